"""The activities and links of a table: what the links refer to, and the rows that only add one."""

import contextlib
import re
from typing import NamedTuple

from jaxsched.io.cells._header import holds_quantities, is_quantity
from jaxsched.io.cells._table import Row
from jaxsched.io.cells._values import is_number
from jaxsched.io.plans import _link_details, _links
from jaxsched.io.plans._activity_header import LINKS, Header
from jaxsched.io.plans._link_details import Details
from jaxsched.io.plans._outline import Link
from jaxsched.toolbox._headings import plain

MAX_KEYS = 8  # Each column that might name the activities costs a pass over all links.

_MAYBE_ID = re.compile(r".*\b(u?id|wbs|code|number|no|nr|row|key|ref)\b.*")
_GROUP = re.compile(r".*\b(parent|wbs|phase|group|summary|outline)\b.*")


class Network(NamedTuple):
    key: int | None  # The column that the links refer to, or None for row numbers.
    links: list[Link]
    columns: dict[int, str]  # For each column of links, "predecessors" or "successors".
    firsts: list[int]  # For each activity, the index of its first row.
    activities: list[int]  # For each row, the index of its activity.


def read(
    header: Header, details: Details, labels: list[int], used: list[int], doubts: list[str]
) -> Network:
    """Return the table's network. `labels` are those of the `used` columns that look like ids or names."""
    columns = {c: x for c, x in header.roles.items() if x in LINKS}
    columns = {c: x for c, x in columns.items() if any(row.cell(c) for row in header.rows)}
    errors: list[ValueError] = []
    keys, further_keys = _keys(header, labels, used)
    attempts = [(key, False) for key in keys + further_keys * bool(columns)]
    for key, repeats in attempts + [(key, True) for key, _ in attempts if key is not None]:
        try:
            network = _linked(header, details, columns, key, repeats)
        except ValueError as error:
            if not (repeats and isinstance(error, _NoRepeats)):
                errors.insert(0 if repeats and key == keys[0] else len(errors), error)
            continue
        if network.links or not errors or (key is not None and key in keys and not repeats):
            free = [c for c in used if c not in (key, *labels, *header.stated)]
            more = _further_columns(header, network, free, doubts)
            return _linked(header, details, columns | more, key, repeats) if more else network
    raise errors[0]


def refuse_differing(header: Header, network: Network, columns: list[int]) -> None:
    """Refuse a further row of an activity unless it leaves `columns` empty, or repeats them."""
    rows = header.rows
    for row, activity in zip(rows, network.activities, strict=True):
        first = rows[network.firsts[activity]]
        for column in columns if row is not first else ():
            if not _says_the_same(row.cell(column), first.cell(column)):
                raise ValueError(
                    f"{row.place(network.key or 0)}: activity {first.cell(network.key or 0)!r} is in "
                    f"row {first.number} too, with another value under {header.row.cells[column]!r}"
                )


def _says_the_same(cell: str, first: str) -> bool:
    spelled = _links.same if is_quantity(cell) else plain
    return not cell or spelled(cell) == spelled(first)


class _NoRepeats(ValueError):
    """The rows are not one for each link, so the error of the plain reading stands."""


def _keys(header: Header, labels: list[int], used: list[int]) -> tuple[list[int | None], list[int]]:
    """Return the columns that the links may refer to, and those to try if none of them will do."""
    rows, headings = header.rows, header.row.cells
    if stated := [c for c, x in header.stated.items() if x == "id"]:
        return [*stated], []
    others = [c for c in used if c in used[:1] or _MAYBE_ID.fullmatch(plain(headings[c]))]
    keys = list(dict.fromkeys([*labels, *others]))[:MAX_KEYS]
    texts = [c for c in used[:MAX_KEYS] if c not in keys and not holds_quantities(rows, c)]
    numbered = any(rows[0].cell(c).isdigit() for c in keys)
    return [*keys] if numbered else [*keys, None], texts[: MAX_KEYS - len(keys)]


