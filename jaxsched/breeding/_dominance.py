"""Who dominates whom, among points in lexicographic order.

In that order only an earlier point can dominate a later one, and the first objective no longer matters.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices._sorts import order_by
from jaxsched.devices._tiles import in_even_tiles, over_rows
from jaxsched.toolbox._arrays import (
    at,
    dynamic_slice,
    fori_loop,
    indices,
    largest,
    pad,
    set_at,
    take,
)

Columns = list[Array]  # The points' costs, in an array for each objective.

_CPU_BLOCK = 16
_GPU_STEPS, _GPU_BLOCKS = 32, (32, 256)  # A block's work grows with the cube of its size.
_GPU_UNROLL = 4
_TILE = 256


def lexicographic(costs: Array) -> tuple[Columns, Array]:
    """Return the columns of `[points, objectives]` in that order, ties by index, and each point's row."""
    order = order_by(*costs.T)
    return [take(column, order) for column in costs.T], order


def repeats(columns: Columns) -> Array:
    """Return a mask of the points that equal the one before them."""
    return pad(functools.reduce(jnp.logical_and, (x[1:] == x[:-1] for x in columns)), 1, 0)


def ranks_of(columns: Columns) -> Array:
    """Return the length of the longest chain of points that dominate one another down to each point."""
    size = len(columns[0])
    # Of equal points only the last counts as dominating, so that they share a rank.
    points = [x[None] for x in (pad(~repeats(columns)[1:], 0, 1, True), *columns[1:])]
    block = min(max(_GPU_BLOCKS[0], -(-size // _GPU_STEPS)), _GPU_BLOCKS[1])
    wide = jax.vmap(functools.partial(_by_blocks, block, _GPU_UNROLL), (None, 0))
    if len(columns) == 2:
        cpu = functools.partial(over_rows, _by_sweep, large=True)
    else:
        cpu = jax.vmap(functools.partial(_by_blocks, _CPU_BLOCK, 1), (None, 0))
    return by_platform(cpu, wide, None, points)[0]


def are_first(columns: Columns) -> Array:
    """Return a mask of the points that no earlier one dominates or equals, far sooner than their ranks."""
    if len(columns) == 2:
        return pad(columns[1][1:] < lax.cummin(columns[1])[:-1], 1, 0, True)
    places = indices(len(columns[0]))

    def tile(later: Array) -> Array:
        covers = no_worse([x[None] for x in columns[1:]], [x[later, None] for x in columns[1:]])
        return ~(covers & (places < later[:, None])).any(1)

    return in_even_tiles(tile, places, max(_TILE, len(places) // 8))


def no_worse(first: Columns, second: Columns) -> Array:
    return functools.reduce(jnp.logical_and, map(jnp.less_equal, first, second))


def _by_sweep(_: None, points: list[Array]) -> Array:
    """Return the ranks for two objectives, as in patience sorting: the fronts' least second costs ascend."""
    (counts, values), steps = points, len(points[0]).bit_length()

    def place(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (least, ranks, fronts), value, rank = state, at(values, i), jnp.int32(0)
        for step in (1 << power for power in reversed(range(steps))):
            rank += jnp.where(at(least, rank + step - 1) <= value, step, 0)
        rank = jnp.minimum(rank, fronts)  # An infinite cost would pass the unused places.
        ranks = set_at(ranks, i, rank)
        rank = at(ranks, i)  # Read back, or XLA would search again and copy `least` for it.
        least = set_at(least, jnp.where(at(counts, i), rank, len(least) - 1), value)
        return least, ranks, jnp.maximum(fronts, rank + at(counts, i))

    least = jnp.full(1 << steps, largest(values.dtype))
    start = least, jnp.zeros(len(values), jnp.int32), jnp.int32(0)
    return fori_loop(len(values), place, start)[1]


def _by_blocks(block: int, unroll: int, _: None, points: list[Array]) -> Array:
    """Return the ranks by blocks: the longest chains in one settle its ranks, which raise the later ones.

    The count of steps is fixed, so a GPU's host never waits, however many fronts there are.
    """
    size = len(points[0])
    block = min(block, size)
    counts, *columns = (pad(x, 0, -size % block) for x in points)
    chains = _longest_chains(*(x.reshape(-1, block) for x in (counts, *columns)))

    def step(number: Array, ranks: Array) -> Array:
        """Settle one more block. `ranks` counts the chains through the blocks so far."""
        part = functools.partial(dynamic_slice, start=number * block, size=block)
        inside = at(chains, number)
        final = jnp.where(inside < 0, 0, inside + part(ranks)).max(1)
        dominates = no_worse([part(x) for x in columns], [x[:, None] for x in columns])
        dominates &= part(counts) & (number * block + indices(block) < indices(len(ranks))[:, None])
        return jnp.maximum(ranks, jnp.where(dominates, final + 1, 0).max(1))

    return fori_loop(len(chains), step, jnp.zeros(len(counts), jnp.int32), unroll)[:size]


def _longest_chains(counts: Array, *columns: Array) -> Array:
    """Return the most steps of dominance, `[blocks, to, from]`, or a negative number if there is no way."""
    block = counts.shape[1]
    to, start, never = indices(block)[:, None], indices(block), -2 * block
    dominates = no_worse([x[:, None] for x in columns], [x[..., None] for x in columns])
    is_step = dominates & counts[:, None] & (start < to)
    steps = jnp.where(is_step, 1, jnp.where(start == to, 0, never))

    def doubled(_: Array, steps: Array) -> Array:
        longer = (steps[..., None] + steps[:, None]).max(2)
        return jnp.where(longer < 0, never, longer)

    return fori_loop((block - 1).bit_length(), doubled, steps.astype(jnp.int16))
