"""Shops as people keep them: a matrix with or without labels, pairs, or one row per operation."""

import re
from typing import Any

import numpy as np

from jaxsched.io._columns import Line, body, counts_up, is_text, numbers_of
from jaxsched.io._headings import corner, names_one, role
from jaxsched.io._instance import Instance
from jaxsched.io._long_form import is_long, read_long
from jaxsched.io._table import Row, Table, is_number
from jaxsched.problems._shops import FlowShop

LAYOUTS = ("jobs", "machines", "numbered", "long", "pairs")


def read_shop_table(table: Table, layout: str | None) -> Instance:
    header, rows, columns = body(table)
    doubts: list[str] = []
    if header is None and layout is None and len(columns) == 2 and rows[0].cells[1:] == ["2"]:
        stated, number = rows[0].cells[0], rows[0].number
        if stated == str(len(rows) - 1) != "0":
            del rows[0]
            doubts.append(f"row {number} was read as the size; if it is a job, pass layout='jobs'")
        elif table.form == "spaces" and stated.isdecimal() and int(stated) >= len(rows):
            doubts.append(
                f"row {number} was read as a job; if it is the size, the file is truncated"
            )
    headings: list[Any] = [None] * len(columns) if header is None else header
    lines = [Line(h, [(row, c) for row in rows]) for h, c in zip(headings, columns, strict=True)]
    if layout == "long" or (layout is None and is_long(lines, doubts)):
        return Instance(
            FlowShop, read_long(table, lines), "one row for each operation", doubts=tuple(doubts)
        )

    form = "jobs as rows"
    if (layout or _orientation(lines, doubts)) == "machines":
        lines, form = _transposed(lines), "machines as rows"
    data: dict[str, Any] = {}
    times = []
    for index, line in enumerate(lines):
        meaning = _meaning(line, index, lines, layout, doubts)
        if meaning == "time":
            times.append(line)
        elif meaning == "label" and (
            "job_names" not in data or all(map(is_number, data["job_names"]))
        ):
            data["job_names"] = line.texts
        elif meaning in ("due", "weight"):
            data["weights" if meaning == "weight" else "due"] = numbers_of(table, line, meaning)
    if not times:
        raise ValueError("it has no column of times")
    values = np.array([numbers_of(table, line, "time") for line in times]).T
    if layout == "pairs" or (layout is None and _is_pairs(values, header)):
        if not _is_pairs(values, None, least=1):
            raise ValueError(
                "it is not machine/time pairs with the machines of every job in sequence from 0 or 1"
            )
        values, form = values[:, 1::2], "machine/time pairs for each job"
    elif all(line.heading for line in times):
        data["machine_names"] = [line.heading for line in times]
    elif layout is None and values.shape[1] >= 3 and counts_up([line.texts[0] for line in times]):
        doubts.append(
            f"row {rows[0].number} counts up but was read as a job's times; layout='jobs' confirms that"
        )
    extras = "".join(
        f", with {name}"
        for key, name in (("due", "due dates"), ("weights", "weights"))
        if key in data
    )
    return Instance(FlowShop, data | {"times": values}, form + extras, doubts=tuple(doubts))


def _orientation(lines: list[Line], doubts: list[str]) -> str:
    labels = lines[0].texts if is_text(lines[0]) else []
    across = {names_one(line.heading or "") for line in lines}
    down = {names_one(label) for label in labels[:50]}
    for by_machine, by_job in (
        ("job" in across, "machine" in across),
        ("machine" in down, "job" in down),
        (corner(lines[0].heading or "") == "machine", corner(lines[0].heading or "") == "job"),
        (
            any(role(label) in ("due", "weight") for label in labels[:200]),
            any(role(x.heading or "-x") in ("due", "weight") for x in lines),
        ),
    ):
        if by_machine != by_job:
            return "machines" if by_machine else "jobs"
    if labels or lines[0].heading is not None:
        doubts.append(
            "its labels do not say which way it runs, so rows were read as jobs; if they are "
            "machines, pass layout='machines'"
        )
    return "jobs"


def _transposed(lines: list[Line]) -> list[Line]:
    first, headings = lines[0], [line.heading for line in lines]
    labelled = is_text(first) or (
        first.heading is not None and (role(first.heading) or corner(first.heading)) is not None
    )
    names: list[Any] = first.texts if labelled else [None] * len(first.cells)
    jobs = [line for line in lines[labelled:] if role(line.heading or "-x") != "total"]
    result = [Line(name, [job.cells[i] for job in jobs]) for i, name in enumerate(names)]
    if headings[0] is None:
        return result
    labels = Row(0, [job.heading or "" for job in jobs])
    return [Line("job", [(labels, i) for i in range(len(jobs))]), *result]


def _meaning(
    line: Line, index: int, lines: list[Line], layout: str | None, doubts: list[str]
) -> str:
    """One of time, label, due, weight and ignored."""
    heading = line.heading
    meaning = (
        None if heading is None else role(heading) or (corner(heading) if index == 0 else None)
    )
    if meaning in ("due", "weight"):
        return meaning
    if meaning == "release":
        doubts.append(f"the column {heading!r} was ignored: release dates are not modelled")
    if meaning in ("release", "total"):
        return "ignored"
    if heading and names_one(heading) == "machine":
        return "time"
    beside_labels = index == 0 or not any(names_one(x.heading or "") for x in lines[:index])
    short = heading is not None and len(heading) == 1 and heading != "#"  # Machines A to N.
    if (meaning == "job" and (index == 0 or (heading and not short))) or (
        index == 0 and layout == "numbered"
    ):
        return "label"
    if is_text(line) and len(lines) > 1 and (heading is not None or index == 0):
        return "label" if beside_labels else "ignored"
    patterned = sum(bool(re.fullmatch(r"\D+\d+", x.heading or "")) for x in lines[:8]) >= 2
    if index == 0 and len(lines) > 1 and layout is None and counts_up(line.texts):
        if heading is not None and (patterned or len(line.cells) >= 4):
            return "label"
        doubt = (
            "the first column counts up: pass layout='numbered' if it numbers the jobs, or "
            "layout='jobs' if it holds times"
        )
        if len(line.cells) >= 5:
            raise ValueError(doubt)
        doubts += [f"{doubt}, as it was read"] * (len(line.cells) >= 3)
    elif patterned and layout is None and not re.search(r"\d", heading or ""):
        raise ValueError(
            f"the column {heading!r} is not named like the machines: remove it, or pass "
            "layout='jobs' to read "
            "it as a machine, or layout='numbered' if it is the first and names the jobs"
        )
    return "time"


def _is_pairs(values: np.ndarray, header: list[str] | None, least: int = 2) -> bool:
    machines = values[:, ::2]
    if (
        values.shape[1] % 2
        or min(machines.shape) < least
        or (header and all(map(names_one, header[1:])))
    ):
        return False
    return any((machines == np.arange(machines.shape[1]) + base).all() for base in (0, 1))
