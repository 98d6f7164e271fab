"""Shops as people keep them: a matrix with or without labels, pairs, or one row per operation."""

import dataclasses
from typing import Any

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Instance
from jaxsched.io._options import BOUNDS, Columns
from jaxsched.io.cells._table import Table
from jaxsched.io.cells._values import as_count, is_number
from jaxsched.io.shops import _job_columns, _routes, _setup_columns, _shop_columns
from jaxsched.io.shops._columns import JOB_ROLES, Lines, Roles, body, counts_up
from jaxsched.io.shops._long_form import families_by_job, is_long, read_long
from jaxsched.shops._problem import FlowShop
from jaxsched.toolbox._headings import corner, names_one, role

LONG_FORM = "one row for each operation"

_EXTRAS = {"due": "due dates", "weights": "weights", "release": "release dates"}
_EXTRAS |= {"setups": "set-ups by job"}


def read_shop_table(table: Table, layout: str | None, columns: Columns) -> Instance:
    lines, rows = body(table)
    header = None if lines.headings[0] is None else [h or "" for h in lines.headings]
    doubts: list[str] = []
    if header is None and layout is None and len(lines.cells) == 2 and rows[0].cells[1:] == ["2"]:
        size, number = rows[0].cells[0], rows[0].number
        if size == str(len(rows) - 1) != "0":
            rows, locate = rows[1:], lines.locate
            lines = lines._replace(cells=lines.cells[:, 1:], locate=lambda i, j: locate(i, j + 1))
            doubts.append(f"row {number} was read as the size; if it is a job, pass layout='jobs'")
        elif table.form == "spaces" and (as_count(size) or 0) >= len(rows):
            doubts.append(
                f"row {number} was read as a job; if it is the size, the file is truncated"
            )
    is_stated = layout == "long" or columns.keys() & {"machine", "duration"}
    is_open = layout is None and "times" not in columns
    if is_stated or (is_open and is_long(lines, doubts)):
        return _long_table(lines, layout, columns, doubts)

    for name in sorted(columns.keys() & BOUNDS):
        raise ValueError(f"the role {name!r} needs a row for each operation or activity")
    form = "jobs as rows"
    if (layout or _orientation(lines, [] if columns else doubts)) == "machines":
        lines, form = _transposed(lines), "machines as rows"
    stated = _shop_columns.stated_roles(lines, columns)
    meanings = _shop_columns.meanings(lines, layout, stated, doubts)
    family = lines.family(stated)
    data, roles = _of_the_jobs(lines, meanings, stated, family, doubts)
    times = [line for line, name in stated.items() if name == "times"]
    times = times or [line for line, meaning in enumerate(meanings) if meaning == "time"]
    setups = {} if "times" in columns else _setup_columns.paired(lines, times, doubts)
    times = [line for line in times if line not in setups]
    roles["times"], roles["set-ups"] = times, list(setups)
    roles["ignored"] = sorted(set(range(len(meanings))).difference(*roles.values()))
    if not times:
        raise ValueError("it has no column of times")
    if table.has_stages and header:
        cells = lines.cells[times]
        lines.cells[times] = np.where(cells == "", "0", cells)
    values = lines.numbers(times, "time").T
    if setups:
        stated_setups = lines.numbers(list(setups), "set-up")
        by_machine = np.zeros(values.T.shape, stated_setups.dtype)
        by_machine[[times.index(line) for line in setups.values()]] = stated_setups
        data |= _setup_columns.by_job(by_machine)
    if layout == "pairs" or (is_open and _is_pairs(values, header)):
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
    if "times" not in columns and len(times) == values.shape[1]:
        unused = [line for line in roles["ignored"] if line not in stated]
        doubts += _checked(lines, times, unused, values, layout)
        if layout is None and "job_names" in data:
            doubts += _routes.doubts_of_steps(lines, data["job_names"], times)
        if layout is None and header is None and not columns and "id" not in roles:
            doubts += _if_wide(*values.shape)
    extras = "".join(f", with {name}" for key, name in _EXTRAS.items() if key in data)
    if "times" not in columns:
        # A column of the jobs' totals needs no doubt.
        unread = [i for i in roles["ignored"] if lines.texts(i) != [*map(str, values.sum(1))]]
        doubts += _shop_columns.unread(lines, unread, stated, doubts)
    is_unsure = header and layout is None and not (columns or lines.across)
    if is_unsure and "each operation" not in "".join(doubts):
        doubts += _if_no_shop(lines, times, bool(extras))
    reading = form + extras + _described(lines, roles, family)
    headings = [*map(lines.title, times)]
    families = () if family is None or family in times else lines.texts(family)
    instance = Instance(FlowShop, data | {"times": values}, reading, doubts=tuple(doubts))
    return dataclasses.replace(instance, families=families, time_headings=headings)


def _of_the_jobs(
    lines: Lines, meanings: list[str], stated: Roles, family: int | None, doubts: list[str]
) -> tuple[Arguments, dict[str, list[int]]]:
    """Return the jobs' names, dates and weights, and the line of each."""
    data: Arguments = {}
    roles: dict[str, list[int]] = {}
    for line, meaning in enumerate(meanings):
        is_poor = roles.get("id") == [family] or all(map(is_number, data.get("job_names", "")))
        is_better = lines.is_text(line) and is_poor
        if meaning == "label" and ("id" not in roles or stated.get(line) == "name" or is_better):
            data["job_names"], roles["id"] = lines.texts(line), [line]
        elif argument := JOB_ROLES.get(meaning):
            data[argument], roles[meaning] = lines.by_job(line, meaning, doubts), [line]
    return data, roles


