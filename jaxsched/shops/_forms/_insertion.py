"""Taillard's acceleration: the makespans of all insertions of a job for three evaluations' work."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxsched.core._inner_abilities import INSERTION_LANES
from jaxsched.devices._blocks import Layout
from jaxsched.devices._forms import Target, by_platform
from jaxsched.devices._tiles import bounded, over_tiles
from jaxsched.shops._forms import _diagonals, _grid_blocks
from jaxsched.shops._forms._block_times import Grid, Orders, Source
from jaxsched.shops._forms._diagonals import times_by_position
from jaxsched.shops._recurrence import operate
from jaxsched.toolbox._arrays import at, columns, indices, loop, scan, set_at, take

_UNROLL = 64  # With more machines a CPU takes the wide form, which compiles quickly.


def insert_last(times: Array, rows: Array) -> Array:
    """`insertion_makespans` of each row's last job into the rest, unchecked."""
    machines = times.shape[1]

    def tile(times: Array, rows: Array) -> Array:
        places = columns(rows) * machines

        def times_at(k: Array | int) -> list[Array]:
            return [take(times.ravel(), at(places, k) + i) for i in range(machines)]

        return _by_lanes(times_at, times_at(len(places) - 1), len(places) - 1).T

    def wide(times: Array, rows: Array) -> Array:
        grid = times_by_position(times, rows)
        return _by_diagonals(grid[:-1], grid[-1]).T

    def gpu(times: Array, rows: Array) -> Array:
        layout = _grid_blocks.layout_of(rows.shape[1], machines)
        source = Orders.of(layout, times, rows[:, :-1])
        return _by_blocks(source, take(times, rows[:, -1]).T)[: rows.shape[1]].T

    plain = bounded(wide, _diagonals.words_for(rows.shape[1], machines))
    cpu = (
        functools.partial(over_tiles, tile, tile=INSERTION_LANES) if machines <= _UNROLL else plain
    )
    return by_platform(cpu, plain, times, rows, bounded(gpu, rows.shape[1] * machines), paths=True)


def reinsertion_makespans(grid: Array, sources: Array, length: Array, target: Target) -> Array:
    """`out[k, l]`: the makespan with the job at `sources[l]` moved to just before position k.

    `grid` is one order's times, `[positions, machines]`, of which only the first `length` rows
    count. Each lane takes out another job of the same order. A job with zero times changes no
    makespan, so all lanes read the same times under a mask, and nothing is gathered.
    """
    size, machines = grid.shape
    moved = [take(grid.ravel(), sources * machines + i) for i in range(machines)]
    grid = jnp.where(indices(size)[:, None] < length, grid, 0)
    if target == "gpu":
        layout = _grid_blocks.layout_of(size + 1, machines)
        if layout.blocks > 2:  # Smaller ones compile in half the time, at the same modelled speed.
            layout = Layout.of(size + 1, machines, 42, 7)
        source = Grid.of(layout, grid[..., None], sources[None])
        return _by_blocks(source, jnp.stack(moved))[: size + 1]
    if target == "wide" or machines > _UNROLL:
        lanes = jnp.where(indices(size)[:, None, None] == sources, 0, grid[..., None])
        return _by_diagonals(lanes, jnp.stack(moved))
    narrow = sources.astype(grid.dtype)  # So that the mask is as wide as the times.

    def times_at(k: Array) -> list[Array]:
        return [jnp.where(narrow == k.astype(grid.dtype), 0, time) for time in at(grid, k)]

    return _by_lanes(times_at, moved, size)


def _pass_machine(
    state: tuple[Array, Array], head: Array, time: Array, tail: Array
) -> tuple[Array, Array]:
    """The new job's end, and the longest path through that job, after one more machine."""
    end = operate(head, state[0], time)[1]
    return end, jnp.maximum(state[1], end + tail)


def _by_lanes(times_at: Callable[[Array], list[Array]], new: list[Array], size: int) -> Array:
    """`[size + 1, lanes]`, with the machines unrolled, for a fused loop."""
    zeros = jnp.zeros_like(new[0])

    def extend(ends: list[Array], times: list[Array]) -> list[Array]:
        extended = [ends[0] + times[0]]
        for end, time in zip(ends[1:], times[1:], strict=True):
            extended.append(operate(end, extended[-1], time)[1])
        return extended

    def backward(
        j: Array, state: tuple[list[Array], list[Array]]
    ) -> tuple[list[Array], list[Array]]:
        k = size - 1 - j
        tails = extend(state[0][::-1], times_at(k)[::-1])[::-1]
        # The new job's time is added here because LLVM does not vectorise a short, plain copy.
        return tails, [
            set_at(rows, k, q + p) for rows, q, p in zip(state[1], tails, new, strict=True)
        ]

    last_rows = [set_at(jnp.zeros((size + 1, len(p)), p.dtype), size, p) for p in new]
    rest = loop(size, backward, ([zeros] * len(new), last_rows))[1]

    def makespan(heads: list[Array], k: Array | int) -> Array:
        end = longest = zeros
        for head, time, rows in zip(heads, new, rest, strict=True):
            start = jnp.maximum(end, head)
            end, longest = start + time, jnp.maximum(longest, start + at(rows, k))
        return longest

    def forward(k: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        heads = extend(state[0], times_at(k))
        return heads, set_at(state[1], k + 1, makespan(heads, k + 1))

    first = set_at(jnp.zeros_like(rest[0]), 0, makespan([zeros] * len(new), 0))
    return loop(size, forward, ([zeros] * len(new), first))[1]


def _by_diagonals(grid: Array, new: Array) -> Array:
    """The same from a `[size, machines, lanes]` grid, in a depth of a few times size + machines."""
    heads = _diagonals.heads(jnp.pad(grid, ((1, 0), (0, 0), (0, 0))))
    tails = _diagonals.tails(jnp.pad(grid, ((0, 1), (0, 0), (0, 0))))

    def machine(
        state: tuple[Array, Array], data: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        return _pass_machine(state, *data), None

    zeros = jnp.zeros_like(heads[:, 0])
    return scan(machine, (zeros, zeros), (heads.swapaxes(0, 1), new, tails.swapaxes(0, 1)))[0][1]


def _by_blocks(source: Source, new: Array) -> Array:
    """The same for a GPU, with the positions that `layout` adds. `new` is `[machines, lanes]`."""
    by_group, zero = source.layout.by_group(new), jnp.zeros((), new.dtype)

    def visit(
        states: list[tuple[Array, Array]], block: _grid_blocks.Block
    ) -> tuple[list[tuple[Array, Array]], None]:
        for i, time in enumerate(at(by_group, block.group)):
            states = [
                _pass_machine(state, block.heads[k][i], time, block.tails[k][i])
                for k, state in enumerate(states)
            ]
        return states, None

    start = [(zero, zero)] * source.layout.positions
    states = _grid_blocks.over_groups(source, visit, start)[0]
    return _grid_blocks.by_position([longest for _, longest in states])
