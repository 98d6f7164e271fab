"""What sets the dates in MS Project's XML: progress, constraints, manual tasks and calendars."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from jaxsched.io.cells._durations import Amount
from jaxsched.io.plans import _timing
from jaxsched.io.plans._ms_calendars import Calendars
from jaxsched.io.plans._ms_fields import ELAPSED, PER_CENT, is_set, minutes, moment, number
from jaxsched.io.plans._outline import Parents
from jaxsched.io.plans._timing import Capacity, Constraint, Lag, Timetable, Timing, constraints
from jaxsched.io.plans._xml import Record
from jaxsched.projects._working_time import DAY, ROUND_THE_CLOCK, Moment, WorkingTime, day_text

PROJECT_FIELDS = "StatusDate HonorConstraints ScheduleFromStart"
TASK_FIELDS = (
    "Start Finish ActualStart ActualFinish Resume RemainingDuration ConstraintDate CalendarUID "
    "ActualDuration IgnoreResourceCalendar LevelingDelay"
)
_AS_LATE_AS_POSSIBLE = 1
_CONSTRAINTS = {2: "S<>", 3: "F<>", 4: "S>", 5: "S<", 6: "F>", 7: "F<"}


def progress_of(task: Record) -> _timing.Progress:
    done = number(task, "PercentComplete", 0)
    if done >= 100 or moment(task, "ActualFinish"):
        return "finished"
    # Some programs give every task an actual start, so only work that is done counts.
    has_work = re.search("[1-9]", task.fields.get("ActualDuration", ""))
    return "started" if done > 0 or has_work else "open"


def lacks_its_date(task: Record) -> bool:
    if is_set(task, "Manual"):
        return not moment(task, "Start")
    return number(task, "ConstraintType", 0) in _CONSTRAINTS and not moment(task, "ConstraintDate")


class TimingReader:
    """A reader of one file. If it does not read `progress`, every task is open and no start is stored."""

    def __init__(self, project: Record, calendars: Calendars, progress: bool) -> None:
        self._project, self._calendars, self._reads_progress = project, calendars, progress
        self._honours = project.fields.get("HonorConstraints") not in ("0", "false")
        self._is_backward = project.fields.get("ScheduleFromStart") in ("0", "false")

    def timings(
        self, rows: Sequence[Record], parents: Parents, resources: Sequence[Sequence[Record]]
    ) -> Iterator[Timing]:
        """Yield each task's timing. A summary hands its dates down to the tasks under it."""
        handed: list[list[Constraint]] = []
        summaries = set(parents)
        for task, (row, parent) in enumerate(zip(rows, parents, strict=True)):
            inherited = [] if parent is None else handed[parent]
            handed.append(_strictest(inherited + _of_summary(row)) if task in summaries else [])
            yield self._timing(row, self._hours(row, resources[task]), inherited)

    def lag(self, value: Amount, form: Amount, before: Record, after: Record) -> Lag:
        length = minutes(before) * value / 100 if form in PER_CENT else value / 10
        hours = ROUND_THE_CLOCK if form in ELAPSED else self._calendars.named_by(after)
        return Lag(round(length), hours or self._calendars.default)

    def timetable(
        self, activities: Sequence[Record], capacities: Mapping[str, Sequence[Capacity]]
    ) -> Timetable:
        """Return the plan's timetable.

        MS Project moves work to its status date only on request. So that date is the data date, unless
        the planner has left work before it.
        """
        status, remark = moment(self._project, "StatusDate") if self._reads_progress else None, None
        fields = {"open": "Start", "started": "Resume", "finished": ""}
        stored = list(filter(None, (moment(x, fields[progress_of(x)]) for x in activities)))
        if status and (behind := sum(start < status for start in stored)):
            remark = (
                f"{behind:,} activities stay before the status date {day_text(status // DAY)}, as in "
                "the file, unless start_date= moves them"
            )
        start = moment(self._project, "StartDate") or min(stored, default=None)
        now = None if remark else status
        return Timetable(self._calendars.default, True, "day", start, now, True, capacities, remark)

    def _hours(self, task: Record, resources: Sequence[Record]) -> WorkingTime:
        if number(task, "DurationFormat", 7) % 32 in ELAPSED:
            return ROUND_THE_CLOCK
        calendars, own = self._calendars, self._calendars.named_by(task)
        if (own and is_set(task, "IgnoreResourceCalendar")) or is_set(task, "Manual"):
            resources = ()
        theirs = [calendars.named_by(x) or own or calendars.default for x in resources]
        return calendars.of_task(own, theirs)

    def _timing(self, task: Record, hours: WorkingTime, inherited: list[Constraint]) -> Timing:
        progress, planned = progress_of(task) if self._reads_progress else "open", minutes(task)
        if progress == "open":
            return Timing(
                hours,
                math.ceil(planned),
                constraints=self._constraints(task, inherited),
                may_be_at_an_end=True,
                stored_start=moment(task, "Start") if self._reads_progress else None,
                likely_cause=self._likely_cause(task),
                is_as_late_as_possible=_is_late(task),
            )
        began = moment(task, "ActualStart", "Start")
        if progress == "finished":
            ended = moment(task, "ActualFinish", "Finish")
            return Timing(hours, 0, progress, began, ended, follows_links=False)
        left = planned * (100 - number(task, "PercentComplete", 0)) / 100
        left = minutes(task, "RemainingDuration") if task.fields.get("RemainingDuration") else left
        resumes = moment(task, "Resume") or (began and hours.later(began, round(planned - left)))
        ends = [x._replace(overrules_links=False) for x in self._constraints(task, inherited)]
        dates = constraints("S<>", resumes, overrules=True)
        dates += [x for x in ends if x.is_latest and x.end == "F"]
        return Timing(hours, math.ceil(left), progress, began, None, dates, may_be_at_an_end=True)

    def _constraints(self, task: Record, inherited: list[Constraint]) -> list[Constraint]:
        found = _stated(task, _CONSTRAINTS.values(), self._honours)
        if start := _manual_start(task):
            return found + constraints("S<>", start, overrules=True)
        late = moment(task, "Start") if _is_late(task) and not self._is_backward else None
        return found + constraints("S>", moment(task, "ActualStart") or late) + inherited

    def _likely_cause(self, task: Record) -> str | None:
        if number(task, "LevelingDelay", 0):
            return "MS Project has levelled it, and that delay is left to the solver"
        if any(is_set(link, "CrossProject") for link in task.parts):
            return "it waits for another project"
        return "the file is scheduled backward from its finish" if self._is_backward else None


