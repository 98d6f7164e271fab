"""Kinds and lags of links that stand in columns of their own."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._durations import Span, some_of, unit_in
from jaxsched.io.cells._header import is_quantity
from jaxsched.io.cells._table import Row
from jaxsched.io.plans import _demands, _links
from jaxsched.io.plans._activity_header import LINKS, Header
from jaxsched.io.plans._outline import Link

_WIDEST = 200  # A wider table is not searched for them.
_LIST = re.compile(r"[;,|\n]\s*")


class Details(NamedTuple):
    """The column of kinds and the column of lags that belong to each column of links."""

    kinds: dict[int, int]
    lags: dict[int, int]

    @property
    def columns(self) -> set[int]:
        return {*self.kinds.values(), *self.lags.values()}


def find(header: Header, cells: np.ndarray, reserved: set[int], doubts: list[str]) -> Details:
    """Find kinds and lags among the columns that the caller has not `reserved` for something else."""
    headings, details = header.row.cells, Details({}, {})
    links = [c for c, x in header.roles.items() if x in LINKS]
    # "Predecessor lag" has passed for a column of links so far.
    links = [c for c in links if c in reserved or not _describes_links(headings[c], cells[:, c])]
    times = [c for c in header.times if not words.LAG.are_in(headings[c])] or header.times
    if not links or len(headings) > _WIDEST:
        return details
    linked = {c: _filled(cells[:, c]) for c in links}
    for column, heading in enumerate(headings):
        texts = cells[:, column]
        if column in (*links, *times, *reserved) or _demands.are_blank(texts).all():
            continue
        owner = _owner(column, texts, linked)
        has_link, beside = linked[owner], column - 1 in (owner, *details.columns)
        if owner not in details.kinds and _holds_kinds(heading, texts, beside):
            details.kinds[owner] = column
        elif not texts[~has_link].any() and (
            words.LINK_KIND.are_in(heading)
            or (beside and _may_be_kinds(texts) and _only_if_linked(cells, column, has_link, times))
        ):
            doubts.append(
                f"the column {heading!r} seems to hold kinds of link, but not as FS, SS, FF and SF, so all "
                "links are from finish to start; ignore it to confirm that"
            )
        elif owner in details.lags or not _are_lags(texts):
            continue
        elif words.LAG.are_in(heading):
            details.lags[owner] = column
        elif not _filled(texts[~has_link]).any() and not _demands.names_a_resource(heading):
            after_kinds = column - 1 == details.kinds.get(owner)
            is_exact = not texts[~has_link].any()  # Lags are blank where a demand would be 0.
            is_signed = any(re.match(r"[-+−]\d", text) for text in set(texts))
            if _names_a_delay(heading) or (after_kinds and is_exact) or (beside and is_signed):
                details.lags[owner] = column
                doubts.append(
                    f"the column {heading!r} was read as the links' lags; head it 'lag' to confirm "
                    "that, or else ignore it or name it among the resources"
                )
            elif after_kinds or (beside and _only_if_linked(cells, column, has_link, times)):
                doubts.append(
                    f"the column {heading!r} has values only where there is a link, but was not read "
                    "as lags; head it 'lag' if it holds them, or name the resources"
                )
    for owner, column in details.lags.items():
        idle = np.flatnonzero(_filled(cells[:, column]) & ~linked[owner])
        places = [header.rows[i].place(column) for i in idle]
        doubts += [f"lags without a link were left out{some_of(places)}"] if places else []
    return details


def applied(details: Details, header: Row, row: Row, column: int, links: list[Link]) -> list[Link]:
    """Return one cell's `links` with the row's kinds and lags. What the cell itself says comes first."""
    if links and (at := details.kinds.get(column)) is not None:
        kinds = [_checked_kind(text, row.place(at)) for text in _for_each(row, at, len(links))]
        pairs = zip(links, kinds, strict=True)
        links = [link._replace(kind=kind) if link.kind == "FS" else link for link, kind in pairs]
    if links and (at := details.lags.get(column)) is not None:
        unit = unit_in(header.cells[at])
        lags = [_links.lag_in(text, row.place(at)) for text in _for_each(row, at, len(links))]
        lags = [Span(lag.value, lag.unit or unit) if lag.value else Span(0) for lag in lags]
        links = [x if x.lag.value else x._replace(lag=n) for x, n in zip(links, lags, strict=True)]
    return links


def _for_each(row: Row, column: int, count: int) -> list[str]:
    """Return a value for each link. One stands for all. Beside a single link, a comma is a decimal mark."""
    text = row.cell(column)
    parts = [text] if count == 1 else text.split(";") if ";" in text else _LIST.split(text)
    if len(parts) not in (1, count):
        raise ValueError(f"{row.place(column)}: it has {len(parts)} values for {count} links")
    return [part.strip() for part in parts] * (count // len(parts))


def _checked_kind(text: str, place: str) -> str:
    if not (kind := _links.kind_in(text)) and not _links.is_none(text):
        raise ValueError(f"{place}: {text!r:.40} is none of the kinds of link FS, SS, FF and SF")
    return kind or "FS"


def _filled(texts: np.ndarray) -> np.ndarray:
    """Return which cells say more than "none" or 0."""
    known = {x: not (_links.is_none(x) or re.fullmatch(r"0+ ?[^\W\d]*", x)) for x in set(texts)}
    return np.array([known[text] for text in texts], bool)


def _owner(column: int, texts: np.ndarray, linked: dict[int, np.ndarray]) -> int:
    """Return the column of links that is filled in the same rows, or else the nearest on the left."""
    if len(linked) == 1:
        return next(iter(linked))
    filled = _filled(texts)
    return min(linked, key=lambda c: ((filled & ~linked[c]).any(), c > column, abs(c - column)))


def _describes_links(heading: str, texts: np.ndarray) -> bool:
    """Return whether it has only kinds or lags. "Predecessors (with type and lag)" holds the links too."""
    if words.LAG.are_in(heading) or words.DELAY.are_in(heading):
        return len(words.TIME.taken_from(heading).split()) < 3 and _are_lags(texts)
    return _holds_kinds(heading, texts, False) and len(words.words_of(heading).split()) > 1


def _holds_kinds(heading: str, texts: np.ndarray, beside: bool) -> bool:
    """Return whether the column holds kinds of link.

    Away from the links, and with no finish to start among them, they may be people's initials.
    """
    if _demands.is_numeric(texts[:100]) and texts[:100].any():
        return False
    cells = itertools.islice(itertools.filterfalse(_links.is_none, dict.fromkeys(texts)), 100)
    kinds = [_links.kind_in(part.strip()) for cell in cells for part in _LIST.split(cell)]
    if not kinds or 2 * kinds.count(None) > len(kinds):
        return False
    is_named = words.LINK_KIND.are_in(heading) or words.KIND.are_in(heading)
    return is_named or (all(kinds) and (beside or "FS" in kinds))


def _may_be_kinds(texts: np.ndarray) -> bool:
    """Return whether the texts may be kinds of link in a language that `kind_in` does not know."""
    return len(set(texts) - {""}) <= 4 and not _are_lags(texts)


def _are_lags(texts: np.ndarray) -> bool:
    cells = [text for text in dict.fromkeys(texts) if text.strip("-–")][:100]
    return 2 * sum(is_quantity(_LIST.split(x)[0].strip("+ ")) for x in cells) >= len(cells)


def _names_a_delay(heading: str) -> bool:
    """Return whether the heading names the delay of a link, which "Levelling delay" does not."""
    rest = words.TIME.taken_from(words.DELAY.taken_from(heading))
    return words.DELAY.are_in(heading) and (len(rest) < 4 or rest.startswith(("pred", "link")))


def _only_if_linked(cells: np.ndarray, column: int, linked: np.ndarray, times: list[int]) -> bool:
    """Return whether the column is filled in just the rows with a link, as no demand would be.

    A first milestone has no link and no demand, and some tables leave out every 0: neither tells.
    """
    if linked.sum() < 2 or not np.array_equal(cells[:, column].astype(bool), linked):
        return False
    later = (x for x in cells[:100, column + 1 :].T if x.any() and _demands.is_numeric(x))
    return all(x.all() for x in later) and all(_filled(cells[~linked, c]).any() for c in times)
