"""The options of `load` that say how to read a file."""

import dataclasses
import datetime
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io.cells import _durations
from jaxsched.io.cells._durations import Span, Week
from jaxsched.io.cells._values import as_count
from jaxsched.projects._working_time import Day, day_of
from jaxsched.shops._plant import moment_of
from jaxsched.toolbox import _checks
from jaxsched.toolbox._headings import plain

LAYOUTS = ("jobs", "machines", "numbered", "long", "pairs", "job_shop")
LISTS = ("times", "ignore", "resources", "predecessors", "successors")
BOUNDS = ("optimistic", "pessimistic")
_OF_SHOPS = ("due", "weight", "release", "family", "machine", "step")
ROLES = ("id", "name", "duration", "level", *_OF_SHOPS, *BOUNDS, *LISTS)
PLAN_OPTIONS = ("period", "week", "hours_per_day", "start_date", "holidays", "network_only")
MAX_HOLIDAYS = 100_000

_HOLIDAY = re.compile(r"[\d-]{8,10}([T ][\d:]+|\.\.[\d-]{8,10})?")
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Columns(dict[str, list[str | int]]):
    """The columns that the caller names for each role, by heading or by number from 1."""

    @classmethod
    def checked(cls, given: object) -> Self:
        if not isinstance(given, Mapping | None):
            raise ValueError(f"columns must be a dict from roles to headings, not {given!r:.60}")
        columns = cls()
        for role, value in (given or {}).items():
            _checks.choice("a role in columns", role, ROLES)
            columns[role] = list(value) if isinstance(value, list | tuple | range) else [value]
            for x in columns[role]:
                if not isinstance(x, str | numbers.Integral) or isinstance(x, bool):
                    raise ValueError(f"columns: {x!r:.40} is not a heading or a column number")
            if role not in LISTS and len(columns[role]) != 1:
                raise ValueError(f"columns: the role {role!r} takes one column")
        return columns

    def among(self, headings: Mapping[int, str]) -> dict[int, str]:
        """Return the role of each column named, in the sequence given. Here columns count from 0."""
        roles: dict[int, str] = {}
        for role, wanted in self.items():
            for name in wanted:
                if not (found := _matching(name, headings, role in LISTS)):
                    count = " (columns count from 1)" * (name in (0, "0"))
                    raise ValueError(f"it has no column {name!r} for the role {role!r}{count}")
                for column in found:
                    if roles.setdefault(column, role) != role:
                        both = f"{roles[column]!r} and {role!r}"
                        raise ValueError(f"column {column + 1} cannot be both {both}")
        return roles


def _matching(name: str | int, headings: Mapping[int, str], several: bool) -> list[int]:
    if isinstance(name, str):
        for same in (str.strip, str.casefold, plain):
            wanted = same(name.strip())
            if wanted and (found := [c for c, x in headings.items() if same(x) == wanted]):
                return found[:1]
        if several and "," in name:
            parts = [_matching(part, headings, False) for part in name.split(",")]
            return [part[0] for part in parts] if all(parts) else []
        name = as_count(name.strip()) or 0
    return [int(name) - 1] if name - 1 in headings else []


@dataclasses.dataclass(frozen=True)
class Reading:
    layout: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    resources: str | Sequence[str] | None = None
    columns: Columns = dataclasses.field(default_factory=Columns)
    period: Span | None = None
    week: Week = Week()
    start_date: datetime.date | None = None
    holidays: frozenset[Day] = frozenset()
    network_only: bool = False
    is_uncertain: bool = False  # Whether options ask for scenarios.
    has_stages: bool = False  # Whether `machines=` is given, so that a blank time skips a stage.
    start: object = None  # `start_date` as it was given.

    @property
    def origin(self) -> np.datetime64 | None:
        """The start of a shop's clock, with its time of day."""
        return None if self.start is None else moment_of("start_date", self.start)

    @property
    def changes_dates(self) -> bool:
        """Whether the file's own dates are not to be expected."""
        return bool(self.period or self.week != Week() or self.start_date or self.holidays)

    @classmethod
    def taken_from(cls, options: Arguments, is_uncertain: bool) -> Self:
        """Take the options of reading out of `options`, and return them checked."""
        given = {x.name: options.pop(x.name, None) for x in dataclasses.fields(cls)[:-3]}
        given |= {"start": given["start_date"], "has_stages": options.get("machines") is not None}
        if given["layout"] is not None:
            _checks.choice("layout", given["layout"], LAYOUTS)
        for name in ("encoding", "separator", "decimal"):
            _checks.instance(name, given[name] or "", str, "a text")
        if not isinstance(given["sheet"], str | None):
            given["sheet"] = _checks.count("sheet", given["sheet"], least=-(2**30))
        if given["resources"] is not None:
            _checks.instance("resources", given["resources"], Iterable, "a list of headings")
        given["columns"] = Columns.checked(given["columns"])
        given["period"] = _period(given["period"])
        given["start_date"] = _date("start_date", given["start_date"])
        given["week"] = Week(_days(given["week"]), _hours(options.pop("hours_per_day", None)))
        given["holidays"] = _holidays(given["holidays"])
        flag = given["network_only"]
        given["network_only"] = flag is not None and _checks.flag("network_only", flag)
        has_bounds = not given["columns"].keys().isdisjoint(BOUNDS)
        return cls(**given, is_uncertain=is_uncertain or has_bounds)


