"""Tables of shifts and of downtime, as the spans in which machines are closed."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.io._options import weekdays
from jaxsched.io.cells._clock import minute_of, moments_in
from jaxsched.io.cells._header import HEAD_ROWS, listed
from jaxsched.io.cells._table import Row, Table
from jaxsched.io.shops._job_shop_table import names_in
from jaxsched.job_shops._calendar import Span
from jaxsched.projects._working_time import (
    DAY,
    Day,
    Shifts,
    WorkingTime,
    day_of,
    day_with,
    shifts_of,
)
from jaxsched.shops._plant import MINUTE
from jaxsched.toolbox._headings import plain

_HEADINGS = {
    "machine": re.compile("machines?|resources?|work cent(er|re)s?"),
    "days": re.compile("(week ?)?days?"),
    "from": re.compile("from|start|begin"),
    "to": re.compile("to|until|end|finish"),
}
_SPARE_WEEKS, _MOST_DAYS = 13, 20 * 366

Week = tuple[Shifts, ...]  # From Monday.


class _Rows(NamedTuple):
    rows: list[Row]
    columns: dict[str, int]

    @classmethod
    def of(cls, table: Table, *needed: str) -> "_Rows":
        for index, header in enumerate(table.rows[:HEAD_ROWS]):
            # A header with no rows under it shows no separator.
            texts = header.cells if table.rows[1:] else names_in(",".join(header.cells))
            pairs = itertools.product(enumerate(map(plain, texts)), _HEADINGS.items())
            cells = [(c, name) for (c, text), (name, pattern) in pairs if pattern.fullmatch(text)]
            columns = {name: c for c, name in cells}
            if len(columns) == len(cells) and columns.keys() >= {*needed}:
                return cls(table.rows[index + 1 :], columns)
        raise ValueError(
            f"it needs one column each headed {', '.join(needed)} and perhaps machine, and its first row "
            f"is {listed(table.rows[0].filled)}"
        )

    def machines(self, row: Row, known: Sequence[str]) -> list[int]:
        """Return the machines that a row names, or all if it names none."""
        column = self.columns.get("machine", len(row.cells))
        cell = row.cell(column)
        for name in (names := [cell] if cell in known else names_in(cell)):
            if name not in known:
                fault = f"{name!r:.40} is none of the machines {listed(known, 40)}"
                raise ValueError(f"{row.place(column)}: {fault}; machine_names= names them")
        return list(map(known.index, names) if names else range(len(known)))


def read_downtime(
    table: Table, known: Sequence[str], origin: np.datetime64 | None, doubts: list[str]
) -> list[Span]:
    """Read a machine, from and to. Those are dates, or numbers in a shop with no clock time."""
    found = _Rows.of(table, "from", "to")
    cells = [(row, found.columns[name]) for row in found.rows for name in ("from", "to")]
    if origin is None:
        try:
            times = [table.number(*cell) for cell in cells]
        except ValueError as error:
            raise ValueError(f"{error}; dates need start_date=") from None
    else:
        times = (
            (moments_in(cells, [False, True] * len(found.rows), doubts) - origin) // MINUTE
        ).tolist()
    spans = []
    for row, start, end in zip(found.rows, times[::2], times[1::2], strict=True):
        if end < start:
            raise ValueError(f"{row.place(found.columns['to'])}: it ends before it starts")
        spans += [(machine, start, end) for machine in found.machines(row, known)]
    return spans


def read_shifts(table: Table, known: Sequence[str]) -> list[Week | None]:
    """Return each machine's week, or None if no row is for it."""
    found, weeks = _Rows.of(table, "days", "from", "to"), [[0] * 7 for _ in known]
    if not found.rows:
        raise ValueError("it has a header but no shifts")
    for row in found.rows:
        text, place = row.cell(found.columns["days"]), row.place(found.columns["days"])
        if (days := weekdays(text)) is None:
            raise ValueError(f"{place}: expected days such as Mon-Fri or Sat, not {text!r:.40}")
        columns = found.columns["from"], found.columns["to"]
        start, end = (minute_of(row.cell(c), row.place(c)) for c in columns)
        for machine, day in itertools.product(found.machines(row, known), np.flatnonzero(days)):
            # A night shift belongs to the day on which it starts.
            weeks[machine][day] |= shifts_of([(start, end if end > start else DAY)] * (start < DAY))
            weeks[machine][(day + 1) % 7] |= shifts_of([(0, end)] * (0 < end <= start))
    return [tuple(week) if any(week) else None for week in weeks]


def closed_hours(
    weeks: Sequence[Week | None],
    holidays: frozenset[Day],
    origin: np.datetime64,
    begins: float,
    work: float,
) -> list[Span]:
    """Return when the machines are closed, from `origin` on.

    A weekly calendar must end somewhere, and its machines are then down for good. From the minute `begins`
    on, it has room for twice all the `work` on any one machine, and a quarter of a year more.
    """
    moment = origin.astype(object)
    first, minute = day_of(moment.date()), 60 * moment.hour + moment.minute
    least = min((sum(x.bit_count() for x in week) for week in weeks if week), default=7 * DAY)
    days = min(_MOST_DAYS, math.ceil(begins / DAY + 7 * (_SPARE_WEEKS + 2 * work / least)))
    closed: dict[Week | None, list[tuple[float, float]]] = {}
    for week in set(weeks):
        time = WorkingTime(week or [day_with(DAY)] * 7, dict.fromkeys(holidays, 0))
        closed[week] = [
            (day * DAY + a - minute, day * DAY + b - minute)
            for day in range(days)
            for a, b in _gaps(time.shifts(first + day))
        ]
        closed[week] += [(days * DAY - minute, math.inf)] * bool(week or holidays)
    return [(machine, *span) for machine, week in enumerate(weeks) for span in closed[week]]


def _gaps(shifts: Shifts) -> Iterator[tuple[int, int]]:
    """Yield the spans of a day that are not worked."""
    return (gap.span() for gap in re.finditer("0+", f"{shifts:0{DAY}b}"[::-1]))
