"""The first table of a sheet that holds several, side by side or one under another."""

import contextlib
import dataclasses
import itertools
import re

from jaxsched.io._options import Columns
from jaxsched.io.cells._header import header_index, holds_quantities
from jaxsched.io.cells._table import Row, Table, without_empty_end
from jaxsched.toolbox._headings import names_one, role

_SAMPLE_ROWS = 100
_PARTS = ("due", "weight", "release", "total", "time", "predecessors", "successors")


def first_table(table: Table, columns: Columns) -> tuple[Table, list[str]]:
    """Return `table` with other tables' cells blank, so that places stay true, and a doubt for each."""
    index = header_index(table)
    header = Row(0, []) if index is None else table.rows[index]
    rows, doubts = table.rows[index or 0 :], []
    if starts := _starts(header, rows) or _chart(header):
        edges = [0, *starts, max(len(row.cells) for row in rows)]
        named = _named(columns, header, edges[-1]) or [0]
        first = max(edge for edge in edges if edge <= min(named))
        end = min(edge for edge in edges if edge > max(named))
        cut = (_only(row, first, end) for row in table.rows)
        table = dataclasses.replace(table, rows=[row for row in cut if row.cells])
        header = _only(header, first, end)
        last = max((len(row.cells) for row in table.rows), default=end)
        if not columns.keys() & {"times", "duration"}:
            doubts.append(
                f"it holds tables side by side, and only columns {first + 1} to {last} were read; "
                "to read others, give their numbers as the times or the duration"
            )
    again = [i for i, row in enumerate(table.rows) if row.cells == header.cells]
    if len(again) > 1:
        table = _without_repeats(table, again, doubts)
    return table, doubts


def _starts(header: Row, rows: list[Row]) -> list[int]:
    """Return the columns at which another table begins."""
    width, gaps = max(len(row.cells) for row in rows[:_SAMPLE_ROWS]), _empty_columns(rows)
    words = [cell.casefold() for cell in header.cells]
    if not gaps and len(set(words)) == len(words):
        return []
    starts, seen, numeric = [], set[str](), 0
    for column in range(width):
        if column in gaps:
            continue
        if not seen:
            begin = column
        elif numeric and (
            _repeats(words, column, begin)
            or (column - 1 in gaps and not _continues(header, rows, column, gaps, seen))
        ):
            starts.append(column)
            seen, numeric, begin = set(), 0, column
        numeric = numeric or (bool(seen) and holds_quantities(rows[1:], column))
        seen.add(header.cell(column).casefold())
    return starts


def _chart(header: Row) -> list[int]:
    """Return where a Gantt chart in the cells begins, if any: at a heading that is a number or a date."""
    cells = header.cells[:_SAMPLE_ROWS]
    links = [c for c, cell in enumerate(cells) if role(cell) in ("predecessors", "successors")]
    after = range(links[-1] + 1, len(cells)) if links else ()
    return [column for column in after if re.fullmatch(r"\d[\d ./:-]*", cells[column])][:1]


def _empty_columns(rows: list[Row]) -> set[int]:
    empty = set(range(max(len(row.cells) for row in rows[:_SAMPLE_ROWS])))
    for row in rows:
        if not empty:
            break
        if len(row.cells) - row.cells.count("") > 1:  # A note may stand anywhere.
            empty.difference_update(itertools.compress(itertools.count(), row.cells))
    return empty


def _repeats(words: list[str], column: int, begin: int) -> bool:
    """Return whether the headings begin again. One is not enough: a shop may visit a machine twice."""
    here = words[column : column + 2]
    if len(here) < 2 or not here[1]:
        return False
    if here[0] == words[begin] and role(here[0]) == "job":
        return bool(here[0])
    repeats = here in (words[begin : begin + 2], words[begin + 1 : begin + 3])
    is_beyond = column > begin + 1 + (here != words[begin : begin + 2])
    return repeats and is_beyond and all(map(names_one, here))


def _continues(header: Row, rows: list[Row], column: int, gaps: set[int], seen: set[str]) -> bool:
    """Return whether the columns from here to the next gap belong to the table on their left."""
    block = itertools.takewhile(lambda c: c not in gaps, range(column, len(header.cells)))
    headings = [header.cells[c] for c in block]
    if not headings or not all(headings) or seen & {heading.casefold() for heading in headings}:
        return False
    if all(role(x) in _PARTS for x in headings):
        return True
    if all(names_one(x) or role(x) in _PARTS for x in headings):
        return any(map(names_one, seen))
    linked = any(role(x) in ("predecessors", "successors") for x in header.cells[:200])
    beside = all(any(row.cells[:column]) for row in rows[:_SAMPLE_ROWS] if row.cell(column))
    return linked and beside and holds_quantities(rows[1:], column) and role(headings[0]) != "job"


def _named(columns: Columns, header: Row, width: int) -> list[int]:
    with contextlib.suppress(ValueError):  # The table's own reader says what is missing.
        roles = columns.among({column: header.cell(column) for column in range(width)})
        return [column for column, meaning in roles.items() if meaning != "ignore"]
    return []


def _only(row: Row, first: int, end: int) -> Row:
    cells = [""] * first + row.cells[first:end] if len(row.cells) > first else []
    return Row(row.number, without_empty_end(cells))


def _without_repeats(table: Table, headers: list[int], doubts: list[str]) -> Table:
    """Drop the header that a printed table repeats on each page, or stop where another table begins."""
    repeats = set(headers[1:])
    rows = [row for i, row in enumerate(table.rows) if i not in repeats]
    labels = [row.first for row in rows[headers[0] :]]
    labelled = role(table.rows[headers[0]].first) == "job"
    if not labelled or len(set(labels)) < len(labels):
        rows = table.rows[: headers[1]]
        while len(rows) > headers[0] + 2 and len(rows[-1].filled) == 1:
            rows.pop()  # The next table's title.
        doubts.append(
            f"its header stands again in row {table.rows[headers[1]].number}, and only the table "
            "above that was read; put any other in a file or a sheet of its own"
        )
    return dataclasses.replace(table, rows=rows)
