"""The links between the activities of a table, and the units of time that they share."""

import re

from jaxsched.io._cells import as_count
from jaxsched.io._table import Row

_SEPARATORS = (re.compile(r"[,;|&\n]| and "), re.compile(r"\s+"))

MAX_KEYS = 8  # Each column that might name the activities costs a pass over all links.

_NONE = re.compile(r"[-–—_/]*|none|nil|null|n/?a|nan|0|start", re.IGNORECASE)
UNIT = r"\s*(?P<unit>[a-z]+)?\.?\??"
# The name cannot end within a run of spaces: to try each split of the run is cubic.
_LINK = re.compile(
    rf"(?P<id>.+?)(?<!\s)\s*+(?P<kind>FS|SS|FF|SF)?\s*+((?P<lag>[+-]\s*\d+){UNIT})?", re.IGNORECASE
)


def check_unit(unit: str | None, place: str, units: dict[str, str]) -> None:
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
    if name.isascii() and name.isalnum():
        return (name.lstrip("0") or "0") if name.isdigit() else name.lower()
    digits = name.removesuffix(".0")
    return (digits.lstrip("0") or "0") if digits.isdecimal() else " ".join(name.lower().split())


def read_links(
    rows: list[Row],
    roles: list[str | None],
    ids: list[int],
    durations: list[int],
    units: dict[str, str],
) -> tuple[list[tuple[int, int]], list[int], int]:
    """Precedences, their finish-to-start lags, and the column by which activities are known."""
    stated = [
        (own, column)
        for column, meaning in enumerate(roles)
        if meaning in ("predecessors", "successors")
        for own, row in enumerate(rows)
        if row.cell(column)
    ]
    errors = []
    for key in ids[:MAX_KEYS]:
        try:
            index = _index(rows, key)
            links: dict[tuple[int, int], int] = {}
            for own, column in stated:
                row = rows[own]
                for other, kind, lag in _parse_links(row.cells[column], row, column, index, units):
                    a, b = (other, own) if roles[column] == "predecessors" else (own, other)
                    lag -= durations[a] * (kind[0] == "S") + durations[b] * (kind[1] == "F")
                    links[a, b] = max(lag, links.get((a, b), lag))
            return list(links), list(links.values()), key
        except ValueError as error:
            errors.append(str(error))
    raise ValueError(errors[0])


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
    text: str, row: Row, column: int, index: dict[str, int], units: dict[str, str], depth: int = 0
) -> list[tuple[int, str, int]]:
    """The links in `text`, which is split only if it does not name one activity."""
    if (name := _same(text)) not in index:
        name = _same(text := text.strip(" '\"[]()"))
    if name in index:
        return [(index[name], "FS", 0)]
    if _NONE.fullmatch(text):
        return []
    if (match := _LINK.fullmatch(text)) and _same(match["id"]) in index:
        check_unit(match["unit"], row.place(column), units)
        written = match["lag"] or "+0"
        if (lag := as_count(written[1:].strip())) is None or lag >= 2**30:
            raise ValueError(f"{row.place(column)}: the lag {written:.40} is not below 2**30")
        lag = -lag if written[0] == "-" else lag
        return [(index[_same(match["id"])], (match["kind"] or "FS").upper(), lag)]
    if depth == len(_SEPARATORS):
        raise ValueError(f"{row.place(column)}: {text!r:.40} is not an activity of this table")
    return [
        link
        for part in _SEPARATORS[depth].split(text)
        for link in _parse_links(part.strip(), row, column, index, units, depth + 1)
    ]
