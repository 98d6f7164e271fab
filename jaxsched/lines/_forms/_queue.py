"""Arrival dispatch without a sort, for positive times.

A stage keeps the jobs on its machines in a queue sorted by (end, position). The next job replaces
the head, and every later job ends after that head, so jobs leave in the sequence in which the next
stage must take them. Which idle machine a job gets changes no time here.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxsched.toolbox._arrays import (
    at,
    dynamic_slice,
    fori_loop,
    indices,
    largest,
    scan,
    set_at,
    take,
)

# A tag holds a position and a job in one int32.
_JOB_BITS = 15
MOST_JOBS = 2**_JOB_BITS - 1

Entry = tuple[Array, Array]  # A time and a tag.


def _serve(
    queue: list[Entry], arrival: Entry, time_of: Callable[[Array], Array]
) -> tuple[list[Entry], Entry]:
    """Return the queue with `arrival` on the machine that is free first, and the job that left that one."""

    def pick(condition: Array, a: Entry, b: Entry) -> Entry:
        return jnp.where(condition, a[0], b[0]), jnp.where(condition, a[1], b[1])

    (ready, tag), most = arrival, len(queue)
    new = (jnp.maximum(queue[0][0], ready) + time_of(tag & MOST_JOBS), tag)
    ahead = [(e[0] < new[0]) | ((e[0] == new[0]) & (e[1] < tag)) for e in queue]
    stays = [new, *(pick(ahead[v], new, queue[v]) for v in range(1, most))]
    moved = [pick(ahead[v + 1], queue[v + 1], stays[v]) for v in range(most - 1)]
    return [*moved, stays[-1]], queue[0]


def _empty(most: int, count: Array, dtype: DTypeLike, tag: Array) -> list[Entry]:
    """Return a queue of blanks on `count` machines that are free from time 0; the others are never free."""
    free = [jnp.where(v < count, jnp.zeros_like(tag, dtype), largest(dtype)) for v in range(most)]
    return [(time, tag) for time in free]


def by_stage(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    """Return the completions `[jobs, P]` and their jobs, for `[jobs, P]` orders, one stage after another."""
    most, (jobs, lanes) = int(counts.max()), orders.shape

    def write(rows: Entry, k: Array | int, entry: Entry) -> Entry:
        return set_at(rows[0], k, entry[0]), set_at(rows[1], k, entry[1])

    def stage(arrivals: Entry, data: tuple[Array, Array]) -> tuple[Entry, None]:
        count, column = data

        def step(k: Array, state: tuple[list[Entry], Entry]) -> tuple[list[Entry], Entry]:
            arrival = at(arrivals[0], k), at(arrivals[1], k)
            queue, head = _serve(state[0], arrival, lambda job: take(column, job))
            return queue, write(state[1], k, head)

        queue = _empty(most, count, times.dtype, jnp.zeros_like(orders[0]))
        left = jax.tree.map(lambda x: jnp.zeros((jobs + most, lanes), x.dtype), arrivals)
        queue, left = fori_loop(jobs, step, (queue, left))
        for v, entry in enumerate(queue):
            left = write(left, jobs + v, entry)
        # The first `count` to leave were the blanks of the idle machines.
        return (dynamic_slice(left[0], count, jobs), dynamic_slice(left[1], count, jobs)), None

    tags = indices(jobs)[:, None] << _JOB_BITS | orders
    start = (jnp.zeros(tags.shape, times.dtype), tags)
    ends, tags = scan(stage, start, (jnp.asarray(counts), times.T))[0]
    return ends, tags & MOST_JOBS
