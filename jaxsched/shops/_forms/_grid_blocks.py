"""Heads and tails of a flow shop's grid on a GPU.

Storing every cell would cost more than computing it. So one sweep keeps only the edges of its
blocks. Then all blocks of a group are computed again at once, each from its edges, in a kernel that
also uses the results.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.devices import _blocks
from jaxsched.devices._blocks import Layout, Step, Times, in_memory, run_block, settled
from jaxsched.devices._forms import is_split
from jaxsched.shops._forms._block_times import Orders, Source
from jaxsched.shops._recurrence import operate
from jaxsched.toolbox._arrays import Carry, PyTree, at, indices, scan, window

# A block's tails wait in registers for its heads. Square blocks have the shortest edges.
_SIDE = 10


class Block(NamedTuple):
    """One group's blocks. Each array is `[blocks, lanes]`."""

    group: Array
    times: Times
    heads: list[list[Array]]  # By position and stage, after a row for the position before.
    tails: list[list[Array]]  # By position and stage, with a column for the stage after.
    makespan: Array


def layout_of(positions: int, machines: int) -> Layout:
    return Layout.of(positions, machines, _SIDE**2, _SIDE)


def all_heads(source: Orders) -> Array:
    """`[positions, machines, lanes]`, with the cells that the layout adds."""
    layout, edges = source.layout, _edges(source)[1]

    groups, rows = indices(layout.groups), []
    starts = jnp.stack([edges[g : g + layout.blocks, :, g] for g in range(layout.groups)], 2)
    ends, items = _split(layout, in_memory(starts))
    for k, item in enumerate(items):  # A kernel can write a row, but not a whole block.
        jobs = layout.busy(source.jobs)[:, k, None].astype(jnp.int32)
        times = [source.time_of(groups, i, jobs) for i in range(layout.stages)]
        ends = settled(run_block(operate, ends, [item], lambda _, i: times[i])[0][0][::-1])[::-1]  # noqa: B023
        rows.append(in_memory(jnp.stack(ends, 2)))
    return jnp.stack(rows, 1).reshape(layout.blocks * layout.positions, -1, source.lanes)


def over_groups(
    source: Source, visit: Callable[[Carry, Block], tuple[Carry, PyTree]], carry: Carry
) -> tuple[Carry, PyTree]:
    """A scan of `visit` over the groups; the leaves of `carry` broadcast to `[blocks, lanes]`."""
    layout, lanes = source.layout, source.lanes
    # As more lanes, tails take no more launches. In a split program that would move rows about.
    sweeps = [
        _edges(x) for x in ([source, source.mirrored()] if is_split() else [source.with_mirror()])
    ]
    (makespans, forward), (_, backward) = sweeps[0], sweeps[-1]

    def one_group(carry: Carry, group: Array) -> tuple[Carry, PyTree]:
        times, other = source.in_group(group), layout.groups - 1 - group
        above, left = ([x[:, :lanes] for x in side] for side in _edges_of(layout, forward, group))
        below, right = (
            [x[::-1, -lanes:] for x in side] for side in _edges_of(layout, backward, other)
        )

        def mirrored(k: int, i: int) -> Array:
            return times(layout.positions - 1 - k, layout.stages - 1 - i)

        heads = [above, *run_block(operate, above, left, times)[0]]
        tails = run_block(operate, below, right, mirrored)[0]
        tails = [[*row[::-1], after] for row, after in zip(tails[::-1], right[::-1], strict=True)]
        return visit(carry, Block(group, times, heads, tails, makespans[:lanes]))

    return scan(one_group, _blocks.apart(carry, (layout.blocks, lanes)), indices(layout.groups))


def by_position(values: list[Array]) -> Array:
    """From one `[blocks, lanes]` array for each position of a block to `[positions, lanes]`."""
    return jnp.stack(in_memory(values), 1).reshape(-1, values[0].shape[-1])


def _edges(source: Source) -> tuple[Array, Array]:
    """The makespans, and `[steps, stages + positions, groups, lanes]`: what each block starts from."""
    layout, zero = source.layout, jnp.zeros((), source[1].dtype)

    def observe(_: Array, step: Step) -> tuple[Array, Array]:
        return step.left[-1], jnp.stack(step.states + step.entered)

    idle = [zero] * layout.stages
    return in_memory(
        _blocks.sweep(layout, source.lanes, operate, idle, zero, source.in_step, observe, zero)
    )


def _edges_of(layout: Layout, edges: Array, group: Array) -> tuple[list[Array], list[Array]]:
    return _split(layout, at(window(edges, group, layout.blocks), group, 2))


def _split(layout: Layout, edges: Array) -> tuple[list[Array], list[Array]]:
    rows = [edges[:, row] for row in range(edges.shape[1])]
    return rows[: layout.stages], rows[layout.stages :]
