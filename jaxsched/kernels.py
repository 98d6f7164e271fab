"""Scheduling kernels: plain arrays in and out, for use inside other JAX code.

Every array argument may be traced. Concrete values are checked, and raise `ValueError`; under a
trace only shapes and dtypes are.
"""

from jaxsched.core._scan_orders import scan_orders
from jaxsched.job_shops._kernels import job_shop
from jaxsched.lines._kernels import flow_line
from jaxsched.projects._kernels import (
    backward_repair,
    forward_backward,
    forward_repair,
    profile_integral,
    resource_profile,
    serial_schedule,
)
from jaxsched.shops._kernels import (
    completion_times,
    critical_path,
    critical_positions,
    flow_shop,
    insertion_makespans,
    makespan,
    next_front,
    sections,
)

__all__ = [
    "backward_repair",
    "completion_times",
    "critical_path",
    "critical_positions",
    "flow_line",
    "flow_shop",
    "forward_backward",
    "forward_repair",
    "insertion_makespans",
    "job_shop",
    "makespan",
    "next_front",
    "profile_integral",
    "resource_profile",
    "scan_orders",
    "sections",
    "serial_schedule",
]
