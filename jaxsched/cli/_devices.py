"""Giving JAX one CPU device for each core."""

import contextlib
import math
import os
from pathlib import Path

import jax

from jaxsched.kernels import _checks


def configure(wanted: int | None) -> int:
    """How many devices to search on. Call it before anything touches JAX's back end."""
    count = _cores() if wanted is None else _checks.count("--devices", wanted)
    already_set = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get(
        "XLA_FLAGS", ""
    )
    if not already_set:
        with contextlib.suppress(RuntimeError):  # The back end is running: keep its devices.
            jax.config.update("jax_num_cpu_devices", count)
    return wanted or jax.device_count()


def _cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with contextlib.suppress(OSError, ValueError):  # A container's quota; "max" if there is none.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
