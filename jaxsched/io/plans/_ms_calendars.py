"""MS Project's calendars: weeks, other weeks for a time, and exceptions that may recur."""

import calendar
import datetime
import functools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxsched.io.plans._ms_fields import is_set, moment, number
from jaxsched.io.plans._timing import Budget, minute_of_day
from jaxsched.io.plans._xml import Record
from jaxsched.projects._working_time import DAY, Day, Shifts, WorkingTime, day_of, shifts_of

CALENDAR = "Project/Calendars/Calendar"
_WEEKDAY, _EXCEPTION = f"{CALENDAR}/WeekDays/WeekDay", f"{CALENDAR}/Exceptions/Exception"
_WEEK = f"{CALENDAR}/WorkWeeks/WorkWeek"
_WEEK_DAYS = f"{_WEEK}/WeekDays/WeekDay", f"{_WEEK}/WeekDay"
_DAYS = _WEEKDAY, _EXCEPTION, *_WEEK_DAYS
FIELDS = {
    CALENDAR: "UID BaseCalendarUID",
    _EXCEPTION: "DayWorking Type Period DaysOfWeek MonthItem MonthPosition Month MonthDay",
    _WEEK: "",
    **dict.fromkeys((_WEEKDAY, *_WEEK_DAYS), "DayType DayWorking"),
    **{f"{x}/TimePeriod": "FromDate ToDate" for x in (_WEEKDAY, _EXCEPTION, _WEEK)},
    **{f"{x}/WorkingTimes/WorkingTime": "FromTime ToTime" for x in _DAYS},
}
_LAST_DAY = day_of(datetime.date(2149, 12, 31))  # MS Project's. Others write 9999 for "no end".
_DEEPEST = 8  # Calendars that derive from one another. MS Project itself has two levels.
_YEARLY, _YEARLY_BY_PLACE, _MONTHLY, _MONTHLY_BY_PLACE, _WEEKLY, _EVERY_FEW_DAYS = range(2, 8)
# The weekdays from Monday that a MonthItem means: any day, a weekday, the weekend, or Sunday to Saturday.
_ITEMS = (range(7), range(5), (5, 6), (6,), *((day,) for day in range(6)))


class _Layers(NamedTuple):
    """A calendar's parts. An exception holds even where a derived calendar has another week."""

    week: list[Shifts]
    other_weeks: dict[Day, Shifts]
    exceptions: dict[Day, Shifts]


