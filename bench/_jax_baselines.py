"""What a user of JAX would run without this library. These work on any device."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

import jaxsched as js


@functools.partial(jax.jit, static_argnames="unroll")
def textbook_makespan(times: Array, orders: Array, unroll: bool = False) -> Array:
    """Two nested scans under `vmap`. `unroll` is for the inner one, over the machines."""

    def machine(ready: Array, data: tuple[Array, Array]) -> tuple[Array, Array]:
        end = jnp.maximum(ready, data[0]) + data[1]
        return end, end

    def job(ends: Array, index: Array) -> tuple[Array, None]:
        return lax.scan(machine, jnp.int32(0), (ends, times[index]), unroll=unroll)[1], None

    return jax.vmap(lambda order: lax.scan(job, jnp.zeros_like(times[0]), order)[0][-1])(orders)


class EvosaxDE(NamedTuple):
    first_state: Any
    step: Callable[[Any], Any]
    orders_of: Callable[[Array], Array]


def evosax_de(shop: js.FlowShop, size: int) -> EvosaxDE:
    """On random keys, decoded by one packed sort and scored by our kernel; for up to 128 jobs."""
    from evosax.algorithms import DifferentialEvolution

    jobs, key = len(shop.times), jax.random.key(0)
    de = DifferentialEvolution(population_size=size, solution=jnp.zeros(jobs))

    def orders_of(keys: Array) -> Array:
        packed = (keys.clip(-4, 4) * 2**20).astype(jnp.int32) << 7 | jnp.arange(jobs)
        return jnp.sort(packed, stable=False) & 127

    def costs(keys: Array) -> Array:
        return shop.evaluate(orders_of(keys)).astype(jnp.float32)

    @jax.jit
    def step(state: Any) -> Any:
        population, state = de.ask(key, state, de.default_params)
        return de.tell(key, population, costs(population), state, de.default_params)[0]

    population = jax.random.uniform(key, (size, jobs))
    return EvosaxDE(de.init(key, population, costs(population), de.default_params), step, orders_of)
