"""What a planner calls a shop's times and families. No cost depends on it.

Clock time is the plant's own. It has no time zones, and every day has 24 hours.
"""

import contextlib
import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxsched.core._problem import Problem
from jaxsched.shops._families import Families
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import Numbers

LABEL = "_plant"
MINUTE = np.timedelta64(1, "m")

_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class Plant(NamedTuple):
    families: Families | None = None
    origin: np.datetime64 | None = None  # The moment of time 0. Times are then minutes.

    def minutes(self, name: str, given: object, ends: bool = False) -> float:
        """Return a number as it is, and a date as minutes. A bare day is over if it `ends` something."""
        if not isinstance(given, str | datetime.date | np.datetime64):
            if (number := _checks.scalar(name, given)) is None or number != number:
                raise _checks.WrongKind(f"{name} must be a number or a date, not {given}")
            return number
        moment = moment_of(name, given, ends)
        if self.origin is None:
            raise ValueError(f"{name} is the date {given}, and the shop has no start_date=")
        return int((moment - self.origin) // MINUTE)

    def dates(self, minutes: Numbers) -> np.ndarray:
        """Return texts such as "2027-03-01 06:00", with seconds only if some time has them."""
        moments = self.origin + np.round(60 * np.asarray(minutes, float)).astype("timedelta64[s]")  # type: ignore[operator]
        unit = "m" if (moments == moments.astype("datetime64[m]")).all() else "s"
        texts: list[str] = np.datetime_as_string(moments, unit).tolist()  # type: ignore[call-overload]
        return np.array([x.replace("T", " ") for x in texts], str)

    def columns(
        self, job: np.ndarray, start: np.ndarray, end: np.ndarray, due: Numbers | None
    ) -> dict[str, np.ndarray]:
        """Return a schedule's further columns. `late` is by how much the row's job is."""
        columns = {}
        if self.families is not None:
            columns["family"] = family = np.asarray(self.families.numbers, int)[job]
            if self.families.names:
                columns["family_name"] = np.array(self.families.names)[family]
        if self.origin is not None:
            columns |= {"start_date": self.dates(start), "finish_date": self.dates(end)}
        if due is not None:
            ends = np.zeros(len(due), end.dtype)
            np.maximum.at(ends, job, end)
            dates = np.asarray(due, int if _checks.is_integer(due) else float)[job]
            columns |= {"due": dates, "late": np.maximum(ends[job] - dates, 0)}
            columns |= {} if self.origin is None else {"due_date": self.dates(dates)}
        return columns

    def calendar(self) -> dict[str, np.ndarray]:
        return {} if self.origin is None else {"start_date": self.dates(np.zeros(1))}


def plant_of(shop: Problem) -> Plant:
    return vars(shop).get(LABEL, Plant())


def keep(shop: Problem, **labels: Families | np.datetime64 | None) -> None:
    vars(shop)[LABEL] = plant_of(shop)._replace(**labels)  # type: ignore[arg-type]


def moment_of(name: str, given: object, ends: bool = False) -> np.datetime64:
    """Return a date with its time of day, to the nearest minute."""
    moment, text = None, str(given).strip()
    with contextlib.suppress(ValueError):
        moment = datetime.datetime.fromisoformat(text) if _DAY.match(text) else None
    if moment is None:
        raise ValueError(f"{name} must be a date such as '2027-03-01 06:00', not {given!r:.40}")
    if moment.tzinfo is not None:
        raise ValueError(f"{name} is {text}: give the plant's own clock time, with no time zone")
    later = datetime.timedelta(days=ends and bool(_DAY.fullmatch(text)), seconds=30)
    return np.datetime64(moment + later, "m")
