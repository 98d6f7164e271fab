"""Projects as people keep them: one row for each activity."""

import re
from collections.abc import Sequence

import numpy as np

from jaxsched.io._cells import are_numbers, is_number
from jaxsched.io._headings import plain, role
from jaxsched.io._instance import Instance
from jaxsched.io._links import UNIT, check_unit, read_links
from jaxsched.io._table import Row, Table, grid, holds_units
from jaxsched.problems._project import Project

_ID = re.compile(r"((task|activity|act|job) ?)?(id|code|no|nr|number)|")
_NAME = re.compile(
    r"(task|activity|job|actividad|atividade|vorgang|tache)s?|((task|activity|job) ?)?(name|"
    r"title|description)"
)
_NOT_A_RESOURCE = re.compile(
    r".*\b(start|finish|end|slack|float|progress|complete|cost|budget|price|wbs|level|priority|date|due"
    r"|deadline|stage|phase|grouping|total|constraints|lag|[el][sf]|optimistic|pessimistic|likely)\b.*"
)
_DURATION = re.compile(rf"(?P<number>-?[\d.,]+){UNIT}", re.IGNORECASE)


def find_header(table: Table) -> int | None:
    """The index of the row that heads an activity table, if there is one."""
    for index, row in enumerate(table.rows[:40]):
        if any(map(is_number, row.cells)):
            continue
        roles = [role(cell) for cell in row.cells if cell]
        links = "predecessors" in roles or "successors" in roles
        named = (
            any(plain(cell).startswith("activit") for cell in row.cells) and "machine" not in roles
        )
        if len(roles) > 1 and (
            (links and len(row.text) < 40 * len(roles) and ("time" in roles or index == 0))
            or (named and "time" in roles)
        ):
            return index
    return None


def refuse_headless(table: Table) -> None:
    """An activity table with no header would otherwise get a shop's error."""
    if any(row.cells[0].isdigit() for row in table.rows):
        return
    names = {row.cells[0] for row in table.rows}
    linked = sum(not names.isdisjoint(row.cells[1:]) for row in table.rows)
    if (
        len(names) == len(table.rows) > 1
        and 3 * linked >= len(names)
        and not any(map(is_number, names))
    ):
        raise ValueError(
            "it looks like an activity table, but has no header. Add a first row such as "
            'activity,predecessors,duration,demand, and put several predecessors in quotes: "F,G"'
        )


def read_activity_table(table: Table, start: int, resources: Sequence[str] | None) -> Instance:
    header, rows = table.rows[start], table.rows[start + 1 :]
    if rows and role(rows[-1].cells[0]) == "total":
        rows.pop()
    if rows and holds_units(rows[0]):
        del rows[0]
    roles = [role(cell) for cell in header.cells]
    if "time" not in roles or not rows:
        raise ValueError(
            f"row {header.number}: an activity table needs a duration column and at least one activity"
        )
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise ValueError(
                f"{row.place(len(header.cells))}: this row has more cells than the header; put "
                'several predecessors in quotes: "F,G"'
            )
    cells = grid(rows, len(roles))
    used = np.flatnonzero(cells.astype(bool).any(0)).tolist()
    ids = [c for pattern in (_ID, _NAME) for c in used if pattern.fullmatch(plain(header.cells[c]))]
    ids = ids or [c for c in used if roles[c] not in ("time", "predecessors", "successors")][:1]
    if not ids:
        raise ValueError(f"row {header.number}: no column names the activities")
    times = [c for c, meaning in enumerate(roles) if meaning == "time"]
    time = next((c for c in times if plain(header.cells[c]).startswith("dur")), times[0])
    units: dict[str, str] = {}
    durations = [_duration(table, row, time, units) for row in rows]
    precedences, lags, key = read_links(rows, roles, ids, durations, units)

    doubts = []
    free = sorted(
        {c for c in used if roles[c] not in ("time", "predecessors", "successors")} - set(ids)
    )
    chosen = _resource_columns(header, cells, free, resources)
    stated = cells[:, chosen]
    stated[_are_blank(stated)] = "0"
    demands = table.numbers(stated, lambda row, i: (rows[row], chosen[i]), "demand")
    if "predecessors" not in roles and "successors" not in roles:
        doubts.append(
            "no column is headed predecessors or successors, so no activity waits for another"
        )
    if not chosen:
        doubts.append(
            "it has no column of demands, so each activity uses one unit; resources= names such columns"
        )
    title = next((c for c in ids if c != key and _NAME.fullmatch(plain(header.cells[c]))), None)
    data = {
        "durations": durations,
        "demands": demands if chosen else [1] * len(rows),
        "precedences": precedences,
        "lags": lags if any(lags) else None,
        "job_names": [
            row.cell(key) if title is None else f"{row.cell(key)} {row.cell(title)}".strip()
            for row in rows
        ],
        "resource_names": [header.cells[c] for c in chosen] or ["activities"],
    }
    ignored = ", ".join(header.cells[c] for c in sorted(set(free) - set(chosen)))
    reading = f"an activity table with the resources {', '.join(header.cells[c] for c in chosen) or 'none'}"
    return Instance(
        Project, data, reading + (ignored and f" (ignored: {ignored})"), doubts=tuple(doubts)
    )


def _duration(table: Table, row: Row, column: int, units: dict[str, str]) -> int:
    if not row.cell(column).isdigit() and (match := _DURATION.fullmatch(row.cell(column))):
        check_unit(match["unit"], row.place(column), units)
        row = Row(row.number, [*row.cells[:column], match["number"]])
    value = table.number(row, column, "duration")
    if not isinstance(value, int):
        raise ValueError(
            f"{row.place(column)}: the duration {value} is not a whole number of periods; "
            "round it or use a finer unit"
        )
    return value


def _are_blank(cells: np.ndarray) -> np.ndarray:
    """Which cells are empty or only dashes."""
    return ~np.asarray(np.frompyfunc(str.strip, 2, 1)(cells, "-–"), bool)


def _resource_columns(
    header: Row, cells: np.ndarray, free: list[int], wanted: Sequence[str] | None
) -> list[int]:
    if wanted is not None:
        headings = [cell.lower() for cell in header.cells]
        wanted = wanted.split(",") if isinstance(wanted, str) else wanted
        for name in wanted:
            if name.strip().lower() not in headings:
                raise ValueError(
                    f"it has no column {name!r}; row {header.number} has {', '.join(header.cells)}"
                )
        return [headings.index(name.strip().lower()) for name in wanted]

    def is_resource(column: int) -> bool:
        filled = cells[~_are_blank(cells[:, column]), column]
        return 2 * int(are_numbers(filled).sum()) >= len(filled) and not _NOT_A_RESOURCE.fullmatch(
            plain(header.cells[column])
        )

    return list(filter(is_resource, free))
