"""Job shop files that state their size first: the classic form, Taillard's, OR-Library's and FJSPLIB's.

They are asked only about a file that is no flow shop. A damaged flow shop must keep its own error, so
each form is known by most of its rows, and then all rows must agree.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from jaxsched.io._instance import Instance
from jaxsched.io.cells._table import Cell, Row, Table, is_numeric
from jaxsched.io.cells._values import Number, as_whole
from jaxsched.io.shops import _builtin, _taillard_job_shops
from jaxsched.io.shops._benchmark_formats import blocks_at, check_count, is_orlib_title, matrix
from jaxsched.job_shops._data import Routing
from jaxsched.job_shops._problem import JobShop

_SAMPLE_ROWS = 50

# For each operation in a row, where its machines stand. A time follows each.
Columns = list[list[int]]


def read_job_shops(table: Table, is_certain: bool) -> list[Instance]:
    """Return every job shop in the file, or none if it is in none of these forms."""
    rows = table.rows
    if starts := [i for i, row in enumerate(rows) if "machine seed" in row.text[:200].lower()]:
        return [_captioned(table, block) for block in blocks_at(rows, starts)]
    starts = [i for i, row in enumerate(rows) if is_orlib_title(row)]
    blocks = blocks_at(rows, starts) if starts else [rows]
    found: list[Instance] = []
    for block in blocks:
        # A description may stand before the size, and a rule after the jobs.
        sized = list(itertools.dropwhile(lambda row: not is_numeric(row), block))
        sized = [row for row in sized if not row.first.startswith("++")]
        if (instance := _sized(table, sized, is_certain or bool(found))) is None:
            return []
        found.append(dataclasses.replace(instance, name=block[0].cells[1] if starts else None))
    return found


def _sized(table: Table, block: list[Row], is_certain: bool) -> Instance | None:
    if len(block) < 2 or len(block[0].cells) not in (2, 3):
        return None
    (size, *rows), (jobs, machines) = block, map(as_whole, block[0].cells[:2])
    if not jobs or not machines:
        return None

    def most(holds: Callable[[Row], bool], rows: list[Row] = rows) -> bool:
        return 2 * sum(map(holds, rows[:_SAMPLE_ROWS])) >= len(rows[:_SAMPLE_ROWS]) > 0

    def fits(columns: Columns | None, row: Row) -> bool:
        named = (as_whole(row.cells[c]) for options in columns or () for c in options)
        return columns is not None and all(x is not None and x <= machines for x in named)

    is_matrix = most(lambda row: len(row.cells) in (jobs, machines))
    is_matrix &= all(len(row.cells) <= max(jobs, machines) + 1 for row in rows)
    if len(rows) == 2 * jobs and most(lambda row: _is_route(row.cells, machines), rows[jobs:]):
        return _two_matrices(table, size, rows[:jobs], rows[jobs:], jobs, machines)
    has_routes = most(lambda row: _is_route(row.cells[::2], machines) and len(row.cells) % 2 == 0)
    if not has_routes and most(lambda row: fits(_options_in(row), row)):
        is_flexible = is_certain or len(size.cells) == 3 or not is_matrix
        return _flexible(table, size, rows, jobs, machines) if is_flexible else None
    if len(size.cells) == 3 or not most(lambda row: fits(_pairs_in(row), row)):
        return None
    if not is_certain and ((is_matrix and not has_routes) or _is_damaged_flow(rows, machines)):
        return None
    return _classic(table, size, rows, jobs, machines, is_certain)


def _is_route(cells: list[str], machines: int) -> bool:
    """Return whether the cells name each machine once."""
    numbers = set(map(as_whole, cells))
    return len(cells) == len(numbers) == machines and numbers <= set(range(machines + 1))


def _is_damaged_flow(rows: list[Row], machines: int) -> bool:
    """Return whether the jobs take the machines in sequence, but for rows cut short and one slip."""
    routes = [row.cells[::2] for row in rows]
    first = as_whole(routes[0][0]) == 1 and as_whole(routes[-1][0]) == 1
    odd = [x for x in routes if list(map(as_whole, x)) != list(range(first, first + len(x)))]
    return not odd or (len(odd) == 1 and len(rows) > 2 and not _is_route(odd[0], machines))


def _pairs_in(row: Row) -> Columns | None:
    return None if len(row.cells) % 2 else [[column] for column in range(0, len(row.cells), 2)]


def _options_in(row: Row) -> Columns | None:
    try:
        return list(_operations_in(row))
    except ValueError:
        return None


def _operations_in(row: Row) -> Iterator[list[int]]:
    """Yield the `Columns` of a row that counts its operations, and then each one's machines."""

    def count(column: int, what: str) -> int:
        if (number := as_whole(row.cell(column))) is None:
            found = repr(row.cell(column)[:40]) if row.cell(column) else "the end of the row"
            raise ValueError(f"{row.place(column)}: expected the number of {what}, found {found}")
        if not number:
            raise ValueError(f"{row.place(column)}: the number of {what} is 0")
        return number

    column, operations = 1, count(0, "operations")
    for operation in range(1, operations + 1):
        end = column + 1 + 2 * count(column, f"machines of operation {operation}")
        if end > len(row.cells):
            raise ValueError(
                f"{row.place(len(row.cells))}: the row ends within operation {operation}"
            )
        yield list(range(column + 1, end, 2))
        column = end
    if column < len(row.cells):
        raise ValueError(f"{row.place(column)}: the row goes on after its {operations} operations")


