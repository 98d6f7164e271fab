"""A table's headings, found from its data alone, and the advice that lists them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxsched.io.cells._dates import holds_dates, is_date
from jaxsched.io.cells._durations import QUANTITY, span_of
from jaxsched.io.cells._table import Row, Table
from jaxsched.io.cells._values import as_whole, is_number

HEAD_ROWS = 40  # The header is among these.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 100, 256


def is_quantity(cell: str) -> bool:
    """Return whether the cell is a quantity, such as 3, 0.5 or 2 days."""
    if is_number(cell):
        return True
    return bool((match := QUANTITY.fullmatch(cell)) and span_of(1, match["unit"]))


def holds_quantities(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows[:_SAMPLE_ROWS] if (cell := row.cell(column))]
    return 0 < len(cells) <= 2 * sum(map(is_quantity, cells))


def holds_amounts(rows: Sequence[Row], column: int) -> bool:
    """Return whether the column holds quantities and not dates: 1.3.2027 has the look of a number."""
    return holds_quantities(rows, column) and not holds_dates(rows, column)


def header_index(table: Table) -> int | None:
    """Return the index of the row with the most words in the columns of numbers, or else of dates."""
    head = table.rows[:HEAD_ROWS]
    width = min(max((len(row.cells) for row in head), default=0), _SAMPLE_COLUMNS)
    numeric = [column for column in range(width) if holds_quantities(table.rows, column)]
    numeric = numeric or [column for column in range(width) if holds_dates(table.rows, column)]

    def merit(index: int) -> tuple[int, int]:
        filled = list(filter(None, head[index].cells[:width]))
        cells = filter(None, map(head[index].cell, numeric))
        words = sum(not (is_quantity(cell) or is_date(cell)) and cell != "-" for cell in cells)
        return (0, 0) if not filled or is_quantity(filled[0]) else (words, len(filled))

    best = max(range(len(head)), key=merit, default=None)
    if best is None or not merit(best)[0]:
        return None
    return None if _follows_data(head[:best], merit(best)[1]) else best


def _follows_data(above: Sequence[Row], width: int) -> bool:
    wide = (row for row in above if 2 * (len(row.cells) - row.cells.count("")) > width)
    return sum(sum(map(is_number, row.cells[:_SAMPLE_COLUMNS])) > 1 for row in wide) > 2


def listed(
    names: Sequence[str], most: int = 12, show: Callable[[str], str] = "{:.40}".format
) -> str:
    shown = ", ".join(map(show, names[:most]))
    return shown + f" and {len(names) - most:,} more" * (len(names) > most)


def some_names(names: Sequence[str]) -> str:
    """Return a few names of activities, cut and quoted, since they are long and may hold commas."""
    return listed(names, 6, lambda name: repr(name[:60]))


def left_out(columns: Mapping[str, Any], option: str, said: Sequence[str]) -> list[str]:
    """Return the doubt about the unread `columns` that hold numbers, unless those count the rows."""
    rows = {name: [Row(0, [x]) for x in cells[:_SAMPLE_ROWS]] for name, cells in columns.items()}
    names = [x for x in rows if not any(repr(x) in doubt for doubt in said)]
    names = [x for x in names if holds_amounts(rows[x], 0) and not counts_rows(columns[x])]
    doubt = f"the numbers under {some_names(names)} were left out; {option}"
    return [f"{doubt}, and the role ignore leaves a column out"] * bool(names)


def counts_rows(cells: Any) -> bool:
    """Return whether the cells count up, such as 1, 2, 3 or 10, 20, 30."""
    first, second = (as_whole(cell) for cell in (*cells[:2], "", "")[:2])
    if first is None or second is None or (by := second - first) not in (1, 10):
        return False
    return all(as_whole(cell) == first + by * i for i, cell in enumerate(cells))


def advised(message: str, table: Table) -> str:
    """Return a refusal or a doubt, with the remedy if it is about a column."""
    if "column" not in message or "--column" in message:
        return message
    found = "it has no header, so count its columns from 1"
    if (index := header_index(table)) is not None:
        found = f"the headings are {listed(table.rows[index].filled, 40)}"
    return f"{message}. columns={{role: heading}} or --column ROLE=HEADING names columns; {found}"
