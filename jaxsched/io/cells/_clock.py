"""Clock time in cells: dates with their time of day, and times of day alone."""

import re
from collections.abc import Sequence

import numpy as np

from jaxsched.io.cells._dates import date_of
from jaxsched.io.cells._table import Cell, Row
from jaxsched.projects._working_time import DAY

TIME_OF_DAY = re.compile(r"(\d\d?)[:.](\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([AaPp])[Mm])?")
_AFTER_THE_DATE = re.compile(r"[ T](?=\d\d?:\d\d)")
_EXCELS_MIDNIGHTS = ("1 day, 0:00:00", "1900-01-01 00:00:00")  # As it gives 24:00.


def minute_of(text: str, place: str) -> int:
    """Return a time of day in minutes, from 0 to 1,440."""
    if match := TIME_OF_DAY.fullmatch("24:00" if text in _EXCELS_MIDNIGHTS else text):
        hour = int(match[1]) % 12 + 12 * (match[4] in "Pp") if match[4] else int(match[1])
        minute = 60 * hour + int(match[2]) + (float(match[3] or 0) >= 30)
        if int(match[2]) < 60 and minute <= DAY:
            return minute
    zone = ", in the plant's own clock time and with no time zone" * bool(re.search("[+Z-]", text))
    raise ValueError(f"{place}: {text!r:.40} is not a time of day such as 14:00{zone}")


def moments_in(cells: Sequence[Cell], ends: Sequence[bool], doubts: list[str]) -> np.ndarray:
    """Return the cells as minutes of `datetime64`. A bare day is over where a cell `ends` something.

    The cells together must show whether 3/4 is in March or in April.
    """
    parts = [[*_AFTER_THE_DATE.split(row.cell(c), 1), ""][:2] for row, c in cells]
    readings = [[date_of(day, month_first) for day, _ in parts] for month_first in (False, True)]
    # Unless both read as many of the cells, these are the same.
    one, other = (min(x, key=lambda days: days.count(None)) for x in (readings, readings[::-1]))
    for (row, column), day, rival in zip(cells, one, other, strict=True):
        place, cell = row.place(column), row.cell(column)
        if day is None:
            raise ValueError(f"{place}: {cell!r:.40} is not a date such as 2027-03-01 14:00")
        if day != rival and None not in one:
            raise ValueError(
                f"{place}: {cell} may begin with its day or its month; write it as in 2027-03-01"
            )
    if any(ends) and all(time == "00:00:00" for _, time in parts):  # A workbook gives bare days so.
        parts = [[day, ""] for day, _ in parts]
        place = Row.place(*cells[ends.index(True)])
        doubts.append(
            f"{place}: dates at 00:00:00 were read as the end of their day; give a time of day"
        )
    minutes = [
        minute_of(time, row.place(column)) if time else DAY * is_end
        for (row, column), (_, time), is_end in zip(cells, parts, ends, strict=True)
    ]
    return np.array(one, "datetime64[m]") + np.array(minutes, "timedelta64[m]")
