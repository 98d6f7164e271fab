"""The dates of a project's periods."""

import datetime
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxsched.projects._working_time import DAY, Day, Moment, WorkingTime, day_of, day_text


class Days(NamedTuple):
    """The first and the last day of work."""

    first: Day
    last: Day


class Earliest(NamedTuple):
    """An activity as early as it can be, to the minute and on its own calendar."""

    hours: WorkingTime
    start: Moment
    finish: Moment

    @property
    def is_at_an_end(self) -> bool:
        """A milestone may stand at the end of a day's work, and not at the start of the next."""
        return self.start == self.finish and self.hours.next_start(self.start) > self.start

    @property
    def days(self) -> Days:
        first = (self.start - self.is_at_an_end) // DAY
        return Days(first, max(first, (self.finish - 1) // DAY))


class Calendar(NamedTuple):
    hours: WorkingTime
    origin: int  # The minutes worked before period 0.
    period: Fraction  # In working minutes.
    earliest: Sequence[Earliest] = ()  # By activity, for a planning tool's file.
    unmoved: Sequence[int | None] = ()  # The start in periods that stands for each of those.
    into_milestones: Sequence[tuple[int, int]] = ()  # Links, with predecessors first.

    def dates(self, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
        """Return each activity's first and last day of work, as columns of text."""
        days = self.days(start.tolist(), end.tolist())
        texts = np.array([list(map(day_text, pair)) for pair in days])
        return {"start_date": texts[:, 0], "finish_date": texts[:, 1]}

    def days(self, starts: Sequence[int], ends: Sequence[int]) -> list[Days]:
        days = list(map(self._days_of, range(len(starts)), starts, ends))
        # One moment in periods is both an evening and the next morning.
        for before, after in self.into_milestones:
            if starts[before] == starts[after] and days[after].first < days[before].first:
                own = self.earliest[after].hours
                day = own.next_start(days[before].first * DAY) // DAY
                days[after] = Days(day, day)
        return days

    def _days_of(self, activity: int, start: int, end: int) -> Days:
        if not self.earliest:
            first = self.hours.start_after(self._begun(start)) // DAY
            return Days(first, max(first, self._last_day(end)))
        earliest = self.earliest[activity]
        if start == self.unmoved[activity]:
            return earliest.days
        # Its own calendar may work between one period's end and the start of the next.
        own, since = earliest.hours, max(earliest.start, self.hours.end_after(self._begun(start)))
        worked = own.worked(since)
        begins = own.end_after(worked) if earliest.is_at_an_end else own.start_after(worked)
        ends = own.end_after(own.worked(self.hours.end_after(self._ended(end))))
        return Earliest(own, begins, max(begins, ends) if end > start else begins).days

    def last_day(self, time: float) -> str:
        """Return the last day of work that ends at `time`, as text."""
        return day_text(max(self.hours.start_after(self.origin) // DAY, self._last_day(time)))

    def periods_until(self, day: datetime.date) -> float:
        """Return the number of periods up to the end of that day."""
        return float((self.hours.worked((day_of(day) + 1) * DAY) - self.origin) / self.period)

    def _begun(self, time: int) -> int:
        return self.origin + math.floor(time * self.period)

    def _ended(self, time: float) -> int:
        return self.origin + math.ceil(Fraction(time) * self.period)

    def _last_day(self, time: float) -> Day:
        return (self.hours.end_after(self._ended(time)) - 1) // DAY
