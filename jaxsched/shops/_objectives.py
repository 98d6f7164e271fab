"""The objectives of shops and lines: from the completions of all jobs to one cost per order."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.core._objective import Objectives, each_of
from jaxsched.toolbox._arrays import (
    Carry,
    at,
    fold,
    fori_loop,
    indices,
    largest,
    put_along,
    scan,
    set_at,
    take,
)

OBJECTIVES = (
    "makespan",
    "flow_time",
    "tardiness",
    "weighted_flow_time",
    "max_lateness",
    "tardy_jobs",
)
NEEDS_DUE = ("tardiness", "max_lateness", "tardy_jobs")
WEIGHTED = ("tardiness", "weighted_flow_time")
FLOW_TIMES = ("flow_time", "weighted_flow_time")
# Sums of terms that never fall when a job ends later. They get the beam and the prefix annealing.
REGULAR_SUMS = (*FLOW_TIMES, "tardiness", "tardy_jobs")


class Dates(NamedTuple):
    """What an objective takes beside the jobs' ends; None for what it does not use."""

    due: Array | None = None
    weights: Array | None = None

    def used_by(self, objective: Objectives) -> "Dates":
        names = set(each_of(objective))
        due = self.due if names & set(NEEDS_DUE) else None
        return Dates(due, self.weights if names & set(WEIGHTED) else None)


class ShopData(NamedTuple):
    times: Array
    dates: Dates = Dates()


# "last" is the makespan where ends never decrease along the order.
LARGEST = ("last", "makespan", "max_lateness")
# These give no cost but all completions: by job, and by position.
OF_EACH_JOB = ("completions", "ends")

Total = Array | list[Array]  # A cost so far, or one for each of several objectives.


def reduce_ends(
    objective: Objectives, dates: Dates, ends: Array, jobs: Array, in_tile: bool
) -> Array:
    """Apply `objective` to `ends[k, p]`, the completion of job `jobs[k, p]` under order `p`."""
    if isinstance(objective, tuple):
        return costs_of([reduce_ends(x, dates.used_by(x), ends, jobs, in_tile) for x in objective])
    if objective == "last":
        return ends[-1]
    if objective == "ends":
        return ends.T
    if objective == "completions":
        if in_tile:
            return _by_job(ends, jobs)
        return put_along(jnp.zeros_like(ends.T), jobs.T, ends.T)
    terms = term_of(objective, dates, ends, jobs)
    if in_tile:
        return fold(_combine(objective), terms)
    return terms.max(0) if objective in LARGEST else terms.sum(0, dtype=terms.dtype)


def scanned_cost(
    step: Callable[[Carry, Array], tuple[Carry, Array]],
    idle: Carry,
    order: Array,
    objective: Objectives,
    dates: Dates,
) -> Array:
    """Return `objective` of one order, where `step(state, job)` gives the next state and the job's end."""
    if objective in OF_EACH_JOB:
        ends = scan(step, idle, order)[1]
        return reduce_ends(objective, dates, ends[:, None], order[:, None], in_tile=False)[0]
    add, first = running_total(objective, dates, jax.eval_shape(step, idle, order[0])[1].dtype)

    def counted(carry: tuple[Carry, Total], job: Array) -> tuple[tuple[Carry, Total], None]:
        state, end = step(carry[0], job)
        return (state, end if objective == "last" else add(carry[1], end, job)), None

    return costs_of(scan(counted, (idle, first), order)[0][1])


def costs_of(total: Total) -> Array:
    return jnp.stack(total, -1) if isinstance(total, list) else total


def running_total(
    objective: Objectives, dates: Dates, dtype: DTypeLike
) -> tuple[Callable[..., Total], Total]:
    """Return `add(total, end, job)` for ends of that dtype, and the first total."""
    if isinstance(objective, tuple):
        each = [running_total(x, dates.used_by(x), dtype) for x in objective]
        adds, firsts = zip(*each, strict=True)

        def add_each(totals: list[Array], end: Array, job: Array) -> list[Array]:
            return [add(total, end, job) for add, total in zip(adds, totals, strict=True)]

        return add_each, list(firsts)

    def add(total: Array, end: Array, job: Array) -> Array:
        return _combine(objective)(total, term_of(objective, dates, end, job))

    term = jax.eval_shape(lambda: term_of(objective, dates, jnp.zeros((), dtype), jnp.int32(0)))
    return add, -largest(term.dtype) if objective == "max_lateness" else jnp.zeros((), term.dtype)


def term_of(objective: str, dates: Dates, ends: Array, jobs: Array) -> Array:
    """Return what each job adds to the cost. Every form, move and guide reads the objective here."""
    due, weights = dates
    if objective == "tardy_jobs" and due is not None:
        return (ends > take(due, jobs)).astype(jnp.int32)
    terms = ends if due is None else ends - take(due, jobs)
    terms = jnp.maximum(terms, 0) if objective == "tardiness" else terms
    return terms if weights is None else take(weights, jobs) * terms


def _combine(objective: str) -> Callable[[Array, Array], Array]:
    return jnp.maximum if objective in LARGEST else jnp.add


def _by_job(ends: Array, jobs: Array) -> Array:
    size, lanes = ends.shape
    places, values = (jobs + indices(lanes) * size).ravel(), ends.ravel()

    def place(i: Array, out: Array) -> Array:
        return set_at(out, at(places, i), at(values, i))

    return fori_loop(ends.size, place, jnp.zeros_like(values), unroll=4).reshape(lanes, size)


def priorities(times: Array, objective: str, dates: Dates) -> Array:
    """Return the keys by which a constructive heuristic takes the jobs, lowest first."""
    lengths, (due, weights) = times.sum(1), dates
    if due is not None:
        return due
    if weights is not None:
        return -weights / jnp.maximum(lengths, 1e-30)
    return -lengths if objective == "makespan" else lengths
