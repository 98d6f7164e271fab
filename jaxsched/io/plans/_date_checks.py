"""What to tell a planner of our dates: where they differ from the file's, and what was not kept."""

from collections.abc import Sequence

from jaxsched.io.cells._header import some_names
from jaxsched.io.plans._forward_pass import Placed
from jaxsched.io.plans._model import Task
from jaxsched.io.plans._projection import Arc, InPeriods, Projection
from jaxsched.io.plans._timing import Timetable, Timing
from jaxsched.projects._working_time import DAY, Day, WorkingTime, day_text


def against_stored(
    activities: Sequence[tuple[Task, Placed, Day]], timetable: Timetable, alike: set[WorkingTime]
) -> tuple[list[str], list[str]]:
    """Return facts and doubts about how many earliest starts are on the day that the file stores.

    `activities` come after their predecessors, each with the day of its earliest start.
    """
    compared, differing = 0, []
    for task, placed, day in activities:
        if task.timing is None or (stored := task.timing.stored_start) is None:
            continue
        compared += 1
        # A milestone at midnight belongs to the day that has just ended.
        its_day = placed.earliest.days.first if stored == placed.earliest.start else stored // DAY
        if day != its_day:
            differing.append((task, task.timing, placed, day, its_day))
    if not compared:
        return [], []
    agreeing = compared - len(differing)
    fact = f"{agreeing:,} of {compared:,} earliest starts are on the file's own day"
    if not differing:
        return [fact], []
    task, timing, placed, day, its_day = differing[0]
    cause = _likely_cause(timing, placed, its_day, timetable, alike)
    doubt = (
        f"only {fact}. The first that differs is {task.label[:60]!r} ({task.place}), on "
        f"{day_text(day)} and not {day_text(its_day)}: {cause}"
    )
    return [fact], [doubt]


def _likely_cause(
    timing: Timing, placed: Placed, stored: Day, timetable: Timetable, alike: set[WorkingTime]
) -> str:
    earliest = placed.earliest
    if timetable.data_date is not None and stored < timetable.data_date // DAY:
        return "the file has it before the data date, so it was probably not scheduled again"
    if not earliest.hours.shifts(stored):
        return "the file has it on a day off"
    if timing.likely_cause:
        return timing.likely_cause
    if earliest.hours not in alike:
        return "it has a calendar of its own, which may not have been read as the planner meant"
    if stored > earliest.days.first:
        return "nothing in the file holds it so late; it was probably levelled, or moved by hand"
    return "its links and constraints, as read, do not allow that; was it changed since it was scheduled?"


def not_kept(tasks: Sequence[Task], placed: Sequence[Placed]) -> list[str]:
    late, early = [], []
    for task, own in zip(tasks, placed, strict=True):
        hours, finish = own.earliest.hours, own.earliest.finish
        if own.latest_finish is not None and hours.worked(own.latest_finish) < hours.worked(finish):
            late.append(task.label)
        early += [task.label] * own.breaks_links
    missed = f"the date constraint of {some_names(late)} cannot be kept, so that work ends as soon as it can"
    broken = f"the links into {some_names(early)} cannot be kept, as a date constraint comes first"
    return [missed] * bool(late) + [broken] * bool(early)


def missed_by_rounding(
    tasks: Sequence[Task], exact: Projection, periods: InPeriods, starts: Sequence[int]
) -> list[str]:
    ends = ((a, (starts[a] + periods.durations[a]) * periods.minutes) for a in exact.latest_ends)
    late = [tasks[a].label for a, end in ends if end > exact.latest_ends[a]]
    doubt = f"in whole periods, {some_names(late)} cannot end on time; a shorter period= may help"
    return [doubt] if late else []


def on_other_calendars(
    tasks: Sequence[Task], placed: Sequence[Placed], arcs: Sequence[Arc], alike: set[WorkingTime]
) -> list[str]:
    working = [
        task.label
        for task, (own, *_) in zip(tasks, placed, strict=True)
        if own.hours not in alike and own.finish > own.start
    ]
    waiting = {
        tasks[link.after].label: None
        for link, *_ in arcs
        if (lag := link.working_lag) and lag.minutes and lag.hours not in alike
    }
    parts = [f"the work of {some_names(working)}"] * bool(working)
    parts += [f"the lag before {some_names(list(waiting))}"] * bool(waiting)
    doubt = (
        f"another calendar than the periods' sets {' and '.join(parts)}: the dates are exact at the "
        "earliest start, and approximate once that work is moved"
    )
    return [doubt] * bool(parts)
