"""Tables of set-up times: matrices from the previous job (row) to the next, or one row for each pair."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Instance
from jaxsched.io.cells._header import listed
from jaxsched.io.cells._table import Row, Table, is_numeric, without_empty_end
from jaxsched.io.cells._values import is_number
from jaxsched.io.shops import _setup_pairs
from jaxsched.shops._timing import refuse_many_pairs
from jaxsched.toolbox._headings import plain

_SEARCHED_ROWS = 50_000  # A table of times with more has no room for set-ups within the size limit.


class Matrix(NamedTuple):
    """A square with the same labels above it and to its left."""

    titles: list[str]  # What may name its machine.
    header: Row
    rows: list[Row]
    labels: int  # The column of the labels.
    columns: range


def split_off(table: Table) -> tuple[Table, list[Matrix]]:
    """Return `table` without the labelled matrices beside or under its times, and those matrices."""
    found = _matrices(table, False) if len(table.rows) <= _SEARCHED_ROWS else []
    if not found:
        return table, []
    cells = {row.number: list(row.cells) for row in table.rows}
    for matrix in found:
        own = matrix.columns.start - matrix.labels == 1
        for row in (matrix.header, *matrix.rows):
            for column in (*matrix.columns, *[matrix.labels] * own):
                cells[row.number][column : column + 1] = [""] * (column < len(row.cells))
    rest = (Row(number, without_empty_end(left)) for number, left in cells.items())
    rows = [row for row in rest if row.cells]
    numeric = [row.number for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        return table, []
    # What follows the times is the matrices' titles.
    return dataclasses.replace(table, rows=[x for x in rows if x.number <= numeric[-1]]), found


def with_setups(instance: Instance, table: Table, matrices: list[Matrix] | None = None) -> Instance:
    """Return `instance` with the set-ups that `table` holds."""
    if not instance.is_shop:
        raise ValueError("set-ups are for a table of times")
    data, families = _sizes_and_names(instance), _families_in(table, instance)
    if families:
        instance = instance.with_families().amended(family_names=families)
        data |= {
            "times": np.empty((len(families), data["times"].shape[1], 0)),
            "job_names": families,
        }
    jobs, machines = data["times"].shape[:2]
    refuse_many_pairs("set-ups", jobs)
    doubt = "these set-ups replace those beside the times, except before the first job"
    doubts = [doubt] * ({"setups", "first_setups"} <= instance.data.keys())
    if matrices := matrices or _matrices(table, True):
        setups = _labelled(table, matrices, jobs, data, bool(families))
    elif pairs := _setup_pairs.find(table, labels := _setup_pairs.labels_of(data), doubts):
        setups = _setup_pairs.read(table, pairs, labels)
    else:
        setups = _bare(table, jobs)
    if len(setups) not in (1, machines):
        raise ValueError(
            f"there are {len(setups)} matrices of set-ups: expected one for each of the {machines} "
            "machines, or one for all"
        )
    remark = f", with set-ups from each row's {'family' if families else 'job'} to each column's"
    instance = instance.amended(remark, doubts, setups=setups[0] if len(setups) == 1 else setups)
    return dataclasses.replace(instance, best_known={})


def _sizes_and_names(instance: Instance) -> Arguments:
    """Return the names of the jobs and machines, and an empty array as "times" that has their numbers."""
    data, (jobs, machines) = instance.data, np.shape(instance.data["times"])[:2]
    if "routes" in data:
        machines = len(data.get("machine_names", ())) or np.max(data["routes"]) + 1
    return data | {"times": np.empty((jobs, machines, 0))}


def _families_in(table: Table, instance: Instance) -> list[str]:
    """Return the families if `table` is between those, with any more that it has; or else none."""
    used, jobs = list(dict.fromkeys(instance.families)), set(instance.data.get("job_names", ()))
    cells = {cell for row in table.rows[:_SEARCHED_ROWS] for cell in row.cells}
    if cells.isdisjoint(used) or not cells.isdisjoint(x for x in jobs if not is_number(x)):
        return []
    for matrix in _matrices(table, True)[:1]:
        labels = [row.cell(matrix.labels) for row in matrix.rows]
        for family in (x for x in used if x and x not in labels):
            raise ValueError(
                f"it has no set-ups for the family {family}, only for {listed(labels)}"
            )
        return labels
    if (pairs := _setup_pairs.find(table, _setup_pairs.Labels(used, []), [])) is None:
        if sum(x in cells and not is_number(x) for x in used) > 1:
            raise ValueError(
                f"a matrix needs the families {listed(used)} spelt so both above it and to its left, "
                "and a row for each pair needs the headings from, to and time"
            )
        return []
    named = (row.cell(pairs.columns[x]) for row in pairs.rows for x in ("from", "to"))
    return list(dict.fromkeys([*used, *filter(None, named)]))


def _bare(table: Table, jobs: int) -> np.ndarray:
    """Return `[matrices, jobs, jobs]` from matrices without labels, one under another."""
    rows = [row for row in table.rows if any(map(is_number, row.cells[1:]))]
    for row in rows:
        if not jobs - 1 <= len(row.cells) <= jobs:
            raise ValueError(
                f"row {row.number}: expected {jobs} set-ups, one for each job, found {len(row.cells)}"
                + "; a row for each pair needs the headings from, to, time and perhaps machine"
                * (not is_numeric(row) or len(row.cells) in (3, 4))
            )
    if not rows or len(rows) % jobs:
        raise ValueError(
            f"expected {jobs} rows of set-ups for each matrix, found {len(rows)}; is the file truncated?"
        )
    blocks = (rows[start : start + jobs] for start in range(0, len(rows), jobs))
    return np.stack([_values(table, block, range(jobs)) for block in blocks])


def _values(
    table: Table, rows: Sequence[Row], columns: Sequence[int], of_families: bool = False
) -> np.ndarray:
    """Return one matrix of set-ups. No job follows itself, so the diagonal counts only for families."""
    cells = np.array([[row.cell(column) for column in columns] for row in rows], object)
    np.fill_diagonal(cells, [x if of_families and is_number(x) else "0" for x in cells.diagonal()])
    return table.numbers(cells, lambda row, column: (rows[row], columns[column]), "set-up")


def _matrices(table: Table, numbered: bool) -> list[Matrix]:
    """Return the labelled matrices in `table`. Unless they may be `numbered`, labels are words."""
    found = []
    for index, (header, below) in enumerate(itertools.pairwise(table.rows)):
        if is_numeric(header) or not (shared := set(header.cells) & set(below.cells) - {""}):
            continue
        end = 0
        for column, label in enumerate(below.cells):
            if column >= end and label in shared and (numbered or not is_number(label)):
                matrix = _matrix(table.rows, index, column)
                if matrix and (numbered or any(is_number(below.cell(c)) for c in matrix.columns)):
                    found.append(matrix)
                    end = matrix.columns.stop
                elif numbered:
                    break
    return found


def _matrix(rows: list[Row], index: int, labels: int) -> Matrix | None:
    header, down = rows[index], dict[str, Row]()
    across = set(header.cells[labels + 1 :]) - {""}
    for row in itertools.islice(rows, index + 1, index + 1 + len(across)):
        if row.cell(labels) not in across or row.cell(labels) in down:
            break
        down[row.cell(labels)] = row
    start = next((c for c, x in enumerate(header.cells) if c > labels and x in down), 0)
    columns = range(start, start + len(down))
    if len(down) < 2 or set(map(header.cell, columns)) != down.keys():
        return None
    if all(row.cell(start - 1) == label for label, row in down.items()):
        labels = start - 1  # It has labels of its own.
    above = [x.cell(c) for x in rows[max(0, index - 1) : index] for c in (labels, start)]
    return Matrix([header.cell(labels), *above], header, list(down.values()), labels, columns)


def _labelled(
    table: Table, matrices: list[Matrix], jobs: int, shop: Arguments, of_families: bool
) -> np.ndarray:
    names = shop.get("job_names")
    setups, sequence = [], names or [row.cell(matrices[0].labels) for row in matrices[0].rows]
    for matrix in matrices:
        rows = {row.cell(matrix.labels): row for row in matrix.rows}
        if len(rows) != jobs or rows.keys() != set(sequence):
            raise ValueError(
                f"the set-ups under row {matrix.header.number} are for {listed(list(rows))}, and the "
                f"times for {listed(names) if names else f'{jobs} jobs'}"
            )
        columns = {matrix.header.cell(column): column for column in matrix.columns}
        setups.append(
            _values(table, [rows[x] for x in sequence], [columns[x] for x in sequence], of_families)
        )
    words = [[f" {plain(title)} " for title in matrix.titles] for matrix in matrices]
    own = [
        [i for i, titles in enumerate(words) if any(f" {plain(name)} " in x for x in titles)]
        for name in shop.get("machine_names") or ()
    ]
    if sorted(own) == [[i] for i in range(len(matrices))]:
        return np.stack([setups[i] for (i,) in own])
    if len(own) > 1 == len(matrices) and sum(map(len, own)) == 1:
        raise ValueError(
            f"the set-ups under row {matrices[0].header.number} name one machine: give the others "
            "a matrix too, or take the name away if these are for all"
        )
    return np.stack(setups)
