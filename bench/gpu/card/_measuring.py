"""What the rows share. Each is a function that compiles, and returns one that checks and times."""

import resource
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from bench.gpu.card._processes import Figures

Measure = Callable[[], Figures]


class Missing(Exception):
    """What a row needs and this machine lacks. That is no failure."""


def check(found: Any, expected: Any) -> None:
    found, expected = np.atleast_1d(found, expected)
    if found.shape != expected.shape:
        raise AssertionError(f"the result has the shape {found.shape}, not {expected.shape}")
    if len(wrong := np.flatnonzero(found != expected)):
        first = wrong[0]
        raise AssertionError(
            f"{len(wrong):,} of {found.size:,} values are wrong: "
            f"number {first:,} is {found.flat[first]}, not {expected.flat[first]}"
        )


def seconds_per_call(
    call: Callable[[], Any], wait: Callable[[Any], Any] = jax.block_until_ready
) -> float:
    """The least of five batches. Calls are queued and waited for together, as a search has them."""

    def batch(calls: int) -> float:
        began = time.perf_counter()
        for _ in range(calls - 1):
            call()
        wait(call())
        return (time.perf_counter() - began) / calls

    calls = int(np.clip(0.1 / batch(1), 1, 200))
    return min(batch(calls) for _ in range(5))


def peak_bytes() -> int:
    """The most that this process has held in the device's memory, which for a CPU is all of it."""
    if stats := jax.devices()[0].memory_stats():
        return stats["peak_bytes_in_use"]
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
