"""Shops as people keep them: a matrix with or without labels, pairs, or one row per operation."""

import collections
import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from jaxsched.io._headings import corner, names_one, role
from jaxsched.io._instance import Instance
from jaxsched.io._table import Row, Table, is_number
from jaxsched.problems._shops import FlowShop

LAYOUTS = ("jobs", "machines", "numbered", "long", "pairs")

_HEAD_ROWS = 40  # The header is among these.


class _Line(NamedTuple):
    """A column of the file, or a row where machines are rows: one cell for each job."""

    heading: str | None
    cells: list[tuple[Row, int]]

    @property
    def texts(self) -> list[str]:
        return [row.cell(column) for row, column in self.cells]


def read_shop_table(table: Table, layout: str | None) -> Instance:
    header, rows, columns = _body(table)
    doubts: list[str] = []
    if (
        header is None
        and layout is None
        and rows[0].cells == [str(len(rows) - 1), "2"]
        and len(columns) == 2
    ):
        doubts.append(
            f"row {rows.pop(0).number} was read as the size; if it is a job, pass layout='jobs'"
        )
    headings: list[Any] = [None] * len(columns) if header is None else header
    lines = [_Line(h, [(row, c) for row in rows]) for h, c in zip(headings, columns, strict=True)]
    if layout == "long" or (layout is None and _is_long(lines, doubts)):
        return Instance(
            FlowShop, _read_long(table, lines), "one row for each operation", doubts=tuple(doubts)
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
            data["weights" if meaning == "weight" else "due"] = _numbers(table, line, meaning)
    if not times:
        raise ValueError("it has no column of times")
    values = np.array([_numbers(table, line, "time") for line in times]).T
    if layout == "pairs" or (layout is None and _is_pairs(values, header)):
        if not _is_pairs(values, None, least=1):
            raise ValueError(
                "it is not machine/time pairs with the machines of every job in sequence from 0 or 1"
            )
        values, form = values[:, 1::2], "machine/time pairs for each job"
    elif all(line.heading for line in times):
        data["machine_names"] = [line.heading for line in times]
    elif layout is None and values.shape[1] >= 4 and _counts_up([line.texts[0] for line in times]):
        doubts.append(
            f"row {rows[0].number} counts up but was read as a job's times; layout='jobs' confirms that"
        )
    extras = "".join(
        f", with {name}"
        for key, name in (("due", "due dates"), ("weights", "weights"))
        if key in data
    )
    return Instance(FlowShop, data | {"times": values}, form + extras, doubts=tuple(doubts))


def _body(table: Table) -> tuple[list[str] | None, list[Row], list[int]]:
    """The headings if any, the rows of data, and the columns in use."""
    numeric = [row for row in table.rows if any(map(is_number, row.cells))]
    if not numeric:
        raise ValueError("it holds no numbers")
    lengths = collections.Counter(len(row.cells) for row in numeric)
    width = max(lengths, key=lambda n: (lengths[n], n))
    sample = [row for row in numeric if len(row.cells) == width][-200:]
    values = [
        c for c in range(width) if 2 * sum(is_number(row.cell(c)) for row in sample) >= len(sample)
    ]
    labelled = any(sample[-1].cell(c) for c in range(width) if c not in values)

    def is_heading(row: Row) -> bool:
        numbers = [row.cell(c) for c in values if is_number(row.cell(c))]
        if len(row.cells) < width - (table.form == "spaces") or (
            len(row.cells) == 1 and role(row.text) is None and " " in row.text
        ):
            return False
        first = row.cell(next(c for c in range(width) if sample[-1].cell(c) or c in values))
        if not numbers:
            return table.form != "spaces" or len(row.cells) <= width
        unnamed = not is_number(first) and (role(first) or corner(first)) is not None
        return (
            _counts_up(numbers)
            and (unnamed or (labelled and is_number(first)))
            and not names_one(first)
        )

    head = list(
        itertools.takewhile(
            lambda r: is_heading(r) or not _is_clean(r, values), table.rows[:_HEAD_ROWS]
        )
    )
    known = [
        (any(role(c) or names_one(c) for c in row.cells), i)
        for i, row in enumerate(head)
        if is_heading(row)
    ]
    if known:
        start = max(known)[1] + 1
        header = table.rows[start - 1].cells
        header = [""] * (width - len(header)) + header
    else:  # A title is short or wordy, and does not begin with a number.
        titles = itertools.takewhile(lambda r: _is_prose(r, width), head)
        header, start = None, len(list(titles))
    rows = table.rows[start:]
    while rows and (
        _is_total(rows[-1])
        or (
            _is_prose(rows[-1], width)
            and len(rows[-1].text.split()) > 2
            and not _has_numbers(rows[-1], values)
        )
    ):
        rows.pop()
    if not rows:
        raise ValueError("it has a header but no rows of times")
    width = len(header) if header else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise ValueError(
                f"{row.place(width)}: this row has {len(row.cells)} cells, and the header {width}"
            )
    columns = [
        c for c in range(width) if (header and header[c]) or any(row.cell(c) for row in rows)
    ]
    if header is None and (gaps := sorted(set(range(columns[0], width)) - set(columns))):
        raise ValueError(f"{rows[0].place(gaps[0])}: the time is missing")
    return header and [header[c] for c in columns], rows, columns


def _is_clean(row: Row, values: list[int]) -> bool:
    return all(is_number(row.cell(c)) for c in values)


def _has_numbers(row: Row, values: list[int]) -> bool:
    return 2 * sum(is_number(row.cell(c)) for c in values) > len(values)


def _is_prose(row: Row, width: int) -> bool:
    cells = [cell for cell in row.cells if cell]
    if is_number(cells[0]) or names_one(cells[0]):
        return False
    numbers = sum(map(is_number, cells))
    return (
        numbers == 0
        or cells[0].endswith(":")
        or (len(row.cells) != width and 2 * numbers < len(cells))
    )


def _is_total(row: Row) -> bool:
    return role(next(filter(None, row.cells))) == "total"


def _counts_up(texts: list[str]) -> bool:
    return any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))


