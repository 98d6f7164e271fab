"""The memory that a device has, so that a population that cannot fit is refused before it is made."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
from jax import Device

from jaxsched.devices._programs import Program

ROOT = Path("/")
_SURELY_FITS = 2**20  # Reading the host's limits takes longer than a small search.


class PopulationTooLarge(ValueError, MemoryError):
    pass


def tree_bytes(tree: object) -> int:
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def program_bytes(program: Program) -> int:
    """Return what a compiled program needs on each of its devices, by the compiler's own account."""
    if (needs := program.memory_analysis()) is None:
        return 0
    held = needs.argument_size_in_bytes + needs.output_size_in_bytes - needs.alias_size_in_bytes
    return held + needs.temp_size_in_bytes


def capacity(devices: Sequence[Device]) -> float:
    """Return the memory for each of this process's `devices`. Those of a CPU share the host's."""
    local = [device for device in devices if device.process_index == jax.process_index()]
    if local and local[0].platform == "cpu":
        return host_memory() / len(local)
    limits = ((device.memory_stats() or {}).get("bytes_limit", math.inf) for device in local)
    return min(limits, default=math.inf)


def refuse_beyond_capacity(needed: int, shape: tuple[int, ...], devices: Sequence[Device]) -> None:
    """Raise unless each device has the `needed` bytes for a population of that `shape`."""
    if needed > _SURELY_FITS and needed > (available := capacity(devices)):
        each, fewer = (" for each device", " or devices") if len(devices) > 1 else ("", "")
        raise PopulationTooLarge(
            f"a population of shape {shape} would need about {needed / 2**30:,.1f} GiB of memory"
            f"{each}, and there is {available / 2**30:,.1f} GiB: lower population_size{fewer}"
        )


def host_memory() -> int:
    """Return the least of the machine's memory and the limits on this process."""
    import psutil

    process = psutil.Process()
    limits = [psutil.virtual_memory().total, *_limits_of_control_groups()]
    if hasattr(psutil, "RLIMIT_AS") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        limits.append(max(0, most - process.memory_info().vms))
    return min(limits)


def _limits_of_control_groups() -> Iterator[int]:
    """psutil does not read these. This process's group, of version 1 or 2, and all above it may set one."""
    lines = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        lines += (ROOT / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            top, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for group in (own := Path(path.lstrip("/")), *own.parents):
                with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit.
                    yield int((ROOT / "sys/fs/cgroup" / top / group / name).read_text())
