"""The flow line with set-ups, release dates, speeds, or another rule for choosing a machine."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices import _blocks
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_tiles
from jaxsched.lines._data import LineTables, Rules
from jaxsched.shops._forms._block_times import Orders
from jaxsched.shops._objectives import DueData, reduce_ends, running_total
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import at, columns, indices, largest, put_along, scan, take

_UNROLL = 10  # Up to this many machines in a stage, each has vectors of its own.


class _Station(NamedTuple):
    """One stage's machines: lists of arrays, or arrays with a first axis of machines."""

    free: Any
    previous: Any  # Their last jobs; None without set-ups.


def _serve(
    tables: LineTables, assign: str, station: _Station, ready: Array, task: tuple[Any, Any, Array]
) -> tuple[_Station, Array]:
    """The stage after it has taken a job, and the job's end. `task` is (stage, machines, job)."""
    stage, count, job = task

    def entry(table: Array, *index: Any) -> Array:
        flat: Any = 0
        for i, size in zip(index, table.shape, strict=True):
            flat = flat * size + (i if size > 1 else 0)
        return take(table.ravel(), flat)

    def offer(machine: Any, free: Array, previous: Any) -> tuple[Array, Array]:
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
            chosen, end = (
                jnp.where(key < least, machine, chosen),
                jnp.where(key < least, other, end),
            )
            least = jnp.minimum(least, key)
    else:
        machines = lax.broadcasted_iota(jnp.int32, station.free.shape, 0)
        keys, ends = offer(machines, *station)
        chosen = lax.argmin(keys, 0, jnp.int32)
        end = jnp.take_along_axis(ends, chosen[None], 0, mode="promise_in_bounds")[0]
    visits = entry(tables.durations, stage, 0, job) > 0
    chosen = jnp.where(visits, chosen, -1)

    def written(old: Any, new: Array) -> Any:
        return (
            old
            if old is None
            else jax.tree.map(
                lambda machine, x: jnp.where(machine == chosen, new, x), machines, old
            )
        )

    after = _Station(written(station.free, end), written(station.previous, job))
    return after, jnp.where(visits, end, ready)


def _unsigned(times: Array) -> Array:
    """An offer that is not taken may end an operation later than any schedule, so it needs a bit more."""
    return times.astype(f"u{times.dtype.itemsize}") if _checks.is_integer(times) else times


def _idle(tables: LineTables, most: int, shape: tuple[int, ...]) -> _Station:
    def each(value: int, dtype: Any) -> Any:
        values = jnp.full((most, *shape), value, dtype)
        return list(values) if most <= _UNROLL else values

    nobody = tables.durations.shape[-1] - 1
    previous = None if tables.setups is None else each(nobody, jnp.int32)
    return _Station(each(0, tables.durations.dtype), previous)


def ruled_costs(
    shared: tuple[LineTables, DueData], orders: Array, objective: str, rules: Rules
) -> Array:
    """`objective` for `[P, jobs]` orders, unchecked."""
    counts = np.minimum(rules.machines, orders.shape[1] if rules.speeds is None else 2**30)
    most, counts = int(counts.max()), counts.astype(np.int32)

    def by_stage(target: str, shared: tuple[LineTables, DueData], orders: Array) -> Array:
        (tables, data), jobs = shared, columns(orders) if target == "cpu" else orders.T
        serve = functools.partial(_serve, tables, rules.assign)
        run = functools.partial(_in_blocks if target == "gpu" else _in_steps, tables, serve, most)

        def stage(ready: Array, place: tuple[Array, Array]) -> tuple[Array, None]:
            if rules.dispatch == "order":
                return run(place, ready, jobs), None
            arrives = (place[0] > 0) | (rules.dispatch == "arrival")
            turns, along = jnp.argsort(ready * arrives, 0, stable=True), jax.vmap(take, 1, 1)
            ends = run(place, along(ready, turns), along(jobs, turns))
            return put_along(ready.T, turns.T, ends.T).T, None

        places = indices(len(counts)), jnp.asarray(counts)
        ends = tables.in_units(scan(stage, _released(tables, jobs), places)[0])
        return reduce_ends(objective, data, ends, jobs, target == "cpu")

    cpu, wide, gpu = (functools.partial(by_stage, target) for target in ("cpu", "wide", "gpu"))
    if rules.dispatch != "order":  # A fused loop cannot sort.
        return by_platform(wide, wide, shared, orders, gpu)
    at_once = functools.partial(_all_stages, objective, rules.assign, counts)
    return by_platform(functools.partial(over_tiles, cpu), wide, shared, orders, at_once)


