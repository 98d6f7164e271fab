"""The network of a planning tool's file: the work that remains, on its calendars and with its dates."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from jaxsched.io._options import Reading
from jaxsched.io.cells._durations import Week, described
from jaxsched.io.plans import _date_checks, _projection
from jaxsched.io.plans._forward_pass import ForwardPass, Placed
from jaxsched.io.plans._model import Network, Plan, Task, arcs
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._timing import Timetable, Timing
from jaxsched.projects._calendar import Calendar
from jaxsched.projects._networks import levels
from jaxsched.projects._working_time import (
    DAY,
    ROUND_THE_CLOCK,
    WorkingTime,
    day_of,
    day_text,
    day_with,
)

_A_MONDAY = 7 * 10**5 * DAY  # Where a plan that has no start is laid out.


def remaining_work(
    plan: Plan, kept: list[int], links: list[Link], reading: Reading, doubts: list[str]
) -> Network | None:
    """Return the network of `links` among the `kept` tasks, or None for a cycle, which `Project` names."""
    assert plan.timetable is not None
    if (sequence := _predecessors_first(links, len(kept))) is None:
        return None
    timings = [timing for i in kept if (timing := plan.tasks[i].timing)]
    timetable, timings, links = _as_asked(plan.timetable, timings, links, reading)
    by_task = dict(sorted(ForwardPass(timings, links, timetable).over(sequence).items()))
    tasks, placed = [plan.tasks[kept[i]] for i in by_task], list(by_task.values())

    lag_hours = {link.working_lag.hours for link in links if link.working_lag}
    hours, alike = _projection.main_calendar(placed, timetable.hours, lag_hours)
    exact = _projection.projected(by_task, links, hours)
    week = _week(hours, timetable, reading.week.or_else(plan.week))
    shows_days = timetable.unit == "day" and not reading.week.hours_per_day
    shown = Fraction(plan.week.hours_per_day or 0) if shows_days else None
    places, unit = [task.place for task in tasks], timetable.unit
    periods = _projection.in_periods(exact, places, unit, week, reading.period, shown, doubts)
    pairs, lags = arcs(tasks, periods.durations, [x.link for x in exact.arcs], periods.lags, False)
    starts = _projection.earliest_starts(periods, pairs, lags)
    doubts += _date_checks.not_kept(tasks, placed)
    doubts += _date_checks.on_other_calendars(tasks, placed, exact.arcs, alike)
    if reading.period is not None:
        doubts += _date_checks.missed_by_rounding(tasks, exact, periods, starts)

    facts = [f"finished: {len(kept) - len(placed):,}"] if len(kept) > len(placed) else []
    facts.append(f"a period is {described(*periods.length, week)}")
    calendar = None
    if plan.timetable.start is not None or reading.start_date is not None:
        number = {task: activity for activity, task in enumerate(by_task)}
        in_sequence = [number[task] for task in sequence if task in number]
        calendar = _calendar(exact, periods, placed, starts, in_sequence, reading.period is None)
        days = [x.first for x in calendar.days(starts, np.add(starts, periods.durations).tolist())]
        rows = [(tasks[a], placed[a], days[a]) for a in in_sequence]
        agreement, differences = _date_checks.against_stored(rows, timetable, alike)
        facts.append(f"work begins on {day_text(min(days))}")
        facts += filter(None, [timetable.remark, *agreement])
        doubts += week.assumptions({"week", periods.length.unit or "day"})
        doubts += [] if reading.changes_dates else differences
    release = {a: period for a, period in enumerate(periods.release) if period}
    ends = _projection.latest_ends(exact, periods, starts)
    dates = {"release": release, "latest_end": ends}
    are_fixed = [ends.get(a) == starts[a] + x for a, x in enumerate(periods.durations) if x]
    if len(are_fixed) > 1 and all(are_fixed):
        doubts.append("its dates leave no activity free to move; network_only=True frees them")
    return Network(
        [kept[i] for i in by_task],
        periods.durations,
        pairs,
        lags,
        {name: x for name, x in dates.items() if x},
        _capacities(plan, timetable, tasks, placed, doubts),
        calendar,
        facts,
    )


def _predecessors_first(links: list[Link], size: int) -> list[int] | None:
    pairs = np.array([(link.before, link.after) for link in links], int).reshape(-1, 2)
    try:
        return np.argsort(levels(pairs, size), kind="stable").tolist()
    except ValueError:
        return None


def _as_asked(
    timetable: Timetable, timings: list[Timing], links: list[Link], reading: Reading
) -> tuple[Timetable, list[Timing], list[Link]]:
    """Return the timetable, timings and links with the options of `load`, and with some start."""
    if reading.start_date is not None:
        start = day_of(reading.start_date) * DAY
        timetable = timetable._replace(start=start, data_date=start, remark=None)
    elif timetable.start is None:
        timetable = timetable._replace(start=_A_MONDAY, data_date=None)
        undated = {"constraints": (), "actual_start": None, "actual_finish": None}
        timings = [timing._replace(**undated) for timing in timings]  # type: ignore[arg-type]
    if not (reading.week.days or reading.week.hours_per_day or reading.holidays):
        return timetable, timings, links
    usual = _projection.commonest([timing.hours for timing in timings], timetable.hours)
    changed = functools.cache(functools.partial(_with_options, usual, reading))
    lags = [link.working_lag for link in links]
    lags = [lag and lag._replace(hours=changed(lag.hours)) for lag in lags]
    return (
        timetable._replace(hours=changed(timetable.hours)),
        [timing._replace(hours=changed(timing.hours)) for timing in timings],
        [link._replace(working_lag=lag) for link, lag in zip(links, lags, strict=True)],
    )


def _with_options(usual: tuple[int, ...], reading: Reading, hours: WorkingTime) -> WorkingTime:
    """Return `hours` with the holidays, and with the options' week and hours if it has the `usual` week."""
    if hours is ROUND_THE_CLOCK:
        return hours
    week: Sequence[int] = hours.week
    if hours.week == usual:
        if days := reading.week.days:
            week = [(x or hours.usual_day) * works for x, works in zip(week, days, strict=True)]
        if minutes := math.ceil(60 * (reading.week.hours_per_day or 0)):
            week = [x if x.bit_count() in (0, minutes) else day_with(minutes) for x in week]
    return WorkingTime(week, hours.exceptions | dict.fromkeys(reading.holidays, 0))


