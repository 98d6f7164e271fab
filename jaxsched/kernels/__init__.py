"""Scheduling kernels: plain arrays in and out, for use inside other JAX code.

Every array argument may be traced. Concrete values are checked, and raise `ValueError`; under a
trace only shapes and dtypes are.
"""

from jaxsched.kernels._line import flow_line
from jaxsched.kernels._profile import profile_integral, resource_profile
from jaxsched.kernels._shop import completion_times, makespan

__all__ = ["completion_times", "flow_line", "makespan", "profile_integral", "resource_profile"]
