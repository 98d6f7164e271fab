"""The permutation flow shop. The job in position k of an order ends on machine i at

    C[k, i] = max(C[k - 1, i], C[k, i - 1]) + times[order[k], i],

where C is 0 before the first job and the first machine.

This is the whole kernel. A GPU runs it as it stands, with a thread for each order. For a population on a
CPU, `_forms` drives `operate` over tiles of orders.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.toolbox._arrays import take, varying_like


def operate(free: Array, ready: Array, time: Array) -> tuple[Array, Array]:
    """Return one operation's end twice: its machine is then free, and its job is ready for the next."""
    end = jnp.maximum(free, ready) + time
    return end, end


def next_front(times: Array, front: Array, job: Array, unroll: int = 1) -> Array:
    """Return C[k] from C[k - 1]: when each machine is free after `job`."""

    def on_machine(ready: Array, machine: tuple[Array, Array]) -> tuple[Array, Array]:
        free, time = machine
        return operate(free, ready, time)

    row = take(times, job)
    at_once = jnp.zeros_like(front[0] + row[0])  # In `shard_map`, it varies if either does.
    return lax.scan(on_machine, at_once, (front, row), unroll=unroll)[1]


def fronts(times: Array, order: Array) -> Array:
    """Return C, `[positions, machines]`, for one order."""

    def step(front: Array, job: Array) -> tuple[Array, Array]:
        front = next_front(times, front, job)
        return front, front

    idle = varying_like(order, jnp.zeros_like(times[0]))  # Plain zeros, except in `shard_map`.
    return lax.scan(step, idle, order)[1]


def completions(times: Array, orders: Array) -> Array:
    """Return when each job leaves the last machine, `[positions, P]`. The last row is the makespan."""
    chex.assert_rank([times, orders], 2)
    return jax.vmap(lambda order: fronts(times, order)[:, -1], out_axes=1)(orders)
