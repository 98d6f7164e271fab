"""Scheduling kernels: plain arrays in and out, for use inside other JAX code.

Every array argument may be traced. Concrete values are checked, and raise `ValueError`; under a
trace only shapes and dtypes are.
"""

from jaxsched.kernels._critical import critical_path, critical_positions, sections
from jaxsched.kernels._insertion import insertion_makespans
from jaxsched.kernels._line import flow_line
from jaxsched.kernels._precedence import backward_repair, forward_repair
from jaxsched.kernels._profile import profile_integral, resource_profile
from jaxsched.kernels._scan_orders import scan_orders
from jaxsched.kernels._serial import forward_backward, serial_schedule
from jaxsched.kernels._shop import completion_times, flow_shop, makespan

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
    "makespan",
    "profile_integral",
    "resource_profile",
    "scan_orders",
    "sections",
    "serial_schedule",
]
