"""One individual's operations. The host rounds as the kernel does, and compiles nothing."""

from typing import NamedTuple

import jax
import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.job_shops._calendar import Calendar
from jaxsched.job_shops._floor import FREE, Past
from jaxsched.job_shops._recurrence import Operations, first_clocks
from jaxsched.shops._plant import plant_of
from jaxsched.toolbox._numbers import Numbers

Time = np.number  # In the dtype of the shop's times.


class Entry(NamedTuple):
    operation: int
    machine: int
    begin: Time
    setup: Time
    start: Time
    end: Time
    window: int
    is_beyond: bool  # Whether it falls after the end of the machine's calendar.


class Timetable:
    """The recurrence, one operation at a time."""

    def __init__(self, shop: Operations) -> None:
        self.shop = jax.tree.map(np.asarray, shop)
        self._clocks = jax.tree.map(np.array, first_clocks(self.shop))

    def upcoming(self, job: int) -> int:
        return int(self._clocks.next[job])

    def offer(self, job: int, choice: int) -> Entry:
        """Return where the next operation of `job` would go."""
        shop, clocks, operation = self.shop, self._clocks, self.upcoming(job)
        machine, time = int(shop.machines[operation, choice]), shop.times[operation, choice]
        ready, free, setup = clocks.ready[job], clocks.free[machine], 0 * time
        if shop.setups is not None:
            setup = shop.setups.times[clocks.row[machine] + shop.setups.column[job]]
        if shop.calendar is None:
            start = max(ready, free + setup)
            return Entry(operation, machine, start - setup, setup, start, start + time, 0, False)
        begin, start, end, window = slot_in(
            shop.calendar, clocks.window[machine], free, ready, setup, time
        )
        is_beyond = window > shop.calendar.last[machine]
        return Entry(operation, machine, begin, setup, start, end, window, is_beyond)

    def enter(self, entry: Entry) -> Entry:
        shop, clocks, job = self.shop, self._clocks, self.shop.job[entry.operation]
        clocks.next[job] += 1
        clocks.ready[job] = clocks.free[entry.machine] = entry.end
        if shop.setups is not None:
            clocks.row[entry.machine] = shop.setups.table[entry.machine] + shop.setups.row[job]
        if shop.calendar is not None:
            clocks.window[entry.machine] = entry.window
        return entry


def slot_in(
    calendar: Calendar, window: int, free: Time, ready: Time, setup: Time, time: Time
) -> tuple[Time, Time, Time, int]:
    """Return what `Calendar.slot` does."""
    row, first = divmod(int(window), calendar.opens.shape[1])
    opens, closes = (np.asarray(x)[row, first:] for x in (calendar.opens, calendar.closes))
    if calendar.worked is None:
        own = closes.searchsorted(max(ready, free + setup) + time)
        while (start := max(ready, max(free, opens[own]) + setup)) + time > closes[own]:
            own += 1
        return start - setup, start, start + time, window + int(own)

    before, until = (np.asarray(x)[row, first:] for x in calendar.worked)
    owns = closes.searchsorted([free, ready])
    since_opening = np.array([free, ready]) - opens[owns]
    free, ready = before[owns] + since_opening.clip(0)
    start = max(ready, free + setup)
    counts = np.array([start - setup, start, start + time])
    last = max(*owns.tolist(), int(until.searchsorted(start + time)))
    owns = np.append(until.searchsorted(counts[:2], "right"), last)
    begin, start, end = opens[owns] + (counts - before[owns])
    return min(begin, end), min(start, end), end, window + last


