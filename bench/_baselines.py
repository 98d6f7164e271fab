"""The kernels as one would write them in C, Numba and NumPy."""

import ctypes
import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _compiled(source: str, *flags: str) -> Any:
    """The function `makespans` of a C file beside this one, or None if that does not compile."""
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/makespan.so"
        command = [os.environ.get("CC", "cc"), "-O3", "-march=native", "-shared", "-fPIC", *flags]
        try:
            subprocess.run([*command, Path(__file__).with_name(source), "-o", library], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"no baseline from {source}: {error}", file=sys.stderr)
            return None
        return ctypes.CDLL(library).makespans


@functools.cache
def avx2_makespan(machines: int, all_cores: bool) -> Kernel | None:
    """The limit for a CPU. None for over 32 machines, and without a compiler or AVX2."""
    flags = [f"-DMACHINES={machines}"] + ["-fopenmp"] * all_cores
    if machines > 32 or (function := _compiled("makespan_avx2.c", *flags)) is None:
        return None
    function.argtypes = [ctypes.c_void_p, ctypes.c_int] * 2 + [ctypes.c_void_p]

    def kernel(times: np.ndarray, orders: np.ndarray) -> np.ndarray:
        assert len(orders) % 16 == 0
        room, out = np.zeros(32 * (len(times) + 1), np.uint8), np.empty(len(orders), np.int32)
        rows = room[-room.ctypes.data % 32 :][: 32 * len(times)].reshape(-1, 32)  # Aligned.
        rows[:, :machines] = times
        function(rows.ctypes.data, len(rows), orders.ctypes.data, len(out), out.ctypes.data)
        return out

    return kernel


@functools.cache
def c_makespan(machines: int | None) -> Kernel | None:
    """Compiled for any number of machines, or for exactly `machines`. None without a compiler."""
    function = _compiled("makespan.c", "-fopenmp", *[f"-DMACHINES={machines}"] * bool(machines))
    if function is None:
        return None
    function.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int64, ctypes.c_int, ctypes.c_int]

    def kernel(times: np.ndarray, orders: np.ndarray) -> np.ndarray:
        out = np.empty(len(orders), np.int32)
        function(times.ctypes.data, orders.ctypes.data, out.ctypes.data, len(out), *times.shape)
        return out

    return kernel


# Each thread takes a block of rows. The orders of a block go side by side in vector lanes, which is
# several times as fast as one after another.
_BLOCK = 64


@numba.njit(inline="always")
def into_lanes(table: np.ndarray, rows: np.ndarray, lanes: np.ndarray) -> None:
    """`lanes[:] = table[rows].T`. To read whole rows is twice as fast as to gather each column."""
    for p in range(len(rows)):
        row = table[np.uint32(rows[p])]
        for i in range(len(row)):
            lanes[i, p] = row[i]


@numba.njit(parallel=True)
def numba_makespan(times: np.ndarray, orders: np.ndarray) -> np.ndarray:
    machines, out = times.shape[1], np.empty(len(orders), np.int32)
    for block in numba.prange(-(-len(orders) // _BLOCK)):
        own = orders[block * _BLOCK : (block + 1) * _BLOCK]
        free, end = np.zeros((machines, len(own)), np.int32), np.zeros(len(own), np.int32)
        lanes = np.empty_like(free)
        for k in range(own.shape[1]):
            into_lanes(times, own[:, k], lanes)
            end[:] = 0
            for i in range(machines):
                clock, time = free[i], lanes[i]
                for p in range(len(own)):
                    clock[p] = end[p] = max(end[p], clock[p]) + time[p]
        out[block * _BLOCK : (block + 1) * _BLOCK] = end
    return out


@numba.njit(parallel=True)
def numba_flow_line(times: np.ndarray, machines: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Times are positive, and completions are below 2**23."""
    out = np.empty(orders.shape, np.int32)
    for block in numba.prange(-(-len(orders) // _BLOCK)):
        own = orders[block * _BLOCK : (block + 1) * _BLOCK]
        free = np.zeros((len(machines), machines.max(), len(own)), np.int32)
        lanes = np.empty((len(machines), len(own)), np.int32)
        ready, key = np.empty(len(own), np.int32), np.empty(len(own), np.int32)
        for k in range(own.shape[1]):
            into_lanes(times, own[:, k], lanes)
            ready[:] = 0
            for stage in range(len(machines)):
                # The least key is the earliest start on the lowest machine: no branch.
                key[:], time = 2**31 - 1, lanes[stage]
                for v in range(machines[stage]):
                    clock = free[stage, v]
                    for p in range(len(own)):
                        key[p] = min(key[p], np.int32(max(clock[p], ready[p]) * 256 + v))
                for p in range(len(own)):
                    ready[p] = (key[p] >> 8) + time[p]
                for v in range(machines[stage]):
                    clock = free[stage, v]
                    for p in range(len(own)):
                        clock[p] = max(clock[p], np.int32(ready[p] * (key[p] & 255 == v)))
            for p in range(len(own)):
                out[block * _BLOCK + p, np.uint32(own[p, k])] = ready[p]
    return out


@numba.njit(parallel=True)
def numba_profile_integral(
    durations: np.ndarray, demands: np.ndarray, starts: np.ndarray, horizon: int
) -> np.ndarray:
    out = np.empty(len(starts), np.int32)
    for block in numba.prange(-(-len(starts) // _BLOCK)):
        changes = np.empty((horizon + 1, demands.shape[1]), np.int32)
        for p in range(block * _BLOCK, min(len(starts), (block + 1) * _BLOCK)):
            changes[:] = 0
            for a in range(len(durations)):
                start, end = np.uint32(starts[p, a]), np.uint32(starts[p, a] + durations[a])
                for r in range(demands.shape[1]):
                    changes[start, r] += demands[a, r]
                    changes[end, r] -= demands[a, r]
            total = 0
            for r in range(demands.shape[1]):
                level = 0
                for t in range(horizon):
                    level += changes[t, r]
                    total += level * level
            out[p] = total
    return out


def numpy_makespan(times: np.ndarray, orders: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(times.T)
    ends = np.zeros((len(columns) + 1, len(orders)), np.int32)
    for jobs in orders.T:
        jobs = jobs.astype(np.intp)
        for i, column in enumerate(columns, 1):
            np.maximum(ends[i], ends[i - 1], out=ends[i])
            ends[i] += column.take(jobs, mode="clip")
    return ends[-1]