def _is_late(task: Record) -> bool:
    return number(task, "ConstraintType", 0) == _AS_LATE_AS_POSSIBLE


def _manual_start(task: Record) -> Moment | None:
    return moment(task, "Start") if is_set(task, "Manual") else None


def _stated(task: Record, rules: Collection[str], overrules: bool) -> list[Constraint]:
    """Return its deadline, and its constraint if that is one of `rules`. A manual task has no constraint."""
    found = constraints("F<", moment(task, "Deadline"))
    rule = _CONSTRAINTS.get(int(number(task, "ConstraintType", 0)))
    if rule and rule in rules and not _manual_start(task):
        found += constraints(rule, moment(task, "ConstraintDate"), overrules)
    return found


def _of_summary(summary: Record) -> list[Constraint]:
    return _stated(summary, ("S>", "F<"), False) + constraints("S>", _manual_start(summary))


def _strictest(found: list[Constraint]) -> list[Constraint]:
    earliest, latest = ([x for x in found if x.is_latest == side] for side in (False, True))
    return sorted(earliest)[-1:] + sorted(latest)[:1]


def availability(resource: Record) -> list[Capacity]:
    """Return a resource's capacities by date. Between its periods it has nothing."""
    rows: dict[int, float] = {}
    for period in resource.parts:
        units = float(max(0, number(period, "AvailableUnits", 1)))
        rows[moment(period, "AvailableFrom") or 0] = units
        if last := moment(period, "AvailableTo"):
            rows.setdefault((last // DAY + 1) * DAY, 0)
    return [Capacity(*row) for row in rows.items()]
