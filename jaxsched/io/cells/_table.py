"""A table: numbered rows of trimmed cells, and their values as numbers."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells import _values
from jaxsched.io.cells._values import Number, is_number

MAX_MISSING = 4_000_000

_UNIT = re.compile(
    r"[\[(]?(in )?(-|s|secs?|mins?|minutes|h|hrs?|hours|d|days|weeks|units?|[$€£])?[\])]?", re.I
)
_MARKED = re.compile(r"[+-]?([\d.,]*)([.,])(\d+)")


class Row(NamedTuple):
    number: int  # As an editor or a spreadsheet shows it, from 1.
    cells: list[str]  # Without empty cells at the end.

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def place(self, column: int) -> str:
        return f"row {self.number}, column {column + 1}"


Cell = tuple[Row, int]  # A row, and a column in it.
Locate = Callable[[int, int], tuple[Row, int]]  # From a grid's indices to a row and a column.


@dataclasses.dataclass
class Table:
    rows: list[Row]  # No row is empty.
    form: str  # How the cells were separated.
    decimal: str | None = None
    has_clock: bool = False  # Whether due and release dates may be clock times.
    has_stages: bool = False  # Whether a blank time skips a stage.

    def number(self, row: Row, column: int, what: str = "time", signed: bool = False) -> Number:
        """Return the cell as a number (an int if whole), or raise an error with its place."""
        return self._value(row.cell(column), row, column, what, signed)

    def _value(self, cell: str, row: Row, column: int, what: str, signed: bool) -> Number:
        if cell.isascii() and cell.isdigit() and len(cell) < 19:
            return int(cell)
        place = row.place(column)
        if not cell:
            raise ValueError(f"{place}: the {what} is missing")
        text = self._standard(_values.ungrouped(cell), place)
        try:
            value = float(text)
        except ValueError:
            value = math.inf
        if math.isinf(value) and not text.isdigit():
            raise ValueError(f"{place}: the {what} {cell!r:.40} is not a number")
        if value < 0 and not signed:
            raise ValueError(f"{place}: the {what} {cell:.40} is negative")
        if (number := _values.exact(text, value)) is None:
            raise ValueError(
                f"{place}: the {what} {cell:.40} does not fit in 64 bits; use another unit"
            )
        return number

    def numbers(
        self, cells: np.ndarray, locate: Locate, what: str = "time", signed: bool = False
    ) -> np.ndarray:
        """Return `number` of every cell of a grid, as int64 if all are whole. Errors come in C order."""
        values, large = np.empty(cells.size), {}
        for start, batch in _values.batches(cells):
            if (plain := self._plain(batch)) is not None:
                values[start : start + len(batch)] = plain
                continue
            known: dict[str, Number] = {}
            for index, cell in enumerate(batch, start):
                if cell not in known:
                    row, column = locate(*divmod(index, cells.shape[1]))
                    known[cell] = self._value(cell, row, column, what, signed)
                values[index] = known[cell]
                if abs(known[cell]) >= 2**53:
                    large[index] = known[cell]
        if (values == np.floor(values)).all() and all(type(x) is int for x in large.values()):
            values[list(large)] = 0
            values = values.astype(np.int64)
            values[list(large)] = list(large.values())
        for index, value in large.items():
            if values[index].item() != value:
                row, column = locate(*divmod(index, cells.shape[1]))
                raise ValueError(
                    f"{row.place(column)}: the {what} {value} is beyond 2**53, and would be "
                    "rounded because others have decimals; use another unit"
                )
        return values.reshape(cells.shape)

    def column(self, rows: list[Row], index: int, what: str, signed: bool = False) -> np.ndarray:
        cells = np.array([[row.cell(index) for row in rows]], object)
        return self.numbers(cells, lambda _, row: (rows[row], index), what, signed)[0]

    def integer(self, row: Row, column: int, what: str, signed: bool = False) -> int:
        value = self.number(row, column, what, signed)
        if not isinstance(value, int):
            raise ValueError(f"{row.place(column)}: the {what} {value} is not a whole number")
        return value

    def _plain(self, cells: list[str]) -> np.ndarray | None:
        """Return the values of cells that have no sign or grouping, or else None."""
        if (marks := _values.marks_of(cells, also=b"eE+-")) is None:
            return None
        mark = (self.decimal or self._evident_mark) if marks else "."
        if mark is None and self.form != "semicolons":
            mark = "."
        return _values.plain_values(cells, mark) if mark and marks <= {mark} else None

    def _standard(self, digits: str, place: str) -> str:
        """Return the number as Python writes it, or "" if it is none."""
        if not _values.NUMBER.fullmatch(digits):
            return ""
        mark = self.decimal or self._evident_mark
        if mark is None and re.search(r"[.,]" if self.form == "semicolons" else ",", digits):
            raise ValueError(
                f"{place}: the mark in {digits:.40} may separate decimals or thousands; pass "
                "decimal=',' or decimal='.'"
            )
        mark, group = (",", ".") if mark == "," else (".", ",")
        whole = digits.partition(mark)[0]
        if group in digits and not re.fullmatch(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+", whole):
            return ""
        return digits.replace(group, "").replace(mark, ".")

    @functools.cached_property
    def _evident_mark(self) -> str | None:
        """The decimal mark that most cells show, if any does: 1,5 does, and 1,500 does not."""
        mark = None
        for point, comma in itertools.zip_longest(self._showing("."), self._showing(",")):
            if not (point and comma):  # One has run out, so the other need not be counted on.
                return "." if point else ","
            mark = "."
        return mark

    def _showing(self, mark: str) -> Iterator[str]:
        for cell in (cell for row in self.rows for cell in row.cells if mark in cell):
            match = _MARKED.fullmatch(_values.ungrouped(cell))
            if match and match[2] == mark and mark not in match[1]:
                may_group = len(match[3]) == 3 and re.fullmatch(r"[1-9]\d{0,2}", match[1])
                yield from [] if may_group else [cell]


def grid(rows: Sequence[Row], width: int) -> np.ndarray:
    """Return the cells as `[rows, width]`, with "" where a row ends early. No row may be longer."""
    present = sum(len(row.cells) for row in rows)
    missing = len(rows) * width - present
    if missing > max(MAX_MISSING, present):
        short = next(row for row in rows if len(row.cells) < width)
        raise ValueError(
            f"{short.place(len(short.cells))}: this row and others end before column {width}, and "
            f"lack more than the limit of {MAX_MISSING:,} cells"
        )
    full = (row.cells + [""] * (width - len(row.cells)) if missing else row.cells for row in rows)
    cells = np.fromiter(itertools.chain.from_iterable(full), object, len(rows) * width)
    return cells.reshape(len(rows), width)


def without_empty_end(cells: list[str]) -> list[str]:
    """Take the empty cells off the end of `cells`, in place, and return it."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_numeric(row: Row) -> bool:
    return all(map(is_number, row.cells))


def holds_units(row: Row) -> bool:
    """Return whether this is a row such as "-, min, min" under the header."""
    return all(map(_UNIT.fullmatch, row.cells))