def _is_text(line: _Line) -> bool:
    texts = line.texts
    return 2 * sum(bool(text) and not is_number(text) for text in texts) > len(texts)


def _orientation(lines: list[_Line], doubts: list[str]) -> str:
    labels = lines[0].texts if _is_text(lines[0]) else []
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


def _transposed(lines: list[_Line]) -> list[_Line]:
    first, headings = lines[0], [line.heading for line in lines]
    labelled = _is_text(first) or (
        first.heading is not None and (role(first.heading) or corner(first.heading)) is not None
    )
    names: list[Any] = first.texts if labelled else [None] * len(first.cells)
    jobs = [line for line in lines[labelled:] if role(line.heading or "-x") != "total"]
    result = [_Line(name, [job.cells[i] for job in jobs]) for i, name in enumerate(names)]
    if headings[0] is None:
        return result
    labels = Row(0, [job.heading or "" for job in jobs])
    return [_Line("job", [(labels, i) for i in range(len(jobs))]), *result]


def _meaning(
    line: _Line, index: int, lines: list[_Line], layout: str | None, doubts: list[str]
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
    if _is_text(line) and len(lines) > 1 and (heading is not None or index == 0):
        return "label" if beside_labels else "ignored"
    patterned = sum(names_one(x.heading or "") == "machine" for x in lines) >= 2
    if index == 0 and len(lines) > 1 and layout is None and _counts_up(line.texts):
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


def _numbers(table: Table, line: _Line, meaning: str) -> list[Any]:
    what = "due date" if meaning == "due" else meaning
    return [table.number(row, column, what, signed=meaning == "due") for row, column in line.cells]


def _is_pairs(values: np.ndarray, header: list[str] | None, least: int = 2) -> bool:
    machines = values[:, ::2]
    if (
        values.shape[1] % 2
        or min(machines.shape) < least
        or (header and all(map(names_one, header[1:])))
    ):
        return False
    return any((machines == np.arange(machines.shape[1]) + base).all() for base in (0, 1))


def _is_long(lines: list[_Line], doubts: list[str]) -> bool:
    if lines[0].heading is not None and {"job", "machine", "time"} <= {
        role(x.heading or "") for x in lines
    }:
        return True
    if len(lines) != 3 or any(names_one(line.heading or "") for line in lines):
        return False
    jobs, machines = lines[0].texts, lines[1].texts
    sizes = len(set(jobs)), len(set(machines))
    ids = all(_is_text(line) or _counts_up(_distinct(line.texts)) for line in lines[:2])
    complete = (
        ids
        and min(sizes) > 1
        and len(set(zip(jobs, machines, strict=True))) == len(jobs) == sizes[0] * sizes[1]
    )
    if complete and not _is_text(lines[1]):
        doubts.append("it was read as job, machine and time; if it is a matrix, pass layout='jobs'")
    return complete


def _distinct(labels: list[str]) -> list[str]:
    """In sequence of appearance, or by number where all are one word and a number."""
    unique = list(dict.fromkeys(labels))
    parts = [re.fullmatch(r"(\D*)(\d+)", label) for label in unique]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return sorted(unique, key=lambda label: int(re.sub(r"\D", "", label)))
    return unique


def _read_long(table: Table, lines: list[_Line]) -> dict[str, Any]:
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
        keys, _numbers(table, by_role["time"], "time"), cells, strict=True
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
                _numbers(table, by_role[meaning], meaning),
                by_role[meaning].cells,
                strict=True,
            ):
                if values.setdefault(job, value) != value:
                    raise ValueError(
                        f"{row.place(column)}: job {job} has two different values, {values[job]} and {value}"
                    )
            data[name] = [values[job] for job in jobs]
    return data
