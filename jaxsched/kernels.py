"""Scheduling kernels: plain arrays in and out, for use inside other JAX code.

Every array argument may be traced. Concrete values are checked, and raise `ValueError`; under a
trace only shapes and dtypes are.
"""

from jaxsched.core._scan_orders import scan_orders
from jaxsched.lines._forms._plain import flow_line
from jaxsched.projects._forms._precedence import backward_repair, forward_repair
from jaxsched.projects._forms._profile import profile_integral, resource_profile
from jaxsched.projects._forms._serial import forward_backward, serial_schedule
from jaxsched.shops._forms._critical import critical_path, critical_positions, sections
from jaxsched.shops._forms._insertion import insertion_makespans
from jaxsched.shops._forms._plain import completion_times, flow_shop, makespan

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
