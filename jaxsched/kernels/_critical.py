"""Critical paths of a flow shop, and the sections that they cut an order into."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.kernels import _checks, _grid
from jaxsched.kernels._arrays import indices, inverse, take
from jaxsched.kernels._batches import over_batch
from jaxsched.kernels._shop import checked_shop

# With float times, a path this close to the makespan counts as critical.
TOLERANCE = 1e-5


def critical_path(times: ArrayLike, orders: ArrayLike) -> Array:
    """Which operations lie on a longest path: a `[..., jobs, machines]` mask, indexed by job.

    >>> critical_path([[3, 1], [1, 4]], [1, 0]).tolist()
    [[False, True], [True, True]]
    """
    return over_batch(_operations, *checked_shop(times, orders)[:2])


def critical_positions(times: ArrayLike, orders: ArrayLike) -> Array:
    """Where any longest path moves to the next machine: a `[..., jobs]` mask, by position.

    >>> critical_positions([[1, 1], [1, 1], [9, 9], [1, 1]], [0, 1, 2, 3]).tolist()
    [False, False, True, False]
    """
    return over_batch(shop_turns, *checked_shop(times, orders)[:2])


def sections(times: ArrayLike, orders: ArrayLike) -> Array:
    """For each position, -1 if it is critical and else the number of critical ones before it.

    Positions with one number form a section. No reordering inside a section lowers the makespan.

    >>> sections([[1, 1], [1, 1], [9, 9], [1, 1]], [0, 1, 2, 3]).tolist()
    [0, 0, -1, 1]
    """
    critical = critical_positions(times, orders)
    return jnp.where(critical, -1, jnp.cumsum(critical, -1, dtype=jnp.int32))


def shop_turns(times: Array, orders: Array) -> Array:
    return turns(_by_position(times, orders), TOLERANCE)


def turns(grid: Array, tolerance: Any) -> Array:
    """`[P, positions]` critical positions of a `[positions, machines, P]` grid."""
    heads, tails = _grid.heads(grid), _grid.tails(grid)
    return _is_longest(heads[:, :-1] + tails[:, 1:], heads[-1, -1], tolerance).any(1).T


def _operations(times: Array, orders: Array) -> Array:
    grid = _by_position(times, orders)
    heads = _grid.heads(grid)
    critical = _is_longest(heads - grid + _grid.tails(grid), heads[-1, -1], TOLERANCE)
    return take(critical.transpose(2, 0, 1), (indices(len(orders))[:, None], inverse(orders)))


def _by_position(times: Array, orders: Array) -> Array:
    return take(times, orders).transpose(1, 2, 0)


def _is_longest(lengths: Array, makespan: Array, tolerance: Any) -> Array:
    return lengths >= (makespan if _checks.is_integer(makespan) else makespan * (1 - tolerance))
