"""The outline of an activity table: levels, or codes such as 1.2.3."""

import re
from collections.abc import Callable

from jaxsched.io.cells._table import Row
from jaxsched.io.cells._values import as_count
from jaxsched.io.plans import _outline
from jaxsched.io.plans._activity_header import Header
from jaxsched.io.plans._network import Network
from jaxsched.io.plans._outline import Parents
from jaxsched.toolbox._headings import plain

_SURE = re.compile(
    r"outline ?(level|number|no)?|indent( level)?|gliederungs(ebene|nummer)|(nivel|numero) de esquema"
    r"|niveau hierarchique|nivel da estrutura de topicos"
)
_LEVELS = re.compile(r"(wbs )?level|nivel|ebene|niveau")
_CODES = re.compile(r"(wbs|edt|psp)( .*)?")


def find_outline(
    header: Header, network: Network, works: Callable[[int], object], doubts: list[str]
) -> tuple[int | None, Parents]:
    """Return the outline's column, if there is one, and each row's parent.

    A column that may mean something else counts only if no summary would do work of its own.
    """
    rows, headings, key = header.rows, header.row.cells, network.key
    words = {c: plain(x) for c, x in enumerate(headings) if header.stated.get(c) != "ignore"}
    sure = [c for c, role in header.stated.items() if role == "level"]
    sure += [c for c, word in words.items() if _SURE.fullmatch(word)]
    if sure:
        return sure[0], _parents(rows, sure[0], strict=True)
    codes = [c for c, word in words.items() if _CODES.fullmatch(word) and "level" not in word]
    levels = [c for c, word in words.items() if _LEVELS.fullmatch(word)]
    for column in [*levels[:2], *codes[:2], *([] if key is None else [key])]:
        if column not in levels and not any("." in row.cell(column) for row in rows):
            continue
        parents = _parents(rows, column, strict=False)
        summaries = {parent for parent in parents if parent is not None}
        inner = any(parents[link.after] == link.before for link in network.links)
        if summaries and not inner and not any(map(works, summaries)):
            doubts.append(
                f"the column {headings[column]!r} was read as an outline, so rows with others under them "
                "are no activities; the role level confirms that, and ignore undoes it"
            )
            return column, parents
    return None, [None] * len(rows)


def _parents(rows: list[Row], column: int, strict: bool) -> Parents:
    cells = [row.cell(column) for row in rows]
    levels = [as_count(cell.removesuffix(".0")) for cell in cells]
    odd = [row for row, cell, n in zip(rows, cells, levels, strict=True) if cell and n is None]
    if any("." in row.cell(column) for row in odd):
        return _outline.by_codes(cells)
    if odd and strict:
        raise ValueError(
            f"{odd[0].place(column)}: {odd[0].cell(column)!r:.40} is not an outline level, such as 2 or 1.2"
        )
    numbers = len(set(levels)) == len(levels) > 2 and levels == sorted(filter(None, levels))
    return [None] * len(rows) if odd or numbers else _outline.by_levels(levels)
