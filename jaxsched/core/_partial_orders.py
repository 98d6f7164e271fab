"""Orders of which only the first so many positions count."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.sampling._permutations import permutation_fault
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices, jit
from jaxsched.toolbox._numbers import Numbers, as_int32, is_readable


def with_lengths(name: str, orders: ArrayLike, lengths: ArrayLike, size: int) -> Array:
    """Return each order and then its length, `[..., size + 1]`, to be batched and sharded as one."""
    rows = _checks.individuals(name, orders, (size,))
    counts = checked_lengths(lengths, size, rows.shape[:-1])
    if is_readable(counts) and is_readable(rows):
        refuse_faults(name, np.asarray(rows), np.arange(size) < np.asarray(counts)[..., None], size)
    return _joined(as_int32(rows), as_int32(counts))


def checked_lengths(lengths: ArrayLike, size: int, batch: tuple[int, ...] = ()) -> Numbers:
    """Return `lengths` as integers from 0 to `size`, which broadcast with the shape `batch`."""
    counts = _checks.individuals("lengths", lengths, ())
    try:
        np.broadcast_shapes(batch, counts.shape)
    except ValueError:
        raise ValueError(
            f"lengths must have shape {list(batch)}, one for each order, not {list(counts.shape)}"
        ) from None
    if is_readable(counts):
        given, rule = np.asarray(counts), f"must be from 0 to {size}"
        _checks.refuse("lengths", given, (given < 0) | (given > size), ["row"] * given.ndim, rule)
    return counts


def counted_positions(rows: Array) -> tuple[Array, Array]:
    """Return the orders in `[P, size + 1]` rows from `with_lengths`, and which positions count."""
    size = rows.shape[1] - 1
    return rows[:, :size], indices(size) < rows[:, size:]


def refuse_faults(
    name: str, orders: np.ndarray, counts: np.ndarray, size: int, detail: str = ""
) -> None:
    """Raise unless each order holds different jobs below `size` wherever the mask `counts` holds."""
    orders, counts = np.broadcast_arrays(orders, counts)
    # What does not count becomes numbers that differ from all others.
    jobs = np.sort(np.where(counts, orders.astype(np.int64), -1 - np.arange(orders.shape[-1])))
    is_outside = counts & ((orders < 0) | (orders >= size))
    for index in map(tuple, np.argwhere(is_outside.any(-1) | ~np.diff(jobs).all(-1))[:1]):
        fault = permutation_fault(orders[index][counts[index]], size)
        raise ValueError(f"{_checks.row_name(name, index)}{detail} is invalid: {fault}")


@jit()
def _joined(orders: Array, lengths: Array) -> Array:
    batch = jnp.broadcast_shapes(orders.shape[:-1], lengths.shape)
    orders = jnp.broadcast_to(orders, (*batch, orders.shape[-1]))
    return jnp.concatenate([orders, jnp.broadcast_to(lengths, batch)[..., None]], -1)
