"""A schedule that jaxsched has written, read again so that the command line can replan from it."""

from pathlib import Path

import numpy as np

from jaxsched.core._schedule import COLUMNS, Schedule
from jaxsched.io._formats import from_table
from jaxsched.io._options import Reading
from jaxsched.io.cells._clock import moments_in
from jaxsched.io.cells._table import Table
from jaxsched.shops._plant import MINUTE


def read_old_plan(source: str, origin: np.datetime64 | None) -> Schedule:
    """Return the schedule. If it has dates, its numbers must count from `origin`."""
    source += ":Plan" * source.lower().endswith(".xlsx")
    return from_table(Path(), Reading(), "old plan", source, lambda x: _schedule_in(x, origin))


def _schedule_in(table: Table, origin: np.datetime64 | None) -> Schedule:
    header, *rows = table.rows
    at = {name: column for column, name in enumerate(header.cells)}
    if not rows or not at.keys() >= {*COLUMNS}:
        raise ValueError(f"it is no schedule from --out, with rows under {', '.join(COLUMNS)}")
    numbers = {
        x: table.column(rows, at[x], x) for x in at.keys() & {*COLUMNS, "setup", "setup_start"}
    }
    # A name that looks like a formula was written with a mark before it.
    names = {x: [row.cell(at[x]) for row in rows] for x in at.keys() & {"job_name", "machine_name"}}
    extra = {
        x: np.array([y[y[:2] in ("'=", "'+", "'-", "'@") :] for y in texts])
        for x, texts in names.items()
    }
    if origin is not None and "start_date" in at and rows[0].cell(at["start_date"])[:4].isdecimal():
        moment = moments_in([(rows[0], at["start_date"])], [False], [])[0]
        if abs((moment - origin) / MINUTE - numbers["start"][0]) > 1:
            began = str(moment - round(numbers["start"][0]) * MINUTE).replace("T", " ")
            raise ValueError(f"it begins at {began}: pass that as --start-date")
    job, stage, machine, start, end = map(numbers.pop, COLUMNS)
    return Schedule(job, stage, machine, start, end, extra=numbers | extra, kind="job_shop")
