"""Job shops with one row for each operation, or for each machine that an operation may take."""

import collections
import dataclasses
import difflib
import itertools
import re
from typing import Literal

from jaxsched.io._instance import Instance
from jaxsched.io._options import Columns
from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._table import Table
from jaxsched.io.cells._values import Number
from jaxsched.io.shops import _long_form, _long_roles, _routes, _shop_columns
from jaxsched.io.shops._columns import JOB_ROLES, Lines, body
from jaxsched.io.shops._job_shop_formats import as_instance
from jaxsched.io.shops._operations import composed, distinct
from jaxsched.toolbox._headings import role

_MOST_COMPARED = 100

# What must show that a table is a job shop's: nothing, routes that conflict or choices, or numbered choices.
Evidence = Literal["nothing", "routes", "choices"]
Steps = dict[str, list[list[int]]]  # For each job, the rows of each of its operations in turn.


def names_in(cell: str) -> list[str]:
    """Return the machines that a cell lists, with plain spaces in their names."""
    return list(filter(None, (" ".join(name.split()) for name in re.split("[;,|]", cell))))


def read_job_shop_table(table: Table, columns: Columns, needed: Evidence) -> Instance | None:
    """Return the job shop, or None if the table lacks the evidence that is `needed`."""
    doubts, is_certain = list[str](), needed == "nothing"
    try:
        lines = body(table)[0]
        stated = _shop_columns.stated_roles(lines, columns)
        is_long = is_certain or "machine" in columns or _long_form.is_long(lines, doubts)
        roles = _long_form.lines_by_role(lines, stated)
    except ValueError:
        if is_certain:
            raise
        return None
    unused = [i for i in range(len(lines.cells)) if i not in (*stated, *_in_use(roles))]
    if roles["machine"] not in stated and "oper" in lines.title(roles["machine"]).lower():
        for line in [i for i in unused if words.WORKPLACE.are_in(lines.title(i))][:1]:
            unused[unused.index(line)], roles["machine"] = roles["machine"], line
    if roles["machine"] not in stated:
        roles["machine"], unused = _long_roles.workplace(
            lines, roles["job"], roles["machine"], unused, doubts
        )
    jobs, cells = (composed(lines.texts(roles[name])) for name in ("job", "machine"))
    machines = list(map(names_in, cells))
    step, steps = _steps(lines, roles.get("step"), unused, _routes.rows_by_job(jobs))
    is_linked = any(role(x or "") in ("predecessors", "successors") for x in lines.headings)
    if not is_certain and (is_linked or not is_long or not _is_evident(steps, machines, step)):
        return None
    has_lists = table.has_clock and any(x[1:] for x in machines)
    if needed == "choices" and not (has_lists or _has_numbered_choices(lines, step, steps)):
        return None
    if step is None and not is_certain:
        doubts.append(
            "no column numbers the steps, so each job's rows were taken in their sequence; "
            "layout='job_shop' confirms that"
        )
    doubts += [] if is_certain else _misspellings(machines)
    instance = _instance(lines, roles, steps, machines)
    data, found = _long_form.values_by_job(lines, roles, distinct(jobs), doubts)
    if (family := roles.get("family")) is not None:
        families = _long_form.families_by_job(lines, roles["job"], family, distinct(jobs))
        instance, found["family"] = dataclasses.replace(instance, families=families), [family]
    instance = dataclasses.replace(
        instance.with_families(), time_headings=[lines.title(roles["time"])]
    )
    found |= {"steps": [] if step is None else [step]}
    found["ignored"] = sorted(set(range(len(lines.cells))).difference(*found.values()))
    doubts += _shop_columns.unread(lines, found["ignored"], stated, doubts)
    return instance.amended(_shop_columns.described(lines, found), doubts, **data)


