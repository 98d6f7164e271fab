"""Shop files that state their size first: Taillard, OR-Library, VRF and the hybrid formats."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxsched.io._instance import Instance
from jaxsched.io._options import Columns
from jaxsched.io.cells._table import Row, Table, grid, is_numeric
from jaxsched.io.cells._values import as_count, is_number
from jaxsched.io.shops import _builtin, _due_rows, _setups, _taillard
from jaxsched.io.shops._shop_table import read_shop_table
from jaxsched.lines._problem import FlowLine
from jaxsched.shops._problem import FlowShop

MAX_INSTANCES = 100_000


def read_sized(table: Table, layout: str | None) -> list[Instance]:
    """Return every instance in the file, or none if it does not begin with a size."""
    rows = table.rows
    if starts := [i for i, row in enumerate(rows) if _is_taillard_title(row)]:
        return [_read_taillard(table, block) for block in blocks_at(rows, starts)]
    if starts := [i for i, row in enumerate(rows) if is_orlib_title(row)]:
        return [_read_orlib(table, block) for block in blocks_at(rows, starts)]
    numeric = (i for i, row in enumerate(rows[:40]) if _has_times(row) or is_number(row.cells[0]))
    rows = rows[next(numeric, 0) :]
    width = len(rows[0].cells)
    if width > 2 or not all(cell.isdecimal() for cell in rows[0].cells):
        return []
    if all(len(row.cells) <= width for row in rows) or layout in ("long", "numbered"):
        return []  # A bare table of one or two columns, or one that the caller has described.
    if not is_number(rows[min(3 - width, len(rows) - 1)].cells[0]) and width == 2:
        return [_read_labelled(table, rows, layout)]
    size, starts = [row.cells for row in rows[: 3 - width]], [0]
    for i in range(2, len(rows)):  # Another instance begins where the size stands again.
        may_begin = rows[i].cells == size[0] and len(rows[i - 1].cells) > width
        if may_begin and [row.cells for row in rows[i : i + 3 - width]] == size:
            starts.append(i)
    blocks = blocks_at(rows, starts)
    try:
        return [_read_block(table, block, layout) for block in blocks]
    except ValueError as error:
        if len({len(row.cells) for row in rows[1:]}) > 1 or len(rows[-1].cells) != width + 1:
            raise
        head = rows[0]
        other = f"if row {head.number} is not the size, a time is missing at {head.place(width)}"
        raise ValueError(f"{error} ({other})") from None


def matrix(
    table: Table, rows: Sequence[Row], count: int, width: int, after: Row, what: str = "times"
) -> np.ndarray:
    """Return exactly `count` rows of `width` numbers, which follow the row `after`."""
    for row in rows[:count]:
        if len(row.cells) != width:
            raise ValueError(
                f"{row.place(min(len(row.cells), width))}: expected {width} values in this row, "
                f"found {len(row.cells)}"
            )
    check_count(rows, count, f"rows of {what}", after)
    return table.numbers(grid(rows, width), lambda row, column: (rows[row], column))


def check_count(rows: Sequence[Row], count: int, what: str, after: Row) -> None:
    """Raise unless the `rows` that follow the row `after` are exactly `count`."""
    if len(rows) != count:
        hint = "is the file truncated?"
        hint = f"row {rows[count].number} is the first too many" if len(rows) > count else hint
        raise ValueError(
            f"expected {count} {what} after row {after.number}, found {len(rows)}; {hint}"
        )


def pair_base(rows: Sequence[Row]) -> int | None:
    """Return 0 or 1 if the first row is machine/time pairs with machines counted from there."""
    machines = rows[0].cells[::2] if rows and len(rows[0].cells) % 2 == 0 else []
    for base in (0, 1):
        if machines and sorted(machines) == sorted(str(base + i) for i in range(len(machines))):
            return base
    return None


def pairs(table: Table, rows: Sequence[Row], jobs: int, machines: int, after: Row) -> np.ndarray:
    values = matrix(table, rows, jobs, 2 * machines, after)
    expected = np.arange(machines) + (pair_base(rows) or 0)
    for job, column in np.argwhere(values[:, ::2] != expected)[:1].tolist():
        raise ValueError(
            f"{rows[job].place(2 * column)}: expected machine {expected[column]}, found "
            f"{rows[job].cells[2 * column]}; if it is a job shop, pass layout='job_shop'"
        )
    return values[:, 1::2]


def _has_times(row: Row) -> bool:
    return len(row.cells) > 2 and all(map(is_number, row.cells[1:]))


def _read_labelled(table: Table, rows: list[Row], layout: str | None) -> Instance:
    instance = read_shop_table(dataclasses.replace(table, rows=rows[1:]), layout, Columns())
    stated, found = _size(table, rows, rows[0]), np.shape(instance.data["times"])
    if sorted(stated) != sorted(found):
        raise ValueError(
            f"row {rows[0].number} states the size {stated}, but the table is {found}; is it truncated?"
        )
    return instance


def blocks_at(rows: list[Row], starts: list[int]) -> list[list[Row]]:
    if len(starts) > MAX_INSTANCES:
        raise ValueError(
            f"row {rows[starts[MAX_INSTANCES]].number}: the file holds more than the limit of "
            f"{MAX_INSTANCES:,} instances"
        )
    return [rows[a:b] for a, b in zip(starts, [*starts[1:], len(rows)], strict=True)]


def _is_taillard_title(row: Row) -> bool:
    return not row.cells[0].isdigit() and "initial seed" in row.text.lower()


def is_orlib_title(row: Row) -> bool:
    return len(row.cells) == 2 and row.cells[0].lower() == "instance"


def _is_reldue(row: Row) -> bool:
    return row.cells[-1].lower() == "reldue" and not any(row.cells[:-1])


def _size(table: Table, rows: Sequence[Row], after: Row) -> tuple[int, int]:
    """Return the first two sizes, from one row or from two."""
    cells = [(row, column) for row in rows[:2] for column in range(len(row.cells))][:2]
    if len(cells) < 2:
        raise ValueError(
            f"the numbers of jobs and machines are missing after row {after.number}; is the file truncated?"
        )
    first, second = (table.integer(row, column, "size") for row, column in cells)
    if not first or not second:
        raise ValueError(f"row {rows[0].number}: a shop needs at least one job and one machine")
    return first, second


def _read_taillard(table: Table, block: list[Row]) -> Instance:
    jobs, machines = _size(table, block[1:], block[0])
    rows = [row for row in block[2:] if "processing times" not in row.text.lower()]
    times = matrix(table, rows, machines, jobs, block[1]).T
    instance = Instance(FlowShop, {"times": times}, "Taillard format")
    index = _taillard.INDEX.get((jobs, machines, as_count(block[1].cell(2)) or 0))
    if index is None:
        return instance
    known = _builtin.taillard(index)
    if np.array_equal(known.data["times"], times):
        return dataclasses.replace(known, reading=instance.reading)
    doubt = f"the times after row {block[1].number} differ from those of their seed ({known.name})"
    return instance.amended(doubts=[doubt])


def _read_orlib(table: Table, block: list[Row]) -> Instance:
    rows = [row for row in block[1:] if not row.cells[0].startswith("++")]
    rows = rows[next((i for i, row in enumerate(rows) if is_numeric(row)), len(rows)) :]
    jobs, machines = _size(table, rows, block[0])
    times = pairs(table, rows[1:], jobs, machines, rows[0])
    return Instance(FlowShop, {"times": times}, "OR-Library format", block[0].cells[1])


def _read_block(table: Table, block: list[Row], layout: str | None) -> Instance:
    jobs, machines = _size(table, block, block[0])
    head, *rows = block[2 - len(block[0].cells) :]
    if (start := _setups_at(rows, jobs, machines)) is not None:
        instance = _read_block(table, block[: len(block) - len(rows) + start], layout)
        return _setups.with_setups(instance, dataclasses.replace(table, rows=rows[start:]))
    if marks := [i for i, row in enumerate(rows) if _is_reldue(row)]:
        # After the times, each job has a row of release date, due date, a spare, and weight.
        instance = _read_block(table, block[: len(block) - len(rows) + marks[0]], layout)
        mark, dates = rows[marks[0]], list(filter(is_numeric, rows[marks[0] + 1 :]))
        if (found := len(dates)) != jobs:
            raise ValueError(f"expected {jobs} due dates after row {mark.number}, found {found}")
        extra = {name: table.column(dates, c, name) for name, c in (("due", 1), ("weights", 3))}
        reading = f"{instance.reading}, with due dates and weights"
        if (release := table.column(dates, 0, "release date", signed=True)).max() > 0:
            extra["release"] = release.clip(0)  # -1 stands for no release date.
            reading += " and release dates"
        return Instance(FlowShop, instance.data | extra, reading)
    widths = [len(row.cells) for row in rows]
    if not rows:
        raise ValueError(f"no times follow the size in row {head.number}; is the file truncated?")
    if (start := _due_rows.start_in(rows, jobs, machines, layout)) is not None:
        instance = _read_block(table, block[: len(block) - len(rows) + start], layout)
        return _due_rows.with_due_dates(instance, table, rows[start:])
    are_pairs = widths[0] == 2 * machines and layout is None and pair_base(rows) is not None
    if layout == "pairs" or are_pairs:
        times = pairs(table, rows, jobs, machines, head)
        return Instance(FlowShop, {"times": times}, "a size, then machine/time pairs for each job")

    if layout is None and widths[0] == machines:
        by_stage = widths[1:2] == [jobs] and (jobs != machines or head is block[0])
        if len(rows) == 1 + (machines if by_stage else jobs) or (by_stage and jobs != machines):
            if _could_count_machines(table, rows[0], jobs):
                line = _read_line(table, rows, jobs, machines, by_stage)
                return dataclasses.replace(line, doubts=_due_rows.doubts_of_line(rows))
        elif head is not block[0] and _counts_stand_out(table, rows, jobs):
            return _read_line(table, rows, jobs, machines, by_stage)

    if layout is None and _has_due_dates(table, rows, jobs, machines):
        data = {"due": matrix(table, rows[:1], 1, jobs, head)[0], "objective": "tardiness"}
        data["times"] = matrix(table, rows[1:], jobs, machines, rows[0])
        return Instance(FlowShop, data, "a size, due dates, then one row for each job")

    doubts: tuple[str, ...] = ()
    by_machine = layout == "machines" or (layout is None and widths[0] == jobs != machines)
    if layout is None and head is not block[0] and widths[0] == machines > jobs:
        by_machine = True
        doubts = (
            f"its sizes {jobs} and {machines} were read as machines, then jobs; for the "
            "reverse pass layout='jobs'",
        )
    shape = (machines, jobs) if widths[0] == jobs != machines else (jobs, machines)
    times = matrix(table, rows, *shape, head)
    reading = f"a size, then one row for each {'machine' if by_machine else 'job'}"
    return Instance(FlowShop, {"times": times.T if by_machine else times}, reading, doubts=doubts)


def _setups_at(rows: list[Row], jobs: int, machines: int) -> int | None:
    """Return where a matrix for each machine begins: after Ruiz's mark, or right after the times."""
    if len(rows) <= jobs + 1 or any(_is_reldue(row) for row in rows[jobs : jobs + 2]):
        return None
    if rows[jobs].text.upper() == "SSD":
        return jobs
    widths = [len(rows[i].cells) for i in (0, jobs - 1, jobs, jobs + 1)]
    is_whole = len(rows) == jobs * (1 + machines)
    fits = widths == [machines, machines, jobs, jobs] and (is_whole or jobs != machines)
    return jobs if fits else None


