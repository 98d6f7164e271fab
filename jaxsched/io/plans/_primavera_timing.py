"""What sets the dates in Primavera's tables: progress, constraints and the scheduling options."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jaxsched.io.cells._durations import Span, Week
from jaxsched.io.plans import _timing
from jaxsched.io.plans._primavera_calendars import Calendars
from jaxsched.io.plans._primavera_records import Record
from jaxsched.io.plans._timing import Capacity, Constraint, Lag, Progress, Timetable, Timing
from jaxsched.projects._working_time import ROUND_THE_CLOCK, Moment, WorkingTime

_PROGRESS: dict[str, Progress] = {"TK_Active": "started", "In Progress": "started"}
_PROGRESS |= {"TK_Complete": "finished", "Completed": "finished"}
_MANDATORY = {"CS_MANDSTART": "S<>", "CS_MANDFIN": "F<>"}
_CONSTRAINTS = {"CS_MSO": "S<>", "CS_MSOA": "S>", "CS_MSOB": "S<"}
_CONSTRAINTS |= {"CS_MEO": "F<>", "CS_MEOA": "F>", "CS_MEOB": "F<"} | _MANDATORY
_AS_LATE_AS_POSSIBLE = "CS_ALAP"


def progress_of(task: Record) -> Progress:
    if status := task.text("status_code"):
        return _PROGRESS.get(status, "open")
    started: Progress = "started" if task.text("act_start_date") else "open"
    return "finished" if task.text("act_end_date") else started


def lacks_its_date(task: Record, timetable: Timetable) -> bool:
    """Return whether its constraint has no date to go by. In a plan with no start, none can be placed."""
    kind = task.text("cstr_type")
    is_known = kind in _CONSTRAINTS and _moment(task, "cstr_date") and timetable.start
    return kind not in ("", _AS_LATE_AS_POSSIBLE) and not is_known


class TimingReader(NamedTuple):
    """A reader of one project's timings, lags and timetable."""

    project: Record
    options: Record
    calendars: Calendars
    week: Week  # It stands in for what the calendars do not state.
    asked: Week  # The same with the options of `load`. Lengths are counted in it.
    reads_progress: bool  # Without it, every task is open and no start is stored.

    def timing(self, task: Record, resources: Sequence[Record], waits_outside: bool) -> Timing:
        progress = progress_of(task) if self.reads_progress else "open"
        planned, left = (task.span(f"{name}_drtn_hr_cnt") for name in ("target", "remain"))
        is_stated = self.reads_progress and task.text("remain_drtn_hr_cnt")
        # Some programs write 0 for work that has not begun. Its dates show whether they mean it.
        ends = task.text("early_end_date")
        may_be_zero = progress != "open" or (ends and ends == task.text("early_start_date"))
        length = left if is_stated and (left.value > 0 or may_be_zero) else planned
        hours = self._hours(task)
        likely_cause = "it waits for another project" if waits_outside else None
        if task.text("task_type") == "TT_Rsrc" and resources:
            hours, likely_cause = self._hours(resources[0]), "it follows its resources' calendars"
        stored = _moment(task, "restart_date", "early_start_date")
        stored = stored or (_moment(task, "target_start_date") if progress == "open" else None)
        is_retained = self.options.text("sched_retained_logic") != "N"
        is_overridden = self.options.text("sched_progress_override") == "Y"
        return Timing(
            hours,
            max(0, self._minutes(length)) * (progress != "finished"),
            progress,
            self._actual(task, "act_start_date"),
            self._actual(task, "act_end_date"),
            _constraints(task, progress, stored),
            {"open": True, "started": not is_overridden, "finished": is_retained}[progress],
            task.text("task_type") == "TT_FinMile",
            stored if self.reads_progress else None,
            likely_cause,
            _AS_LATE_AS_POSSIBLE in (task.text("cstr_type"), task.text("cstr_type2")),
        )

    def lag(self, length: Span, before: Record, after: Record) -> Lag:
        choice = self.options.text("sched_calendar_on_relationship_lag")
        owner = {"rcal_Successor": after, "rcal_ProjDefault": self.project}.get(choice, before)
        hours = ROUND_THE_CLOCK if choice == "rcal_24Hour" else self._hours(owner)
        return Lag(self._minutes(length), hours)

    def timetable(
        self, tasks: Sequence[Record], rates: Mapping[str, Sequence[Capacity]]
    ) -> Timetable:
        used = {x.text("clndr_id") or self.project.text("clndr_id") for x in tasks}
        is_stated = any(map(self.calendars.has_shifts, used))
        unit = tasks[0].units.get("target_drtn_hr_cnt") or "hour"
        now = _moment(self.project, "last_recalc_date") if self.reads_progress else None
        return Timetable(
            self._hours(self.project),
            is_stated,
            "day" if is_stated or self.week.hours_per_day else unit,
            _moment(self.project, "plan_start_date") or now,
            now,
            self.options.text("sched_lag_early_start_flag") == "N",
            rates,
            mandatory_from=now or 0,
        )

    def _hours(self, owner: Record) -> WorkingTime:
        id = owner.text("clndr_id") or self.project.text("clndr_id")
        return self.calendars.named(id, self.week)

    def _minutes(self, length: Span) -> int:
        day = 60 * (self.asked.hours_per_day or 8)
        exact = length.value * self.asked.in_days(length.unit or "hour") * day
        return round(exact) or math.ceil(exact)

    def _actual(self, task: Record, field: str) -> Moment | None:
        """Return an actual date. P6 takes what is said to have happened after the data date as just done."""
        found, now = _moment(task, field), _moment(self.project, "last_recalc_date")
        return min(found, now) if found and now else found


def _moment(record: Record, *fields: str) -> Moment | None:
    return _timing.first_moment(map(record.text, fields))


def _constraints(task: Record, progress: Progress, stored: Moment | None) -> list[Constraint]:
    found: list[Constraint] = []
    for which in ("", "2"):
        kind, date = task.text(f"cstr_type{which}"), _moment(task, f"cstr_date{which}")
        if rule := _CONSTRAINTS.get(kind):
            found += _timing.constraints(rule, date, kind in _MANDATORY and progress == "open")
        elif kind == _AS_LATE_AS_POSSIBLE:
            found += _timing.constraints("S>", stored)
    if progress != "open":
        found = [x for x in found if x.is_latest and x.end == "F"]
    field = "external_early_start_date" if progress == "open" else "resume_date"
    return found + _timing.constraints("S>", _moment(task, field))
