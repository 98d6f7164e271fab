"""Whether a table is one of activities, and what each of its headings means there."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from jaxsched.io._options import Columns
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._dates import holds_dates
from jaxsched.io.cells._durations import unit_in
from jaxsched.io.cells._header import (
    HEAD_ROWS,
    counts_rows,
    header_index,
    holds_amounts,
    is_quantity,
)
from jaxsched.io.cells._table import Row, Table, holds_units
from jaxsched.io.cells._values import is_number
from jaxsched.io.plans import _date_columns, _demands, _references
from jaxsched.io.plans._date_columns import DateColumns
from jaxsched.toolbox._headings import estimate, names_one, plain, role

LINKS = ("predecessors", "successors")

_ACTIVITY = re.compile(r"(.* )?(activit|activid|ativid|attivit|aktivit|vorgang).*")
_DURATION = re.compile(
    r"((original|planned|orig|estimated|expected|normal|target|baseline|remaining) )(duration|dur|time)"
    r"|(dauer|tiempo|tempo|duree|duracion|duracao|durata|duur|czas trwania)( .*)?|dias|tage|jours"
)
_PREVIOUS = re.compile(
    r"(prev|previous|prior|follows|requires|needs|blocked by)( ?(tasks?|activit\w+|ids?|steps?))?"
    r"|.*\b(anteces+or|anterior|anterieur|antecedent)\w*"
)
_WIDEST = 200  # A wider table is searched only so far.


class Header(NamedTuple):
    row: Row  # The headings, which are made up if the table has none.
    rows: list[Row]  # The rows under the headings.
    stated: dict[int, str]  # Roles from `columns=`.
    roles: dict[int, str]  # The role of every column of links and of durations.
    doubts: tuple[str, ...] = ()
    dates: DateColumns | None = None  # The columns of dates, if they stand in for the durations.

    @property
    def times(self) -> list[int]:
        return [c for c, x in self.roles.items() if x == "duration"]

    def title(self, column: int) -> str:
        return self.row.cells[column] or f"column {column + 1}"


def find_header(table: Table, columns: Columns, layout: str | None) -> Header | None:
    """Return the header, or None if this is no activity table."""
    if columns.keys() & {"times", "machine"}:
        return None
    if columns.keys() & {*LINKS, "level", "resources", "duration"}:
        header = _stated(table, columns)
        machines = any(role(x) == "machine" for x in header.row.cells)
        return None if machines and not set(LINKS) & set(header.roles.values()) else header
    for index, row in enumerate(table.rows[:HEAD_ROWS]):
        if not any(map(is_number, row.cells)) and _reads_as_header(table, index):
            return _with_references(_header(row, table.rows[index + 1 :], columns), sure=True)
    found = header_index(table)
    if found is None or layout or any(map(names_one, table.rows[found].cells[:_WIDEST])):
        return None
    row = table.rows[found]
    with contextlib.suppress(ValueError):  # In a shop, `columns` may name rows.
        header = _with_references(_header(row, table.rows[found + 1 :], columns), sure=False)
        return header if header.doubts else None
    return None


def refuse_headless(table: Table) -> None:
    """Refuse an activity table with no header, which would otherwise get a shop's error."""
    rows = table.rows
    if any(row.cells[0].isdigit() for row in rows):
        width = max(len(row.cells) for row in rows[:_WIDEST])
        linked = len(rows) > 2 and header_index(table) is None
        linked = linked and _references.find(rows, list(range(width)), textual=True) is not None
        linked = linked and not all(is_number(x) for row in rows for x in row.cells if x)
    else:
        names = {row.cells[0] for row in rows}
        count = sum(not names.isdisjoint(row.cells[1:]) for row in rows)
        linked = 1 < len(names) == len(rows) <= 3 * count and not any(map(is_number, names))
    if linked:
        raise ValueError(
            "it looks like an activity table, but has no header. Add a first row such as "
            'activity,predecessors,duration,demand, and put several predecessors in quotes: "F,G"; '
            "or give the columns of the id, the duration and the predecessors by number"
        )


def _meaning(heading: str) -> str | None:
    meaning = role(heading)
    if meaning == "time" or _DURATION.fullmatch(plain(heading)) or estimate(heading) == "likely":
        return "duration"
    if _PREVIOUS.fullmatch(plain(heading)):
        return "predecessors"
    return meaning


