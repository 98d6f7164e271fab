"""A column of links that no heading names, found by what its cells refer to."""

import graphlib

from jaxsched.io.cells._header import holds_quantities
from jaxsched.io.cells._table import Row
from jaxsched.io.cells._values import is_number
from jaxsched.io.plans import _links
from jaxsched.io.plans._outline import Link

_WIDEST = 200  # A wider table is not searched.
_KEYS = 4  # References are to one of the first two columns, or of so many of text.
_SAMPLE_ROWS = 200


def find(rows: list[Row], columns: list[int], textual: bool) -> tuple[int, str] | None:
    """Return a column whose cells all name other rows, with no cycle and some row empty, and its role."""
    if len(columns) > _WIDEST:
        return None
    head, ends = rows[:_SAMPLE_ROWS], rows[:1] + rows[-1:]
    texts = [c for c in columns if not holds_quantities(rows[:9], c)]
    likely = [c for c in columns[1:] if any(_links.is_none(row.cell(c)) for row in ends)]
    others = [c for c in texts if c not in likely]
    likely += [c for c in others if any(_links.is_none(row.cell(c)) for row in head)]
    for key in dict.fromkeys(columns[:2] + texts[:_KEYS]) if likely else ():
        # An activity may have a row for each link, but a column of few values names none.
        if 3 * len({row.cell(key) for row in head}) < len(head):
            continue
        names = [_links.same(row.cell(key)) for row in rows]
        index = {name: i for i, name in enumerate(dict.fromkeys(names))}
        if "" in index:
            continue
        is_usual = key in columns[:2] and len(index) == len(rows)
        owners = [index[x] for x in names]
        for column in likely:
            links = _links_in(rows, column, owners, index) if column != key else []
            if 3 * len(links) < len(rows):
                continue
            plain_numbers = all(is_number(row.cell(column)) for row in rows)
            if plain_numbers and (textual or len(links) < 3 or not is_usual):
                continue
            if all(link.before < link.after for link in links):
                return column, "predecessors"
            if all(link.before > link.after for link in links) and not plain_numbers:
                return column, "successors"
            if not holds_quantities(rows, key) and _has_no_cycle(links):
                return column, "predecessors"
    return None


def _links_in(rows: list[Row], column: int, owners: list[int], index: _links.Index) -> list[Link]:
    links = []
    try:
        for row, own in zip(rows, owners, strict=True):
            links += _links.links_in(row, column, "predecessors", own, index)
    except ValueError:
        return []
    return links


def _has_no_cycle(links: list[Link]) -> bool:
    sorter = graphlib.TopologicalSorter[int]()
    for link in links:
        sorter.add(link.after, link.before)
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return False
    return True
