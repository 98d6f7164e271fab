"""Refusing a population that cannot fit, before anything is allocated."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

# A step holds the old and the new state, and about as much again four times over while it works.
_COPIES = 6


def tree_bytes(tree: Any) -> int:
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def working_bytes(layout: Any) -> int:
    return _COPIES * tree_bytes(layout)


def refuse_if_too_large(layout: Any, devices: Sequence[Any]) -> None:
    local = [device for device in devices if device.process_index == jax.process_index()]
    needed = working_bytes(layout) * len(local) // len(devices)
    available = _capacity(local) if local else None
    if available is not None and needed > available:
        raise PopulationTooLarge(
            f"a population of shape {layout.population.shape} would need about {needed / 2**30:,.1f} "
            f"GiB of memory, and there is {available / 2**30:,.1f} GiB: lower population_size"
        )


class PopulationTooLarge(ValueError, MemoryError):
    pass


def _capacity(devices: Sequence[Any]) -> int | None:
    if devices[0].platform != "cpu":
        return (
            sum((device.memory_stats() or {}).get("bytes_limit", 0) for device in devices) or None
        )
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return None
    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.exists() else ""
    return min(physical, int(limit)) if limit.isdigit() else physical