def _reads_as_header(table: Table, index: int) -> bool:
    row, below = table.rows[index], table.rows[index + 1 : index + HEAD_ROWS]
    roles = [_meaning(cell) for cell in row.cells if cell]
    links = any(role(cell) in LINKS for cell in row.cells)
    links |= "predecessors" in roles and "duration" in roles and "machine" not in roles
    named = any(_ACTIVITY.fullmatch(plain(cell)) for cell in row.cells) and "machine" not in roles
    if roles.count("duration") == 1 and not {"machine", "due"} & {*roles}:  # A Gantt table.
        starts = (c for c, x in enumerate(row.cells[:_WIDEST]) if words.START.are_in(x))
        named |= any(holds_dates(below, c) for c in starts) and not any(map(names_one, row.cells))
    if len(roles) < 2 or not (named or links or {"predecessors", "job"} & {*roles}):
        return False
    if "duration" not in roles and "machine" not in roles:
        headed = [c for c, cell in enumerate(row.cells) if cell]
        if len(headed) > 2 and _date_columns.find(row, below, headed):
            # Without links, a table with numbers may be a shop with dates beside its times.
            is_bare = not any(holds_amounts(below, c) for c in headed[1:_WIDEST])
            return "predecessors" in roles or links or (is_bare and (named or roles[0] == "job"))
    links &= len(row.text) < 40 * len(roles)  # Or else it is a sentence.
    return (links or named) if "duration" in roles else (links and index == 0)


def _stated(table: Table, columns: Columns) -> Header:
    found = header_index(table)
    head = range(min(len(table.rows), HEAD_ROWS))
    for index in head if found is None else (found, *head):
        row = table.rows[index]
        if found is not None or not any(map(is_quantity, row.cells)):
            with contextlib.suppress(ValueError):
                return _with_references(_header(row, table.rows[index + 1 :], columns), sure=True)
    if found is not None:
        return _header(table.rows[found], [], columns)  # Raises, with the column that is missing.
    width = max(len(row.cells) for row in table.rows)
    row = Row(0, [f"column {column + 1}" for column in range(width)])
    return _with_references(_header(row, table.rows, columns), sure=True)


def _header(row: Row, rows: list[Row], columns: Columns) -> Header:
    if rows and role(rows[-1].cells[0]) == "total":
        rows = rows[:-1]
    if rows and holds_units(rows[0]):
        rows = rows[1:]
    stated = columns.among(dict(enumerate(row.cells)))
    wanted = {"duration", *LINKS} - columns.keys()
    roles = {c: x for c, cell in enumerate(row.cells) if (x := _meaning(cell)) and x in wanted}
    roles = {c: x for c, x in (roles | stated).items() if x in ("duration", *LINKS)}
    # A word such as "Needs" heads links only where no plainer word does.
    links = [c for c, x in roles.items() if x in LINKS]
    vague = [c for c in links if c not in stated and not role(row.cells[c])]
    if any(role(row.cells[c]) in LINKS or c in stated for c in links):
        roles = {c: x for c, x in roles.items() if c not in vague}
    return Header(row, rows, stated, roles)


def _with_references(header: Header, sure: bool) -> Header:
    """Find links and durations by the data, where no heading tells. Each such find is a doubt."""
    roles, doubts, cells = dict(header.roles), [], header.row.cells
    free = [c for c in range(len(cells)) if c not in roles and header.stated.get(c, "id") == "id"]
    if not set(LINKS) & set(roles.values()):
        textual = "duration" not in roles.values() or any(role(x) == "machine" for x in cells)
        if found := _references.find(header.rows, free, textual):
            roles[found[0]] = found[1]
            doubts.append(
                f"the column {cells[found[0]]!r} refers to rows, so it was read as {found[1]}"
            )
    dates = None
    if "duration" not in roles.values() and (sure or doubts):
        free = [c for c in free if c not in roles]
        dates = _date_columns.find(header.row, header.rows, free)
        if (column := _likely_duration(header, free, dates)) is not None:
            roles[column], dates = "duration", None
            doubts.append(f"the column {cells[column]!r} was read as the duration")
    complete = sure or "duration" in roles.values() or dates
    return header._replace(roles=roles, doubts=tuple(doubts) if complete else (), dates=dates)


def _likely_duration(header: Header, free: list[int], dates: DateColumns | None) -> int | None:
    """Return the first column of numbers, unless another is headed like a time or the dates belie it."""
    rows, headings = header.rows, header.row.cells
    numeric = [c for c in free[:_WIDEST] if holds_amounts(rows, c)]
    numeric = [c for c in numeric if not words.LAG.are_in(headings[c])]
    timed = [c for c in numeric if words.TIME.are_in(headings[c]) or unit_in(headings[c])]
    timed = [c for c in timed if not words.DELAY.are_in(headings[c])]
    timed = [c for c in timed if not _demands.is_no_demand(headings[c]) and c not in header.stated]
    timed = [c for c in timed if not words.COUNTER.are_in(headings[c])]
    numeric = [c for c in numeric if c and c not in header.stated]  # The others hold identifiers.
    if len(numeric) > 1 and len(rows) > 3:
        first = np.array([row.cell(numeric[0]) for row in rows], object)
        numeric = numeric[counts_rows(first) :]
    if dates:
        numeric = [c for c in numeric if not _demands.names_a_resource(headings[c])]
        numeric = [c for c in numeric if not _demands.is_no_demand(headings[c])]
        numeric = [c for c in numeric if _date_columns.agrees(rows, dates, c)]
    return next(iter(timed + numeric), None)
