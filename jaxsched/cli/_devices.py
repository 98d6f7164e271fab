"""Giving JAX one CPU device for each core."""

import contextlib
import os

import jax

from jaxsched.search import _host
from jaxsched.toolbox import _checks

_MOST = 4096  # Each CPU device has threads of its own.


def configure(wanted: int | None) -> int:
    """How many devices to search on. Call it before anything touches JAX's back end."""
    count = _host.cores() if wanted is None else _checks.count("--devices", wanted, most=_MOST)
    already_set = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get(
        "XLA_FLAGS", ""
    )
    if not already_set:
        with contextlib.suppress(RuntimeError):  # The back end is running: keep its devices.
            jax.config.update("jax_num_cpu_devices", count)
    return wanted or jax.device_count()
