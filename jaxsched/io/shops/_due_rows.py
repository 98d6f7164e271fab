"""Due dates that follow the times in a file that states its size."""

import statistics

import numpy as np

from jaxsched.io._instance import Instance
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._table import Row, Table, is_numeric
from jaxsched.io.cells._values import is_number
from jaxsched.toolbox._headings import role


def start_in(rows: list[Row], jobs: int, machines: int, layout: str | None) -> int | None:
    """Return where the rows after a whole matrix begin, if they hold a due date for each job."""
    for count, width in ((jobs, machines), (jobs, 2 * machines), (machines, jobs)):
        times, rest = rows[:count], rows[count:]
        if not 0 < len(rest) <= jobs + 1 or any(len(row.cells) != width for row in times):
            continue
        if len(_places(rest)) != jobs or not all(map(is_numeric, (*times, *rest[1:]))):
            continue
        if not is_numeric(rest[0]):
            title = " ".join(cell for cell in rest[0].cells if not is_number(cell))
            is_due = role(title) == "due" or words.DUE.are_in(title) or words.DELIVERY.are_in(title)
            return count if is_due or title.lower().strip(":= ") == "d" else None
        if len(rest[0].cells) != width:
            is_due = _mean(rest) > 1.2 * _mean(times)  # Weights are no larger than times.
            return count if is_due and len(rest) in (1, jobs) else None
        if width != machines:
            return count if len(rest) == 1 and _mean(rest) > 2 * _mean(times) else None
        # One more row of the same width may be a job, after the numbers of machines in each stage.
        may_be_line = layout is None and _mean(rows[:1]) <= max(jobs, 10)
        return count if not may_be_line and len(rest) == 1 and _stands_out(rows) else None
    return None


def with_due_dates(instance: Instance, table: Table, rows: list[Row]) -> Instance:
    places = _places(rows)
    cells = np.array([[row.cell(column) for row, column in places]], object)
    due = table.numbers(cells, lambda _, job: places[job], "due date", signed=True)[0]
    return instance.amended(", then due dates", due=due)


def doubts_of_line(rows: list[Row]) -> tuple[str, ...]:
    """Return a doubt if a hybrid shop may be a square flow shop with due dates, which has its shape."""
    doubt = (
        f"row {rows[0].number} was read as the machines in each stage; if it is a job and row "
        f"{rows[-1].number} holds due dates, pass layout='jobs'"
    )
    return (doubt,) * (len(rows[-1].cells) == len(rows) - 1 > 2 and _stands_out(rows))


def _places(rows: list[Row]) -> list[tuple[Row, int]]:
    return [(row, column) for row in rows for column, x in enumerate(row.cells) if is_number(x)]


def _values(rows: list[Row]) -> list[float]:
    """Return the rows' numbers, near enough to compare sizes whatever the decimal mark."""
    cells = (row.cells[column].replace(",", ".").partition(".")[0] for row, column in _places(rows))
    return [float(cell) if cell.isdecimal() else 0.0 for cell in cells]


def _mean(rows: list[Row]) -> float:
    values = _values(rows[:100])
    return sum(values) / max(len(values), 1)


def _stands_out(rows: list[Row]) -> bool:
    """Return whether the last row is far above all others."""
    last, others = _values(rows[-1:]) or [0.0], _values(rows[:-1])
    return statistics.median(last) > 2 * max(others, default=0) or min(last) > 3 * _mean(rows[:-1])
