"""Finding the header and the columns of a table of times, among titles, notes and totals."""

import collections
import itertools
import re
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells._clock import moments_in
from jaxsched.io.cells._dates import is_date
from jaxsched.io.cells._header import HEAD_ROWS
from jaxsched.io.cells._table import Locate, Row, Table, grid, holds_units
from jaxsched.io.cells._values import are_numbers, is_number
from jaxsched.toolbox._headings import corner, names_one, plain, role

# The roles that give one value for each job, and the shop's argument for each.
JOB_ROLES = {"due": "due", "weight": "weights", "release": "release"}

_FAMILY = re.compile("((product|job|set ?up) )?(family|familie|famille|familia)")

Roles = dict[int, str]  # The role of each line.


class Lines(NamedTuple):
    """The columns of the file, or its rows where machines are rows: one cell for each job."""

    table: Table
    headings: list[str | None]
    cells: np.ndarray  # Strings, `[lines, jobs]`.
    locate: Locate
    across: bool = False  # Whether the lines are rows.

    def texts(self, line: int) -> list[str]:
        return self.cells[line].tolist()

    def position(self, line: int) -> int:
        """Return the line's place in the file, from 0."""
        row, column = self.locate(line, 0)
        return row.number - 1 if self.across else column

    def title(self, line: int) -> str:
        kind = "row" if self.across else "column"
        return self.headings[line] or f"{kind} {self.position(line) + 1}"

    def is_text(self, line: int) -> bool:
        cells = self.cells[line]
        return 2 * int(np.count_nonzero(cells[~are_numbers(cells)])) > len(cells)

    def by_job(self, line: int, meaning: str, doubts: list[str]) -> np.ndarray:
        """Return a line of one of `JOB_ROLES`, as numbers or as clock times."""
        if meaning == "weight" or not is_date(first := self.cells[line, 0]):
            return self.numbers([line], meaning)[0]
        cells = [self.locate(line, job) for job in range(self.cells.shape[1])]
        if not self.table.has_clock:
            place = cells[0][0].place(cells[0][1])
            raise ValueError(
                f"{place}: the {meaning} date {first!r} is not a number; dates need start_date="
            )
        return moments_in(cells, [meaning == "due"] * len(cells), doubts)

    def family(self, stated: Roles) -> int | None:
        """Return the line of the jobs' families, if there is one."""
        headed = (
            i
            for i, x in enumerate(self.headings)
            if i not in stated and _FAMILY.fullmatch(plain(x or ""))
        )
        return next((i for i, name in stated.items() if name == "family"), next(headed, None))

    def numbers(self, lines: list[int], meaning: str) -> np.ndarray:
        """Return the values of `lines`, `[lines, jobs]`."""
        what = f"{meaning} date" if meaning in ("due", "release") else meaning
        cells, signed = self.cells[lines], meaning == "due"
        return self.table.numbers(cells, lambda i, job: self.locate(lines[i], job), what, signed)


def body(table: Table) -> tuple[Lines, list[Row]]:
    """Return the columns in use, whose headings are None if there is no header, and the rows of data."""
    numeric = [row for row in table.rows if any(map(is_number, reversed(row.cells)))]
    if not numeric:
        raise ValueError("it holds no numbers")
    lengths = collections.Counter(len(row.cells) for row in numeric)
    width = max(lengths, key=lambda n: (lengths[n], n))
    sample = [row for row in numeric if len(row.cells) == width][-200:]
    numerous = 2 * are_numbers(grid(sample, width)).sum(0) >= len(sample)
    values, last = np.flatnonzero(numerous), grid(sample[-1:], width)[0].astype(bool)
    labelled, leftmost = last[~numerous].any(), int(np.argmax(last | numerous))

    def in_values(row: Row) -> np.ndarray:
        """Return the cells that the row has in the columns of numbers."""
        return np.array(row.cells, object)[values[: np.searchsorted(values, len(row.cells))]]

    def numbers_in(row: Row) -> list[str]:
        cells = in_values(row)
        return cells[are_numbers(cells)].tolist()

    def is_heading(row: Row) -> bool:
        is_title = len(row.cells) == 1 and role(row.text) is None and " " in row.text
        if is_title or len(row.cells) < width - (table.form == "spaces"):
            return False
        first, numbers = row.cell(leftmost), numbers_in(row)
        if not numbers:
            return table.form != "spaces" or len(row.cells) <= width
        unnamed = not is_number(first) and (role(first) or corner(first)) is not None
        is_corner = unnamed or (labelled and is_number(first))
        return counts_up(numbers) and is_corner and not names_one(first)

    def is_above_data(row: Row) -> bool:
        return is_heading(row) or len(numbers_in(row)) < len(values)

    head = list(itertools.takewhile(is_above_data, table.rows[:HEAD_ROWS]))

    def familiar(index: int) -> tuple[int, int]:
        return sum(bool(c and (names_one(c) or role(c))) for c in head[index].cells), index

    known = [i for i, row in enumerate(head) if is_heading(row) and not holds_units(row)]
    if numerous[leftmost]:  # Under a header, "1, axle, 2" is the first job.
        known[1:] = [i for i in known[1:] if not is_number(head[i].cell(leftmost))]
    if known:
        start = (max(known, key=familiar) if len(known) > 1 else known[0]) + 1
        header = table.rows[start - 1].cells
        header = [""] * (width - len(header)) + header
    else:  # A title is short or wordy, and does not begin with a number.
        titles = itertools.takewhile(lambda r: _is_prose(r, width), head)
        header, start = None, len(list(titles))
    rows = table.rows[start:]
    if header and rows and holds_units(rows[0]):
        del rows[0]
    while rows and (role(rows[-1].first) == "total" or _is_note(rows[-1], width, table.form)):
        rows.pop()
    if not rows:
        raise ValueError("it has a header but no rows of times")
    width = len(header) if header else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise ValueError(
                f"{row.place(width)}: this row has {len(row.cells)} cells, and the header {width}"
            )
    cells = grid(rows, width).T
    used = np.asarray(cells.astype(bool).any(1))
    columns = np.flatnonzero(used | np.array(header, object).astype(bool) if header else used)
    if header is None and len(columns) < width - columns[0]:
        gap = int(columns[0] + np.argmin(used[columns[0] :]))
        raise ValueError(f"{rows[0].place(gap)}: the time is missing")
    headings = [header[c] if header else None for c in columns.tolist()]
    cells = cells if len(columns) == width else cells[columns]
    return Lines(table, headings, cells, lambda line, job: (rows[job], int(columns[line]))), rows


def _is_note(row: Row, width: int, form: str) -> bool:
    """Return whether the row is a sentence under the table, and not a job whose times are words."""
    sentence = len(row.cells) != width if form == "spaces" else row.text == row.cells[-1]
    return sentence and len(row.text.split()) > 2 and _is_prose(row, width)


def _is_prose(row: Row, width: int) -> bool:
    cells = row.filled
    if is_number(cells[0]) or names_one(cells[0]):
        return False
    numbers = sum(map(is_number, cells))
    is_wordy = len(row.cells) != width and 2 * numbers < len(cells)
    return numbers == 0 or cells[0].endswith(":") or is_wordy


def counts_up(texts: list[str]) -> bool:
    return any(all(x == str(i) for i, x in enumerate(texts, first)) for first in (0, 1))