def _linked(
    header: Header, details: Details, columns: dict[int, str], key: int | None, repeats: bool
) -> Network:
    rows = header.rows
    firsts = activities = list(range(len(rows)))
    if repeats and key is not None:
        firsts, activities = _grouped(header, key, sorted({*columns, *details.columns}))
    index = _links.index_of([rows[i] for i in firsts], key)
    links: list[Link] = []
    plain_links: list[Link] = []
    for column, meaning in columns.items():
        is_detailed = column in details.kinds or column in details.lags
        for row, own in zip(rows, activities, strict=True):
            if row.cell(column):
                found = _links.links_in(row, column, meaning, own, index)
                if is_detailed:
                    links += _link_details.applied(details, header.row, row, column, found)
                else:
                    plain_links += found
    # A bare list of successors repeats the links, and must not undo their kinds.
    detailed = {(link.before, link.after) for link in links}
    links += [link for link in plain_links if (link.before, link.after) not in detailed]
    return Network(key, links, columns, firsts, activities)


def _grouped(header: Header, key: int, linking: list[int]) -> tuple[list[int], list[int]]:
    """Return `Network.firsts` and `activities`. A row with no identifier continues the one above it."""
    firsts: list[int] = []
    activities: list[int] = []
    index: _links.Index = {}
    seen: set[tuple[int, tuple[str, ...]]] = set()
    for number, row in enumerate(header.rows):
        if name := _links.same(row.cell(key)):
            activity = index.setdefault(name, len(firsts))
        elif activities and not any(map(row.cell, header.times)):
            activity = activities[-1]
        else:
            raise _NoRepeats
        if (link := (activity, tuple(map(row.cell, linking)))) in seen:
            raise _NoRepeats
        seen.add(link)
        firsts += [number] * (activity == len(firsts))
        activities.append(activity)
    if len(firsts) == len(activities):
        raise _NoRepeats
    return firsts, activities


def _further_columns(
    header: Header, network: Network, free: list[int], doubts: list[str]
) -> dict[int, str]:
    """Return the next columns in which a list of links goes on, one in each, and their meanings."""
    rows, headings, found = header.rows, header.row.cells, dict[int, str]()
    ends = {c: x for c, x in network.columns.items() if c + 1 in free and _ends_with(rows, c)}
    index = _links.index_of([rows[i] for i in network.firsts], network.key) if ends else {}
    for first, meaning in ends.items():
        column = first + 1
        while column in free and _continues(rows, column, index, network.activities):
            title = header.title(column)
            stems = {plain(headings[c]).strip("0123456789 ") for c in (first, column)}
            cells = [row.cell(column) for row in rows]
            are_numbers = any(map(is_number, cells))
            is_headed = len(stems - {"", "unnamed"}) > 1
            if is_headed or (are_numbers and all(cells)):  # Demands may look so by chance.
                if not is_headed or not (are_numbers or _GROUP.fullmatch(plain(title))):
                    doubts.append(
                        f"the column {title!r} refers to rows, but was not read as links; name it "
                        f"among the {meaning}, or ignore it"
                    )
                break
            found[column] = meaning
            doubts.append(
                f"the column {title!r} refers to rows, so it was read as further {meaning}; the "
                f"role {meaning} takes a list of columns"
            )
            column += 1
    return found


def _ends_with(rows: list[Row], column: int) -> bool:
    """Return whether, at a quick look, the next column is empty wherever `column` is."""
    return all(_links.is_none(x.cell(column + 1)) for x in rows[:100] if not x.cell(column))


def _continues(rows: list[Row], column: int, index: _links.Index, activities: list[int]) -> bool:
    """Return whether it names other activities, only in rows where the column before it names another."""
    sides: set[bool] = set()  # Whether those that the two columns name stand above.
    with contextlib.suppress(ValueError):
        for row, own in zip(rows, activities, strict=True):
            if links := _links.links_in(row, column, "predecessors", own, index):
                earlier = _links.links_in(row, column - 1, "predecessors", own, index)
                if not earlier or links[0].before in (own, earlier[0].before):
                    return False
                sides.update(link.before < own for link in earlier + links)
        # Any small number names a row, so numbers must also point one way.
        return len(sides) == 1 or (bool(sides) and not holds_quantities(rows, column))
    return False
