"""What each column of a table of times is."""

import re

import numpy as np

from jaxsched.io._options import Columns
from jaxsched.io.cells._durations import unit_in
from jaxsched.io.cells._header import left_out, listed
from jaxsched.io.cells._values import are_numbers
from jaxsched.io.shops import _job_columns, _setup_columns
from jaxsched.io.shops._columns import JOB_ROLES, Lines, Roles, counts_up
from jaxsched.toolbox._headings import corner, estimate, is_no_machine, names_one, role

_MEANINGS = {"times": "time", "duration": "time", "id": "label", "name": "label"}
_MEANINGS |= {"ignore": "ignored"}
_SCALE = 25


def stated_roles(lines: Lines, columns: Columns) -> Roles:
    """Return the role given to each line. A number counts the file's columns, or its rows of machines."""
    if not columns:
        return {}
    for name in columns.keys() & {"predecessors", "successors", "level", "resources"}:
        raise ValueError(
            f"the role {name!r} is for the columns of an activity table, not of a shop"
        )
    lines_at = {lines.position(line): line for line in range(len(lines.headings))}
    roles = columns.among({at: lines.headings[line] or "" for at, line in lines_at.items()})
    return {lines_at[at]: name for at, name in roles.items()}


def meanings(lines: Lines, layout: str | None, stated: Roles, doubts: list[str]) -> list[str]:
    """Return for each line one of time, label, due, weight, release and ignored."""
    patterned = sum(bool(re.fullmatch(r"\D+\d+", x or "")) for x in lines.headings[:8]) >= 2
    found, given = [], set(stated.values())
    in_front = True  # Whether no heading so far has named one machine or job.
    hinted = {} if "times" in given else _hinted(lines, layout, stated, doubts)
    for index, heading in enumerate(lines.headings):
        if index in stated:
            meaning = _MEANINGS.get(stated[index], stated[index])
        elif "times" in given:
            meaning = (heading and role(heading)) or ""
            if meaning not in JOB_ROLES:
                label = (meaning == "job" or lines.is_text(index)) and in_front
                meaning = "label" if label else "ignored"
        elif index in hinted:
            meaning = hinted[index]
        elif index and heading is None:
            meaning = "time"
        else:
            meaning = _meaning(lines, index, layout, patterned, in_front, doubts)
        taken = meaning in given or (meaning == "label" and given & {"id", "name"})
        is_release = meaning == "release" and index not in stated and not lines.table.has_clock
        if is_release and not are_numbers(lines.cells[index]).all():
            doubts.append(
                f"the column {lines.title(index)!r} was ignored: release dates must all be numbers, "
                "in the unit of the times, unless you pass start_date="
            )
            meaning = "ignored"
        found.append("ignored" if taken and index not in stated else meaning)
        in_front = in_front and not names_one(heading or "")
    return found


def _hinted(lines: Lines, layout: str | None, stated: Roles, doubts: list[str]) -> Roles:
    """Return the lines of due dates, weights and release dates whose headings `role` does not know."""
    if not any(x and not names_one(x) for x in lines.headings[1:]):
        return {}
    roles = [stated.get(i) or role(x or "") for i, x in enumerate(lines.headings)]
    unknown = [i for i, x in enumerate(roles) if x in (None, "time") and not lines.is_text(i)]
    return _job_columns.hinted(lines, unknown, set(filter(None, roles)), layout, doubts)


def _meaning(
    lines: Lines, index: int, layout: str | None, patterned: bool, in_front: bool, doubts: list[str]
) -> str:
    heading, (count, jobs) = lines.headings[index], lines.cells.shape
    meaning = heading and (role(heading) or (index == 0 and corner(heading)))
    if meaning in JOB_ROLES:
        return str(meaning)
    if meaning == "total":
        return "ignored"
    if heading and names_one(heading) == "machine":
        return "time"
    if heading and index and meaning == "job" and unit_in(heading):  # Such as "Label (min)".
        meaning = None
    short = heading is not None and len(heading) == 1 and heading != "#"  # Machines A to N.
    is_label = meaning == "job" and (index == 0 or (heading and not short))
    if is_label or (index == 0 and layout == "numbered"):
        return "label"
    if count > 1 and lines.is_text(index):
        return "label" if in_front else "ignored"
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
    elif layout is None and heading and count > 2 and is_no_machine(heading):
        return "ignored"
    elif patterned and layout is None and not re.search(r"\d", heading or ""):
        if heading and _setup_columns.is_one_of_several(heading, lines):
            return "time"  # One beside each machine, which `paired` finds.
        if heading in ("w", "W") and not in_front:
            doubts.append(
                f"the column {heading!r} was read as the weights; the role weight confirms that"
            )
            return "weight"
        raise ValueError(
            f"the column {heading!r} is not named like the machines: give it the role id, due, weight, "
            "release or ignore, or pass layout='jobs' to read it as a machine"
        )
    return "time"


def doubtful(lines: Lines, times: list[int], values: np.ndarray) -> list[str]:
    """Return doubts about the lines `times`, whose `values` are `[jobs, machines]`."""
    names, sample = [lines.headings[line] for line in times], values[:1000]
    typical, doubts = np.median(sample, 0), []
    usual = np.sort(typical)[(len(typical) - 1) // 2]
    if len(sample) > 1 and usual > 0:
        for i in np.flatnonzero(sample.min(0) > _SCALE * usual)[:3]:
            if not names_one(names[i] or ""):
                doubts.append(
                    f"the column {lines.title(times[i])!r} is on another scale than the rest, but was "
                    "read as a machine; ignore it, or name all the times to confirm that"
                )
    if {"optimistic", "pessimistic"} <= {estimate(name or "") for name in names[:200]}:
        doubts.append(
            "its estimates were read as separate machines; for uncertain times, give a row for each "
            "operation, with the headings job, machine, optimistic, likely and pessimistic"
        )
    if all(names) and len(set(names)) < len(names):
        doubts.append(
            "columns with one heading were read as separate machines; name the times by number"
        )
    return doubts


def unread(lines: Lines, ignored: list[int], stated: Roles, doubts: list[str]) -> list[str]:
    """Return a doubt about ignored numbers. A first column names the jobs, even if another was taken."""
    columns = {lines.title(i): lines.cells[i] for i in ignored if i and i not in stated}
    return left_out(columns, "the role times names the machines", doubts)


def described(lines: Lines, roles: dict[str, list[int]]) -> str:
    if lines.headings[0] is None and not any(x for name, x in roles.items() if name != "times"):
        return ""
    parts = (f"{name}: {listed([*map(lines.title, x)])}" for name, x in roles.items() if x)
    return f" ({'; '.join(parts)})"
