"""Shops as people keep them: a matrix with or without labels, pairs, or one row per operation."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsched.io._cells import as_count, is_number
from jaxsched.io._columns import Lines, body, counts_up
from jaxsched.io._headings import corner, names_one, role
from jaxsched.io._instance import Instance
from jaxsched.io._long_form import is_long, read_long
from jaxsched.io._table import Table
from jaxsched.problems._shops import FlowShop

LAYOUTS = ("jobs", "machines", "numbered", "long", "pairs")


def read_shop_table(table: Table, layout: str | None) -> Instance:
    lines, rows = body(table)
    header = None if lines.headings[0] is None else [h or "" for h in lines.headings]
    doubts: list[str] = []
    if header is None and layout is None and len(lines.cells) == 2 and rows[0].cells[1:] == ["2"]:
        stated, number = rows[0].cells[0], rows[0].number
        if stated == str(len(rows) - 1) != "0":
            rows, locate = rows[1:], lines.locate
            lines = Lines(lines.headings, lines.cells[:, 1:], lambda i, job: locate(i, job + 1))
            doubts.append(f"row {number} was read as the size; if it is a job, pass layout='jobs'")
        elif table.form == "spaces" and (as_count(stated) or 0) >= len(rows):
            doubts.append(
                f"row {number} was read as a job; if it is the size, the file is truncated"
            )
    if layout == "long" or (layout is None and is_long(lines, doubts)):
        return Instance(
            FlowShop, read_long(table, lines), "one row for each operation", doubts=tuple(doubts)
        )

    form = "jobs as rows"
    if (layout or _orientation(lines, doubts)) == "machines":
        lines, form = _transposed(lines), "machines as rows"
    data: dict[str, Any] = {}
    times = []
    for line, meaning in enumerate(_meanings(lines, layout, doubts)):
        if meaning == "time":
            times.append(line)
        elif meaning == "label" and (
            "job_names" not in data or all(map(is_number, data["job_names"]))
        ):
            data["job_names"] = lines.texts(line)
        elif meaning in ("due", "weight"):
            name = "weights" if meaning == "weight" else "due"
            data[name] = lines.numbers(table, [line], meaning)[0]
    if not times:
        raise ValueError("it has no column of times")
    values = lines.numbers(table, times, "time").T
    if layout == "pairs" or (layout is None and _is_pairs(values, header)):
        if not _is_pairs(values, None, least=1):
            raise ValueError(
                "it is not machine/time pairs with the machines of every job in sequence from 0 or 1"
            )
        values, form = values[:, 1::2], "machine/time pairs for each job"
    elif all(lines.headings[line] for line in times):
        data["machine_names"] = [lines.headings[line] for line in times]
    elif layout is None and values.shape[1] >= 3 and counts_up(lines.cells[times, 0].tolist()):
        doubts.append(
            f"row {rows[0].number} counts up but was read as a job's times; layout='jobs' confirms that"
        )
    extras = "".join(
        f", with {name}"
        for key, name in (("due", "due dates"), ("weights", "weights"))
        if key in data
    )
    return Instance(FlowShop, data | {"times": values}, form + extras, doubts=tuple(doubts))


def _orientation(lines: Lines, doubts: list[str]) -> str:
    labels = lines.cells[0, :200].tolist() if lines.is_text(0) else []
    first, headings = lines.headings[0], set(filter(None, lines.headings))
    across = set(map(names_one, headings))
    down = {names_one(label) for label in labels[:50]}
    for by_machine, by_job in (
        ("job" in across, "machine" in across),
        ("machine" in down, "job" in down),
        (corner(first or "") == "machine", corner(first or "") == "job"),
        (
            any(role(label) in ("due", "weight") for label in labels),
            any(role(heading) in ("due", "weight") for heading in headings),
        ),
    ):
        if by_machine != by_job:
            return "machines" if by_machine else "jobs"
    if labels or first is not None:
        doubts.append(
            "its labels do not say which way it runs, so rows were read as jobs; if they are "
            "machines, pass layout='machines'"
        )
    return "jobs"


def _transposed(lines: Lines) -> Lines:
    first, headings = lines.headings[0], lines.headings
    labelled = lines.is_text(0) or (first is not None and bool(role(first) or corner(first)))
    names: list[Any] = lines.texts(0) if labelled else [None] * lines.cells.shape[1]
    if first is None:
        cells = lines.cells[int(labelled) :].T
        return Lines(names, cells, lambda line, job: lines.locate(job + labelled, line))
    jobs = [i for i in range(labelled, len(headings)) if role(headings[i] or "-x") != "total"]
    cells = np.vstack([np.array(headings, object)[jobs], lines.cells[jobs].T])
    return Lines(["job", *names], cells, lambda line, job: lines.locate(jobs[job], line - 1))


def _meanings(lines: Lines, layout: str | None, doubts: list[str]) -> Iterator[str]:
    """For each line, one of time, label, due, weight and ignored."""
    patterned = sum(bool(re.fullmatch(r"\D+\d+", x or "")) for x in lines.headings[:8]) >= 2
    beside_labels = True
    for index, heading in enumerate(lines.headings):
        if index and heading is None:
            yield "time"
        else:
            yield _meaning(lines, index, layout, patterned, beside_labels, doubts)
            beside_labels = beside_labels and not names_one(heading or "")


def _meaning(
    lines: Lines,
    index: int,
    layout: str | None,
    patterned: bool,
    beside_labels: bool,
    doubts: list[str],
) -> str:
    heading, (count, jobs) = lines.headings[index], lines.cells.shape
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
    short = heading is not None and len(heading) == 1 and heading != "#"  # Machines A to N.
    if (meaning == "job" and (index == 0 or (heading and not short))) or (
        index == 0 and layout == "numbered"
    ):
        return "label"
    if count > 1 and lines.is_text(index):
        return "label" if beside_labels else "ignored"
    if index == 0 and count > 1 and layout is None and counts_up(lines.texts(0)):
        if heading is not None and (patterned or jobs >= 4):
            return "label"
        doubt = (
            "the first column counts up: pass layout='numbered' if it numbers the jobs, or "
            "layout='jobs' if it holds times"
        )
        if jobs >= 5:
            raise ValueError(doubt)
        doubts += [f"{doubt}, as it was read"] * (jobs >= 3)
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
