"""The flow line. In each stage a job takes the machine v on which it can start first:

    start = min over v of max(free[v], ready),    free[v] = ready = start + time.

This is the whole kernel for equal machines. As it stands it scores a few orders, and any line that a
CPU must sort by arrival. `_forms` has quicker ways for the others, and the lines with further rules.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.toolbox._arrays import indices, largest, take, varying_like


def place(free: Array, ready: Array, time: Array) -> tuple[Array, Array]:
    """One job in one stage: when each machine is free after it, and its end. A zero time skips."""
    starts = jnp.maximum(free, ready)
    machine = lax.argmin(starts, 0, jnp.int32)
    end = jnp.where(time > 0, take(starts, machine) + time, ready)
    return jnp.where((time > 0) & (indices(len(free)) == machine), end, free), end


def through_stage(idle: Array, ready: Array, times: Array, by_arrival: bool) -> Array:
    """Each job's end. The stage takes them as they are listed, or else by arrival."""
    if by_arrival:
        turns = jnp.argsort(ready, stable=True)
        return ready.at[turns].set(through_stage(idle, ready[turns], times[turns], False))
    return lax.scan(lambda free, job: place(free, *job), idle, (ready, times))[1]


def completions(times: Array, machines: tuple[int, ...], orders: Array, by_arrival: bool) -> Array:
    """`[positions, P]`: when each job leaves the line."""
    chex.assert_shape(times, (orders.shape[1], len(machines)))
    # All stages get as many machines as the widest. Those that a stage lacks are never free.
    exists = indices(max(machines)) < jnp.array(machines)[:, None]
    idle = varying_like((times, orders), jnp.where(exists, 0, largest(times.dtype)))

    def one(order: Array) -> Array:
        def stage(ready: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
            return through_stage(own[0], ready, own[1], by_arrival), None

        by_stage = take(times, order).T
        return lax.scan(stage, jnp.zeros_like(by_stage[0]), (idle, by_stage))[0]

    return jax.vmap(one, out_axes=1)(orders)