def _week(hours: WorkingTime, timetable: Timetable, known: Week) -> Week:
    """Return the working week, as far as the file or the options state it."""
    days = tuple(map(bool, hours.week)) if timetable.is_stated or known.days else None
    is_known = timetable.is_stated or known.hours_per_day
    return Week(days, Fraction(hours.usual_day.bit_count(), 60) if is_known else None)


def _calendar(
    exact: _projection.Projection,
    periods: _projection.InPeriods,
    placed: list[Placed],
    starts: list[int],
    in_sequence: list[int],
    is_our_period: bool,
) -> Calendar:
    """Return the calendar. The user's period may be so long that dates must follow it, not the minutes."""
    unmoved: list[int | None] = []
    for a, start in enumerate(starts):
        span = start * periods.minutes, (start + periods.durations[a]) * periods.minutes
        is_whole = span == (exact.starts[a], exact.finishes[a])
        unmoved.append(start if is_our_period or is_whole else None)
    place = {activity: place for place, activity in enumerate(in_sequence)}
    onward = [(x.link.before, x.link.after) for x in exact.arcs if x.until >= x.since]
    into_milestones = [(before, after) for before, after in onward if not periods.durations[after]]
    into_milestones.sort(key=lambda pair: place[pair[1]])
    earliest = [x.earliest for x in placed]
    return Calendar(exact.hours, exact.origin, periods.minutes, earliest, unmoved, into_milestones)


def _capacities(
    plan: Plan, timetable: Timetable, tasks: list[Task], placed: list[Placed], doubts: list[str]
) -> Mapping[str, float]:
    """Return the capacities that hold when each resource is first needed."""
    capacities, last = dict(plan.capacities), max(x.earliest.finish for x in placed)
    needed: dict[str, int] = {}
    for task, own in sorted(zip(tasks, placed, strict=True), key=lambda x: -x[1].earliest.start):
        needed |= dict.fromkeys(task.uses, own.earliest.start)
    for name in filter(timetable.capacities.__contains__, needed):
        rows = sorted(timetable.capacities[name])
        begun = [row for row in rows if row.since <= needed[name] and row.units]
        capacities[name] = units = (begun[-1:] or [x for x in rows if x.units] or rows)[0].units
        for row in [x for x in rows if needed[name] < x.since < last and x.units != units][:1]:
            doubts.append(
                f"the capacity of {name!r:.40} changes to {row.units:g} on {day_text(row.since // DAY)}, "
                f"and was kept at {units:g}; capacities= sets another"
            )
    return capacities
