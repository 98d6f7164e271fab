"""Projects as people keep them: one row for each activity."""

import re
from collections.abc import Sequence

from jaxsched.io._headings import plain, role
from jaxsched.io._instance import Instance
from jaxsched.io._table import Row, Table, holds_units, is_number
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
_NONE = re.compile(r"[-–—_/]*|none|nil|null|n/?a|nan|0|start", re.IGNORECASE)
_UNIT = r"\s*(?P<unit>[a-z]+)?\.?\??"
_LINK = re.compile(
    rf"(?P<id>.+?)\s*(?P<kind>FS|SS|FF|SF)?\s*((?P<lag>[+-]\s*\d+){_UNIT})?", re.IGNORECASE
)


def find_header(table: Table) -> int | None:
    """The index of the row that heads an activity table, if there is one."""
    for index, row in enumerate(table.rows[:40]):
        roles = [role(cell) for cell in row.cells if cell]
        links = "predecessors" in roles or "successors" in roles
        named = (
            any(plain(cell).startswith("activit") for cell in row.cells) and "machine" not in roles
        )
        if (
            len(roles) > 1
            and not any(map(is_number, row.cells))
            and (
                (links and len(row.text) < 40 * len(roles) and ("time" in roles or index == 0))
                or (named and "time" in roles)
            )
        ):
            return index
    return None


def refuse_headless(table: Table) -> None:
    """An activity table with no header would otherwise get a shop's error."""
    names = {row.cells[0] for row in table.rows if not is_number(row.cells[0])}
    linked = sum(any(cell in names for cell in row.cells[1:]) for row in table.rows)
    if len(names) == len(table.rows) > 1 and 3 * linked >= len(names):
        raise ValueError(
            "it looks like an activity table, but has no header. Add a first row such as "
            'activity,predecessors,duration,demand, and put several predecessors in quotes: "F,G"'
        )


def read_activity_table(table: Table, start: int, resources: Sequence[str] | None) -> Instance:
    header, rows = table.rows[start], table.rows[start + 1 :]
    rows = [row for row in rows if role(row.cells[0]) != "total" or row is not rows[-1]]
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
    used = [c for c in range(len(roles)) if any(row.cell(c) for row in rows)]
    ids = [c for pattern in (_ID, _NAME) for c in used if pattern.fullmatch(plain(header.cells[c]))]
    ids = ids or [c for c in used if roles[c] not in ("time", "predecessors", "successors")][:1]
    if not ids:
        raise ValueError(f"row {header.number}: no column names the activities")
    times = [c for c, meaning in enumerate(roles) if meaning == "time"]
    time = next((c for c in times if plain(header.cells[c]).startswith("dur")), times[0])
    units: dict[str, str] = {}
    durations = [_duration(table, row, time, units) for row in rows]
    precedences, lags, key = _links(rows, roles, ids, durations, units)

    doubts = []
    free = [
        c for c in used if c not in ids and roles[c] not in ("time", "predecessors", "successors")
    ]
    chosen = _resource_columns(header, rows, free, resources)
    demands = [
        [table.number(row, c, "demand") if row.cell(c).strip("-–") else 0 for c in chosen]
        for row in rows
    ]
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
    ignored = ", ".join(header.cells[c] for c in free if c not in chosen)
    reading = f"an activity table with the resources {', '.join(header.cells[c] for c in chosen) or 'none'}"
    return Instance(
        Project, data, reading + (ignored and f" (ignored: {ignored})"), doubts=tuple(doubts)
    )


def _duration(table: Table, row: Row, column: int, units: dict[str, str]) -> int:
    if match := re.fullmatch(rf"(?P<number>-?[\d.,]+){_UNIT}", row.cell(column), re.IGNORECASE):
        _check_unit(match["unit"], row.place(column), units)
        row = Row(row.number, [*row.cells[:column], match["number"]])
    value = table.number(row, column, "duration")
    if not isinstance(value, int):
        raise ValueError(
            f"{row.place(column)}: the duration {value} is not a whole number of periods; "
            "round it or use a finer unit"
        )
    return value


def _check_unit(unit: str | None, place: str, units: dict[str, str]) -> None:
    if unit:
        if not re.fullmatch(
            r"d|days?|w|wks?|weeks?|h|hrs?|hours?|mins?|minutes?|mons?|months?", unit.lower()
        ):
            raise ValueError(f"{place}: {unit!r} is not a unit of time")
        units.setdefault(unit.lower()[: 2 if unit.lower().startswith("m") else 1], unit)
        if len(units) > 1:
            raise ValueError(
                f"{place}: times are in both {' and '.join(units.values())}; use one unit"
            )


def _same(name: str) -> str:
    """Spreadsheets turn 0080 into 80 or 80.0, and people vary the case."""
    digits = re.fullmatch(r"0*(\d+)(\.0)?", name)
    return digits[1] if digits else " ".join(name.lower().split())


def _links(
    rows: list[Row],
    roles: list[str | None],
    ids: list[int],
    durations: list[int],
    units: dict[str, str],
) -> tuple[list[tuple[int, int]], list[int], int]:
    """Precedences, their finish-to-start lags, and the column by which activities are known."""
    errors = []
    for key in ids:
        try:
            index = _index(rows, key)
            links: dict[tuple[int, int], int] = {}
            for column, meaning in enumerate(roles):
                for own, row in enumerate(
                    rows if meaning in ("predecessors", "successors") else ()
                ):
                    for other, kind, lag in _parse_links(row, column, index, units):
                        a, b = (other, own) if meaning == "predecessors" else (own, other)
                        lag -= durations[a] * (kind[0] == "S") + durations[b] * (kind[1] == "F")
                        links[a, b] = max(lag, links.get((a, b), lag))
            return list(links), list(links.values()), key
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _index(rows: list[Row], column: int) -> dict[str, int]:
    index: dict[str, int] = {}
    for number, row in enumerate(rows):
        if not row.cell(column):
            raise ValueError(f"{row.place(column)}: the activity has no name")
        if (first := index.setdefault(_same(row.cell(column)), number)) != number:
            raise ValueError(
                f"{row.place(column)}: activity {row.cell(column)!r} is in row {rows[first].number} too"
            )
    return index


def _parse_links(
    row: Row, column: int, index: dict[str, int], units: dict[str, str]
) -> list[tuple[int, str, int]]:
    def parse(text: str, separators: Sequence[str]) -> list[tuple[int, str, int]]:
        text = text.strip(" '\"[]()") if _same(text) not in index else text
        if _same(text) in index:
            return [(index[_same(text)], "FS", 0)]
        if _NONE.fullmatch(text):
            return []
        if (match := _LINK.fullmatch(text)) and _same(match["id"]) in index:
            _check_unit(match["unit"], row.place(column), units)
            lag = int((match["lag"] or "0").replace(" ", ""))
            return [(index[_same(match["id"])], (match["kind"] or "FS").upper(), lag)]
        if not separators:
            raise ValueError(f"{row.place(column)}: {text!r:.40} is not an activity of this table")
        return [
            link
            for part in re.split(separators[0], text)
            for link in parse(part.strip(), separators[1:])
        ]

    return parse(row.cell(column), (r"[,;|&\n]| and ", r"\s+"))


def _resource_columns(
    header: Row, rows: list[Row], free: list[int], wanted: Sequence[str] | None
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
        cells = [row.cell(column) for row in rows if row.cell(column).strip("-–")]
        return 2 * sum(map(is_number, cells)) >= len(cells) and not _NOT_A_RESOURCE.fullmatch(
            plain(header.cells[column])
        )

    return list(filter(is_resource, free))
