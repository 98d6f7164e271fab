"""What a reader returns."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.core._problem import Problem
from jaxsched.io._options import date_in
from jaxsched.projects._schedule import Planner


class Estimates(NamedTuple):
    """The optimistic and the pessimistic times. The instance's own are the likely ones."""

    low: np.ndarray
    high: np.ndarray
    are_all: bool  # Whether the table has no plain times beside them.


def refuse_out_of_order(place: str, low: float, likely: float, high: float) -> None:
    if not low <= likely <= high:
        raise ValueError(
            f"{place}: the estimates are out of order: optimistic {float(low):g}, likely "
            f"{float(likely):g}, pessimistic {float(high):g}"
        )


@dataclasses.dataclass(frozen=True)
class Instance:
    """The problem `build(**data)`, not built yet, so that a file of many builds only one."""

    build: Callable[..., Problem]
    data: Arguments
    reading: str  # How the source was understood.
    name: str | None = None
    best_known: dict[str, int] = dataclasses.field(default_factory=dict)  # By objective.
    doubts: tuple[str, ...] = ()  # What the file left open; each becomes a warning.
    capacities: Mapping[str, float] = dataclasses.field(default_factory=dict)  # By resource.
    planner: Planner | None = None  # Only a project has one.
    estimates: Estimates | None = None
    earlier_reading: str | None = None  # How to get the problem that an earlier release read.
    # A table's column of them. A flow shop takes it only `with_families`.
    families: Sequence[str] = ()
    family_fault: str | None = None  # Why that column gives no single family for each job.
    time_headings: Sequence[str] = ()  # They may name the unit.
    origin: np.datetime64 | None = None  # A shop's `start_date`.

    def amended(self, remark: str = "", doubts: Iterable[str] = (), **data: object) -> "Instance":
        """Return a copy with `remark` after its reading, further `doubts`, and `data` over its own."""
        reading, doubts = self.reading + remark, (*self.doubts, *doubts)
        return dataclasses.replace(self, data=self.data | data, reading=reading, doubts=doubts)

    @property
    def is_shop(self) -> bool:
        return "times" in self.data

    def with_families(self) -> "Instance":
        if self.family_fault:
            raise ValueError(self.family_fault)
        if "" in self.families:
            raise ValueError(f"the job in place {self.families.index('') + 1} has no family")
        return self.amended(families=self.families) if self.families else self

    def deadline_in_periods(self, given: object, whole: bool) -> object:
        """Return the periods up to a date's end. Anything else is returned for the problem to check."""
        if isinstance(given, numbers.Number) or (day := date_in(str(given))) is None:
            return given
        if self.planner is None or self.planner.calendar is None:
            raise ValueError(
                f"deadline is the date {day}, and the plan has no dates: pass start_date="
            )
        periods = self.planner.calendar.periods_until(day)
        if periods < 0:
            first = self.planner.calendar.last_day(0)
            raise ValueError(f"the deadline {day} is before the work begins, on {first}")
        return math.floor(periods) if whole else periods
