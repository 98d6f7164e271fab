"""Columns that stand among the machines and hold due dates, weights or release dates."""

import re

import numpy as np

from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._values import are_numbers
from jaxsched.io.shops._columns import Lines, counts_up
from jaxsched.toolbox._headings import names_one

_PLURALS = {"due": "due dates", "weight": "weights", "release": "release dates"}
_SYMBOLS = {"d": "due", "w": "weight", "r": "release"}
# Where a heading has words of several groups, the last group wins.
_SURE = (("weight", words.WEIGHT), ("due", words.DUE), ("release", words.RELEASE))
_LIKELY = (("release", words.RELEASING), ("due", words.DELIVERY))
_ANY_HINT = words.Words(" ".join(group.words for _, group in (*_SURE, *_LIKELY)))
_SAMPLE_JOBS = 1000


def hinted(
    lines: Lines, unknown: list[int], taken: set[str], layout: str | None, doubts: list[str]
) -> dict[int, str]:
    """Return the meaning of each of the lines `unknown` whose heading hints at one, if its values agree.

    Other lines have the meanings `taken` already.
    """
    headings = {i: x for i in unknown if (x := lines.headings[i]) and not names_one(x)}
    headings = {i: x for i, x in headings.items() if _ANY_HINT.are_in(x)}
    # "Weight check" is a station.
    headings = {i: x for i, x in headings.items() if not _names_a_station(x)}
    sure = {i: name for i, x in headings.items() for name, group in _SURE if _says_only(x, group)}
    groups = (*_LIKELY, *_SURE)
    likely = {i: name for i, x in headings.items() for name, group in groups if group.are_in(x)}
    likely |= {} if layout == "jobs" else _symbols(lines, unknown)
    hints = {i: x for i, x in (likely | sure).items() if are_numbers(lines.cells[i]).all()}
    machines = [i for i in unknown if i not in hints]
    found: dict[int, str] = {}
    for line, meaning in hints.items() if machines else ():
        column, plural = f"the column {lines.title(line)!r}", _PLURALS[meaning]
        is_free = meaning not in (*taken, *found.values())
        if is_free and line in sure:
            found[line] = meaning
        elif is_free and _agrees(lines, line, meaning, machines):
            found[line] = meaning
            doubts.append(
                f"{column} was read as the {plural}; the role {meaning} confirms that, and if it is "
                "a machine, name all as the times"
            )
        else:
            doubts.append(
                f"{column} was read as a machine; give it the role {meaning} if it holds {plural}, "
                "or name all the times to confirm that"
            )
    return found


def _names_a_station(heading: str) -> bool:
    return words.STATION.are_in(words.DUE.taken_from(heading))  # But "Ship by" does not.


def _says_only(heading: str, group: words.Words) -> bool:
    if not group.are_in(heading):
        return False
    rest = words.PROCESSING.taken_from(words.TIME.taken_from(group.taken_from(heading)))
    return all(len(word) < 3 or word in ("date", "job", "order") for word in rest.split())


def _symbols(lines: Lines, unknown: list[int]) -> dict[int, str]:
    """Return the meanings of the textbooks' d, w and r, unless the machines have such letters too."""
    letters = {i: re.sub(r"_?[ij]$", "", lines.headings[i] or "") for i in unknown}
    symbols = {i: _SYMBOLS[x.lower()] for i, x in letters.items() if x.lower() in _SYMBOLS}
    others = [lines.headings[i] or "" for i in unknown if i not in symbols]
    cases = {x.isupper() for x in others if len(x) == 1}
    if len(symbols) == 1 and all(re.search(r"\d", x) for x in others):
        return {}  # `meanings` has its own rule for a stranger among numbered machines.
    return {i: name for i, name in symbols.items() if letters[i].isupper() not in cases}


def _agrees(lines: Lines, line: int, meaning: str, machines: list[int]) -> bool:
    sample = lines._replace(cells=lines.cells[:, :_SAMPLE_JOBS])
    values = sample.numbers([line], meaning)[0]
    if meaning == "due":  # Tight ones too leave most jobs the time that they need.
        work = sample.numbers(machines, "time").sum(0, float)
        return bool(np.median(values) >= np.median(work))
    return meaning == "weight" or values.min() == 0 or len(lines.title(line)) <= 3


def strangers(lines: Lines, times: list[int], values: np.ndarray) -> list[str]:
    """Return doubts about lines that only their `values`, `[jobs, machines]`, set apart from machines."""
    doubts, sample = [], values[:_SAMPLE_JOBS].astype(float)
    # Nobody puts due dates between two machines, but weights may follow them.
    edges = {0, len(times) - 1, *[len(times) - 2] * bool(sample[:, -1].max() <= 10)}
    for at in sorted(edges) if len(times) > 1 else ():
        heading, others = lines.headings[times[at]], np.delete(sample, at, 1)
        if _is_named_as_machine(heading, [lines.headings[i] for i in times[:200]]):
            continue
        title = f"the column {lines.title(times[at])!r}" if heading else lines.title(times[at])
        advice = "or ignore it, or name all the times to confirm that"
        column = sample[:, at]
        if heading and len(sample) > 3 and counts_up(lines.texts(times[at])):
            doubts.append(f"{title} counts up, but was read as a machine; make it the id, {advice}")
        elif _spans_the_schedule(column, others) or (heading and _covers_each_job(column, others)):
            doubts.append(
                f"{title} exceeds the jobs' other times together, as due dates do, but was read as "
                f"a machine; give it the role due, {advice}"
            )
    return doubts


def _is_named_as_machine(heading: str | None, headings: list[str | None]) -> bool:
    """Return whether it has a word for a machine, or is in a series such as A, B, C or Line A, Line B."""
    if not heading:
        return False
    if len(heading) == 1 and heading.isascii():
        return sum(len(x or "") == 1 for x in headings) > 1
    own = set(words.words_of(heading).split())
    in_series = all(own & set(words.words_of(x or "").split()) for x in headings)
    return in_series or bool(re.search(r"\d", heading)) or words.STATION.are_in(heading)


def _covers_each_job(column: np.ndarray, others: np.ndarray) -> bool:
    """Return whether it exceeds each job's work. Of two machines one is often slower, so it takes three."""
    work = others.sum(1)
    if len(work) < 3 or others.shape[1] < 2 or not (column >= work).all():
        return False
    return bool(column.sum() > 1.5 * work.sum() and column.max() >= others.sum(0).max() / 2)


def _spans_the_schedule(column: np.ndarray, others: np.ndarray) -> bool:
    """Return whether it grows with the number of jobs, as due dates do and a slow machine's times do not."""
    if len(column) < 10 or np.mean(column >= others.sum(1)) < 0.9:
        return False
    return bool(column.mean() > max(8 * others.mean(0).max(), others.sum(0).max() / 3) > 0)