def _long_table(lines: Lines, layout: str | None, columns: Columns, doubts: list[str]) -> Instance:
    stated = _shop_columns.stated_roles(lines, columns)
    data, roles, estimates = read_long(lines, stated, layout, doubts)
    doubts += _shop_columns.unread(lines, roles["ignored"], stated, doubts)
    family = lines.family(stated)
    reading = LONG_FORM + _described(lines, roles, family)
    instance = Instance(FlowShop, data, reading, doubts=tuple(doubts), estimates=estimates)
    instance = dataclasses.replace(instance, time_headings=[lines.title(roles["duration"][0])])
    if family is None:
        return instance
    try:
        families = families_by_job(lines, roles["id"][0], family, data["job_names"])
    except ValueError as error:  # A flow shop that makes no use of the column still loads.
        return dataclasses.replace(instance, families=lines.texts(family), family_fault=str(error))
    return dataclasses.replace(instance, families=families)


def _described(lines: Lines, roles: dict[str, list[int]], family: int | None) -> str:
    """Return the columns' roles in words. One of families is not ignored, though no array comes of it."""
    if family in roles["ignored"]:
        others = [x for x in roles["ignored"] if x != family]
        roles = {name: x for name, x in roles.items() if name != "ignored"}
        roles |= {"family": [family], "ignored": others}
    return _shop_columns.described(lines, roles)


def _if_no_shop(lines: Lines, times: list[int], has_dates: bool) -> list[str]:
    """Return a doubt unless several columns of times, or dates beside one, show that it is a shop."""
    lone = [i for i, x in enumerate(lines.headings) if role(x or "") == "time"]
    # One duration among other columns is a plan's.
    is_shop = len(lone) != 1 if times[1:] else has_dates or names_one(lines.title(times[0]))
    title = lines.title((lone or times)[0])
    doubt = (
        f"it was read as a flow shop for want of links; if the column {title!r} holds the durations of "
        f"activities, pass columns={{'duration': {title!r}}}, and else layout='jobs'"
    )
    return [doubt] * (not is_shop)


def _checked(
    lines: Lines, times: list[int], unused: list[int], values: np.ndarray, layout: str | None
) -> list[str]:
    """Return doubts about the lines that were taken for machines, and refuse a job shop's."""
    titles = [lines.title(line) for line in times]
    _routes.refuse_named_routes(lines, unused, titles)
    if layout is None and not all(map(names_one, titles)):
        _routes.refuse_numbered_routes(values, titles)
    doubts = _shop_columns.doubtful(lines, times, values) if layout is None else []
    return doubts or ([] if layout == "jobs" else _job_columns.strangers(lines, times, values))


def _if_wide(jobs: int, machines: int) -> list[str]:
    """Return a doubt if it is wide: real shops have more jobs, and many files give each machine a row."""
    doubt = (
        f"it was read as {jobs} jobs on {machines} machines; pass layout='machines' if its rows are "
        "machines, or layout='jobs' to confirm that"
    )
    return [doubt] * (jobs > 1 and machines >= 3 * jobs)


def _orientation(lines: Lines, doubts: list[str]) -> str:
    labels = lines.cells[0, :200].tolist() if lines.is_text(0) else []
    first, headings = lines.headings[0], set(filter(None, lines.headings))
    across = set(map(names_one, headings))
    down = {names_one(label) for label in labels[:50]}
    dates_down = any(role(label) in ("due", "weight") for label in labels)
    dates_across = any(role(heading) in ("due", "weight") for heading in headings)
    for by_machine, by_job in (
        ("job" in across, "machine" in across),
        ("machine" in down, "job" in down),
        (corner(first or "") == "machine", corner(first or "") == "job"),
        (dates_down, dates_across),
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
    table, headings, first, locate = lines.table, lines.headings, lines.headings[0], lines.locate
    labelled = lines.is_text(0) or (first is not None and bool(role(first) or corner(first)))
    names: list[Any] = lines.texts(0) if labelled else [None] * lines.cells.shape[1]
    if first is None:
        cells = lines.cells[int(labelled) :].T
        return Lines(table, names, cells, lambda line, job: locate(job + labelled, line), True)
    jobs = [i for i in range(labelled, len(headings)) if role(headings[i] or "-x") != "total"]
    cells = np.vstack([np.array(headings, object)[jobs], lines.cells[jobs].T])
    return Lines(table, ["job", *names], cells, lambda line, job: locate(jobs[job], line - 1), True)


def _is_pairs(values: np.ndarray, header: list[str] | None, least: int = 2) -> bool:
    machines = values[:, ::2]
    are_named = header and all(map(names_one, header[1:]))
    if values.shape[1] % 2 or min(machines.shape) < least or are_named:
        return False
    return any((machines == np.arange(machines.shape[1]) + base).all() for base in (0, 1))
