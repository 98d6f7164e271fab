"""The sequence in which each job visits the machines. In a flow shop, all agree."""

import graphlib
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jaxsched.io.cells import _vocabulary as words
from jaxsched.io.cells._values import as_whole, is_number
from jaxsched.io.shops._columns import Lines

Routes = Mapping[str, Sequence[str]]  # The machines that each job visits.

JOB_SHOP = "so it is a job shop"

_STEP = re.compile(r"\D{0,20}(?:\d{1,9}\D{1,9})?(\d{1,9})")  # Such as 2, Op20 or J1-2.
_ARROW = re.compile(r"[-=]?>|[-,;/|→–]")
_SAMPLE_JOBS = 200


def rows_by_job(jobs: Sequence[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, job in enumerate(jobs):
        rows.setdefault(job, []).append(row)
    return rows


def numbers_in(lines: Lines, line: int) -> list[int] | None:
    """Return the values of `line`, if each is the number of a step."""
    texts = lines.texts(line)
    numbers: dict[str, int] = {}
    for text in set(texts):
        match = None if is_number(text) else _STEP.fullmatch(text)
        if (number := as_whole(match[1] if match else text)) is None:
            return None
        numbers[text] = number
    return [numbers[text] for text in texts]


def steps_in(lines: Lines, line: int, rows: Mapping[str, list[int]]) -> list[int] | None:
    """Return the values of `line`, if it numbers the operations within each job."""
    if (steps := numbers_in(lines, line)) is None:
        return None
    by_job = {tuple(steps[row] for row in own) for own in rows.values()}
    if any(len(set(own)) < len(own) for own in by_job) or len(rows) == len(steps):
        return None
    if words.STEP.are_in(lines.headings[line] or ""):
        return steps
    if re.match(r"op(er\w*)?\b", words.words_of(lines.title(line))) and all(
        max(own) - min(own) == len(own) - 1 for own in by_job
    ):
        return steps  # Such as O11, O12 and O21, O22.
    counts = any(
        all(sorted(own) == list(range(first, first + by * len(own), by)) for own in by_job)
        for first, by in ((0, 1), (1, 1), (10, 10))
    )
    # In a few rows, any small numbers may happen to be 1 and 2 in some sequence.
    is_evident = len(steps) > 7 or all(list(own) == sorted(own) for own in by_job)
    return steps if counts and (is_evident or "oper" in lines.title(line).lower()) else None


def doubts_of_steps(lines: Lines, jobs: Sequence[str], times: list[int]) -> list[str]:
    """Return a doubt if a matrix in which jobs recur may be the long form under other headings."""
    rows = rows_by_job(jobs)
    if not 1 < len(rows) <= len(jobs) / 1.5:
        return []
    return [
        f"the column {lines.title(line)!r} numbers each job's rows, but was read as a machine; for a "
        "row for each operation, name the id, the machine and the duration"
        for line in times[:4]
        if steps_in(lines, line, rows)
    ][:1]


def conflict(routes: Routes) -> str | None:
    """Return what keeps the routes from being parts of one sequence, if anything does."""
    try:
        _sorter(routes.values()).prepare()
    except graphlib.CycleError as error:
        first_job: dict[tuple[str, str], str] = {}
        for job, route in routes.items():
            for leg in itertools.pairwise(route):
                first_job.setdefault(leg, job)
        legs = list(itertools.pairwise(error.args[1]))[:4]
        return " and ".join(f"job {first_job[a, b]} visits {a} before {b}" for a, b in legs)
    return None


def in_tiers(routes: Routes) -> list[list[str]]:
    """Return the machines in the routes' sequence. Those of one tier could stand either way round."""
    sorter, tiers = _sorter(routes.values()), []
    sorter.prepare()
    while ready := sorter.get_ready():
        tiers.append(list(ready))
        sorter.done(*ready)
    return tiers


def _sorter(routes: Iterable[Sequence[str]]) -> graphlib.TopologicalSorter[str]:
    sorter = graphlib.TopologicalSorter[str]()
    for route in dict.fromkeys(map(tuple, routes)):
        sorter.add(route[0])
        for before, after in itertools.pairwise(route):
            sorter.add(after, before)
    return sorter


def refuse_named_routes(lines: Lines, unused: list[int], machines: Sequence[str]) -> None:
    """Refuse conflicting routes beside a matrix, in one cell or in a column for each operation."""
    texts = [i for i in unused[:_SAMPLE_JOBS] if lines.is_text(i)]
    cells = lines.cells[texts, :_SAMPLE_JOBS]
    known = {*machines, *map(str, range(len(machines) + 1))}
    for line, column in zip(texts, cells.tolist(), strict=True):
        routes = [[name.strip() for name in _ARROW.split(cell)] for cell in column]
        routes = [x if known.issuperset(x) else x[0].split() for x in routes]
        if all(x and known.issuperset(x) and len(set(x)) == len(x) for x in routes):
            _refuse(routes, f"the column {lines.title(line)!r}", "ignore it")
    for start in range(len(texts) - len(machines) + 1) if len(machines) > 1 else ():
        routes = cells[start : start + len(machines)].T.tolist()
        if all(len(set(x)) == len(x) and set(x) == set(routes[0]) for x in routes):
            _refuse(routes, f"the columns from {lines.title(texts[start])!r} on", "ignore them")


def refuse_numbered_routes(values: np.ndarray, headings: Sequence[str]) -> None:
    """Refuse conflicting machine numbers before or after each time, or in a matrix beside or under them."""
    jobs, width = values.shape
    halves = [(values[jobs // 2 :], values[: jobs // 2])] * (jobs % 2 == 0 and width > 2)
    if width % 2 == 0:
        left, right = np.hsplit(values, 2)
        pairs = values[:, ::2], values[:, 1::2]
        halves += [pairs, pairs[::-1], (right, left), (left, right)]
    is_headed = any(all(map(words.WORKPLACE.are_in, headings[i::2])) for i in (0, 1))
    for routes, times in halves:
        count = routes.shape[1]
        # Times that are as small as the machines' numbers could look so by chance.
        is_evident = routes.size > 5 and times.max() > count + (2 if routes.size < 9 else 1)
        if count < 2 or routes.max() > count or not (is_evident or is_headed):
            continue
        numbers = np.sort(routes, 1)
        if (numbers == np.arange(count) + numbers[0, 0]).all():
            names = [[f"machine {x:g}" for x in row] for row in routes[:_SAMPLE_JOBS].tolist()]
            _refuse(names, "the columns that number the machines", "pass layout='jobs'")


def _refuse(routes: list[list[str]], source: str, remedy: str) -> None:
    if found := conflict({str(job): route for job, route in enumerate(routes, 1)}):
        raise ValueError(
            f"by {source}, {found}, {JOB_SHOP}. Give it a row for each operation, with the headings "
            f"job, step, machine and time; or, to read it as a flow shop, {remedy}"
        )
