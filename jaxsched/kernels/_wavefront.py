"""The anti-diagonal scan: every stage works at once, each on a different position of the order."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels._arrays import at, indices, scan, take

# (state of the stages, ready times, processing times) -> (new state, ends); all [stages, orders].
Cell = Callable[[Any, Array, Array], tuple[Any, Array]]


def wavefront(cell: Cell, state: Any, times: Array, orders: Array, every_stage: bool) -> Array:
    """Ends by position in `jobs + stages - 1` steps, each as wide as stages x orders.

    Returns `[jobs, orders]` for the last stage, or with `every_stage` the diagonals
    `[jobs + stages - 1, stages, orders]`, where position k of stage i is on diagonal k + i.
    """
    jobs, stages = times.shape
    # Before the first position and after the last, a stage works on a job of zero times.
    table = jnp.pad(times, ((0, 1), (0, 0))).ravel()
    stage = indices(stages)[:, None]

    def step(carry: tuple[Any, Array, Array], diagonal: Array) -> tuple[Any, Array]:
        state, ends, in_work = carry
        entering = jnp.where(diagonal < jobs, at(orders, jnp.minimum(diagonal, jobs - 1), 1), jobs)
        in_work = jnp.concatenate([entering[None], in_work[:-1]])
        ready = jnp.pad(ends[:-1], ((1, 0), (0, 0)))
        state, ends = cell(state, ready, take(table, in_work * stages + stage))
        return (state, ends, in_work), ends if every_stage else ends[-1]

    shape = (stages, len(orders))
    start = (state, jnp.zeros(shape, times.dtype), jnp.full(shape, jobs, jnp.int32))
    ends = scan(step, start, indices(jobs + stages - 1))[1]
    return ends if every_stage else ends[stages - 1 :]
