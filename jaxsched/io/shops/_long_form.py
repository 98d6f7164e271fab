"""Shops with one row for each operation: job, machine, time."""

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Estimates, refuse_out_of_order
from jaxsched.io._options import BOUNDS
from jaxsched.io.cells._values import are_numbers
from jaxsched.io.shops import _long_roles, _setup_columns
from jaxsched.io.shops._columns import JOB_ROLES, Lines, Roles, counts_up
from jaxsched.io.shops._operations import arranged, composed, distinct
from jaxsched.toolbox._headings import estimate, names_one, role

_ROLES = {"id": "job", "name": "job", "duration": "time", "times": "time"}
_BY_VALUES = "it was read as {}; if it is a matrix, pass layout='jobs'"


def is_long(lines: Lines, doubts: list[str]) -> bool:
    roles = [estimate(x) or role(x) for x in lines.headings if x is not None]
    if {"job", "machine"} <= set(roles) and (roles.count("time") or roles.count("likely")) == 1:
        return True
    if any(names_one(heading or "") for heading in lines.headings):
        return False
    if len(lines.headings) == 3 and _is_complete(lines):
        if not lines.is_text(1):
            doubts.append(_BY_VALUES.format("job, machine and time"))
        return True
    if found := _long_roles.by_values(lines):
        titles = ", ".join(f"{lines.title(line)!r} as the {name}" for name, line in found.items())
        doubts.append(_BY_VALUES.format(f"a row for each operation, with the column {titles}"))
    return bool(found)


def _is_complete(lines: Lines) -> bool:
    jobs, machines = lines.texts(0), lines.texts(1)
    sizes = len(set(jobs)), len(set(machines))
    is_full = min(sizes) > 1 and len(jobs) == sizes[0] * sizes[1]
    is_full = is_full and len(set(zip(jobs, machines, strict=True))) == len(jobs)
    return is_full and all(lines.is_text(i) or counts_up(distinct(lines.texts(i))) for i in (0, 1))


def lines_by_role(lines: Lines, stated: Roles) -> dict[str, int]:
    """Return the lines of the job, the machine, the time, and whatever else their headings tell."""
    headings = [(x, i) for i, x in enumerate(lines.headings) if x and i not in stated]
    by_role = {estimate(heading) or role(heading) or "": line for heading, line in headings[::-1]}
    for heading, line in headings:  # A machine column counts before one that numbers operations.
        if role(heading) == "machine" and "oper" not in heading.lower():
            by_role["machine"] = line
    may_be_dates = "release" in by_role and not lines.table.has_clock
    if may_be_dates and not are_numbers(lines.cells[by_role["release"]]).all():
        del by_role["release"]
    if (family := lines.family(stated)) is not None:
        by_role["family"] = family
    by_role |= {_ROLES.get(name, name): line for line, name in stated.items()}
    if "time" in by_role and not {*BOUNDS} <= {*stated.values()}:
        by_role.pop(BOUNDS[0], None)  # Plain times come before estimates.
    if "likely" in by_role:
        by_role.setdefault("time", by_role["likely"])
    if not {"job", "machine", "time"} <= by_role.keys():
        found = {"job": 0, "machine": 1, "time": 2}
        found = found if len(lines.headings) == 3 else _long_roles.by_values(lines)
        if not found or not stated.keys().isdisjoint(found.values()):
            raise ValueError("the long form needs columns for the roles id, machine and duration")
        by_role = {x: line for x, line in by_role.items() if line not in found.values()} | found
    for name in ("job", "machine"):
        if "" in (texts := lines.texts(by_role[name])):
            row, column = lines.locate(by_role[name], texts.index(""))
            raise ValueError(f"{row.place(column)}: the {name} is missing")
    return by_role


def read_long(
    lines: Lines, stated: Roles, layout: str | None, doubts: list[str]
) -> tuple[Arguments, dict[str, list[int]], Estimates | None]:
    """Return the shop's arguments, the lines of each role, and any estimates."""
    by_role = lines_by_role(lines, stated)
    times = lines.numbers([by_role["time"]], "time")[0]
    taken = set(map(by_role.get, ("job", "machine", "time", *JOB_ROLES, *BOUNDS)))
    unused = [i for i in range(len(lines.headings)) if i not in taken and i not in stated]
    setups = [i for i in unused if _long_roles.holds_setups(lines, i)][:1]
    unused = [i for i in unused if i not in setups]
    job, machine = by_role["job"], by_role["machine"]
    if machine not in stated:
        machine, unused = _long_roles.workplace(lines, job, machine, unused, doubts)
    operations = arranged(lines, job, machine, unused, layout, doubts)
    data: Arguments = {"times": operations.matrix(times).tolist()}
    data |= {"job_names": operations.jobs, "machine_names": operations.machines}
    if setups:
        by_row = lines.numbers(setups, "set-up")[0]
        data |= _setup_columns.by_job(operations.matrix(by_row).T)
    values, roles = values_by_job(lines, by_role | {"machine": machine}, operations.jobs, doubts)
    data |= values
    estimates = None
    if {*BOUNDS} <= by_role.keys():
        low, high = lines.numbers([by_role[name] for name in BOUNDS], "time")
        for index, estimated in enumerate(zip(low, times, high, strict=True)):
            refuse_out_of_order(f"row {lines.locate(0, index)[0].number}", *estimated)
        estimates = Estimates(operations.matrix(low), operations.matrix(high), True)
        roles |= {name: [by_role[name]] for name in BOUNDS}
    roles |= {"set-ups": setups, "steps": [] if operations.step is None else [operations.step]}
    ignored = sorted(set(range(len(lines.headings))).difference(*roles.values()))
    return data, roles | {"ignored": ignored}, estimates


def values_by_job(
    lines: Lines, by_role: dict[str, int], jobs: list[str], doubts: list[str]
) -> tuple[Arguments, dict[str, list[int]]]:
    """Return the arguments that have a value for each job, and the lines that have been read so far."""
    roles = {"id": [by_role["job"]], "machine": [by_role["machine"]], "duration": [by_role["time"]]}
    data = {}
    for meaning, name in JOB_ROLES.items():
        if (line := by_role.get(meaning)) is not None:
            values = lines.by_job(line, meaning, doubts)
            data[name], roles[meaning] = _agreed(lines, by_role["job"], line, values, jobs), [line]
    return data, roles


def families_by_job(lines: Lines, job: int, line: int, jobs: list[str]) -> list[str]:
    return _agreed(lines, job, line, np.array(composed(lines.texts(line)), object), jobs).tolist()


def _agreed(lines: Lines, job: int, line: int, values: np.ndarray, jobs: list[str]) -> np.ndarray:
    """Return each job's value in `line`, on which all of the job's rows must agree."""
    first: dict[str, int] = {}
    for index, name in enumerate(composed(lines.texts(job))):
        if (one := values[first.setdefault(name, index)]) != values[index]:
            row, column = lines.locate(line, index)
            raise ValueError(
                f"{row.place(column)}: job {name} has two different values, {one} and {values[index]}"
            )
    return values[[first[name] for name in jobs]]