class Calendars:
    """A file's calendars, each of which is expanded when it is first used."""

    def __init__(self, records: Sequence[Record], project: Record, usual_day: Shifts) -> None:
        self._records = {x.fields.get("UID", ""): x for x in records}
        self._day, self._budget = usual_day, Budget()
        self._layers, self._hours = functools.cache(self._expanded), functools.cache(self._built)
        self._known: dict[object, WorkingTime] = {}
        self.default = self.named_by(project) or self._hours(next(iter(self._records), ""))

    def named_by(self, owner: Record) -> WorkingTime | None:
        uid = owner.fields.get("CalendarUID")
        return self._hours(uid) if uid in self._records else None

    def of_task(self, own: WorkingTime | None, resources: Sequence[WorkingTime]) -> WorkingTime:
        """Return when a task's duration counts: whenever any resource works, within its own calendar."""
        if not resources:
            return own or self.default
        if (key := (own, *dict.fromkeys(resources))) not in self._known:
            if len(set(key) - {None}) > 1:
                self._budget.spend(len(key) * sum(len(x.exceptions) for x in key if x))
            hours = functools.reduce(lambda a, b: a.combined(b, operator.or_), resources)
            self._known[key] = own.combined(hours, operator.and_) if own else hours
        return self._known[key]

    def _built(self, uid: str) -> WorkingTime:
        record = self._records.get(uid)
        if record and not record.parts and (base := self._base(uid, 1)) not in (None, uid):
            return self._hours(base)  # Most resources have a calendar that adds nothing.
        week, other_weeks, exceptions = self._layers(uid, 0)
        week = week if any(week) else self._layers(None, 0).week
        return WorkingTime(week, other_weeks | exceptions)

    def _base(self, uid: str, depth: int) -> str | None:
        """Return the nearest calendar that it derives from and that states anything."""
        base = self._records[uid].fields.get("BaseCalendarUID")
        if base not in self._records or depth > _DEEPEST:
            return None
        return base if self._records[base].parts else self._base(base, depth + 1)

    def _expanded(self, uid: str | None, depth: int) -> _Layers:
        if uid not in self._records:
            return _Layers([self._day] * 5 + [0, 0], {}, {})
        record, base = self._records[uid], self._layers(self._base(uid, depth + 1), depth + 1)
        self._budget.spend(len(base.other_weeks) + len(base.exceptions))
        own = self._weekdays(record)
        week = [own.get(day, inherited) for day, inherited in enumerate(base.week)]
        other_weeks = {day: x for day, x in base.other_weeks.items() if day % 7 not in own}
        for part in record.tagged("WorkWeek"):
            stated = self._weekdays(part)
            other_weeks |= {day: stated[day % 7] for day in self._span(part) if day % 7 in stated}
        # Files repeat their exceptions as days of the type 0, for older versions.
        older = [x for x in record.parts if x.fields.get("DayType") == "0"]
        listed = record.tagged("Exception") or older
        found = [(list(_occurrences(x, self._span(x))), x) for x in listed]
        exceptions = dict(base.exceptions)
        for days, part in sorted(found, key=lambda x: -len(x[0])):  # The rarer comes out on top.
            exceptions |= dict.fromkeys(days, self._shifts(part))
        return _Layers(week, other_weeks, exceptions)

    def _weekdays(self, week: Record) -> dict[int, Shifts]:
        """Return the shifts of each stated weekday, counted from Monday. The file's type 1 is Sunday."""
        days = [x for x in week.tagged("WeekDay") if x.fields.get("DayType", "") in set("1234567")]
        return {(int(x.fields["DayType"]) - 2) % 7: self._shifts(x) for x in days}

    def _shifts(self, day: Record) -> Shifts:
        times = [
            (minute_of_day(start, f"line {x.line}"), minute_of_day(end, f"line {x.line}"))
            for x in day.tagged("WorkingTime")
            if (start := x.fields.get("FromTime")) and (end := x.fields.get("ToTime"))
        ]
        is_worked = is_set(day, "DayWorking") or (bool(times) and "DayWorking" not in day.fields)
        return (shifts_of(times) or self._day) * is_worked

    def _span(self, part: Record) -> range:
        for period in part.tagged("TimePeriod"):
            if first := moment(period, "FromDate"):
                last = moment(period, "ToDate") or first
                if (last + 1 - first) % DAY == 0:  # Whole days, perhaps of another time zone.
                    first, last = first + DAY // 2 - 1, last - DAY // 2
                days = range(first // DAY, min(last // DAY, _LAST_DAY) + 1)
                self._budget.spend(len(days) // (30 if _is_by_month(part) else 1))
                return days
        return range(0)


def _is_by_month(exception: Record) -> bool:
    return _YEARLY <= number(exception, "Type", 1) <= _MONTHLY_BY_PLACE


def _occurrences(exception: Record, span: range) -> Iterator[Day]:
    kind, every = number(exception, "Type", 1), max(1, int(number(exception, "Period", 1)))
    if span and _is_by_month(exception):
        first, last = (datetime.date.fromordinal(day + 1) for day in (span[0], span[-1]))
        months = range(12 * first.year + first.month - 1, 12 * last.year + last.month, every)
        if kind in (_YEARLY, _YEARLY_BY_PLACE):
            month = int(number(exception, "Month", first.month - 1)) % 12
            months = range(12 * first.year + month, 12 * (last.year + 1), 12)
        days = (_in_month(exception, *divmod(month, 12), first.day) for month in months)
        yield from (day for day in days if day in span)
    elif span and kind == _WEEKLY:  # Its bits and its weeks begin on Sunday.
        bits, first_week = int(number(exception, "DaysOfWeek", 0)), (span[0] + 1) // 7
        days = (day for day in span if bits >> ((day + 1) % 7) & 1)
        yield from (day for day in days if ((day + 1) // 7 - first_week) % every == 0)
    else:
        yield from span[:: every if kind in (1, _EVERY_FEW_DAYS) else 1]


def _in_month(exception: Record, year: int, month: int, first_day: int) -> Day:
    """Return the exception's day in `month`, which counts from 0.

    A day beyond the month's end is its last, and so is the fifth of a kind.
    """
    start = day_of(datetime.date(year, month + 1, 1))
    days: Sequence[Day] = range(start, start + calendar.monthrange(year, month + 1)[1])
    if number(exception, "Type", 1) in (_YEARLY, _MONTHLY):
        return days[min(max(1, int(number(exception, "MonthDay", first_day))), len(days)) - 1]
    weekdays = _ITEMS[int(number(exception, "MonthItem", 0)) % len(_ITEMS)]
    days, place = [x for x in days if x % 7 in weekdays], int(number(exception, "MonthPosition", 0))
    return days[place if 0 <= place < 4 else -1]