def _period(given: object) -> Span | None:
    if given is None:
        return None
    text = str(given).strip()
    match = _durations.QUANTITY.fullmatch(f"1 {text}" if text.isalpha() else text)
    span = match and _durations.span_of(_durations.amount(match["number"]) or 0, match["unit"])
    if not span or span.value <= 0 or span.unit in ("%", "elapsed"):
        raise ValueError(f"period must be a length such as '1d', '4h' or 0.5, not {given!r:.40}")
    return span


def _hours(given: object) -> _durations.Amount | None:
    if given is not None and not 0 < (_durations.amount(str(given)) or 0) <= 24:
        raise ValueError(f"hours_per_day must be above 0 and at most 24, not {given!r:.40}")
    return _durations.amount(str(given))


def _days(given: object) -> tuple[bool, ...] | None:
    if given is None:
        return None
    if 1 <= (count := as_count(str(given)) or 0) <= 7:
        return tuple(day < count for day in range(7))
    if (days := weekdays(str(given))) is None:
        raise ValueError(
            f"week must be 1 to 7 days from Monday, or days such as 'Sun-Thu', not {given!r:.40}"
        )
    return days


def weekdays(text: str) -> tuple[bool, ...] | None:
    """Return for each day from Monday whether a text such as "Mon-Wed, Fri" names it; None for other text."""
    days: set[int] = set()
    for part in re.findall(r"[^\s,;]+", re.sub(r"\s*[-–]\s*", "-", text).lower()) or [""]:
        ends = [word[:3] for word in part.split("-")]
        if len(ends) > 2 or not set(ends) <= set(_DAYS):
            return None
        first, last = _DAYS.index(ends[0]), _DAYS.index(ends[-1])
        days.update((first + i) % 7 for i in range((last - first) % 7 + 1))
    return tuple(day in days for day in range(7))


def _date(name: str, given: object) -> datetime.date | None:
    if given is not None and (date_in(str(given)) is None or isinstance(given, int | np.integer)):
        raise ValueError(f"{name} must be a date such as '2027-01-31', not {given!r:.40}")
    return date_in(str(given))


def _holidays(given: object) -> frozenset[Day]:
    """Return the days off, given as dates and as spans such as "2027-12-24..2027-12-31"."""
    if isinstance(given, str):
        given = re.sub(r"\s*\.\.\s*", "..", given).replace(",", " ").replace(";", " ").split()
    is_many = isinstance(given, Iterable) and getattr(given, "shape", None) != ()
    items: Any = given if is_many else [given]
    days: set[Day] = set()
    for item in items:
        if isinstance(item, str) and not _HOLIDAY.fullmatch(item):
            raise ValueError(
                "each of holidays must be a date such as '2027-01-31', or a span such as "
                f"'2027-12-24..2027-12-31', not {item!r:.40}"
            )
        texts = item.split("..") if isinstance(item, str) else [item]
        ends = [_date("each of holidays", x) for x in texts]
        if ends[0] is None or ends[-1] is None:
            continue
        if ends[-1] < ends[0]:
            raise ValueError(f"holidays: {item!r:.40} ends before it begins")
        days.update(range(day_of(ends[0]), day_of(ends[-1]) + 1))
        if len(days) > MAX_HOLIDAYS:
            raise ValueError(f"holidays has more than the limit of {MAX_HOLIDAYS:,} days")
    return frozenset(days)


def date_in(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text[:10])
    except ValueError:
        return None
