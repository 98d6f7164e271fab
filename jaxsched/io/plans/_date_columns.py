"""Durations from the start and finish dates of a table that states none."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxsched.io._options import Reading
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._dates import date_of, holds_dates
from jaxsched.io.cells._durations import Week
from jaxsched.io.cells._table import Row
from jaxsched.io.plans._outline import Link
from jaxsched.projects._working_time import day_text
from jaxsched.toolbox._headings import plain

_WIDEST = 200
_SERIAL = re.compile(r"([3-6]\d{4})([.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_DAY = np.timedelta64(1, "D")
_EVERY_DAY = Week((True,) * 7)


class DateColumns(NamedTuple):
    start: int
    finish: int


def find(header: Row, rows: list[Row], free: list[int]) -> DateColumns | None:
    """Find the dates by their headings, the planned ones first, or else as the only two columns of dates."""
    dated = [c for c in free[:_WIDEST] if holds_dates(rows, c) or _holds_serials(header, rows, c)]
    dated.sort(key=lambda c: plain(header.cells[c]).startswith(("act", "base", "late")))
    starts = [c for c in dated if words.START.are_in(header.cells[c])]
    finishes = [c for c in dated if words.END.are_in(header.cells[c]) and c not in starts]
    if starts and finishes:
        return DateColumns(starts[0], finishes[0])
    if len(dated) != 2:
        return None
    return DateColumns(*sorted(dated, key=lambda c: (c in finishes, c not in starts, c)))


def _holds_serials(header: Row, rows: list[Row], column: int) -> bool:
    """Return whether the column holds a spreadsheet's dates that have lost their format."""
    cells = [cell for row in rows[:20] if (cell := row.cell(column))]
    if not cells or not all(map(_SERIAL.fullmatch, cells)):
        return False
    return words.START.are_in(header.cells[column]) or words.END.are_in(header.cells[column])


def durations(
    header: Row,
    rows: list[Row],
    columns: DateColumns,
    links: list[Link],
    reading: Reading,
    doubts: list[str],
) -> tuple[list[int | None], Week]:
    """Return each row's days, or None for a row without dates, and the week in which they were counted."""
    starts, finishes = _dates(rows, columns, doubts)
    dated = ~np.isnat(starts)
    # Where work always follows on the very day of a finish, that day is no longer worked.
    direct = [link for link in links if link.kind == "FS" and not link.lag.value]
    gaps = [starts[link.after] - finishes[link.before] for link in direct]
    days = [int(gap.astype(int)) for gap in gaps if not np.isnat(gap)]
    follows_at_once = days.count(0) > max(days.count(1), len(days) / 3)
    is_exclusive = follows_at_once and not (starts == finishes).any()
    first, last = starts[dated], finishes[dated]
    worked = np.concatenate([first, last[: 0 if is_exclusive else None]])
    week = reading.week
    if week.days is None and not np.is_busday(worked, weekmask=week.mask).all():
        week = _EVERY_DAY
    holidays = np.array([*map(day_text, reading.holidays)], "datetime64[D]")
    ends = last if is_exclusive else last + _DAY
    counts = iter(np.busday_count(first, ends, weekmask=week.mask, holidays=holidays).tolist())
    counted = "calendar days" if all(week.mask) else "working days"
    counted += " (Monday to Friday)" * (week.days is None)
    counted += " less the holidays" * bool(reading.holidays)
    doubts.append(
        f"it has no durations, so they are the {counted} from {header.cells[columns.start]!r} to "
        f"{header.cells[columns.finish]!r}, {'without the last day' if is_exclusive else 'both included'}; "
        "week= sets the working days, and the role duration names a column"
    )
    return [next(counts) if is_dated else None for is_dated in dated], Week(week.days)


def agrees(rows: list[Row], columns: DateColumns, column: int) -> bool:
    """Return whether the numbers in `column` rise with the time between the dates, as durations do."""
    rows = [row for row in rows[:100] if row.cell(column).isdecimal()]
    try:
        starts, finishes = _dates(rows, columns, [])
    except ValueError:
        return True  # The dates are of no use, then.
    dated = ~np.isnat(starts)
    stated = np.array([float(row.cell(column)[:15]) for row in rows])[dated]
    first, last = starts[dated], finishes[dated]
    for days in (np.busday_count(first, last + _DAY), (last - first).astype(int) + 1):
        for expected in (days, days - 1, 8 * days):
            if 2 * np.sum(stated == expected) > len(stated):
                return True
        both_vary = len(stated) > 4 and stated.std() and days.std()
        if both_vary and np.corrcoef(stated, days)[0, 1] > 0.9:
            return True
    return not len(stated)


def _dates(rows: list[Row], columns: DateColumns, doubts: list[str]) -> np.ndarray:
    """Return the dates, `[2, rows]`. The whole table must show whether 3/4 is in March or in April."""
    readings, errors = [], []
    for month_first in (False, True):
        try:
            readings.append([_span(row, columns, month_first) for row in rows])
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    one, other = (np.array(x, "datetime64[D]").reshape(-1, 2) for x in (readings[0], readings[-1]))
    for index, side in np.argwhere((one != other) & ~np.isnat(one))[:1].tolist():
        place, cell = rows[index].place(columns[side]), rows[index].cell(columns[side])
        doubt = f"{place}: the date {cell} may begin with its day or its month"
        if not (_is_likelier(one, other) or _is_likelier(other, one)):
            raise ValueError(f"{doubt}; write the dates as in 2027-01-31, or add the durations")
        one = one if _is_likelier(one, other) else other
        doubts.append(
            f"{doubt}, and was read as {one[index, side]}; dates in that form leave no doubt"
        )
    return one.T


def _is_likelier(dates: np.ndarray, others: np.ndarray) -> bool:
    """Return whether `dates` are the likelier reading.

    With day and month swapped, a short plan spreads over the year, and over weekends.
    """
    dates, others = dates[~np.isnat(dates)], others[~np.isnat(others)]
    is_tidy = np.is_busday(dates).all() and not np.is_busday(others).all()
    return bool(is_tidy and np.ptp(dates) < np.ptp(others))


def _date(cell: str, month_first: bool) -> datetime.date | None:
    if match := _SERIAL.fullmatch(cell):
        return _SERIAL_ZERO + datetime.timedelta(int(match[1]))
    return date_of(cell, month_first)


def _span(row: Row, columns: DateColumns, month_first: bool) -> list[datetime.date | None]:
    if not any(map(row.cell, columns)):
        return [None, None]
    start, finish = (_date(row.cell(column), month_first) for column in columns)
    if start is None or finish is None:
        cell = row.cell(column := columns[start is not None])
        raise ValueError(f"{row.place(column)}: {cell!r:.40} is not a date such as 2027-01-31")
    if finish < start:
        raise ValueError(f"{row.place(columns.finish)}: the activity finishes before it starts")
    return [start, finish]
