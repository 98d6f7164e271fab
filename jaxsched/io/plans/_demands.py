"""Which columns of an activity table hold demands, as numbers or as names."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from jaxsched.io.cells import _vocabulary
from jaxsched.io.cells._durations import Amount, amount, some_of
from jaxsched.io.cells._header import counts_rows, listed
from jaxsched.io.cells._table import Row
from jaxsched.io.cells._values import are_numbers, as_whole
from jaxsched.toolbox._headings import plain, role

_NOT_A_RESOURCE = re.compile(
    r".*\b(start|finish|end|slack|float|progress|complete|cost|budget|price|wbs|level|priority|date|due"
    r"|deadline|stage|phase|grouping|total|constraints|lag|[el][sf]|optimistic|pessimistic|likely"
    r"|completion|completed|(rel|link|dependency) type|relationship"
    r"|outline|u?id|parent|milestone|summary|critical|active|baseline)\b.*"
)
_DOUBTFUL = re.compile(
    r".*\b(quantity|qty|amount|percent|pct|done|work|effort|hours|year|risk)\b.*"
)
_TOOLS_NAMES = re.compile(
    r"resource names|ressourcennamen|nombres de los recursos|noms (de )?ressources|nomes dos recursos"
)
_NAMES = re.compile(
    r"res+ources?( (name|initials|ids?))?|ressourcen|recursos?|assigned to|assignees?"
)
_ONE_NAME = re.compile(r"(?P<name>[^,;\[]++)(\[(?P<units>[^\]]*+)\])?")


def are_blank(cells: np.ndarray) -> np.ndarray:
    """Return which cells are empty or only dashes."""
    return ~np.asarray(np.frompyfunc(str.strip, 2, 1)(cells, "-–—"), bool)


def is_numeric(cells: np.ndarray) -> bool:
    filled = cells[~are_blank(cells)]
    return 2 * int(are_numbers(filled).sum()) >= len(filled)


def names_a_resource(heading: str) -> bool:
    """Return whether the heading is a resource's, such as "Crew", "Welders" or "R2"."""
    if re.fullmatch(r"[^\W\d]+ ?\d+|.*[a-z]{3}(ers|ors|ians|men)", plain(heading[:100])):
        return role(heading) is None and not _vocabulary.COUNTER.are_in(heading)
    return _vocabulary.RESOURCE.are_in(heading)


def is_no_demand(heading: str) -> bool:
    return bool(_NOT_A_RESOURCE.fullmatch(_vocabulary.words_of(heading)))


def _numbers_the_rows(
    header: Row, cells: np.ndarray, column: int, time: int, doubts: list[str]
) -> bool:
    """Return whether it counts the rows. A short table's demand may too, so heading and place also tell."""
    heading, texts = header.cells[column], cells[:, column]
    if names_a_resource(heading) or len(texts) < 2:
        return False
    is_first = column < time and not cells[:, :column].any()
    counts = counts_rows(texts)
    is_distinct = len(set(texts)) == len(texts) > 2 and None not in map(as_whole, texts)
    is_named = bool(heading) and not _vocabulary.COUNTER.taken_from(heading)  # "#" too.
    if column > time:  # Where demands stand, and "N" may be the number of workers.
        is_named = is_named and counts and heading.lower() != "n"
    if (is_first and (counts or is_named or is_distinct)) or (is_named and (counts or is_distinct)):
        return True
    title = f"the column {heading or column + 1!r}"
    if counts and len(texts) > (2 if column < time else 4):
        doubts.append(f"{title} numbers the rows, so it is no demand; resources= says which are")
        return True
    if counts and len(texts) > 2 and (len(texts) > 3 or any(map(names_a_resource, header.cells))):
        doubts.append(f"{title} counts up, but was read as a demand; resources= says which are")
    return False


def chosen_columns(
    header: Row, cells: np.ndarray, free: Sequence[int], time: int, doubts: list[str]
) -> list[int]:
    """Return the columns of numbers, and one of names if there are none or a planning tool wrote it."""
    words = {column: plain(header.cells[column]) for column in free}
    numeric = [column for column in free if is_numeric(cells[:, column])]
    chosen = [c for c in numeric if not is_no_demand(header.cells[c])]
    chosen = [c for c in chosen if not _numbers_the_rows(header, cells, c, time, doubts)]
    texts = sorted(set(free) - set(numeric))
    named = [c for c in texts if _TOOLS_NAMES.fullmatch(words[c])]
    return chosen + (named or [c for c in texts if not chosen and _NAMES.fullmatch(words[c])])[:1]


def doubtful(headings: Sequence[str], demands: np.ndarray, foreign: bool) -> list[str]:
    """Return a doubt if a column of `demands` may be something else. `foreign` headings tell nothing."""
    largest = demands.max(0, initial=0)
    typical = np.sort(largest)[(len(largest) - 1) // 2] if len(largest) else 0
    odd = [
        repr(heading)
        for heading, most in zip(headings, largest, strict=True)
        if ("%" in heading or _DOUBTFUL.fullmatch(plain(heading)))
        or (most > 30 * max(typical, 3) or (foreign and len(headings) > 1))
    ]
    doubt = f"it read as resources the columns {listed(odd)}; resources= says which are"
    return [doubt] * bool(odd)


def named_uses(rows: list[Row], columns: list[int], doubts: list[str]) -> list[dict[str, Amount]]:
    materials: list[str] = []
    uses: list[dict[str, Amount]] = [{} for _ in rows]
    for column in columns:
        for row, found in zip(rows, uses, strict=True):
            found |= _uses_in(row.cell(column), row.place(column), materials)
    if materials:
        doubts.append(f"materials and costs were left out{some_of(materials)}")
    return uses


def _uses_in(text: str, place: str, left_out: list[str]) -> dict[str, Amount]:
    """Return the units in "Joiner[200%], Painter". An amount with a unit, as "Sand[5 t]", is a material."""
    uses: dict[str, Amount] = {}
    for match in _ONE_NAME.finditer(text):
        if not (name := match["name"].strip(" \n-–")):
            continue
        stated = (match["units"] or "1").strip()
        units = amount(stated.removesuffix("%").strip())
        if units is None:
            left_out.append(place)
        elif units < 0:
            raise ValueError(f"{place}: the demand {stated:.40} is negative")
        else:
            uses[name] = uses.get(name, 0) + (Fraction(units) / 100 if "%" in stated else units)
    return uses
