"""The flow line with set-ups, release dates, speeds, or another rule for choosing a machine."""

import functools
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.core._objective import Objectives
from jaxsched.devices._forms import TARGETS, Target, by_platform
from jaxsched.devices._tiles import over_tiles
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.lines._data import LineTables, Rules
from jaxsched.shops._objectives import Dates, reduce_ends
from jaxsched.shops._partial import partial_costs
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import Index, PyTree, columns, indices, largest, put_along, scan, take

# Up to so many machines in a stage, each has vectors of its own: on a GPU, and elsewhere.
_UNROLL, _CPU_UNROLL = 10, 2


class Line(NamedTuple):
    tables: LineTables
    dates: Dates


class Stage(NamedTuple):
    number: Array
    machines: Array  # How many the stage has.


class Station(NamedTuple):
    """One stage's machines: lists of arrays, or arrays with a first axis of machines."""

    free: Any
    previous: Any  # Their last jobs; None without set-ups.


def serve(
    tables: LineTables, assign: str, station: Station, ready: Array, task: tuple[Stage, Array]
) -> tuple[Station, Array]:
    """Return the station after it has taken a job, and the job's end."""
    (stage, count), job = task

    def entry(table: Array, *index: Index) -> Array:
        flat: Index = 0
        for i, size in zip(index, table.shape, strict=True):
            flat = flat * size + (i if size > 1 else 0)
        return take(table.ravel(), flat)

    def offer(machine: Index, free: Array, previous: Array | None) -> tuple[Array, Array]:
        setup = 0 if previous is None else entry(tables.setups, stage, previous, job)
        start = jnp.maximum(_unsigned(ready), _unsigned(free + setup))
        end = start + _unsigned(entry(tables.durations, stage, machine, job))
        key = {"earliest_start": start, "earliest_free": free, "earliest_end": end}[assign]
        return jnp.where(machine < count, key, largest(key.dtype)), end.astype(free.dtype)

    if isinstance(station.free, list):
        machines: Any = list(range(len(station.free)))
        previous = station.previous or [None] * len(machines)
        offers = list(map(offer, machines, station.free, previous))
        (least, end), chosen = offers[0], jnp.int32(0)
        for machine, (key, other) in enumerate(offers[1:], 1):
            chosen = jnp.where(key < least, machine, chosen)
            end = jnp.where(key < least, other, end)
            least = jnp.minimum(least, key)
    else:
        machines = lax.broadcasted_iota(jnp.int32, station.free.shape, 0)
        keys, ends = offer(machines, *station)
        chosen = lax.argmin(keys, 0, jnp.int32)
        end = jnp.take_along_axis(ends, chosen[None], 0, mode="promise_in_bounds")[0]
    visits = entry(tables.durations, stage, 0, job) > 0
    chosen = jnp.where(visits, chosen, -1)

    def written(old: PyTree, new: Array) -> PyTree:
        return jax.tree.map(lambda x, machine: jnp.where(machine == chosen, new, x), old, machines)

    previous = None if station.previous is None else written(station.previous, job)
    return Station(written(station.free, end), previous), jnp.where(visits, end, ready)


def _unsigned(times: Array) -> Array:
    """Return the times with a bit more room: an offer that is not taken may end later than any schedule."""
    return times.astype(f"u{times.dtype.itemsize}") if _checks.is_integer(times) else times


def idle_station(tables: LineTables, most: int, lanes: int, unroll: int) -> Station:
    def each(value: int, dtype: DTypeLike) -> list[Array] | Array:
        values = jnp.full((most, lanes), value, dtype)
        return list(values) if most <= unroll else values

    nobody = tables.durations.shape[-1] - 1
    previous = None if tables.setups is None else each(nobody, jnp.int32)
    return Station(each(0, tables.durations.dtype), previous)


def ruled_costs(line: Line, orders: Array, objective: Objectives, rules: Rules) -> Array:
    """Return `objective` for `[P, jobs]` orders."""
    chex.assert_shape(line.tables.durations, (len(rules.machines), None, orders.shape[1] + 1))
    tile, wide, thread = (functools.partial(stage_by_stage, x, objective, rules) for x in TARGETS)
    # A fused loop cannot sort.
    cpu = functools.partial(over_tiles, tile) if rules.dispatch == "order" else wide
    return by_platform(cpu, wide, line, orders, lanes_in_threads("flow line", thread, wide))


def partial_line_costs(line: Line, rows: Array, objective: Objectives, rules: Rules) -> Array:
    """Return `objective` for rows from `with_lengths`. The tables' added job skips every stage."""
    ends_of = functools.partial(ruled_costs, line, objective="ends", rules=rules)
    return partial_costs(ends_of, rows, objective, line.dates, skips=True)


def stage_by_stage(
    target: Target, objective: Objectives, rules: Rules, line: Line, orders: Array
) -> Array:
    (tables, dates), counts = line, rules.counts(orders.shape[1])
    jobs = columns(orders) if target == "cpu" else orders.T
    unroll = _UNROLL if target == "gpu" else _CPU_UNROLL
    idle = idle_station(tables, int(counts.max()), len(orders), unroll)

    def run(stage: Stage, ready: Array, jobs: Array) -> Array:
        """Return one stage's ends for `[jobs, P]` ready times, taken in the sequence given."""

        def step(station: Station, position: tuple[Array, Array]) -> tuple[Station, Array]:
            ready, job = position
            return serve(tables, rules.assign, station, ready, (stage, job))

        return scan(step, idle, (ready, jobs))[1]

    def through(ready: Array, stage: Stage) -> tuple[Array, None]:
        if rules.dispatch == "order":
            return run(stage, ready, jobs), None
        arrives = (stage.number > 0) | (rules.dispatch == "arrival")
        turns, along = jnp.argsort(ready * arrives, 0, stable=True), jax.vmap(take, 1, 1)
        ends = run(stage, along(ready, turns), along(jobs, turns))
        return put_along(ready.T, turns.T, ends.T).T, None

    stages = Stage(indices(len(counts)), jnp.asarray(counts))
    ends = tables.in_units(scan(through, released(tables, jobs), stages)[0])
    return reduce_ends(objective, dates, ends, jobs, target == "cpu")


def released(tables: LineTables, jobs: Array) -> Array:
    if tables.release is None:
        return jnp.zeros(jobs.shape, tables.durations.dtype)
    return take(tables.release, jobs)
