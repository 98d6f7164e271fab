"""Taillard's acceleration: the makespans of all insertions of a job for three evaluations' work."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxsched.core._inner_abilities import INSERTION_LANES
from jaxsched.devices._forms import Target, by_platform
from jaxsched.devices._tiles import bounded, over_tiles
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.shops._forms import _diagonals
from jaxsched.shops._forms._diagonals import times_by_position
from jaxsched.shops._forms._variants import UNROLL
from jaxsched.shops._recurrence import operate
from jaxsched.toolbox._arrays import at, columns, fori_loop, indices, scan, set_at, take

ByMachine = list[Array]
Pair = tuple[Array, Array]


def insert_last(times: Array, rows: Array) -> Array:
    """Return the `insertion_makespans` of each row's last job into the rest, unchecked."""
    machines = times.shape[1]

    def tile(times: Array, rows: Array) -> Array:
        places = columns(rows) * machines

        def times_at(k: Array | int) -> ByMachine:
            return [take(times.ravel(), at(places, k) + i) for i in range(machines)]

        return _by_lanes(times_at, times_at(len(places) - 1), len(places) - 1).T

    def wide(times: Array, rows: Array) -> Array:
        grid = times_by_position(times, rows)
        return _by_diagonals(grid[:-1], grid[-1]).T

    plain = bounded(wide, _diagonals.words_for(rows.shape[1], machines))
    if machines > UNROLL:
        return by_platform(plain, plain, times, rows, paths=True)
    cpu = functools.partial(over_tiles, tile, tile=INSERTION_LANES)
    return by_platform(cpu, plain, times, rows, lanes_in_threads("insertions", tile, plain), True)


def reinsertion_makespans(grid: Array, sources: Array, length: Array, target: Target) -> Array:
    """Return `out[k, l]`, the makespan with the job at `sources[l]` moved to just before position k.

    `grid` is one order's times, `[positions, machines]`, of which only the first `length` rows
    count. Each lane takes out another job of the same order. A job with zero times changes no
    makespan, so all lanes read the same times under a mask, and nothing is gathered.
    """
    size, machines = grid.shape
    moved = [take(grid.ravel(), sources * machines + i) for i in range(machines)]
    grid = jnp.where(indices(size)[:, None] < length, grid, 0)
    if target == "wide" or machines > UNROLL:
        lanes = jnp.where(indices(size)[:, None, None] == sources, 0, grid[..., None])
        return _by_diagonals(lanes, jnp.stack(moved))
    narrow = sources.astype(grid.dtype)  # So that the mask is as wide as the times.

    def times_at(k: Array) -> ByMachine:
        return [jnp.where(narrow == k.astype(grid.dtype), 0, time) for time in at(grid, k)]

    return _by_lanes(times_at, moved, size)


def _by_lanes(times_at: Callable[[Array], ByMachine], new: ByMachine, size: int) -> Array:
    """Return the makespans, `[size + 1, lanes]`, with the machines unrolled, for a fused loop or a thread."""
    zeros = jnp.zeros_like(new[0])

    def extend(ends: ByMachine, times: ByMachine) -> ByMachine:
        extended = [ends[0] + times[0]]
        for end, time in zip(ends[1:], times[1:], strict=True):
            extended.append(operate(end, extended[-1], time)[1])
        return extended

    def backward(j: Array, state: tuple[ByMachine, ByMachine]) -> tuple[ByMachine, ByMachine]:
        k = size - 1 - j
        tails = extend(state[0][::-1], times_at(k)[::-1])[::-1]
        # The new job's time is added here because LLVM does not vectorise a short, plain copy.
        rest = [set_at(rows, k, q + p) for rows, q, p in zip(state[1], tails, new, strict=True)]
        return tails, rest

    last_rows = [set_at(jnp.zeros((size + 1, len(p)), p.dtype), size, p) for p in new]
    rest = fori_loop(size, backward, ([zeros] * len(new), last_rows))[1]

    def makespan(heads: ByMachine, k: Array | int) -> Array:
        end = longest = zeros
        for head, time, rows in zip(heads, new, rest, strict=True):
            start = jnp.maximum(end, head)
            end, longest = start + time, jnp.maximum(longest, start + at(rows, k))
        return longest

    def forward(k: Array, state: tuple[ByMachine, Array]) -> tuple[ByMachine, Array]:
        heads = extend(state[0], times_at(k))
        return heads, set_at(state[1], k + 1, makespan(heads, k + 1))

    first = set_at(jnp.zeros_like(rest[0]), 0, makespan([zeros] * len(new), 0))
    return fori_loop(size, forward, ([zeros] * len(new), first))[1]


def _by_diagonals(grid: Array, new: Array) -> Array:
    """Return the same from a `[size, machines, lanes]` grid, in a depth of a few times size + machines."""
    heads = _diagonals.heads(jnp.pad(grid, ((1, 0), (0, 0), (0, 0))))
    tails = _diagonals.tails(jnp.pad(grid, ((0, 1), (0, 0), (0, 0))))

    def machine(state: Pair, data: tuple[Array, Array, Array]) -> tuple[Pair, None]:
        """Return the new job's end, and the longest path through that job, after one more machine."""
        (ready, longest), (head, time, tail) = state, data
        end = operate(head, ready, time)[1]
        return (end, jnp.maximum(longest, end + tail)), None

    zeros = jnp.zeros_like(heads[:, 0])
    return scan(machine, (zeros, zeros), (heads.swapaxes(0, 1), new, tails.swapaxes(0, 1)))[0][1]
