"""Mutations of permutations. Each takes `(key, population)` and changes every row once.

`positions`, `[P, 2]`, gives the two positions instead of drawing them; `key` may then be None.
"""

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, jit, take_along


@jit()
def swap(key: Array | None, population: Array, *, positions: Array | None = None) -> Array:
    """Return each row with the jobs at two positions exchanged.

    >>> import jax.numpy as jnp
    >>> swap(None, jnp.array([[0, 1, 2, 3]]), positions=jnp.array([[0, 2]])).tolist()
    [[2, 1, 0, 3]]
    """
    i, j, k = _positions(key, population, positions)
    at_i, at_j = take_along(population, i), take_along(population, j)
    return jnp.where(k == i, at_j, jnp.where(k == j, at_i, population))


@jit()
def insertion(key: Array | None, population: Array, *, positions: Array | None = None) -> Array:
    """Return each row with the job at the first position moved to the second; those between close the gap.

    >>> import jax.numpy as jnp
    >>> insertion(None, jnp.array([[0, 1, 2, 3]]), positions=jnp.array([[0, 2]])).tolist()
    [[1, 2, 0, 3]]
    """
    i, j, k = _positions(key, population, positions)
    # Shifted rows are read as vectors, which is over three times as fast on a CPU as a gather.
    zero = jnp.zeros((), population.dtype)
    later, earlier = (lax.pad(population, zero, [(0, 0, 0), (by, -by, 0)]) for by in (-1, 1))
    takes_later, takes_earlier = (k >= i) & (k < j), (k <= i) & (k > j)
    closed = jnp.where(takes_later, later, jnp.where(takes_earlier, earlier, population))
    return jnp.where(k == j, take_along(population, i), closed)


@jit()
def inversion(key: Array | None, population: Array, *, positions: Array | None = None) -> Array:
    """Return each row with the jobs from one position to the other reversed, both included.

    >>> import jax.numpy as jnp
    >>> inversion(None, jnp.array([[0, 1, 2, 3]]), positions=jnp.array([[3, 0]])).tolist()
    [[3, 2, 1, 0]]
    """
    i, j, k = _positions(key, population, positions)
    inside = (k >= jnp.minimum(i, j)) & (k <= jnp.maximum(i, j))
    return jnp.where(inside, take_along(population, jnp.clip(i + j - k, 0, len(k) - 1)), population)


def insertion_source(i: Array, j: Array | int, k: Array) -> Array:
    """Return the old position of the job that is at `k` once the job at `i` has moved to `j`."""
    return jnp.where(k == j, i, k + ((k >= i) & (k < j)) - ((k <= i) & (k > j)))


def _positions(key: Array | None, population: Array, given: Array | None) -> tuple[Array, ...]:
    if population.ndim != 2:
        raise ValueError(f"population must be [P, jobs], not {population.shape}")
    count, size = population.shape
    pairs = _random.two_distinct(key, count, size) if given is None else given.astype(jnp.int32)
    chex.assert_shape(pairs, (count, 2))
    return pairs[:, :1], pairs[:, 1:], indices(size)
