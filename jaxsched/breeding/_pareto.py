"""Fronts and crowding, by Deb, Pratap, Agarwal and Meyarivan (IEEE TEVC 6, 2002)."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.breeding._dominance import Columns, lexicographic, ranks_of, repeats
from jaxsched.devices._sorts import order_by
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import IN_BOUNDS, jit, largest, pad, smallest, take


def pareto_ranks(costs: ArrayLike) -> Array:
    """Return the front of each of `[points, objectives]` costs, which are minimised. It can be traced.

    Rank 0 is the non-dominated points, rank 1 those that only these dominate, and so on. Equal
    points share a rank, and a point with a NaN is worse than any other. The memory is linear in
    the number of points.

    >>> pareto_ranks([[1, 4], [2, 2], [3, 3], [2, 2], [4, 4]]).tolist()
    [0, 0, 1, 0, 2]
    """
    array = _dtypes.unchanged("costs", _checks.as_array("costs", costs))
    if array.ndim != 2 or not array.shape[1]:
        raise ValueError(f"costs must have the shape [points, objectives], not {list(array.shape)}")
    return _ranks(array) if len(array) else jnp.zeros(0, jnp.int32)


@jit()
def _ranks(costs: Array) -> Array:
    columns, order = lexicographic(comparable(costs if costs.shape[1] > 1 else costs.repeat(2, 1)))
    return jnp.zeros_like(order).at[order].set(ranks_of(columns), unique_indices=True, **IN_BOUNDS)


def comparable(costs: Array) -> Array:
    """Return `costs`, in which a point with a NaN is infinite in every objective."""
    if _checks.is_integer(costs):
        return costs
    return jnp.where(jnp.isnan(costs).any(1, keepdims=True), jnp.inf, costs)


def fitness_order(costs: Array) -> Array:
    """Return the points' indices from best to worst: by rank, and within a front the loneliest first.

    Of equal points the first has that place. The others come after all different points.
    """
    (columns, order), size = lexicographic(costs), len(costs)
    ranks = ranks_of(columns)
    fronts = ranks + (ranks.max() + 1) * repeats(columns)
    # Floats from 0 to 1 differ in 30 bits, which saves a CPU's sort a pass.
    room = (crowding(columns, fronts, 2 * size) / 2 ** len(columns).bit_length()).clip(max=1)
    return take(order, order_by(fronts, -room))


def crowding(columns: Columns, fronts: Array, count: int) -> Array:
    """Return the crowding distances of points in lexicographic order, in fronts numbered below `count`.

    Each is the sum over the objectives of the gap between a point's two neighbours in its front, as
    a share of that front's range, and infinite at the ends.
    """
    total = jnp.zeros(len(fronts), jnp.float32)
    for index, column in enumerate(columns):
        # A front of two objectives that ascends in the first descends in the second.
        if index == 0 or len(columns) > 2:
            order = order_by(fronts, column) if index else order_by(fronts)
            front = take(fronts, order)
        low = jnp.full(count, largest(column.dtype)).at[fronts].min(column, **IN_BOUNDS)
        high = jnp.full(count, smallest(column.dtype)).at[fronts].max(column, **IN_BOUNDS)
        values, span = take(column, order), take(rise(low, high), front)
        shares = jnp.nan_to_num(abs(rise(values[:-2], values[2:])) / span[1:-1], posinf=0)
        gaps = pad(jnp.where(front[:-2] == front[2:], shares, jnp.inf), 1, 1, jnp.inf)
        total = total.at[order].add(gaps[: len(order)], unique_indices=True, **IN_BOUNDS)
    return total


def rise(before: Array, after: Array) -> Array:
    """Return `after - before` as float32. Nothing is rounded or wraps before the subtraction."""
    size = jnp.maximum(before, after) - jnp.minimum(before, after)
    size = size.astype(f"u{size.dtype.itemsize}") if _checks.is_integer(size) else size
    is_level, sign = after == before, jnp.where(after < before, -1, 1)
    return jnp.where(is_level, 0, sign * size.astype(jnp.float32))
