"""What sets the dates in a planning tool's file, in minutes and moments."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from jaxsched.io.cells._durations import Week
from jaxsched.projects._working_time import DAY, Moment, Shifts, WorkingTime, day_of, day_with

MAX_EXCEPTIONS = 2_000_000  # Days, in all the calendars that a file's activities use.

_TIME = re.compile(r"(\d\d?):([0-5]\d)(?::\d\d\S*)?(?: ?([AP])M)?", re.IGNORECASE | re.ASCII)

Progress = Literal["open", "started", "finished"]


class Constraint(NamedTuple):
    moment: Moment
    end: str  # "S" for the activity's start, and "F" for its finish.
    is_latest: bool
    overrules_links: bool = False


def constraints(rule: str, moment: Moment | None, overrules: bool = False) -> list[Constraint]:
    """Return the constraints of a rule such as "S<>", or none if there is no `moment`.

    After the end, "S" or "F", the rule has ">" for no earlier than `moment`, and "<" for no later.
    """
    if not moment:
        return []
    return [Constraint(moment, rule[0], x == "<", overrules and x == "<") for x in rule[1:]]


class Lag(NamedTuple):
    minutes: int
    hours: WorkingTime  # The calendar on which the minutes count.


class Timing(NamedTuple):
    """What sets the dates of one task."""

    hours: WorkingTime
    minutes: int  # The length of the work that remains.
    progress: Progress = "open"
    actual_start: Moment | None = None
    actual_finish: Moment | None = None
    constraints: Sequence[Constraint] = ()
    follows_links: bool = True  # Work that has begun may no longer wait for its predecessors.
    may_be_at_an_end: bool = False  # A milestone may end a day's work; see `Earliest`.
    stored_start: Moment | None = None  # When the planner's tool starts the work that remains.
    likely_cause: str | None = None  # What the tool knows of it, and we leave out.
    is_as_late_as_possible: bool = False


class Capacity(NamedTuple):
    since: Moment
    units: float


class Timetable(NamedTuple):
    """What sets the dates of the whole plan."""

    hours: WorkingTime  # The project's default calendar.
    is_stated: bool  # Whether the file has calendars, or one was assumed.
    unit: str  # The unit in which the planner counts.
    start: Moment | None
    data_date: Moment | None = None  # Nothing is planned before it.
    lags_from_actual_start: bool = True  # Or else lags run from the start of the work that remains.
    capacities: Mapping[str, Sequence[Capacity]] = {}
    remark: str | None = None  # It goes into the problem's `source`.
    mandatory_from: Moment = 0  # P6 puts work whose mandatory date is past at its data date.


def moment_in(text: str) -> Moment | None:
    """Return the moment in `text`, or None.

    Programs write the year 1 for "no date". So a moment is never 0, and can be tested for truth.
    """
    try:
        found = datetime.datetime.fromisoformat(text[:16])
    except ValueError:
        return None
    return day_of(found) * DAY + 60 * found.hour + found.minute if found.year > 1 else None


def first_moment(texts: Iterable[str]) -> Moment | None:
    return next(filter(None, map(moment_in, texts)), None)


def minute_of_day(text: str, place: str) -> int:
    if match := _TIME.fullmatch(text.strip().rpartition("T")[2]):
        hour = int(match[1]) % 12 + 12 * (match[3] in "Pp") if match[3] else int(match[1])
        if (minute := 60 * hour + int(match[2])) <= DAY:
            return minute
    raise ValueError(
        f"{place}: the calendar's time {text!r:.40} is not such as 08:00; network_only=True reads the "
        "plan without its calendars"
    )


def usual_day(week: Week) -> Shifts:
    return day_with(min(round(60 * (week.hours_per_day or 8)), DAY))


class Budget:
    """A limit on exceptional days, since a few lines of a file can stand for a vast number of them."""

    def __init__(self) -> None:
        self._left = MAX_EXCEPTIONS

    def spend(self, days: int) -> None:
        self._left -= days
        if self._left < 0:
            raise ValueError(
                f"its calendars have more than the limit of {MAX_EXCEPTIONS:,} exceptional days; "
                "network_only=True reads it without them"
            )
