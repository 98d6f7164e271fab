"""The job shop. Each number in an order stands for the next operation of its job, which has

    start = max(ready[job], free[machine] + setup),    end = start + time,

and both the job and the machine are free from then on. Where machines have downtime, `_calendar.py` moves
that slot to where it fits.

This is the whole kernel. A GPU runs it with a thread for each individual, and a CPU in one fused loop.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.core._objective import Objectives
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.job_shops._calendar import Calendar, Slot
from jaxsched.shops._objectives import Dates, reduce_ends
from jaxsched.toolbox._arrays import at, indices, largest, pad, scan, set_at, where_rows


class Setups(NamedTuple):
    """A set-up stands at its machine's table, plus the last job's row, plus the next job's column."""

    times: Array  # Flat.
    table: Array  # `[machines]`
    row: Array  # `[jobs]`, as is the next.
    column: Array
    first: Array  # `[machines]`: the table and the row for each one's first job.


class Operations(NamedTuple):
    """A shop as flat tables. The operations are numbered job by job."""

    times: Array  # `[operations, options]`. An operation with fewer options repeats its last.
    machines: Array  # The same.
    counts: Array  # `[operations]`: how many options each has.
    job: Array  # `[operations]`
    first: Array  # `[jobs]`: the number of each job's first operation.
    release: Array  # `[jobs]`
    idle: Array  # `[machines]`: when each is first free.
    setups: Setups | None = None
    calendar: Calendar | None = None

    def option(self, operation: Array, choice: Array | int) -> tuple[Array, Array]:
        """Return the machine and the time."""
        index = operation * self.times.shape[1] + choice
        return at(self.machines.ravel(), index), at(self.times.ravel(), index)


class Clocks(NamedTuple):
    """The shop after some of its operations."""

    next: Array  # Each job's next operation.
    ready: Array  # When each job is ready for that.
    free: Array  # When each machine is.
    row: Array  # Each machine's row of set-ups, and its window; None in a shop that has none.
    window: Array


class Placed(NamedTuple):
    operation: Array
    job: Array
    machine: Array
    row: Array | None
    slot: Slot


def first_clocks(shop: Operations) -> Clocks:
    firsts = (None if x is None else x.first for x in (shop.setups, shop.calendar))
    return Clocks._make([shop.first, shop.release, shop.idle, *firsts])


def placed(shop: Operations, clocks: Clocks, job: Array, choice: Array | int) -> Placed:
    """Return the next operation of `job`, last on the machine of its `choice` and as early as it can be."""
    operation = at(clocks.next, job)
    machine, time = shop.option(operation, choice)
    ready, free, setup, row = at(clocks.ready, job), at(clocks.free, machine), 0 * time, None
    if (setups := shop.setups) is not None:
        setup = at(setups.times, at(clocks.row, machine) + at(setups.column, job))
        row = at(setups.table, machine) + at(setups.row, job)
    if shop.calendar is not None:
        slot = shop.calendar.slot(at(clocks.window, machine), free, ready, setup, time)
    else:
        start = jnp.maximum(ready, free if setups is None else free + setup)
        slot = Slot(start - setup, start, start + time)
    return Placed(operation, job, machine, row, slot)


def after(clocks: Clocks, last: Placed) -> Clocks:
    job, machine, end = last.job, last.machine, last.slot.end
    new = Clocks._make([last.operation + 1, end, end, last.row, last.slot.window])
    places = Clocks(job, job, machine, machine, machine)
    rows = zip(clocks, places, new, strict=True)
    return Clocks._make(x if x is None else set_at(x, place, value) for x, place, value in rows)


def next_placed(shop: Operations, clocks: Clocks, individual: Array, number: Array) -> Placed:
    """Return the operation for which a number in the order of `individual` stands."""
    job = at(shop.job, number)
    choice = 0 if individual.ndim == 1 else at(individual[1], at(clocks.next, job))
    return placed(shop, clocks, job, choice)


def order_in(individual: Array) -> Array:
    return individual if individual.ndim == 1 else individual[0]


def completions_of(shop: Operations, individual: Array) -> Array:
    """Return when each job ends, for one order or one `[order, choices]`.

    If any work falls after the end of a machine's calendar, each gets the largest time that there is.
    """

    def step(carry: tuple[Clocks, Placed], number: Array) -> tuple[tuple[Clocks, Placed], None]:
        # A step writes the last one's result before it reads. The other way round, XLA would copy the
        # clocks in each step and take four times as long.
        clocks = after(*carry)
        return (clocks, next_placed(shop, clocks, individual, number)), None

    # The first step writes to a spare job and a spare machine.
    clocks, order = jax.tree.map(lambda x: pad(x, 0, 1), first_clocks(shop)), order_in(individual)
    nothing = jax.tree.map(
        jnp.zeros_like, jax.eval_shape(next_placed, shop, clocks, individual, order[0])
    )
    nothing = nothing._replace(job=jnp.int32(len(shop.first)), machine=jnp.int32(len(shop.idle)))
    clocks = after(*scan(step, (clocks, nothing), order)[0])
    if shop.calendar is None:
        return clocks.ready[:-1]
    is_beyond = (clocks.window[:-1] > shop.calendar.last).any()
    return jnp.where(is_beyond, largest(clocks.ready.dtype), clocks.ready[:-1])


def completions(shop: Operations, individuals: Array) -> Array:
    """Return `[P, jobs]` completions, on any device."""
    cpu, wide = functools.partial(over_rows, completions_of), jax.vmap(completions_of, (None, 0))
    gpu = in_threads("job shop", completions_of, wide)
    return by_platform(cpu, wide, shop, individuals, gpu, paths=True)


def costs_of(
    shop: Operations, objective: Objectives, dates: Dates, ends: Array, in_tile: bool = False
) -> Array:
    """Return the costs of `[P, jobs]` completions. A plan that outruns a calendar has the worst there is."""
    jobs = jnp.broadcast_to(indices(ends.shape[1]), ends.shape)
    costs = reduce_ends(objective, dates, ends.T, jobs.T, in_tile)
    if shop.calendar is None:
        return costs
    return where_rows(ends[:, 0] == largest(ends.dtype), largest(costs.dtype), costs)
