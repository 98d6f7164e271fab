"""The memory and the cores that this process may use."""

import contextlib
import ctypes
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path("/")


def memory() -> int | None:
    """The least of the machine's memory and the limits on this process; None if nothing is known."""
    limits = [*_physical_memory(), *_address_space_left()]
    for folder in _control_groups("memory"):
        limits += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(limits, default=None)


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    count = allowed_cores()
    for folder in _control_groups("cpu"):
        first = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota in (_numbers(folder / "cpu.max"), first):
            if len(quota) == 2 and all(quota):
                count = min(count, math.ceil(quota[0] / quota[1]))
    return count


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's groups, of version 1 or 2, and all above them: each may set a limit."""
    mount, lines = ROOT / "sys/fs/cgroup", ["0::/", f"0:{controller}:/"]
    with contextlib.suppress(OSError):
        lines += (ROOT / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            top = mount / controller if controllers else mount
            yield from (top / part for part in (group, *group.parents))


def _numbers(file: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    try:
        return [int(word) for word in file.read_text().split() if word.isdecimal()]
    except OSError:
        return []


def _physical_memory() -> list[int]:
    if hasattr(ctypes, "windll"):
        # MEMORYSTATUSEX: its size and the load in one 64-bit word, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return [status[1]] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else []
    try:
        return [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        return []


def _address_space_left() -> list[int]:
    if sys.platform != "linux":
        return []
    import resource

    limit, pages = resource.getrlimit(resource.RLIMIT_AS)[0], _numbers(ROOT / "proc/self/statm")
    used = sum(pages[:1]) * resource.getpagesize()
    return [] if limit == resource.RLIM_INFINITY else [max(0, limit - used)]
