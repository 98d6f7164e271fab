"""Shops with one row for each operation: job, machine, time."""

import itertools
import re
from typing import Any

from jaxsched.io._columns import Line, counts_up, is_text, numbers_of
from jaxsched.io._headings import names_one, role
from jaxsched.io._table import Table


def is_long(lines: list[Line], doubts: list[str]) -> bool:
    roles = [role(line.heading) for line in lines if line.heading is not None]
    if {"job", "machine"} <= set(roles) and roles.count("time") == 1:
        return True
    if len(lines) != 3 or any(names_one(line.heading or "") for line in lines):
        return False
    jobs, machines = lines[0].texts, lines[1].texts
    sizes = len(set(jobs)), len(set(machines))
    ids = all(is_text(line) or counts_up(_distinct(line.texts)) for line in lines[:2])
    complete = (
        ids
        and min(sizes) > 1
        and len(set(zip(jobs, machines, strict=True))) == len(jobs) == sizes[0] * sizes[1]
    )
    if complete and not is_text(lines[1]):
        doubts.append("it was read as job, machine and time; if it is a matrix, pass layout='jobs'")
    return complete


def _distinct(labels: list[str]) -> list[str]:
    """In sequence of appearance, or by number where all are one word and a number."""
    unique = list(dict.fromkeys(labels))
    parts = [re.fullmatch(r"(\D*)(\d+)", label) for label in unique]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return sorted(unique, key=lambda label: int(re.sub(r"\D", "", label)))
    return unique


def read_long(table: Table, lines: list[Line]) -> dict[str, Any]:
    by_role = {role(line.heading or "-x"): line for line in lines[::-1] if line.heading != ""}
    for line in lines:  # A machine column counts before one that numbers the operations.
        if role(line.heading or "-x") == "machine" and "oper" not in str(line.heading).lower():
            by_role["machine"] = line
    if not {"job", "machine", "time"} <= by_role.keys():
        if len(lines) != 3:
            raise ValueError("the long form needs the columns job, machine and time")
        by_role = dict(zip(("job", "machine", "time"), lines, strict=True))
    cells = by_role["time"].cells
    for name in ("job", "machine"):
        if "" in by_role[name].texts:
            row, column = by_role[name].cells[by_role[name].texts.index("")]
            raise ValueError(f"{row.place(column)}: the {name} is missing")
    keys = list(zip(by_role["job"].texts, by_role["machine"].texts, strict=True))
    found: dict[tuple[str, str], Any] = {}
    for key, time, (row, _) in zip(
        keys, numbers_of(table, by_role["time"], "time"), cells, strict=True
    ):
        if key in found:
            raise ValueError(
                f"row {row.number}: job {key[0]} has a second time on machine {key[1]}"
            )
        found[key] = time
    jobs, machines = _distinct(by_role["job"].texts), _distinct(by_role["machine"].texts)
    for key in itertools.product(jobs, machines):
        if key not in found:
            raise ValueError(
                f"job {key[0]} has no time on machine {key[1]}; give 0 if it takes none"
            )
    data: dict[str, Any] = {
        "times": [[found[j, m] for m in machines] for j in jobs],
        "job_names": jobs,
        "machine_names": machines,
    }
    for meaning, name in (("due", "due"), ("weight", "weights")):
        if meaning in by_role:
            values: dict[str, Any] = {}
            for (job, _), value, (row, column) in zip(
                keys,
                numbers_of(table, by_role[meaning], meaning),
                by_role[meaning].cells,
                strict=True,
            ):
                if values.setdefault(job, value) != value:
                    raise ValueError(
                        f"{row.place(column)}: job {job} has two different values, {values[job]} and {value}"
                    )
            data[name] = [values[job] for job in jobs]
    return data
