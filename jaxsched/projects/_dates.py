"""The dates that a project's activities must keep: earliest starts, latest ends and fixed starts."""

import collections
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxsched.core._problem import Names
from jaxsched.toolbox import _checks

NEVER = 2**30 - 1  # The latest end of an activity that has none.

# Periods by an activity's index or name, or one for each activity with None where it has none.
ByActivity = Mapping[Any, int] | Sequence[int | None] | ArrayLike | None


class Dates(NamedTuple):
    """A fixed start is a release and a latest end that leave no slack. Arrays are `[activities]`."""

    release: Any
    latest_end: Any  # None if no activity has one.
    # Within capacities: priorities under which the latest ends are kept. They are negative for the
    # activities that have one or lead to one, and 0 for the rest.
    urgency: Any = None


class DatesNotKept(ValueError):
    """No schedule is known in which these `activities` end in time."""

    def __init__(self, message: str, activities: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.activities = activities


class DeadlineTooShort(ValueError):
    """`least` is the shortest deadline that is known to do."""

    def __init__(self, message: str, least: int = 0) -> None:
        super().__init__(message)
        self.least = least


def checked_dates(
    lengths: np.ndarray, labels: Names, release: ByActivity, end: ByActivity, fixed: ByActivity
) -> Dates | None:
    """Return the dates, or None if they bind nothing, so that the project is one without dates."""
    starts = _periods("release", release, len(lengths), labels, 0)
    ends = _periods("latest_end", end, len(lengths), labels, NEVER)
    pinned = _periods("fixed_start", fixed, len(lengths), labels, NEVER)
    starts = np.maximum(starts, np.where(pinned < NEVER, pinned, 0))
    ends = np.minimum(ends, pinned + lengths)
    if (ends < NEVER).any():
        return Dates(starts, ends)
    return Dates(starts, None) if starts.any() else None


def stricter(name: str, first: ByActivity, second: ByActivity, labels: Sequence[str]) -> np.ndarray:
    """Return the stricter of two values for the argument `name`, which is "release" or "latest_end"."""
    rule, missing = (np.maximum, 0) if name == "release" else (np.minimum, NEVER)
    return rule(*(_periods(name, x, len(labels), tuple(labels), missing) for x in (first, second)))


def _periods(name: str, given: Any, size: int, labels: Names, missing: int) -> np.ndarray:
    if given is None:
        return np.full(size, missing, np.int32)
    if hasattr(given, "to_dict") and any(isinstance(x, str) for x in getattr(given, "index", ())):
        if given.index.has_duplicates:  # A Series of pandas, by name.
            raise ValueError(f"{name} has a name twice in its index")
        given = given.to_dict()
    if isinstance(given, Mapping):
        places = collections.defaultdict(list)
        for activity, label in enumerate(labels or ()):
            places[label].append(activity)
        stated = {_activity(name, key, size, places): x for key, x in given.items()}
        if len(stated) < len(given):
            raise ValueError(f"{name} has one activity twice, by its name and by its index")
        given = [stated.get(activity) for activity in range(size)]
    if _checks.is_traced(given):
        raise ValueError(f"{name} must be concrete, not traced")
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        values = given if isinstance(given, list | tuple) else np.asarray(given).tolist()
        given = [missing if _is_missing(x, missing) else x for x in values]
    return np.asarray(_checks.whole_numbers(name, given, {"activity": size}))


def _is_missing(period: object, missing: int) -> bool:
    return period is None or (missing == NEVER and isinstance(period, float) and period == math.inf)


def _activity(name: str, key: object, size: int, places: Mapping[str, list[int]]) -> int:
    if isinstance(key, str) and key in places:
        if places[key][1:]:
            raise ValueError(f"{name}: the activities {places[key]} are all {key!r}; give an index")
        return places[key][0]
    if isinstance(key, numbers.Integral) and 0 <= int(key) < size:
        return int(key)
    known = f"an index from 0 to {size - 1}" + ", or one of job_names" * bool(places)
    raise ValueError(f"{name}: {key!r:.40} is not an activity; give {known}")


def on_host(dates: Dates | None) -> Dates | None:
    return dates if _checks.is_traced(dates) else jax.tree.map(np.asarray, dates)


def late_ones(dates: Dates | None, starts: np.ndarray, durations: np.ndarray) -> list[int]:
    if dates is None or dates.latest_end is None:
        return []
    return np.flatnonzero(starts + durations > np.asarray(dates.latest_end)).tolist()


def promise(dates: Dates, durations: np.ndarray, activity: int, labels: Names) -> str:
    """Return in words what an activity with a latest end must do."""
    name = repr(labels[activity]) if labels else activity
    start, end = (int(np.asarray(x)[activity]) for x in (dates.release, dates.latest_end))
    is_fixed = start + durations[activity] == end
    return f"activity {name} must {f'start at {start}' if is_fixed else f'end by {end}'}"


def refuse_impossible(
    dates: Dates | None, earliest: np.ndarray, durations: np.ndarray, labels: Names
) -> None:
    if dates is not None and (late := late_ones(dates, earliest, durations)):
        first = late[0]
        raise DatesNotKept(
            f"{promise(dates, durations, first, labels)}, but its release and its predecessors let "
            f"it run from {earliest[first]} to {earliest[first] + durations[first]} at the soonest",
            late,
        )


def fault(
    dates: Dates | None, starts: np.ndarray, durations: np.ndarray, labels: Names
) -> str | None:
    """Describe the first date that `starts` breaks, or return None. This runs on the host."""
    if dates is None:
        return None
    for a in late_ones(dates, starts, durations):
        span = f"from {starts[a]} to {starts[a] + durations[a]}"
        return f"{promise(dates, durations, a, labels)}, and it runs {span}"
    for a in np.flatnonzero(starts < np.asarray(dates.release)).tolist():
        name = repr(labels[a]) if labels else a
        return f"activity {name} starts at {starts[a]}, before its release at {dates.release[a]}"
    return None
