"""A plan as every planning format states it, and the network of whole periods that it becomes."""

import dataclasses
import datetime
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.core._problem import plural
from jaxsched.io.cells._durations import Amount, Span, Week
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._timing import Timetable, Timing
from jaxsched.projects._calendar import Calendar
from jaxsched.projects._data import MAX_HORIZON

MAX_RECORDS = 500_000  # The most tasks, links or assignments in a planning tool's own file.
ONE_UNIT_EACH = "so each activity uses one unit"
ALL_FINISHED = "all its work is finished, so it was read as it was planned"


class Task(NamedTuple):
    place: str
    id: str
    name: str
    duration: Span  # The planned duration.
    parent: int | None = None
    uses: Mapping[str, Amount] = MappingProxyType({})  # Units of named resources.
    left_out: str | None = None  # What it is, if it is no activity.
    bounds: Sequence[Span] = ()  # The optimistic and the pessimistic duration, if it has them.
    timing: Timing | None = None  # Only a plan with a timetable has it.

    @property
    def label(self) -> str:
        return f"{self.id} {self.name}".strip()


@dataclasses.dataclass
class Plan:
    tasks: list[Task]
    links: list[Link]
    reading: str
    doubts: list[str]
    from_tool: bool = False  # Such a plan keeps parallel links, and may be rounded to hours.
    unit: str | None = None  # The unit of times that state none.
    week: Week = Week()
    start: datetime.date | None = None
    demands: Sequence[tuple[str, np.ndarray]] = ()  # Each resource's name, and its demand by task.
    capacities: Mapping[str, float] = dataclasses.field(default_factory=dict)
    name: str | None = None
    has_only_estimates: bool = False
    timetable: Timetable | None = None  # A tool's file has one, unless only its network is wanted.


class Network(NamedTuple):
    kept: list[int]  # The tasks that are its activities.
    durations: list[int]
    pairs: list[tuple[int, int]]
    lags: list[int]
    dates: Arguments  # The arguments of `Project` that hold dates.
    capacities: Mapping[str, float]
    calendar: Calendar | None
    facts: list[str]  # These go into the problem's `source`.
    unrounded: Callable[[Span], float] | None = None  # It turns a table's estimates into periods.


def arcs(
    tasks: Sequence[Task], durations: list[int], links: list[Link], lags: list[int], merged: bool
) -> tuple[list[tuple[int, int]], list[int]]:
    """Return the pairs and their finish-to-start lags, and refuse times beyond the limits."""
    longest = max(range(len(tasks)), key=durations.__getitem__)
    if durations[longest] > MAX_HORIZON:
        raise ValueError(
            f"{tasks[longest].place}: the activity {tasks[longest].id:.40} takes {durations[longest]:,} "
            f"periods, beyond the limit of {MAX_HORIZON:,}; if that is right, pass a longer period="
        )
    for count, link in zip(lags, links, strict=True):
        if abs(count) >= 2**30:
            raise ValueError(f"{link.place}: the lag is not below 2**30 periods")
    pairs = [(link.before, link.after) for link in links]
    lags = [
        lag - durations[x.before] * (x.kind[0] == "S") - durations[x.after] * (x.kind[1] == "F")
        for x, lag in zip(links, lags, strict=True)
    ]
    if not merged:
        return pairs, lags
    strictest: dict[tuple[int, int], int] = {}
    for pair, lag in zip(pairs, lags, strict=True):
        strictest[pair] = max(lag, strictest.get(pair, lag))
    return list(strictest), list(strictest.values())


def refuse_many(count: int, what: str) -> None:
    if count > MAX_RECORDS:
        raise ValueError(f"it holds more than the limit of {MAX_RECORDS:,} {what}")


def counted(tasks: int, links: int) -> str:
    return f"{plural(tasks, 'task')} and {plural(links, 'link')}"


def left_out(counts: Mapping[str, int]) -> list[str]:
    """Return a doubt about what a tool's file holds beyond the model, if it holds any such thing."""
    found = ", ".join(f"{what} ({count:,})" for what, count in counts.items() if count)
    return [f"these are left out: {found}"] * bool(found)
