"""Recognising and drawing permutations in time and memory linear in the population."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._batches import over_batch
from jaxsched.devices._forms import by_platform
from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.sampling import _random, _shuffles
from jaxsched.toolbox._arrays import at, fori_loop, indices, jit, put_along, reduced, set_at
from jaxsched.toolbox._checks import individuals, refuse_rows
from jaxsched.toolbox._numbers import as_int32, is_traced

# A set of jobs as bits costs jobs / 32 per job; beyond this size a scatter is cheaper.
_BIT_SET_LIMIT = 2048
_WORDS = 8  # The words of a bit set that one pass fills.


def is_permutation(orders: Array) -> Array:
    """Return whether each row of `orders` holds every number from 0 to its length - 1."""
    return over_batch(all_present, None, orders, work=check_work(orders.shape[-1]))


def check_work(size: int) -> int:
    return size * min(2 + size // 32, 64) // 6 + 1


def all_present(_: object, orders: Array) -> Array:
    if orders.shape[1] > _BIT_SET_LIMIT:
        return _by_marks(None, orders)
    return by_platform(_by_bits, _by_marks, None, orders)


def _by_marks(_: None, orders: Array) -> Array:
    size = orders.shape[1]
    seen = put_along(jnp.zeros_like(orders, bool), orders.clip(0, size - 1), True)
    return (seen & (orders >= 0) & (orders < size)).all(1)


def _by_bits(_: None, orders: Array) -> Array:
    """Check by bit sets. XLA vectorises a reduction of several arrays along a row, and splits that of one."""
    size, jobs = orders.shape[1], orders.astype(jnp.uint32)
    words = min(_WORDS, max(2, -(-size // 32)))

    def count(group: Array, found: Array) -> Array:
        firsts = [(32 * (group * words + word)).astype(jnp.uint32) for word in range(words)]
        # XLA defines a shift by 32 or more as 0, so only the job's own word gets a bit.
        bits = [jnp.uint32(1) << (jobs - first) for first in firsts]
        seen = reduced(*((lax.bitwise_or, word, 0) for word in bits))
        for first, word in zip(firsts, seen, strict=True):
            in_range = (jnp.uint32(1) << (size - jnp.minimum(first, size))) - 1
            found += lax.population_count(word & in_range)
        return found

    return fori_loop(-(-size // (32 * words)), count, jnp.zeros(len(orders), jnp.uint32)) == size


@jit("count", "size")
def random_orders(key: Array, count: int, size: int) -> Array:
    """Return `[count, size]` uniform permutations, by the inside-out Fisher-Yates shuffle."""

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

        return fori_loop(size, place, (jnp.zeros(size, jnp.int32), jnp.int32(0)))[0]

    return in_turn_or_threads("shuffle", shuffle, None, _random.seeds(key, count), wide)


def permutation_fault(order: np.ndarray, size: int | None = None) -> str | None:
    """Return why `order` is not a permutation (or a part of one of `size` jobs), or None if it is."""
    size = size or len(order)
    seen: dict[int, int] = {}
    for position, job in enumerate(order.tolist()):
        if not 0 <= job < size:
            hint = " (indices start at 0)" if job == size else ""
            return f"position {position} holds {job}, out of the range 0 to {size - 1}{hint}"
        if seen.setdefault(job, position) != position:
            return f"it is not a permutation: job {job} is at positions {seen[job]} and {position}"
    return None


def checked_orders(values: object, size: int, name: str = "orders") -> Array:
    """Return `values` as int32 orders of `size` jobs, and refuse concrete rows that are none."""
    array = individuals(name, values, (size,))
    orders = as_int32(array)
    if not is_traced(array):
        refuse_rows(name, array, 1, lambda: is_permutation(orders), permutation_fault)
    return orders
