"""The links between the activities of a table."""

import functools
import re
from collections.abc import Sequence

from jaxsched.io.cells._durations import Span, amount, span_of
from jaxsched.io.cells._table import Row
from jaxsched.io.cells._vocabulary import words_of
from jaxsched.io.plans._outline import Link

_SEPARATORS = (re.compile(r"[;|&\n]| and "), re.compile(","), re.compile(r"\s+"))
_NONE = re.compile(r"[-–—_/]*|none|nil|null|n/?a|nan|0(\.0)?|start", re.IGNORECASE)
# As MS Project writes them in English, Spanish, German, French and Portuguese.
_KINDS = {
    word: kind
    for words in ("FS SS FF SF", "FC CC FF CF", "EA AA EE AE", "FD DD FF DF", "TI II TT IT")
    for word, kind in zip(words.split(), ("FS", "SS", "FF", "SF"), strict=True)
}
_ENDS = {
    **dict.fromkeys(("finish", "end", "ende", "fin", "fim", "termino", "fine", "f", "完成"), "F"),
    **dict.fromkeys(("start", "anfang", "comienzo", "inicio", "debut", "inizio", "s", "开始"), "S"),
}
_GERMAN_KINDS = {"normalfolge": "FS", "anfangsfolge": "SS", "endfolge": "FF", "sprungfolge": "SF"}
_LAG = re.compile(r"(?P<number>[+-]\s*+\d++([.,]\d++)?)\s*+(?P<unit>[^\W\d_]++|%)?\.?\??")
_GANTTPROJECT_LAG = re.compile(r"[=>]P(-?\d{1,9})([DW])$")
_PRIMAVERA_LAG = re.compile(r"(:\s?[FS]{2})\s(\d[\d.]{0,9}\s?[a-z]?)$")
_NO_LAG = Span(0)

Index = dict[str, int]


def same(name: str) -> str:
    """Return a name's normal form. Spreadsheets turn 0080 into 80 or 80.0, and people vary the case."""
    if name.isascii() and name.isalnum():
        return (name.lstrip("0") or "0") if name.isdigit() else name.lower()
    digits = name.removesuffix(".0")
    return (digits.lstrip("0") or "0") if digits.isdecimal() else " ".join(name.lower().split())


def is_none(text: str) -> bool:
    return bool(_NONE.fullmatch(text))


def index_of(rows: Sequence[Row], column: int | None) -> Index:
    """Return each row's index by its cell in `column`, or by its count from 1."""
    if column is None:
        return {str(number + 1): number for number in range(len(rows))}
    index: Index = {}
    for number, row in enumerate(rows):
        if not (name := row.cell(column)):
            raise ValueError(f"{row.place(column)}: the activity has no name")
        if (first := index.setdefault(same(name), number)) != number:
            earlier = rows[first].number
            raise ValueError(f"{row.place(column)}: activity {name!r} is in row {earlier} too")
    return index


def links_in(row: Row, column: int, meaning: str, own: int, index: Index) -> list[Link]:
    """Return the links in a cell of the activity `own`. `meaning` is "predecessors" or "successors"."""
    place, links = row.place(column), []
    for other, kind, lag in _parse(row.cell(column), place, index):
        pair = (other, own) if meaning == "predecessors" else (own, other)
        links.append(Link(*pair, kind, lag, place))
    return links


@functools.lru_cache(256)
def kind_in(text: str) -> str | None:
    """Return the kind of link in a cell such as SS, PR_SS or "Start to start", or None."""
    if kind := _KINDS.get(text.upper().removeprefix("PR_")):
        return kind
    name = words_of(text[:60])
    ends = [_ENDS.get(word) for word in name.split() if word not in ("to", "a", "zu", "para")]
    return f"{ends[0]}{ends[1]}" if len(ends) == 2 and all(ends) else _GERMAN_KINDS.get(name)


def lag_in(text: str, place: str) -> Span:
    """Return the lag in a cell such as 2, -1 or "3 days"."""
    if is_none(text):
        return _NO_LAG
    text = text.replace("\u2212", "-")
    if not (match := _LAG.fullmatch(text if text[0] in "+-" else f"+{text}")):
        raise ValueError(f"{place}: the lag {text!r:.40} is not a number")
    return _checked_lag(match, place)


def _parse(text: str, place: str, index: Index, depth: int = 0) -> list[tuple[int, str, Span]]:
    """Return the links in `text`, which is split only if it does not name one activity."""
    if (name := same(text)) not in index:
        name = same(text := text.strip(" '\"[]()"))
    if name in index:
        return [(index[name], "FS", _NO_LAG)]
    if is_none(text):
        return []
    if link := _typed(text, place, index):
        return [link]
    if depth == len(_SEPARATORS):
        raise ValueError(f"{place}: {text!r:.40} is not an activity of this table")
    parts = _SEPARATORS[depth].split(text)
    return [link for part in parts for link in _parse(part.strip(), place, index, depth + 1)]


def _typed(text: str, place: str, index: Index) -> tuple[int, str, Span] | None:
    """Return one link with a kind or a lag, such as 7SS+2 days, 7-FS=P-1D or 7: FS 2, or else None."""
    if match := _GANTTPROJECT_LAG.search(text[-20:]):
        text = f"{text[: -len(match[0])]}{int(match[1]):+}{match[2]}"
    text = _PRIMAVERA_LAG.sub(r"\1+\2", text)
    if found := _with_kind(text, index):
        return *found, _NO_LAG
    sign = max(text.rfind("+"), text.rfind("-"), 0)
    head, match = text[:sign].rstrip(), _LAG.fullmatch(text, sign)
    found = (index[same(head)], "FS") if same(head) in index else _with_kind(head, index)
    if not match or not found:
        return None
    if "," in match["number"] and not (match["unit"] and span_of(1, match["unit"])):
        return None  # The comma is before another link.
    return *found, _checked_lag(match, place)


def _checked_lag(match: re.Match[str], place: str) -> Span:
    value = amount("".join(match["number"].split()))
    if value is None or not -(2**30) < value < 2**30:
        raise ValueError(f"{place}: the lag {match['number']:.40} is not below 2**30")
    if (lag := span_of(value, match["unit"])) is None:
        raise ValueError(f"{place}: {match['unit']!r:.40} is not a unit of time")
    return lag


def _with_kind(text: str, index: Index) -> tuple[int, str] | None:
    kind, name = text[-2:].upper(), same(text[:-2].rstrip(" \t-:"))
    foreign = kind != _KINDS.get(kind) and not name.isdecimal()  # "BAA" is no link from B.
    return (index[name], _KINDS[kind]) if kind in _KINDS and name in index and not foreign else None