def _released(tables: LineTables, jobs: Array) -> Array:
    if tables.release is None:
        return jnp.zeros(jobs.shape, tables.durations.dtype)
    return take(tables.release, jobs)


def _in_steps(
    tables: LineTables, serve: Callable[..., Any], most: int, place: Any, ready: Array, jobs: Array
) -> Array:
    """One stage's ends for `[jobs, P]` ready times, taken in the sequence given."""

    def step(station: _Station, position: tuple[Array, Array]) -> tuple[_Station, Array]:
        return serve(station, position[0], (*place, position[1]))

    return scan(step, _idle(tables, most, ready.shape[1:]), (ready, jobs))[1]


def _layout(tables: LineTables, jobs: int, stages: int, most: int) -> _blocks.Layout:
    words = most * (1 + (tables.setups is not None))
    cells = _blocks.CELLS // (2 * most) if most <= _UNROLL else 1
    return _blocks.Layout.of(jobs, stages, cells, _blocks.WORDS // words)


def _in_blocks(
    tables: LineTables, serve: Callable[..., Any], most: int, place: Any, ready: Array, jobs: Array
) -> Array:
    layout, zero = _layout(tables, len(jobs), 1, most), jnp.zeros((), ready.dtype)
    arrivals, queue = _blocks.in_memory((layout.by_block(ready), layout.by_block(jobs, len(jobs))))

    def tasks(step: Array) -> _blocks.Times:
        return lambda k, _: (*place, at(queue, step)[k, None])

    idle, entering = [_idle(tables, most, (1, 1))], functools.partial(at, arrivals)
    seen = _blocks.sweep(
        layout, ready.shape[1], serve, idle, zero, tasks, _blocks.leaving, None, entering
    )[1]
    return _blocks.in_sequence(layout, seen)[: len(ready)]


def _all_stages(
    objective: str,
    assign: str,
    counts: np.ndarray,
    shared: tuple[LineTables, DueData],
    orders: Array,
) -> Array:
    """A GPU's form for dispatch by order. An added stage sees only the job of zero times."""
    (tables, data), size, most = shared, orders.shape[1], int(counts.max())
    layout, zero = _layout(tables, size, len(counts), most), jnp.zeros((), tables.durations.dtype)
    source = Orders.of(layout, jnp.zeros((size, len(counts))), orders)
    stages, machines = (layout.by_group(x) for x in (indices(len(counts)), jnp.asarray(counts)))

    def tasks(step: Array) -> _blocks.Times:
        jobs = source.jobs_in_step(step)
        return lambda k, i: (
            stages[:, i, None],
            machines[:, i, None],
            jnp.where(machines[:, i, None] > 0, jobs[k], size),
        )

    def entering(step: Array) -> Array:
        return _released(tables, layout.in_step(source.jobs, step)[0].astype(jnp.int32))

    def sweep(observe: Callable[..., Any], total: Any = None) -> tuple[Any, Any]:
        cell = functools.partial(_serve, tables, assign)
        idle = [_idle(tables, most, (layout.groups, 1))] * layout.stages
        return _blocks.sweep(layout, len(orders), cell, idle, zero, tasks, observe, total, entering)

    if objective == "completions" or not layout.is_blocked:
        ends = tables.in_units(_blocks.in_sequence(layout, sweep(_blocks.leaving)[1])[:size])
        return reduce_ends(objective, data, ends, orders.T, in_tile=False)
    add, total = running_total(objective, data, tables.in_units(jnp.zeros(size, zero.dtype)))

    def observe(total: Array, step: _blocks.Step) -> tuple[Array, None]:
        ends = [tables.in_units(end) for end in step.left]
        return add(total, ends, source.jobs_in_step(step.number)), None

    return sweep(observe, total)[0]
