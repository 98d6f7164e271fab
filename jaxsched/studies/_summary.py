"""The table that papers print: mean gaps and ranks, by the size of the instances."""

import collections
from collections.abc import Hashable, Mapping

import numpy as np

from jaxsched.core._problem import Problem, jobs_in
from jaxsched.search._result import gap_to
from jaxsched.studies._series import Series
from jaxsched.studies._table import Table, columns_of

ALL = "all"
_COLUMNS = ("size", "instances", "rank")  # Those that a study's other tables lack.


def size_of(problem: Problem) -> str:
    """Return jobs x machines for a problem that has such `times`, also a user's; or else its jobs."""
    jobs, inner = jobs_in(problem), getattr(problem, "problem", problem)
    shape: tuple[int, ...] = getattr(
        getattr(inner, "times", getattr(inner, "lower", None)), "shape", ()
    )
    if shape[1:] and getattr(routes := getattr(inner, "routes", ()), "shape", None) == shape:
        return f"{shape[0]}x{int(np.max(routes)) + 1}"  # A job shop's order is of its operations.
    return f"{jobs}x{shape[1]}" if len(shape) == 2 and shape[0] == jobs else str(jobs)


def summary(series: list[Series], groups: Mapping[str, Hashable]) -> Table:
    """Return the rows of each of the instances' `groups`, in the sequence in which they come, and of all."""
    by_instance = collections.defaultdict(list)
    for x in series:
        by_instance[x.instance].append(x)
    members = collections.defaultdict[tuple[Hashable, ...], list[tuple[Series, float, float]]](list)
    figures = [
        row
        for own in by_instance.values()
        for row in zip(own, _gaps(own), _ranks(own), strict=True)
    ]
    for row in figures:
        members[groups[row[0].instance], row[0].label].append(row)
    for row in figures:
        members[ALL, row[0].label, ALL].append(row)  # A group of the user's may be called so too.
    rows = []
    for (group, *_), own in members.items():
        each, gaps, ranks = zip(*own, strict=True)
        names = {f"setting_{x}" if x in _COLUMNS else x: y for x, y in each[0].columns.items()}
        counts = {"instances": len(each), "runs": sum(len(x.runs) for x in each)}
        rows.append({"size": group} | names | counts | {"gap": _mean(gaps), "rank": _mean(ranks)})
    return Table(columns_of(rows))


def _gaps(series: list[Series]) -> list[float]:
    """Return each contender's mean gap on one instance, or NaN if there is nothing to take it to."""
    means = [np.mean(x.scores).item() for x in series]
    if series[0].hypervolumes is None:
        gaps = (gap_to(x.reference, mean) for x, mean in zip(series, means, strict=True))
        return [np.nan if gap is None else gap for gap in gaps]
    best = min(min(x.scores) for x in series)
    return [1 - mean / best if best else np.nan for mean in means]


def _ranks(series: list[Series]) -> list[float]:
    """Return each contender's mean rank on one instance, over the seeds that all have."""
    from scipy import stats  # It takes half a second.

    scores = [
        {seed: score for (seed, _), score in zip(x.runs, x.scores, strict=True)} for x in series
    ]
    blocks = [[x[seed] for x in scores] for seed in scores[0] if all(seed in x for x in scores)]
    return stats.rankdata(blocks, axis=1).mean(0).tolist() if blocks else [np.nan] * len(series)


def _mean(values: tuple[float, ...]) -> float | None:
    known = [x for x in values if not np.isnan(x)]
    return sum(known) / len(known) if known else None
