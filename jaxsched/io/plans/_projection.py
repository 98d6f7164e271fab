"""From activities on their own calendars to one calendar of whole periods.

Each duration and lag becomes the working time that it spans on that calendar when all work is as early
as it can be. That is exact for whatever uses that calendar, and for the rest until it is moved.
"""

import collections
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells import _durations
from jaxsched.io.cells._durations import Span, Week
from jaxsched.io.plans._forward_pass import Placed
from jaxsched.io.plans._outline import Link
from jaxsched.projects._dates import NEVER, Dates
from jaxsched.projects._networks import heads_and_tails, levels
from jaxsched.projects._working_time import DAY, WorkingTime


class Arc(NamedTuple):
    link: Link  # It joins unfinished activities, and numbers them among themselves.
    since: int  # Its predecessor's start or finish.
    until: int  # The earliest that it allows for its successor's start or finish.


class Projection(NamedTuple):
    """A plan on one calendar, in working minutes from the first start."""

    hours: WorkingTime
    origin: int
    starts: list[int]
    finishes: list[int]
    release: list[int]
    latest_ends: dict[int, int]
    arcs: list[Arc]


class InPeriods(NamedTuple):
    durations: list[int]
    lags: list[int]  # By arc, between the ends that its kind names.
    release: list[int]
    length: Span
    minutes: Fraction  # The working minutes in a period.


def commonest(calendars: Sequence[WorkingTime], default: WorkingTime) -> tuple[int, ...]:
    """Return the week that most of the calendars have. `default` wins a tie."""
    counts = collections.Counter(hours.week for hours in calendars)
    return max([default.week, *counts], key=counts.__getitem__)


def main_calendar(
    placed: Sequence[Placed], default: WorkingTime, others: set[WorkingTime]
) -> tuple[WorkingTime, set[WorkingTime]]:
    """Return the calendar that most activities use, and all that equal it while the work lasts."""
    used = [x.earliest.hours for x in placed if x.earliest.finish > x.earliest.start]
    used = used or [x.earliest.hours for x in placed]
    first = min(x.earliest.start for x in placed) // DAY
    last = max(x.earliest.finish for x in placed) // DAY
    patterns = {hours: hours.pattern(first, last) for hours in {default, *used, *others}}
    counts, votes = collections.Counter(used), collections.Counter[object]()
    for hours, count in counts.items():
        votes[patterns[hours]] += count
    week = commonest(used, default)
    candidates = [hours for hours in (default, *counts) if hours.week == week]
    main = max(candidates, key=lambda hours: (votes[patterns[hours]], counts[hours]))
    return main, {hours for hours, pattern in patterns.items() if pattern == patterns[main]}


def projected(placed: dict[int, Placed], links: list[Link], hours: WorkingTime) -> Projection:
    """Return the plan in the working minutes of `hours`. `placed` is by task, in the activities' sequence."""
    number = {task: activity for activity, task in enumerate(placed)}
    origin = hours.worked(min(x.earliest.start for x in placed.values()))

    def count(moment: int) -> int:
        return hours.worked(moment) - origin

    starts = [count(x.earliest.start) for x in placed.values()]
    finishes = [count(x.earliest.finish) for x in placed.values()]
    release, ends, arcs = [], {}, []
    for activity, own in enumerate(placed.values()):
        floor = max(0, count(own.release))
        is_held = floor == starts[activity]
        for wait in own.waits:
            assert wait.before is not None
            before = number[wait.before]
            link = links[wait.link]._replace(before=before, after=activity, kind=wait.kind)
            since = (starts if wait.kind[0] == "S" else finishes)[before]
            reached = (starts if wait.kind[1] == "S" else finishes)[activity]
            arcs.append((wait.link, Arc(link, since, min(count(wait.until), reached))))
            is_held |= count(wait.until) >= reached
        release.append(floor if is_held else starts[activity])  # Or else by days off of its own.
        if own.latest_finish is not None:
            ends[activity] = max(finishes[activity], count(own.latest_finish))
    in_sequence = [arc for _, arc in sorted(arcs, key=lambda pair: pair[0])]
    return Projection(hours, origin, starts, finishes, release, ends, in_sequence)


def in_periods(
    plan: Projection,
    places: Sequence[str],
    unit: str,
    week: Week,
    period: Span | None,
    shown_day: Fraction | None,
    doubts: list[str],
) -> InPeriods:
    """Return the times in `period`, to which each is rounded up, or else in the longest that is exact.

    `shown_day` is the hours that the planner's tool calls a day.
    """
    day = 60 * Fraction(week.hours_per_day or 8)
    in_unit = day * week.in_days(unit)
    lengths = [end - start for start, end in zip(plan.starts, plan.finishes, strict=True)]
    minutes = [*lengths, *(arc.until - arc.since for arc in plan.arcs), *plan.release]
    where = [*places, *(arc.link.place for arc in plan.arcs), *places]
    chosen = period
    if period is None and shown_day and any(x % in_unit for x in set(minutes)):
        is_whole = not any(x % (60 * shown_day) for x in set(minutes))
        chosen = Span(60 * shown_day / in_unit, unit) if is_whole else None
    amounts = {x: Span(x / in_unit, unit) for x in set(minutes)}
    spans = [(amounts[x], place) for x, place in zip(minutes, where, strict=True)]
    counts, length, _ = _durations.in_periods(spans, unit, week, chosen, True, doubts)
    size, each = len(places), day * length.value * week.in_days(length.unit or unit)
    durations, lags, release = counts[:size], counts[size:-size], counts[-size:]
    if period is None and any(x % each for x in amounts):
        durations, lags = _without_drift(plan, each)
    return InPeriods(durations, lags, release, length, each)


def _without_drift(plan: Projection, period: Fraction) -> tuple[list[int], list[int]]:
    """Return durations and lags from rounded moments, as rounded lengths' errors add up along a path."""

    def up(minutes: int) -> int:
        return math.ceil(minutes / period)

    spans = list(zip(plan.starts, plan.finishes, strict=True))
    durations = [max(up(end) - up(start), int(end > start)) for start, end in spans]
    # A short activity has been given a whole period, which its links must not pass on.
    added = [up(start) + x - up(end) for (start, end), x in zip(spans, durations, strict=True)]
    lags = []
    for link, since, until in plan.arcs:
        gap = up(until) - up(since) - added[link.before] * (link.kind[0] == "F")
        lags.append(gap + added[link.after] * (link.kind[1] == "F"))
    return durations, lags


def earliest_starts(periods: InPeriods, pairs: list[tuple[int, int]], lags: list[int]) -> list[int]:
    """Return each activity's earliest start, in periods, under the finish-to-start `lags`."""
    durations, arcs = np.array(periods.durations), np.array(pairs, int).reshape(-1, 2)
    gaps = durations[arcs[:, 0]] + np.array(lags, int)
    dates = Dates(np.array(periods.release), None)
    return heads_and_tails(durations, arcs, gaps, levels(arcs, len(durations)), dates)[0].tolist()


def latest_ends(plan: Projection, periods: InPeriods, starts: list[int]) -> dict[int, int]:
    """Return the latest ends in periods, rounded down but never to less than the earliest end."""
    return {
        a: min(NEVER, max(end // periods.minutes, starts[a] + periods.durations[a]))
        for a, end in plan.latest_ends.items()
    }
