"""Set-ups with one row for each pair of jobs."""

import collections
import re
from typing import NamedTuple

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._header import HEAD_ROWS, holds_quantities, listed
from jaxsched.io.cells._table import Row, Table, holds_units
from jaxsched.io.cells._values import is_number
from jaxsched.shops._timing import refuse_many_pairs
from jaxsched.toolbox._headings import plain, role

_WIDEST, _SAMPLE_ROWS = 50, 100
_HEADINGS = {
    "from": re.compile(r"(from|previous|prev|before|predecessor|von|de)( job)?|job from"),
    "to": re.compile(r"(to|next|after|successor|nach|a)( job)?|job to"),
    "time": re.compile(r"(set ?up|changeover|rustzeit)( time)?s?|time|minutes|duration"),
}


class Labels(NamedTuple):
    jobs: list[str]
    machines: list[str]


class Pairs(NamedTuple):
    rows: list[Row]
    columns: dict[str, int]  # The keys are from, to, time and perhaps machine.


def labels_of(shop: Arguments) -> Labels:
    """Return the names of the jobs and machines, or else their numbers from 1."""
    jobs, machines = ([str(i + 1) for i in range(size)] for size in np.shape(shop["times"])[:2])
    return Labels(shop.get("job_names") or jobs, shop.get("machine_names") or machines)


def find(table: Table, labels: Labels, doubts: list[str]) -> Pairs | None:
    """Return the rows and columns of the pairs, or None if the table is not one of pairs."""
    head = table.rows[:HEAD_ROWS]
    start = next((i for i, row in enumerate(head) if _is_pair(row, labels)), len(head))
    header, columns = Row(0, []), dict[str, int]()
    for index, row in enumerate(head[: start + 1]):
        if _HEADINGS.keys() <= (found := _by_headings(row)).keys():
            header, columns, start = row, found, index + 1
            break
    rows = table.rows[start:]
    rows = rows[bool(rows) and holds_units(rows[0]) :]
    while rows and _is_footer(rows[-1], labels):
        rows.pop()
    if not rows:
        return Pairs(rows, columns) if columns else None
    above = [row for row in head[:start] if len(row.filled) > 2 and not holds_units(row)]
    header = header if columns or not above else above[-1]
    columns = columns or _by_values(header, rows[:_SAMPLE_ROWS], labels, doubts)
    if columns and "machine" not in columns:
        free = [c for c in range(len(rows[0].cells[:_WIDEST])) if c not in columns.values()]
        named = [c for c in free if rows[0].cell(c) in labels.machines]
        named = [c for c in named if not is_number(rows[0].cell(c))]
        named += [c for c in free if role(header.cell(c)) == "machine"]
        columns |= {"machine": named[0]} if named else {}
    return Pairs(rows, columns) if columns else None


def _is_pair(row: Row, labels: Labels) -> bool:
    return sum(cell in labels.jobs for cell in row.cells[:_WIDEST]) > 1


def _is_footer(row: Row, labels: Labels) -> bool:
    """Return whether the row is a note or a total."""
    is_total = role(row.first) == "total"
    return not _is_pair(row, labels) and (is_total or not any(map(is_number, row.cells)))


def _by_headings(header: Row) -> dict[str, int]:
    columns = {}
    for column, cell in enumerate(header.cells[:_WIDEST]):
        names = [name for name, pattern in _HEADINGS.items() if pattern.fullmatch(plain(cell))]
        columns[names[0] if names else role(cell) or ""] = column
    return {name: c for name, c in columns.items() if name in (*_HEADINGS, "machine")}


def _by_values(header: Row, rows: list[Row], labels: Labels, doubts: list[str]) -> dict[str, int]:
    """Return the two columns that name jobs, and that of the time. Their headings tell which is which."""
    every, known = range(len(rows[0].cells[:_WIDEST])), set(labels.jobs)
    free = [c for c in every if role(header.cell(c)) != "machine"]
    jobs = [c for c in free if 2 * sum(row.cell(c) in known for row in rows) > len(rows)]
    before = [c for c in jobs if words.FROM.are_in(header.cell(c))]
    after = [c for c in jobs if words.TO.are_in(header.cell(c))]
    # In "Producto de destino", the first hint is only a preposition.
    before = [c for c in before if c not in after] or before
    after = [c for c in after if c not in before[:1]]
    is_told = bool(before and after)
    if len(jobs) < 2 or not (is_told or not is_number(rows[0].cell(jobs[0]))):
        return {}  # Numbers alone may be a bare matrix.
    first, second = (before[0], after[0]) if is_told else jobs[:2]
    numeric = [c for c in free if c not in (first, second) and holds_quantities(rows, c)]
    numeric = [c for c in numeric if not words.COST.are_in(header.cell(c))]
    times = [c for c in numeric if words.TIME.are_in(header.cell(c))]
    setups = [c for c in times or numeric if words.SETUP.are_in(header.cell(c))]
    if len(times := setups or times or numeric) != 1:
        raise ValueError(
            f"row {rows[0].number}: it has a row for each pair of jobs, but no single column of "
            "times; give it the headings from, to, time and perhaps machine"
        )
    if not is_told:
        doubts.append(
            "each set-up was read as from the first job in its row to the second; the headings "
            "from, to and time confirm that"
        )
    return {"from": first, "to": second, "time": times[0]}


def read(table: Table, pairs: Pairs, labels: Labels) -> np.ndarray:
    """Return the set-ups, `[matrices, jobs, jobs]`. A pair that is not listed has no set-up."""
    (rows, columns), jobs = pairs, len(labels.jobs)
    count = len(labels.machines) if "machine" in columns else 1
    refuse_many_pairs("set-ups", jobs, count)

    def index(name: str, names: list[str]) -> np.ndarray:
        column, known = columns[name], {label: number for number, label in enumerate(names)}
        counts = collections.Counter(names)
        for row in (row for row in rows if counts[row.cell(column)] != 1):
            cell = row.cell(column)
            which = "more than one" if counts[cell] else "none"
            raise ValueError(f"{row.place(column)}: {cell!r:.40} is {which} of {listed(names)}")
        return np.array([known[row.cell(column)] for row in rows], int)

    machine = index("machine", labels.machines) if "machine" in columns else 0
    places = (machine * jobs + index("from", labels.jobs)) * jobs + index("to", labels.jobs)
    for again in np.setdiff1d(np.arange(len(rows)), np.unique(places, return_index=True)[1])[:1]:
        raise ValueError(f"row {rows[again].number}: this pair has a set-up already")
    values = table.column(rows, columns["time"], "set-up")
    setups = np.zeros(count * jobs**2, values.dtype)
    setups[places] = values
    return setups.reshape(count, jobs, jobs)