def _has_due_dates(table: Table, rows: list[Row], jobs: int, machines: int) -> bool:
    """Return whether due dates come first, as Vallada's do. If rows are all as wide, they exceed any time."""
    if [len(row.cells) for row in rows[:2]] != [jobs, machines]:
        return False
    if jobs != machines:
        return len(rows) == jobs + 1 or (len(rows) > 2 and len(rows[2].cells) == machines)
    if len(rows) != jobs + 1 or not all(map(is_numeric, rows)):
        return False
    values = matrix(table, rows, jobs + 1, jobs, rows[0])
    return bool(np.median(values[0]) > 2 * values[1:].max())


def _could_count_machines(table: Table, row: Row, jobs: int) -> bool:
    return all(n is not None and n <= max(jobs, 10) for n in map(as_count, row.cells))


def _counts_stand_out(table: Table, rows: list[Row], jobs: int) -> bool:
    """Return whether the first row counts machines, lest a truncated hybrid file pass for a flow shop."""
    later = (n for row in rows[1:] for n in map(as_count, row.cells) if n is not None)
    return _could_count_machines(table, rows[0], 0) and max(later, default=99) > 20


def _read_line(table: Table, rows: list[Row], jobs: int, stages: int, by_stage: bool) -> Instance:
    machines = [table.integer(rows[0], column, "number of machines") for column in range(stages)]
    if by_stage:
        times, name = matrix(table, rows[1:], stages, jobs, rows[0]).T, "Carlier-Néron"
    else:
        times, name = matrix(table, rows[1:], jobs, stages, rows[0]), "Naderi"
    reading = f"hybrid flow shop, {name} format"
    return Instance(FlowLine, {"times": times, "machines": machines}, reading)