def _misspellings(machines: list[list[str]]) -> list[str]:
    """Return a doubt for each name that occurs once and is much like a common one. It would add a machine."""
    counts = collections.Counter(name for own in machines for name in own)
    names = list(counts)[:_MOST_COMPARED]
    return [
        f"{rare!r} was read as another machine than {usual!r}; layout='job_shop' confirms that"
        for rare, usual in itertools.permutations(names, 2)
        if counts[rare] == 1 < counts[usual]
        and re.findall(r"\d+|\b\w\b", rare) == re.findall(r"\d+|\b\w\b", usual)
        and difflib.SequenceMatcher(None, rare[:60].lower(), usual[:60].lower()).ratio() > 0.85
    ]


def _in_use(roles: dict[str, int]) -> list[int]:
    return [roles[x] for x in ("job", "machine", "time", "family", *JOB_ROLES) if x in roles]


def _steps(
    lines: Lines, stated: int | None, unused: list[int], rows: dict[str, list[int]]
) -> tuple[int | None, Steps]:
    """Return the line that tells a job's operations apart, if there is one, and the operations."""
    titled = [i for i in unused if words.STEP.are_in(lines.title(i))]
    titled += [
        i for i in unused if re.match(r"(op(er\w*)?|task)\b", words.words_of(lines.title(i)))
    ]
    titled = titled if stated is None else [stated]
    numbered = (i for i in titled if _routes.numbers_in(lines, i))
    evident = (i for i in unused if stated is None and _routes.steps_in(lines, i, rows))
    if (line := next(numbered, next(evident, next(iter(titled), None)))) is None:
        return None, {job: [[row] for row in own] for job, own in rows.items()}
    if "" in (texts := lines.texts(line)):
        row, column = lines.locate(line, texts.index(""))
        raise ValueError(f"{row.place(column)}: the step is missing")
    # Operations that have names and no numbers follow one another as their first rows do.
    numbers, steps = _routes.numbers_in(lines, line), {}
    for job, own in rows.items():
        by_step: dict[object, list[int]] = {}
        for index in sorted(own, key=numbers.__getitem__) if numbers else own:
            by_step.setdefault((numbers or texts)[index], []).append(index)
        steps[job] = list(by_step.values())
    return line, steps


def _is_evident(steps: Steps, machines: list[list[str]], step: int | None) -> bool:
    """Return whether there is a choice of machines, or the routes are no parts of one sequence."""
    routes = {job: ["".join(machines[rows[0]]) for rows in own] for job, own in steps.items()}
    options = [{x for row in rows for x in machines[row]} for own in steps.values() for rows in own]
    if step is None and any(len(set(route)) < len(route) for route in routes.values()):
        return False  # A row may have been entered twice.
    return any(len(x) > 1 for x in options) or _routes.conflict(routes) is not None


def _has_numbered_choices(lines: Lines, step: int | None, steps: Steps) -> bool:
    if step is None or _routes.numbers_in(lines, step) is None:
        return False
    return any(own[1:] for own in steps.values()) and any(
        x[1:] for own in steps.values() for x in own
    )


def _instance(
    lines: Lines, roles: dict[str, int], steps: Steps, machines: list[list[str]]
) -> Instance:
    times = lines.numbers([roles["time"]], "time")[0].tolist()
    jobs, names = distinct(list(steps)), distinct([name for own in machines for name in own])
    numbers = {name: number for number, name in enumerate(names)}

    def operation(job: str, rows: list[int]) -> dict[int, Number]:
        options: dict[int, Number] = {}
        for index in rows:
            row, column = lines.locate(roles["machine"], index)
            if not machines[index]:
                raise ValueError(f"{row.place(column)}: the machine is missing")
            for name in machines[index]:
                if numbers[name] in options:
                    fault = f"this operation of job {job} has a second time on machine {name}"
                    raise ValueError(f"{row.place(column)}: {fault}")
                options[numbers[name]] = times[index]
        return options

    found = [[operation(job, rows) for rows in steps[job]] for job in jobs]
    is_flexible = any(len(options) > 1 for job in found for options in job)
    reading = "flexible " * is_flexible + "job shop, with one row for each operation"
    reading += " or choice of machine" * is_flexible
    return as_instance(found, is_flexible, reading).amended(job_names=jobs, machine_names=names)
