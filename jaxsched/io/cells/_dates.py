"""Calendar dates in cells."""

import datetime
import re
from collections.abc import Sequence

from jaxsched.io.cells._table import Row
from jaxsched.toolbox._headings import plain

_MONTHS = (
    "jan ene gen|feb fev|mar mrz|apr abr avr|may mai mag|jun juin giu|jul juil lug|aug ago aou|"
    "sep set|oct okt out ott|nov|dec dez dic"
)
_MONTH = {word: i for i, words in enumerate(_MONTHS.split("|"), 1) for word in words.split()}
_PART = r"\d{1,4}|[^\W\d_]{3,10}"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,9}}\.?,? )??(?P<a>{_PART})(?P<mark>[-/. ]) ?(?P<b>{_PART})(?:\.? |, |[-/.])"
    r"(?P<c>\d{1,4})(?:[ T]\d\d?:\d\d[\d:.+Z -]{0,20}(?:[AaPp][Mm])?)?(?: ?[A*])?"
)
_SAMPLE_ROWS = 20


def date_of(cell: str, month_first: bool) -> datetime.date | None:
    """Return the cell's date, without a time of day. `month_first` settles only dates such as 3/4/2027."""
    if len(cell) > 60 or not (match := _DATE.fullmatch(cell)):
        return None
    first, second, third = match["a"], match["b"], match["c"]
    if first.isdecimal() and second.isdecimal() and match["mark"] == " ":
        return None
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif first.isalpha() or (month_first and second.isdecimal() and match["mark"] != "."):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    number = _MONTH.get(plain(month)[:4]) or _MONTH.get(plain(month)[:3]) or month
    try:
        found = datetime.date(int(year) + 2000 * (len(year) == 2), int(number), int(day))
    except ValueError:
        return None
    return found if len(year) in (2, 4) else None


def is_date(cell: str) -> bool:
    return bool(date_of(cell, False) or date_of(cell, True))


def holds_dates(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows[:_SAMPLE_ROWS] if (cell := row.cell(column))]
    return 0 < len(cells) <= 2 * sum(map(is_date, cells))
