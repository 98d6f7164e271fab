"""Primavera's calendars, which the field clndr_data holds as nested brackets."""

import datetime
import functools
import re
from collections.abc import Sequence
from fractions import Fraction

from jaxsched.io.cells._durations import Week
from jaxsched.io.plans._primavera_records import Record
from jaxsched.io.plans._timing import Budget, minute_of_day, usual_day
from jaxsched.projects._working_time import Day, Shifts, WorkingTime, day_of, shifts_of

_DAY = re.compile(r"\(0\|\|([1-7])\(\)\(\W{0,40}?(\(0\|\|\d|\)\))")
_WEEKDAY = re.compile(r"\(0\|\|([1-7])\(\)")
_EXCEPTION = re.compile(r"\(d\|(\d{1,7})\)")
_SHIFT = re.compile(r"\(([sf])\|([^|()]{1,12})\|[sf]\|([^|()]{1,12})\)")
_EPOCH = day_of(datetime.date(1899, 12, 30))  # Its days count as a spreadsheet's do.
_DEEPEST = 8  # Calendars that derive from one another.


def shown_week(calendar: Record) -> Week:
    """Return the days that list any hours, and the hours that P6 calls a day. Day 1 is Sunday."""
    worked = {day for day, rest in _DAY.findall(_weekdays(calendar)) if rest != "))"}
    hours = calendar.number("day_hr_cnt") or 0
    days = tuple(day in worked for day in "2345671")
    return Week(days if worked else None, Fraction(hours) if 0 < hours <= 24 else None)


class Calendars:
    """A file's calendars, each of which is read when it is first used."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records, self._budget = {x.text("clndr_id"): x for x in records}, Budget()
        self.named = functools.cache(self._read)

    def has_shifts(self, id: str) -> bool:
        return any(any(_week(x)) for x in self._line(id))

    def _read(self, id: str, usual: Week) -> WorkingTime:
        """Return a calendar's working time. `usual` stands in for what it does not state."""
        line = self._line(id)
        shown = shown_week(line[0]).or_else(usual) if line else usual
        day = usual_day(shown)
        week = next(filter(any, map(_week, line)), [day * works for works in shown.mask])
        exceptions: dict[Day, Shifts] = {}
        for record in reversed(line):
            text = record.text("clndr_data").partition("Exceptions")[2]
            exceptions |= {_EPOCH + n: x for n, x in _entries(_EXCEPTION, text, record).items()}
        self._budget.spend(len(exceptions))
        return WorkingTime(week, exceptions)

    def _line(self, id: str) -> list[Record]:
        """Return the calendar, and those from which it takes holidays."""
        line: list[Record] = []
        while id in self._records and len(line) < _DEEPEST:
            line.append(self._records[id])
            id = line[-1].text("base_clndr_id") or "none"
        return line


def _weekdays(calendar: Record) -> str:
    return calendar.text("clndr_data").partition("DaysOfWeek")[2].partition("Exceptions")[0]


def _week(calendar: Record) -> list[Shifts]:
    days = _entries(_WEEKDAY, _weekdays(calendar), calendar)
    return [days.get(day, 0) for day in (2, 3, 4, 5, 6, 7, 1)]


def _entries(heading: re.Pattern[str], text: str, calendar: Record) -> dict[int, Shifts]:
    """Return the shifts that follow each numbered heading."""
    _, *parts = heading.split(text)
    entries = zip(parts[::2], parts[1::2], strict=True)
    return {int(number): _shifts(rest, calendar.place) for number, rest in entries}


def _shifts(text: str, place: str) -> Shifts:
    pairs = ((a, b) if first == "s" else (b, a) for first, a, b in _SHIFT.findall(text))
    return shifts_of((minute_of_day(a, place), minute_of_day(b, place)) for a, b in pairs)
