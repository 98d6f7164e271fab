"""From the completions of all jobs to one result per order."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels._arrays import at, greatest, indices, loop, put_along, set_at, take, total


def reduce_ends(objective: str, data: Any, ends: Array, jobs: Array, in_tile: bool) -> Array:
    """Apply `objective` to `ends[k, p]`, the completion of job `jobs[k, p]` under order `p`.

    `data` is `(due, weights)` for tardiness.
    """
    if objective == "last":  # The makespan, where ends never decrease along the order.
        return ends[-1]
    if objective == "makespan":
        return greatest(ends, in_tile)
    if objective == "flow_time":
        return total(ends, in_tile)
    if objective == "tardiness":
        due, weights = data
        return total(take(weights, jobs) * jnp.maximum(ends - take(due, jobs), 0), in_tile)
    return _by_job(ends, jobs) if in_tile else put_along(jnp.zeros_like(ends.T), jobs.T, ends.T)


def _by_job(ends: Array, jobs: Array) -> Array:
    size, lanes = ends.shape
    places, values = (jobs + indices(lanes) * size).ravel(), ends.ravel()

    def place(i: Array, out: Array) -> Array:
        return set_at(out, at(places, i), at(values, i))

    return loop(ends.size, place, jnp.zeros_like(values), unroll=4).reshape(lanes, size)
