"""The one reader of tables: any file becomes numbered rows of trimmed cells."""

import csv
import dataclasses
import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Number = int | float

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 400
# Not comments: the header "#,M1,M2", and a row such as "#17,5,9" or "#DIV/0!,5,9".
_COMMENT = re.compile(r"\s*(//|%|```|#( |#|$)|#(?![,;|\t])(?!.*[,;|\t ]-?[\d.]+[,;|\s]*$))")
_UNIT = re.compile(
    r"[\[(]?(in )?(-|s|secs?|mins?|minutes|h|hrs?|hours|d|days|weeks|units?)?[\])]?", re.I
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’\xa0\u202f]\d{3})+([.,]\d+)?")
_LABEL = re.compile(r"(?<!\S)(?:job|task|machine|stage) \d+(?!\S)", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    number: int  # As an editor or a spreadsheet shows it, from 1.
    cells: list[str]  # Without empty cells at the end.

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def place(self, column: int) -> str:
        return f"row {self.number}, column {column + 1}"


@dataclasses.dataclass
class Table:
    rows: list[Row]  # None is empty.
    form: str  # How the cells were separated.
    decimal: str | None = None

    def number(self, row: Row, column: int, what: str = "time", signed: bool = False) -> Number:
        """The cell as a number (an int if whole), or an error with its place."""
        cell = row.cell(column)
        if cell.isascii() and cell.isdigit():
            return int(cell)
        if not cell:
            raise ValueError(f"{row.place(column)}: the {what} is missing")
        digits = _ungrouped(cell)
        value = self._parse(digits, row.place(column)) if _NUMBER.fullmatch(digits) else None
        if value is None or abs(value) == float("inf"):
            raise ValueError(f"{row.place(column)}: the {what} {cell!r:.40} is not a number")
        if value < 0 and not signed:
            raise ValueError(f"{row.place(column)}: the {what} {cell} is negative")
        return int(value) if value == int(value) and abs(value) < 2**53 else value

    def integer(self, row: Row, column: int, what: str, signed: bool = False) -> int:
        value = self.number(row, column, what, signed)
        if not isinstance(value, int):
            raise ValueError(f"{row.place(column)}: the {what} {value} is not a whole number")
        return value

    def _parse(self, digits: str, place: str) -> float | None:
        mark = self.decimal or self._evident_mark
        if mark is None and re.search(r"[.,]" if self.form == "semicolons" else ",", digits):
            raise ValueError(
                f"{place}: the mark in {digits} may separate decimals or thousands; pass "
                "decimal=',' or decimal='.'"
            )
        mark, group = (",", ".") if mark == "," else (".", ",")
        whole = digits.partition(mark)[0]
        if group in digits and not re.fullmatch(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+", whole):
            return None
        try:
            return float(digits.replace(group, "").replace(mark, "."))
        except ValueError:
            return None

    @functools.cached_property
    def _evident_mark(self) -> str | None:
        """The decimal mark, if some cell shows it: 1,5 does, and 1,500 does not."""
        votes = {".": 0, ",": 0}
        for cell in (cell for row in self.rows for cell in row.cells if not cell.isdigit()):
            match = re.fullmatch(r"[+-]?([\d.,]*)([.,])(\d+)", _ungrouped(cell))
            if match and match[2] not in match[1]:
                thousands = len(match[3]) == 3 and re.fullmatch(r"[1-9]\d{0,2}", match[1])
                votes[match[2]] += not thousands
        return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def is_number(cell: str) -> bool:
    return cell.isdigit() or bool(_NUMBER.fullmatch(_ungrouped(cell)))


def is_numeric(row: Row) -> bool:
    return all(map(is_number, row.cells))


def holds_units(row: Row) -> bool:
    """Whether this is a row such as "-, min, min" under the header."""
    return all(map(_UNIT.fullmatch, row.cells))


def parse(text: str, separator: str | None = None, decimal: str | None = None) -> Table:
    """Split `text` into rows, dropping comments and empty rows."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    if separator is None:
        sample = [line for line in lines if line.strip()][:_SAMPLE_LINES]
        fits = {name: _fit(sample, name) for name in _SEPARATORS}
        separator = max(fits, key=fits.__getitem__) if any(fits.values()) else " "
    if len(separator) != 1:
        raise ValueError(f"separator must be one character, not {separator!r}")
    form = _SEPARATORS.get(separator, repr(separator))
    try:
        return Table(list(rows_of(_split(lines, separator))), form, decimal)
    except csv.Error as error:
        raise ValueError(f"it is not a table separated by {form}: {error}") from None


def rows_of(numbered: Iterator[tuple[int, Sequence[str]]]) -> Iterator[Row]:
    for number, raw in numbered:
        cells = [cell.strip().strip("\ufeff\u200b") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith(("# ", "//")):
            yield Row(number, cells)


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        # "Job 1" is one label where that pattern recurs; alone, it begins the header "Job 1 2 3".
        labels = sum(len(_LABEL.findall(line)) for line in lines[:_SAMPLE_LINES]) > 1
        for number, line in enumerate(lines, 1):
            line = _LABEL.sub(r'"\g<0>"', line) if labels and '"' not in line else line
            words = _WORD.findall(line.partition(" #")[0])
            yield number, [quoted or bare for quoted, bare in words]
    else:
        reader = csv.reader(
            (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        for cells in reader:
            yield reader.line_num, cells


def _fit(lines: list[str], separator: str) -> int:
    """How many lines `separator` splits into several cells that include a clean number."""

    def fits(cells: list[str]) -> bool:
        cells = [cell.strip() for cell in cells]
        others = [cell for cell in cells if not is_number(cell)]
        if len(cells) < 2 or len(others) == len(cells):
            return False
        if separator == " ":
            return not any(re.search(r"\d[,;|]|[,;|]\d|^[,;|]$", cell) for cell in others)
        return not any(re.fullmatch(r"[\d.,]+(\s+[\d.,]+)+", cell) for cell in others)

    try:
        return sum(fits(cells) for _, cells in _split(lines, separator))
    except csv.Error:
        return 0


def _ungrouped(cell: str) -> str:
    cell = cell.replace("\u2212", "-")
    return re.sub(r"[ '’\xa0\u202f]", "", cell) if _GROUPED.fullmatch(cell) else cell
