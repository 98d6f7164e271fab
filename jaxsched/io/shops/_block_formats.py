"""Shop files made of blocks: a named one for each instance, or one for each job."""

import dataclasses
import itertools

import numpy as np

from jaxsched.io._instance import Instance
from jaxsched.io.cells._table import Row, Table, is_numeric
from jaxsched.io.cells._values import as_count
from jaxsched.io.shops._benchmark_formats import blocks_at, matrix, read_sized
from jaxsched.shops._problem import FlowShop


def read_blocks(table: Table, layout: str | None) -> list[Instance]:
    """Return every instance in the file, or none if it is in neither format."""
    return _job_blocks(table) or _named_blocks(table, layout)


def _job_blocks(table: Table) -> list[Instance]:
    """Read jobs, machines and a seed, a line each, and then each job's number, due date and times."""
    rows = table.rows
    head = [as_count(row.text) for row in rows[:5]]
    if len(rows) < 6 or None in head or head[3] not in (0, 1) or len(rows[5].cells) == 1:
        return []
    jobs, machines, first = head[0] or 0, head[1] or 0, head[3] or 0
    if len(rows) != 3 + 3 * jobs:
        raise ValueError(
            f"expected {jobs} jobs of three rows each after row {rows[2].number}, found "
            f"{len(rows) - 3} rows{'; is the file truncated?' * (len(rows) < 3 + 3 * jobs)}"
        )
    numbers, due = (matrix(table, rows[i::3], jobs, 1, rows[2])[:, 0] for i in (3, 4))
    for job in np.flatnonzero(numbers != first + np.arange(jobs))[:1]:
        raise ValueError(f"row {rows[3 + 3 * job].number}: expected the job number {first + job}")
    data = {"times": matrix(table, rows[5::3], jobs, machines, rows[2]), "due": due}
    reading = "a size and a seed, then a number, due date and times for each job"
    return [Instance(FlowShop, data, reading)]


def _named_blocks(table: Table, layout: str | None) -> list[Instance]:
    """Read blocks of a line such as "case 1:", a size and times. Others, such as answers, are skipped."""
    rows = table.rows
    titles = [i for i, row in enumerate(rows) if row.cells[-1].endswith(":")]
    if len(titles) < 2 or any("initial seed" in rows[i].text.lower() for i in titles[:2]):
        return []
    instances = []
    for title, *block in blocks_at(rows, titles):
        if len(block) > 1 and _is_size(block[0]) and all(map(is_numeric, block[:3])):
            times = list(itertools.takewhile(is_numeric, block))
            found = _sized(dataclasses.replace(table, rows=times), layout)
            instances += [dataclasses.replace(x, name=title.text.rstrip(": ")) for x in found]
    return instances


def _is_size(row: Row) -> bool:
    return len(row.cells) == 2 and all(map(as_count, row.cells))


def _sized(table: Table, layout: str | None) -> list[Instance]:
    """Read a block under a title, whose first row is the size even if the times are no wider."""
    if found := read_sized(table, layout):
        return found
    size, *rows = table.rows
    jobs, machines = map(int, size.cells)
    data = {"times": matrix(table, rows, jobs, machines, size)}
    return [Instance(FlowShop, data, "a size, then one row for each job")]
