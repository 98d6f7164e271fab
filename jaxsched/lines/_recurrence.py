"""The flow line. In each stage a job takes the machine v on which it can start first:

    end = min over v of max(free[v], ready) + time.

That end is then the machine's `free` and the job's `ready`. A job skips a stage where its time is 0.
A stage takes the jobs in the order's sequence, or else in that of their arrival.

This is the whole kernel for equal machines, and a GPU runs it with a thread for each order. `_forms` has
quicker ways for a CPU, and adds set-ups, release dates and speeds.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.toolbox._arrays import indices, largest, take, varying_like


def place(free: Array, ready: Array, time: Array) -> tuple[Array, Array]:
    """Return when each machine of a stage is free after one job, and the job's end. A zero time skips."""
    starts = jnp.maximum(free, ready)
    machine = lax.argmin(starts, 0, jnp.int32)
    end = jnp.where(time > 0, take(starts, machine) + time, ready)
    return jnp.where((time > 0) & (indices(len(free)) == machine), end, free), end


def idle_line(machines: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return when machines are first free. Each stage is padded to the widest with some that never are."""
    return jnp.where(indices(max(machines)) < jnp.array(machines)[:, None], 0, largest(dtype))


def through_line(times: Array, free: Array, job: Array) -> tuple[Array, Array]:
    """Take one job through all stages, each of which keeps the order's sequence. Results are as `place`'s."""
    ready, stages = jnp.zeros((), free.dtype), (free, take(times, job))
    return lax.scan(lambda ready, x: place(x[0], ready, x[1])[::-1], ready, stages)[::-1]


def through_stage(idle: Array, ready: Array, times: Array, by_arrival: bool) -> Array:
    """Return each job's end. The stage takes them as they are listed, or else by arrival."""
    if by_arrival:
        turns = jnp.argsort(ready, stable=True)
        return ready.at[turns].set(through_stage(idle, ready[turns], times[turns], False))
    return lax.scan(lambda free, job: place(free, *job), idle, (ready, times))[1]


def completions(times: Array, machines: tuple[int, ...], orders: Array, by_arrival: bool) -> Array:
    """Return when each job leaves the line, `[positions, P]`."""
    chex.assert_shape(times, (orders.shape[1], len(machines)))
    idle = varying_like((times, orders), idle_line(machines, times.dtype))

    def one(order: Array) -> Array:
        def stage(ready: Array, this: tuple[Array, Array]) -> tuple[Array, None]:
            free, column = this
            return through_stage(free, ready, take(column, order), by_arrival), None

        return lax.scan(stage, jnp.zeros_like(take(times[:, 0], order)), (idle, times.T))[0]

    return jax.vmap(one, out_axes=1)(orders)
