"""What of an old plan has begun, and a start that keeps as much of the rest as it can. All is on the host."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.job_shops._calendar import Calendar, Span, table_of
from jaxsched.job_shops._data import Jobs
from jaxsched.job_shops._floor import FREE, Past
from jaxsched.job_shops._recurrence import Operations
from jaxsched.job_shops._schedule import Timetable, slot_in


class Planned(NamedTuple):
    """An operation in the old plan."""

    job: int
    step: int
    machine: int
    choice: int
    begin: float
    setup: float
    start: float
    end: float


def planned_in(shop: Problem, jobs: Jobs, plan: Schedule, now: float) -> list[Planned]:
    """Return the operations of `plan` by their starts.

    Jobs and machines are matched by name, if both have names. A job that the shop no longer has is left out,
    unless it has begun.
    """
    table, rows = plan.to_dict(), []
    table.setdefault("setup", [0] * len(plan))
    table.setdefault("setup_start", np.subtract(table["start"], table["setup"]).tolist())
    for what, known in (("job", shop.job_names), ("machine", shop.machine_names)):
        if known and f"{what}_name" in table and len(set(known)) == len(known):
            numbers = {name: number for number, name in enumerate(known)}
            table[what] = [numbers.get(name, FREE) for name in table[f"{what}_name"]]
    names = "job", "stage", "machine", "setup_start", "setup", "start", "end"
    columns = [table[name] for name in names]
    for index, (job, step, machine, *slot) in enumerate(zip(*columns, strict=True)):
        exists = 0 <= job < len(jobs) and 0 <= step < len(jobs[job])
        options = sorted(jobs[job][step]) if exists else []
        if machine in options:
            rows.append(Planned(job, step, machine, options.index(machine), *slot))
        elif slot[2] < now:
            name, place = (table.get(f"{x}_name", table[x])[index] for x in ("job", "machine"))
            raise ValueError(
                f"in the old plan, operation {step} of job {name} has begun on machine {place}, and the "
                "shop has no such operation there; of a cancelled job, keep the steps that have begun"
            )
    return sorted(rows, key=lambda row: (row.start, row.end, row.step))


def under_way(
    shop: Problem, rows: list[Planned], jobs: Jobs, now: float, spans: list[Span], pauses: bool
) -> list[Planned]:
    """Return those of `rows` that have begun, as the downtime leaves them."""
    machines = 1 + max((x[0] for x in spans), default=0)
    table, kept = table_of(spans, machines), []
    for row in (x for x in rows if x.begin < now):
        since = (b for m, a, b in spans if m == row.machine and a < row.end)
        if table is None or row.end <= now or max(since, default=now) <= now:
            kept.append(row)
        elif pauses:
            row = _delayed(row, jobs, Calendar.of(np, table, True, machines), now)
            kept += [row] * (row.end < math.inf)  # Or it must be done again elsewhere.
        elif row.start < now:  # A set-up alone holds no job on a machine that goes down.
            kept.append(row)
            name = shop.job_names[row.job] if shop.job_names else row.job
            warnings.warn(
                f"operation {row.step} of job {name} is under way, and goes on although its machine "
                "is down; with pauses=True it would end later",
                stacklevel=4,
            )
    return kept


def past_of(rows: list[Planned], jobs: Jobs, real: int, machines: int, now: float) -> Past:
    """Return the tables of the `rows` that have begun. After `real` jobs come the spare ones."""
    first = np.cumsum([0, *map(len, jobs)])
    slots, choices = np.zeros((4, first[-1])), np.where(np.arange(first[-1]) < first[real], FREE, 0)
    ready, free, last = np.zeros(len(jobs)), np.full(machines, float(now)), np.full(machines, FREE)
    for row in rows:
        operation = first[row.job] + row.step
        follows = not row.step or choices[operation - 1] != FREE
        # A set-up for a job that is held up counts for nothing.
        if follows and (row.start < now or ready[row.job] <= row.start):
            slots[:, operation], choices[operation] = row[4:], row.choice
            ready[row.job], last[row.machine] = row.end, row.job
            free[row.machine] = max(free[row.machine], row.end)
    is_whole = not any((x % 1).any() for x in (slots, free, np.array(now)))
    moments = (np.array(x, np.int64 if is_whole else float) for x in (now, slots, ready, free))
    return Past._make([*moments, *(np.array(x, np.int32) for x in (choices, last, real))])


def _delayed(row: Planned, jobs: Jobs, calendar: Calendar, now: float) -> Planned:
    """Return work under way as new downtime leaves it. It has no end if its machine is down for good."""
    window, time = int(calendar.first[row.machine]), jobs[row.job][row.step][row.machine]
    free, setup = (row.start, 0) if row.start < now else (row.begin, row.setup)
    _, start, end, window = slot_in(calendar, window, *np.array([free, row.start, setup, time]))
    ending = math.inf if window > calendar.last[row.machine] else max(row.end, float(end))
    return row._replace(start=row.start if row.start < now else float(start), end=ending)


def nearest_start(shop: Operations, rows: list[Planned]) -> np.ndarray:
    """Return `[order, choices]` in which each machine keeps its sequence, and other operations come last.

    Those, and any that no longer fit their machine's calendar, take the machine on which they end first.
    """
    timetable, first = Timetable(shop), np.asarray(shop.first)
    old = {first[row.job] + row.step: row.choice for row in rows}
    order, choices = [], np.zeros(len(shop.job), np.int32)
    new = [x for x in range(len(choices)) if x not in old]
    for job in timetable.shop.job[[*old, *new]].tolist():
        order.append(operation := timetable.upcoming(job))
        choice = old.get(operation)
        if choice is None or timetable.offer(job, choice).is_beyond:
            offers = [timetable.offer(job, x) for x in range(timetable.shop.counts[operation])]
            choice = min(range(len(offers)), key=lambda x: (offers[x].is_beyond, offers[x].end))
        choices[operation] = choice
        timetable.enter(timetable.offer(job, choice))
    return np.array([order, choices], np.int32)