def schedule_of(
    problem: Problem,
    shop: Operations,
    individual: np.ndarray,
    routes: Numbers,
    past: Past | None,
    due: Numbers | None,
) -> Schedule:
    """Return a row for each operation, machine by machine. `routes` is `[operations, options]`."""
    order, choices = (individual, 0 * individual) if individual.ndim == 1 else individual
    timetable, plant = Timetable(shop), plant_of(problem)
    tables, entries = timetable.shop, []
    for job in tables.job[order].tolist():
        entries.append(timetable.enter(timetable.offer(job, choices[timetable.upcoming(job)])))
    operation, machine, *slots, _, is_beyond = map(np.array, zip(*entries, strict=True))
    for index in np.flatnonzero(is_beyond)[:1]:
        raise ValueError(_beyond(problem, tables, operation[index], machine[index]))
    if past is not None:
        past = jax.tree.map(np.asarray, past)
        begun = np.flatnonzero((past.choices != FREE) & (tables.job < past.jobs))
        _, _, starts, ends = past.slots[:, begun]
        by_start = np.lexsort((ends, starts))
        begun = begun[by_start]
        is_free = past.choices[operation] == FREE
        operation = np.append(begun, operation[is_free])
        kept = routes[begun, past.choices[begun]]
        machine = np.append(kept, machine[is_free])
        slots = [
            np.append(old[begun], new[is_free]) for old, new in zip(past.slots, slots, strict=True)
        ]
    rows, kind = np.argsort(machine, stable=True), float if tables.times.dtype.kind == "f" else int
    operation, machine = operation[rows], machine[rows].astype(int)
    begin, setup, start, end = (x[rows].astype(kind) for x in slots)
    job = tables.job[operation].astype(int)
    extra = {} if tables.setups is None else {"setup": setup, "setup_start": begin}
    if (release := getattr(problem, "release", None)) is not None:
        extra["release"] = np.asarray(release, kind)[job]
    if problem.machine_names:
        extra["machine_name"] = np.array(problem.machine_names)[machine]
    extra |= plant.columns(job, start, end, due)
    if tables.setups is not None and plant.origin is not None:
        extra["setup_date"] = plant.dates(begin)
    calendar = plant.calendar() | ({} if past is None else {"now": np.array([past.now], kind)})
    if spans := [x for x in getattr(problem, "downtime", ()) if x[1] < end.max()]:
        calendar["downtime"] = np.array(spans, float)
    columns = job, operation - tables.first[job], machine, start, end
    return Schedule(*columns, problem.job_names, extra=extra, kind="job_shop", calendar=calendar)


def operation_name(problem: Problem, shop: Operations, operation: int) -> str:
    job = int(shop.job[operation])
    name = problem.job_names[job] if problem.job_names else job
    return f"operation {operation - shop.first[job]} of job {name}"


def _beyond(problem: Problem, shop: Operations, operation: int, machine: int) -> str:
    assert shop.calendar is not None
    plant, end = plant_of(problem), np.ravel(shop.calendar.closes)[shop.calendar.last[machine]]
    name = problem.machine_names[machine] if problem.machine_names else f"machine {machine}"
    return (
        f"in this plan {operation_name(problem, shop, operation)} runs past the calendar of {name}, "
        f"which ends at {end if plant.origin is None else plant.dates(end[None])[0]}. Give it a longer "
        "one; or, if the work can fit, start a search from initial='dispatch'"
    )


def refuse_misfits(problem: Problem, shop: Operations) -> None:
    """Raise for an operation that has no room on any of its machines, even in an empty shop."""
    if shop.calendar is None:
        return
    shop = jax.tree.map(np.asarray, shop)
    calendar = shop.calendar
    assert calendar is not None
    room = np.zeros(len(shop.idle))
    for machine, (first, last) in enumerate(zip(calendar.first, calendar.last, strict=True)):
        opens, closes = (
            x.ravel()[first : last + 1].astype(float) for x in (calendar.opens, calendar.closes)
        )
        lengths = (closes - np.maximum(opens, shop.idle[machine])).clip(0)
        room[machine] = lengths.max() if calendar.worked is None else lengths.sum()
    for operation in np.flatnonzero((shop.times > room[shop.machines]).all(1))[:1].tolist():
        most = room[shop.machines[operation]].max()
        advice = "; pauses=True lets it go on after a break" if most and not calendar.worked else ""
        raise ValueError(
            f"{operation_name(problem, shop, operation)} takes {shop.times[operation].min():g} and fits "
            f"no window: its machines have room for {most:g} at most{advice}"
        )
