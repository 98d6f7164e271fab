"""A schedule as a table, one row per operation."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from jaxsched.core._display import table_html
from jaxsched.core._exports import csv_text, json_text, write_workbook
from jaxsched.toolbox import _checks

FORMAT_VERSION = 1
COLUMNS = ("job", "stage", "machine", "start", "end")

_NAMES = ("machine_name", "stage_name", "job_name", "family_name")
_FOR_PLANNERS = (*_NAMES, "start_date", "finish_date", "due_date", "late", "setup_date")
_OF_LATE_JOBS = ("job_name", "due_date", "finish_date", "late", "job", "due", "end")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Flat NumPy columns, one row per operation. `machine` counts within its `stage`.

    In a job shop, `stage` is the operation's number within its job, and `machine` counts in the whole shop.

    `extra` holds a problem's further columns by name. `kind` tells a plot what it shows: "shop",
    "line", "job_shop", "project", "foundry" or "sequence". `calendar` has what a chart shows of a shop
    floor, where there is any: its "start_date", "now", and "downtime" as `(machine, start, end)`.
    """

    job: np.ndarray
    stage: np.ndarray
    machine: np.ndarray
    start: np.ndarray
    end: np.ndarray
    job_names: tuple[str, ...] | None = None
    stage_names: tuple[str, ...] | None = None
    extra: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    kind: str = "shop"
    calendar: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        """Check and convert the columns: a user's `operations` may give lists, JAX arrays or a frame's."""
        columns = {x: np.asarray(_checks.as_array(x, getattr(self, x))) for x in COLUMNS}
        _checks.instance("extra", self.extra, Mapping, "a dict of columns")
        extra = {name: np.asarray(column) for name, column in self.extra.items()}
        for name in columns.keys() & extra.keys():
            raise ValueError(
                f"extra must not have a column {name!r}, which would hide the schedule's"
            )
        for name, column in (columns | extra).items():
            if column.shape[:1] != columns["job"].shape or not column.ndim:
                raise ValueError(
                    f"{name}{' in extra' * (name in extra)} must have one value for each operation, "
                    f"not shape {list(column.shape)}"
                )
        _checks.instance("kind", self.kind, str, "a word such as 'shop'")
        for name in ("job_names", "stage_names"):
            if (given := getattr(self, name)) is None:
                continue
            if isinstance(given, str) or not np.iterable(given):
                raise _checks.WrongKind(f"{name} must be a sequence of names, not {given!r:.60}")
            vars(self)[name] = tuple(x.item() if isinstance(x, np.generic) else x for x in given)
        _checks.instance("calendar", self.calendar, Mapping, "a dict of arrays")
        for name in self.calendar:
            _checks.choice("a key of calendar", name, ("start_date", "now", "downtime"))
        vars(self).update(columns, extra=extra)

    @property
    def makespan(self) -> int | float:
        return self.end.max(initial=0).item()

    def to_dict(self) -> dict[str, list[Any]]:
        """Return the columns as lists, with name columns where there are names. pandas takes this."""
        columns = {name: getattr(self, name) for name in COLUMNS}
        table = {name: column.tolist() for name, column in (columns | self.extra).items()}
        for column, names in (("job", self.job_names), ("stage", self.stage_names)):
            if names is not None:
                table[f"{column}_name"] = [names[index] for index in table[column]]
        if self.kind == "project":  # A planner's own columns follow those that all projects have.
            table.update({name: table.pop(name) for name in self.extra})
        if "start_date" in self.calendar:  # On a shop floor, names and clock times come first.
            table = {name: table[name] for name in _FOR_PLANNERS if name in table} | table
        return table

    def late_jobs(self) -> dict[str, list[Any]]:
        """Return a table of the jobs that end after their due dates, with the latest first.

        It is for a job shop with due dates, or a shop on the clock. `late` says by how much.
        """
        if "late" not in self.extra:
            raise ValueError(
                "late_jobs needs the schedule of a job shop or a dated shop with due dates"
            )
        last, table = last_rows(self), self.to_dict()
        last = last[self.extra["late"][last] > 0]
        last = last[np.argsort(-self.extra["late"][last], stable=True)]
        return {name: [table[name][row] for row in last] for name in _OF_LATE_JOBS if name in table}

    def to_xlsx(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with the table as the sheet "Plan", and any `late_jobs` as the sheet "Late"."""
        late = {"Late": self.late_jobs()} if "late" in self.extra else {}
        write_workbook({"Plan": self.to_dict()} | late, _checks.path("path", path))

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV text, and write it to `path` if given."""
        return csv_text(self.to_dict(), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as JSON text, one object per operation, and write it to `path` if given."""
        table = self.to_dict()
        rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        document = {"format": "jaxsched-schedule", "version": FORMAT_VERSION, "operations": rows}
        return json_text(document, path)

    def _repr_html_(self) -> str:
        return table_html(self.to_dict(), repr(self))

    def __len__(self) -> int:
        return len(self.job)

    def __repr__(self) -> str:
        return f"Schedule({len(self)} operations, makespan {self.makespan})"


class DoubtfulSchedule(Schedule):
    """A parent class's schedule of an individual that a subclass scores otherwise. Its times warn."""

    def __getattribute__(self, name: str) -> Any:
        if name in ("start", "end") and (doubt := vars(self).get("doubt")):
            warnings.warn(doubt, stacklevel=2)
        return super().__getattribute__(name)

    @classmethod
    def of(cls, schedule: Schedule, doubt: str) -> Self:
        doubtful = object.__new__(cls)
        vars(doubtful).update(vars(schedule), doubt=doubt)
        return doubtful


def last_rows(schedule: Schedule) -> np.ndarray:
    """Return the row of each job's last operation, job by job."""
    order = np.lexsort((schedule.stage, schedule.end, schedule.job))
    return order[np.diff(schedule.job[order], append=-1) != 0]
