"""Finding the header and the columns of a table of times, among titles, notes and totals."""

import collections
import itertools
from typing import Any, NamedTuple

from jaxsched.io._headings import corner, names_one, role
from jaxsched.io._table import Row, Table, holds_units, is_number

_HEAD_ROWS = 40  # The header is among these.


class Line(NamedTuple):
    """A column of the file, or a row where machines are rows: one cell for each job."""

    heading: str | None
    cells: list[tuple[Row, int]]

    @property
    def texts(self) -> list[str]:
        return [row.cell(column) for row, column in self.cells]


def body(table: Table) -> tuple[list[str] | None, list[Row], list[int]]:
    """The headings if any, the rows of data, and the columns in use."""
    numeric = [row for row in table.rows if any(map(is_number, row.cells))]
    if not numeric:
        raise ValueError("it holds no numbers")
    lengths = collections.Counter(len(row.cells) for row in numeric)
    width = max(lengths, key=lambda n: (lengths[n], n))
    sample = [row for row in numeric if len(row.cells) == width][-200:]
    values = [
        c for c in range(width) if 2 * sum(is_number(row.cell(c)) for row in sample) >= len(sample)
    ]
    labelled = any(sample[-1].cell(c) for c in range(width) if c not in values)

    def is_heading(row: Row) -> bool:
        numbers = [row.cell(c) for c in values if is_number(row.cell(c))]
        if len(row.cells) < width - (table.form == "spaces") or (
            len(row.cells) == 1 and role(row.text) is None and " " in row.text
        ):
            return False
        first = row.cell(next(c for c in range(width) if sample[-1].cell(c) or c in values))
        if not numbers:
            return table.form != "spaces" or len(row.cells) <= width
        unnamed = not is_number(first) and (role(first) or corner(first)) is not None
        return (
            counts_up(numbers)
            and (unnamed or (labelled and is_number(first)))
            and not names_one(first)
        )

    head = list(
        itertools.takewhile(
            lambda r: is_heading(r) or not _is_clean(r, values), table.rows[:_HEAD_ROWS]
        )
    )
    known = [
        (sum(bool(c and (role(c) or names_one(c))) for c in row.cells), i)
        for i, row in enumerate(head)
        if is_heading(row) and not holds_units(row)
    ]
    if known:
        start = max(known)[1] + 1
        header = table.rows[start - 1].cells
        header = [""] * (width - len(header)) + header
    else:  # A title is short or wordy, and does not begin with a number.
        titles = itertools.takewhile(lambda r: _is_prose(r, width), head)
        header, start = None, len(list(titles))
    rows = table.rows[start:]
    if header and rows and holds_units(rows[0]):
        del rows[0]
    while rows and (_is_total(rows[-1]) or _is_note(rows[-1], width, table.form)):
        rows.pop()
    if not rows:
        raise ValueError("it has a header but no rows of times")
    width = len(header) if header else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise ValueError(
                f"{row.place(width)}: this row has {len(row.cells)} cells, and the header {width}"
            )
    columns = [
        c for c in range(width) if (header and header[c]) or any(row.cell(c) for row in rows)
    ]
    if header is None and (gaps := sorted(set(range(columns[0], width)) - set(columns))):
        raise ValueError(f"{rows[0].place(gaps[0])}: the time is missing")
    return header and [header[c] for c in columns], rows, columns


def _is_clean(row: Row, values: list[int]) -> bool:
    return all(is_number(row.cell(c)) for c in values)


def _is_note(row: Row, width: int, form: str) -> bool:
    """A sentence under the table, as opposed to a job whose times are words."""
    sentence = len(row.cells) != width if form == "spaces" else row.text == row.cells[-1]
    return sentence and len(row.text.split()) > 2 and _is_prose(row, width)


def _is_prose(row: Row, width: int) -> bool:
    cells = [cell for cell in row.cells if cell]
    if is_number(cells[0]) or names_one(cells[0]):
        return False
    numbers = sum(map(is_number, cells))
    return (
        numbers == 0
        or cells[0].endswith(":")
        or (len(row.cells) != width and 2 * numbers < len(cells))
    )


def _is_total(row: Row) -> bool:
    return role(next(filter(None, row.cells))) == "total"


def counts_up(texts: list[str]) -> bool:
    return any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))


def is_text(line: Line) -> bool:
    texts = line.texts
    return 2 * sum(bool(text) and not is_number(text) for text in texts) > len(texts)


def numbers_of(table: Table, line: Line, meaning: str) -> list[Any]:
    what = "due date" if meaning == "due" else meaning
    return [table.number(row, column, what, signed=meaning == "due") for row, column in line.cells]
