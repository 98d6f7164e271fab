"""From any integers to a permutation."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._row_steps import Steps, with_steps
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, jit, take


@jit()
def repair(key: Array, population: Array) -> Array:
    """Return `[P, jobs]` integers as permutations, by Čičková and Števo's repair. A permutation stays.

    A value out of range becomes a random job. Then each repeat, from the left, becomes one of the
    missing jobs, taken in random order.

    >>> import jax, jax.numpy as jnp
    >>> repair(jax.random.key(0), jnp.array([[2, 0, 2]])).tolist()
    [[2, 0, 1]]
    """
    if population.ndim != 2 or not jnp.issubdtype(population.dtype, jnp.integer):
        raise ValueError(f"population must be [P, jobs] integers, not {jax.typeof(population)}")
    return with_steps(repair_row, population, _random.seeds(key, len(population)))


def repair_row(steps: Steps, values: Array, seed: Array) -> Array:
    size = len(values)
    position = indices(size)
    random_jobs = _random.to_range(_random.draw(seed, position), size)
    jobs = jnp.where((values >= 0) & (values < size), values.astype(jnp.int32), random_jobs)
    first = steps.first_position(jobs)
    repeats, count = steps.compact(position, (take(first, jobs) != position).astype(jnp.int32))
    missing = steps.compact(position, (first == size).astype(jnp.int32))[0]

    def pick(i: Array) -> Array:
        return i + _random.to_range(_random.draw(seed, size + i), jnp.maximum(count - i, 1))

    return steps.deal(jobs, repeats, missing, count, pick)
