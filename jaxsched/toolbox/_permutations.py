"""Recognising and drawing permutations in time and memory linear in the population."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.toolbox import _random, _shuffles
from jaxsched.toolbox._arrays import at, columns, compiled, indices, loop, put_along, set_at
from jaxsched.toolbox._batches import over_batch
from jaxsched.toolbox._forms import by_platform
from jaxsched.toolbox._tiles import over_rows, over_tiles

# A set of jobs as bits costs jobs / 32 per job; beyond this size a scatter is cheaper.
_BIT_SET_LIMIT = 2048


def is_permutation(orders: Array) -> Array:
    """Whether each row of `orders` holds every number from 0 to its length - 1."""
    return over_batch(all_present, None, orders)


def all_present(_: None, orders: Array) -> Array:
    if orders.shape[1] > _BIT_SET_LIMIT:
        return _by_marks(None, orders)
    return by_platform(lambda _, rows: over_tiles(_by_bits, None, rows), _by_marks, None, orders)


def _by_marks(_: None, orders: Array) -> Array:
    size = orders.shape[1]
    seen = put_along(jnp.zeros_like(orders, bool), orders.clip(0, size - 1), True)
    return (seen & (orders >= 0) & (orders < size)).all(1)


def _by_bits(_: None, orders: Array) -> Array:
    size = orders.shape[1]
    jobs = columns(orders).astype(jnp.uint32)
    first_bit = jnp.arange(0, size, 32, dtype=jnp.uint32)[:, None]

    def mark(position: Array, seen: Array) -> Array:
        job = at(jobs, position)
        # XLA defines a shift by 32 or more as 0, so only the job's own word changes.
        return seen | ((job < size).astype(jnp.uint32) << (job - first_bit))

    seen = loop(size, mark, jnp.zeros((len(first_bit), len(orders)), jnp.uint32))
    return lax.population_count(seen).sum(0) == size


@compiled("count", "size")
def random_orders(key: Array, count: int, size: int) -> Array:
    """`[count, size]` uniform permutations, by the inside-out Fisher-Yates shuffle."""

    def places_of(seed: Array) -> Array:
        return _random.to_range(_random.draw(seed, indices(size)), indices(size) + 1)

    def wide(_: None, seeds: Array) -> Array:
        return jax.vmap(lambda seed: _shuffles.inside_out(places_of(seed)))(seeds)

    def shuffle(_: None, seed: Array) -> Array:
        places = places_of(seed)

        def place(job: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            # The displaced job is read one step ahead, which lets both writes happen in place.
            order, displaced = state
            order = set_at(set_at(order, job, displaced), at(places, job), job)
            return order, at(order, at(places, jnp.minimum(job + 1, size - 1)))

        return loop(size, place, (jnp.zeros(size, jnp.int32), jnp.int32(0)))[0]

    return by_platform(functools.partial(over_rows, shuffle), wide, None, _random.seeds(key, count))
