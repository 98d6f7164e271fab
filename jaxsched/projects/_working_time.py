"""When work is done: a week of shifts, and the days that differ from it."""

import bisect
import collections
import datetime
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import MappingProxyType

import numpy as np

DAY = 24 * 60

Day = int  # From Monday, 1 January of the year 1.
Moment = int  # Minutes from the start of that day.
Shifts = int  # A bit for each minute of a day that is worked.


def day_of(date: datetime.date) -> Day:
    return date.toordinal() - 1


def day_text(day: Day) -> str:
    return str(np.datetime64("0001-01-01") + np.timedelta64(day, "D"))


def shifts_of(spans: Iterable[tuple[int, int]]) -> Shifts:
    """Return the bits of spans in minutes of the day.

    A shift that does not end after it starts runs through midnight.
    """
    shifts = 0
    for start, end in spans:
        shifts |= (1 << end) - (1 << start) + ((1 << DAY) - 1) * (end <= start)
    return shifts


def day_with(minutes: int) -> Shifts:
    """Return a day's shifts when only its length is known. Planning tools take lunch from noon to one."""
    if minutes == 8 * 60:
        return shifts_of([(8 * 60, 12 * 60), (13 * 60, 17 * 60)])
    start = min(8 * 60, DAY - minutes)
    return shifts_of([(start, start + max(1, minutes))])


class WorkingTime:
    """Counts working minutes, and finds the moment of a count. Some day of the week is worked."""

    def __init__(
        self, week: Sequence[Shifts], exceptions: Mapping[Day, Shifts] = MappingProxyType({})
    ) -> None:
        self.week = tuple(week)  # From Monday.
        self.exceptions = {
            d: exceptions[d] for d in sorted(exceptions) if exceptions[d] != week[d % 7]
        }
        self._in_week = [0, *itertools.accumulate(shifts.bit_count() for shifts in week)]
        self._days = list(self.exceptions)
        gains = (x.bit_count() - week[d % 7].bit_count() for d, x in self.exceptions.items())
        self._gained = [0, *itertools.accumulate(gains)]
        self._before_days = list(map(self._before, self._days))

    @property
    def usual_day(self) -> Shifts:
        return collections.Counter(filter(None, self.week)).most_common(1)[0][0]

    def shifts(self, day: Day) -> Shifts:
        return self.exceptions.get(day, self.week[day % 7])

    def worked(self, moment: Moment) -> int:
        """Return the working minutes before `moment`."""
        day, minute = divmod(moment, DAY)
        return self._before(day) + (self.shifts(day) & (1 << minute) - 1).bit_count()

    def start_after(self, worked: int) -> Moment:
        """Return the last moment with that count: after a day's work, the next working morning."""
        passed = bisect.bisect_right(self._before_days, worked)
        if passed and worked < self._before(self._days[passed - 1] + 1):
            day = self._days[passed - 1]
        else:
            weeks, rest = divmod(worked - self._gained[passed], self._in_week[-1])
            day = 7 * weeks + bisect.bisect_right(self._in_week, rest) - 1
        shifts, rest = self.shifts(day), worked - self._before(day)
        return day * DAY + bisect.bisect_right(
            range(DAY), rest, key=lambda minute: (shifts & (2 << minute) - 1).bit_count()
        )

    def end_after(self, worked: int) -> Moment:
        """Return the first moment with that count: after a day's work, that evening."""
        return self.start_after(worked - 1) + 1

    def next_start(self, moment: Moment) -> Moment:
        return self.start_after(self.worked(moment))

    def later(self, moment: Moment, minutes: int) -> Moment:
        """Return the moment that is `minutes` of work after `moment`, or before it if they are negative."""
        if not minutes:
            return moment
        return (self.end_after if minutes > 0 else self.start_after)(self.worked(moment) + minutes)

    def pattern(self, first: Day, last: Day) -> Hashable:
        """Return a value that is equal for calendars that agree on those days."""
        days = self._days[bisect.bisect_left(self._days, first) : bisect.bisect(self._days, last)]
        return self.week, tuple((day, self.exceptions[day]) for day in days)

    def combined(
        self, other: "WorkingTime", rule: Callable[[Shifts, Shifts], Shifts]
    ) -> "WorkingTime":
        """Combine two calendars day by day. Return this one if that leaves no work in the week."""
        days = self.exceptions.keys() | other.exceptions.keys()
        if other is self or not any(week := list(map(rule, self.week, other.week))):
            return self
        return WorkingTime(week, {day: rule(self.shifts(day), other.shifts(day)) for day in days})

    def _before(self, day: Day) -> int:
        regular = day // 7 * self._in_week[-1] + self._in_week[day % 7]
        return regular + self._gained[bisect.bisect_left(self._days, day)]


ROUND_THE_CLOCK = WorkingTime([day_with(DAY)] * 7)