def _machines_in(table: Table, cells: list[Cell], machines: int, usual_base: int) -> Iterator[int]:
    """Return the machines from 0, whether the file counts from 0 or from 1."""
    numbers = [table.integer(row, column, "machine") for row, column in cells]
    zeros, lasts = numbers.count(0), numbers.count(machines)
    base = usual_base if zeros == lasts else int(lasts > zeros)
    for (row, column), number in zip(cells, numbers, strict=True):
        if not base <= number < base + machines:
            raise ValueError(
                f"{row.place(column)}: there is no machine {number}; the file has {machines}, from "
                f"{base} to {base + machines - 1}"
            )
    return (number - base for number in numbers)


def _jobs_in(
    table: Table, rows: list[Row], columns: list[Columns], machines: int, usual_base: int
) -> list[list[dict[int, Number]]]:
    cells = [(row, c) for row, own in zip(rows, columns, strict=True) for x in own for c in x]
    numbers = _machines_in(table, cells, machines, usual_base)

    def operation(row: Row, options: list[int]) -> dict[int, Number]:
        times = {next(numbers): table.number(row, column + 1) for column in options}
        if len(times) < len(options):
            raise ValueError(f"{row.place(options[0] - 1)}: this operation names a machine twice")
        return times

    return [[operation(row, x) for x in own] for row, own in zip(rows, columns, strict=True)]


def as_instance(jobs: list[list[dict[int, Number]]], is_flexible: bool, reading: str) -> Instance:
    times, routes = Routing.of_jobs(jobs)
    data = {"times": times, "routes": routes}
    return Instance(JobShop, {x: y if is_flexible else y[..., 0] for x, y in data.items()}, reading)


def _flexible(table: Table, size: Row, rows: list[Row], jobs: int, machines: int) -> Instance:
    columns = [list(_operations_in(row)) for row in rows[:jobs]]
    check_count(rows, jobs, "jobs", size)
    found = _jobs_in(table, rows, columns, machines, usual_base=1)
    return as_instance(found, True, "flexible job shop, FJSPLIB format")


def _classic(
    table: Table, size: Row, rows: list[Row], jobs: int, machines: int, is_certain: bool
) -> Instance:
    for row in (row for row in rows[:jobs] if len(row.cells) % 2):
        raise ValueError(f"{row.place(len(row.cells))}: the last machine in this row has no time")
    check_count(rows, jobs, "jobs", size)
    odd = [row for row in rows if not _is_route(row.cells[::2], machines)]
    found = _jobs_in(table, rows, [_pairs_in(row) or [] for row in rows], machines, usual_base=0)
    instance = as_instance(found, False, "job shop, with machine/time pairs for each job")
    if is_certain or len(odd) != 1 or jobs < 4:
        return instance
    advice = "as all other jobs do; if that is right, pass layout='job_shop'"
    if len(odd[0].cells) != 2 * machines:
        hint = " (is the file truncated?)" * (odd[0] is rows[-1])
        place = odd[0].place(min(len(odd[0].cells), 2 * machines))
        raise ValueError(f"{place}: this job does not have {machines} operations{hint}, {advice}")
    return instance.amended(
        doubts=[f"row {odd[0].number} does not visit each machine once, {advice}"]
    )


def _captioned(table: Table, block: list[Row]) -> Instance:
    """Read a caption, the sizes and seeds, and the two matrices under their titles."""
    if len(block) < 2:
        raise ValueError(f"no sizes follow row {block[0].number}; is the file truncated?")
    size, rows = block[1], [row for row in block[2:] if row.text.lower() != "times"]
    jobs, machines = (table.integer(size, column, "size") for column in (0, 1))
    split = next((i for i, row in enumerate(rows) if row.text.lower() == "machines"), jobs)
    routes = [row for row in rows[split:] if row.text.lower() != "machines"]
    instance = _two_matrices(table, size, rows[:split], routes, jobs, machines)
    seeds = tuple(as_whole(size.cell(column)) for column in (2, 3))
    if seeds not in _taillard_job_shops.SEEDS:
        return instance
    known = _builtin.taillard_job_shop(_taillard_job_shops.SEEDS.index(seeds))
    if all(np.array_equal(known.data[name], x) for name, x in instance.data.items()):
        return dataclasses.replace(known, reading=instance.reading)
    doubt = f"the numbers after row {size.number} differ from those of their seeds ({known.name})"
    return instance.amended(doubts=[doubt])


def _two_matrices(
    table: Table, size: Row, times: list[Row], routes: list[Row], jobs: int, machines: int
) -> Instance:
    if not jobs or not machines:
        raise ValueError(f"row {size.number}: a shop needs at least one job and one machine")
    data = {"times": matrix(table, times, jobs, machines, size)}
    matrix(table, routes, jobs, machines, times[-1], "machines")
    cells = list(itertools.product(routes, range(machines)))
    numbers = np.fromiter(_machines_in(table, cells, machines, usual_base=1), int)
    return Instance(
        JobShop, data | {"routes": numbers.reshape(jobs, -1)}, "job shop, Taillard format"
    )
