"""Giving JAX a CPU device for each island."""

import contextlib
import os

import jax

from jaxsched.devices import _threads
from jaxsched.devices._placement import on_cpu
from jaxsched.toolbox import _checks

_MOST = 4096  # Each CPU device has threads of its own.


def configure(wanted: int | None, one_for_each_core: bool) -> int:
    """Return how many devices to search on. Call it before anything touches JAX's back end."""
    if wanted is None and not one_for_each_core:
        return 1 if on_cpu() else jax.device_count()
    count = (
        _threads.available() if wanted is None else _checks.count("--devices", wanted, most=_MOST)
    )
    already_set = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get(
        "XLA_FLAGS", ""
    )
    if not already_set:
        with contextlib.suppress(RuntimeError):  # The back end is running: keep its devices.
            jax.config.update("jax_num_cpu_devices", count)
    return wanted or (min(count, jax.device_count()) if on_cpu() else jax.device_count())
