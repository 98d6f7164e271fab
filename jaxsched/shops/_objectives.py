"""From the completions of all jobs to one result per order."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices import _blocks
from jaxsched.devices._blocks import Cell, Layout, Step
from jaxsched.shops._forms._block_times import Orders
from jaxsched.toolbox._arrays import at, fold, indices, largest, loop, put_along, set_at, take

DueData = tuple[Any, Any] | None  # Due dates and weights, or None for what the objective lacks.
Shared = tuple[Array, DueData]  # With the times first.

# "last" is the makespan where ends never decrease along the order.
_LARGEST = ("last", "makespan", "max_lateness")


def reduce_ends(objective: str, data: DueData, ends: Array, jobs: Array, in_tile: bool) -> Array:
    """Apply `objective` to `ends[k, p]`, the completion of job `jobs[k, p]` under order `p`."""
    if objective == "last":
        return ends[-1]
    if objective == "completions":
        if in_tile:
            return _by_job(ends, jobs)
        return put_along(jnp.zeros_like(ends.T), jobs.T, ends.T)
    terms = term_of(objective, data, ends, jobs)
    if in_tile:
        return fold(_combine(objective), terms)
    return terms.max(0) if objective in _LARGEST else terms.sum(0, dtype=terms.dtype)


def block_costs(
    layout: Layout, cell: Cell, idle: list[Any], shared: Shared, orders: Array, objective: str
) -> Array:
    """`objective` by blocks, for a `cell` that hands on ends; `shared` is `(times, data)`."""
    times, data = shared
    source, zero = Orders.of(layout, times, orders), jnp.zeros((), times.dtype)

    def sweep(observe: Callable[..., Any], total: Any = None) -> tuple[Any, Any]:
        return _blocks.sweep(layout, len(orders), cell, idle, zero, source.in_step, observe, total)

    if objective == "completions" or not layout.is_blocked:
        ends = _blocks.in_sequence(layout, sweep(_blocks.leaving)[1])
        return reduce_ends(objective, data, ends[: len(times)], orders.T, in_tile=False)
    add, total = running_total(objective, data, times)

    def observe(total: Array, step: Step) -> tuple[Array, None]:
        return add(total, step.left, source.jobs_in_step(step.number)), None

    return sweep(observe, total)[0]


def running_total(
    objective: str, data: DueData, times: Array
) -> tuple[Callable[..., Array], Array]:
    """`add(total, ends, jobs)` for lists of those, and the first total. Added jobs do not count."""

    def add(total: Array, ends: list[Array], jobs: list[Array]) -> Array:
        for end, job in zip(ends, jobs, strict=True):
            term = term_of(objective, data, end, jnp.minimum(job, len(times) - 1))
            total = jnp.where(job < len(times), _combine(objective)(total, term), total)
        return total

    dtype = jax.eval_shape(lambda: term_of(objective, data, times.ravel()[0], jnp.int32(0))).dtype
    return add, -largest(dtype) if objective == "max_lateness" else jnp.zeros((), dtype)


def term_of(objective: str, data: DueData, ends: Array, jobs: Array) -> Array:
    dates: Any = data or (None, None)
    due, weights = dates
    if objective == "tardy_jobs":
        return (ends > take(due, jobs)).astype(jnp.int32)
    terms = ends if due is None else ends - take(due, jobs)
    terms = jnp.maximum(terms, 0) if objective == "tardiness" else terms
    return terms if weights is None else take(weights, jobs) * terms


def _combine(objective: str) -> Callable[[Array, Array], Array]:
    return jnp.maximum if objective in _LARGEST else jnp.add


def _by_job(ends: Array, jobs: Array) -> Array:
    size, lanes = ends.shape
    places, values = (jobs + indices(lanes) * size).ravel(), ends.ravel()

    def place(i: Array, out: Array) -> Array:
        return set_at(out, at(places, i), at(values, i))

    return loop(ends.size, place, jnp.zeros_like(values), unroll=4).reshape(lanes, size)


def priorities(times: Array, objective: str, dates: DueData) -> Array:
    """A constructive heuristic takes the jobs by these, lowest first."""
    lengths, (due, weights) = times.sum(1), dates or (None, None)
    if due is not None:
        return due
    if weights is not None:
        return -weights / jnp.maximum(lengths, 1e-30)
    return -lengths if objective == "makespan" else lengths
