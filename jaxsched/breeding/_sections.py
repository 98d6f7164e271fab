"""Operators that use Janiak's Property 1: no change inside one section can lower the makespan.

`critical` is a `[P, jobs]` mask of the critical positions of the first parent, as
`kernels.critical_positions` gives it.
"""

import chex
import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._crossover import position_based
from jaxsched.breeding._mutation import insertion
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, jit


@jit()
def section_crossover(key: Array, first: Array, second: Array, critical: Array) -> Array:
    """Return `first` with the jobs from one critical position to another in the sequence of `second`.

    The first and last positions can be cuts too.
    """
    chex.assert_equal_shape([first, critical])
    count, size = first.shape
    position = indices(size)
    number = jnp.cumsum(critical | (position == 0) | (position == size - 1), 1, dtype=jnp.int32)
    pairs = _random.two_distinct(key, count, number[:, -1])
    cuts = pairs.min(1), pairs.max(1)
    low, high = ((number <= cut[:, None]).sum(1, keepdims=True) for cut in cuts)
    return position_based(None, first, second, keep=(position < low) | (position > high))


@jit()
def section_mutation(key: Array, population: Array, critical: Array) -> Array:
    """Return each row with a random job moved out of its section, past a critical job.

    A job that is itself critical moves anywhere.
    """
    chex.assert_equal_shape([population, critical])
    count, size = population.shape
    position, words = indices(size), _random.bits(key, (2, count, 1))
    source = _random.to_range(words[0], size)
    low = jnp.where(critical & (position <= source), position + 1, 0).max(1, keepdims=True)
    high = jnp.where(critical & (position >= source), position, size).min(1, keepdims=True)
    free = (low > high) | (high - low == size)  # The job is critical, or nothing is.
    low, length = jnp.where(free, source, low), jnp.where(free, 1, high - low)
    target = _random.to_range(words[1], size - length)
    target = jnp.minimum(target + length * (target >= low), size - 1)
    return insertion(None, population, positions=jnp.concatenate([source, target], axis=1))
