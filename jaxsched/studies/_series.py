"""What the tables, the tests, the charts and the export of a study are made from."""

import collections
import math
from typing import NamedTuple

import numpy as np

from jaxsched.core._front import Front
from jaxsched.studies._curves import Outcome


class Series(NamedTuple):
    """The finished runs of one contender on one instance."""

    instance: str
    label: str  # Of the contender.
    columns: dict[str, object]  # Its name, and the settings that vary.
    best_known: int | float | None
    runs: list[tuple[int, Outcome]]  # With their seeds.
    is_timed: bool = False
    reference: int | float | None = None  # What a gap is to, with one objective.
    reference_point: tuple[float, ...] | None = None  # With several objectives, like the next.
    hypervolumes: list[float] | None = None  # For each run.

    @property
    def scores(self) -> list[float]:
        """What its runs are compared by. Less is better."""
        if self.hypervolumes is None:
            return [outcome.cost for _, outcome in self.runs]
        return [-volume for volume in self.hypervolumes]

    @property
    def heading(self) -> dict[str, object]:
        """How each of its rows begins."""
        return {"instance": self.instance} | self.columns


def with_references(series: list[Series]) -> list[Series]:
    """Return `series` with each instance's best known value, or else the best that any run has found."""
    found = collections.defaultdict[str, list[float]](list)
    for x in series:
        found[x.instance] += [run.cost for _, run in x.runs if run.front is None]
    least = {name: min(filter(math.isfinite, costs), default=None) for name, costs in found.items()}
    return [
        x._replace(reference=least[x.instance] if x.best_known is None else x.best_known)
        for x in series
    ]


def with_hypervolumes(series: list[Series]) -> list[Series]:
    """Return `series` with the hypervolumes of their fronts, to one reference point for each instance."""
    fronts = [[run.front for _, run in x.runs if run.front is not None] for x in series]
    by_instance = collections.defaultdict[str, list[Front]](list)
    for x, own in zip(series, fronts, strict=True):
        by_instance[x.instance] += own
    points = {name: _reference_point(every) for name, every in by_instance.items() if every}
    return [
        x._replace(
            reference_point=points[x.instance],
            hypervolumes=[front.hypervolume(points[x.instance]) for front in own],
        )
        if own
        else x
        for x, own in zip(series, fronts, strict=True)
    ]


def _reference_point(fronts: list[Front]) -> tuple[float, ...]:
    """Return the point a tenth of their range beyond the worst costs, so that a front's ends count too."""
    costs = np.concatenate([front.costs for front in fronts]).astype(float)
    columns = (x[np.isfinite(x)].tolist() or [0.0] for x in costs.T)
    return tuple(max(x) + ((max(x) - min(x)) / 10 or 1) for x in columns)
