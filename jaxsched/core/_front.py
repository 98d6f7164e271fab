"""A Pareto front as users get it."""

import dataclasses
import os

import numpy as np
from jax.typing import ArrayLike

from jaxsched.breeding._hypervolume import hypervolume, non_dominated
from jaxsched.core._display import table_html
from jaxsched.core._exports import csv_text, json_text
from jaxsched.core._front_archive import Archive
from jaxsched.core._objective import in_words
from jaxsched.core._problem import plural
from jaxsched.toolbox import _checks

_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Front:
    """Individuals of which none is at least as good as another in every objective.

    `costs` is `[points, objectives]`, sorted by the first objective and then by the others, and
    `individuals` has a row for each point. `objectives` names the columns.

    >>> import jaxsched as js
    >>> shop = js.FlowShop([[1, 9], [2, 1], [3, 1]], objective=("makespan", "flow_time"))
    >>> front = js.solve(shop, js.NSGA2(16), generations=5).front
    >>> front.costs.tolist(), front.individuals[-1].tolist()
    ([[12, 33], [13, 28], [15, 24]], [1, 2, 0])
    >>> front.hypervolume([16, 34])
    23.0
    """

    costs: np.ndarray
    individuals: np.ndarray
    objectives: tuple[str, ...]

    def hypervolume(self, reference: ArrayLike | list[float] | tuple[float, ...]) -> float:
        """Return the volume between the front and `reference`, which has a cost for each objective.

        More is better. A point that is not below `reference` in every objective adds nothing.
        """
        return hypervolume(self.costs, _checked_reference(reference, self.objectives))

    def to_dict(self) -> dict[str, list[object]]:
        """Return a column for each objective, and "individual", whose numbers are joined by spaces."""
        columns = dict(zip(self.objectives, self.costs.T.tolist(), strict=True))
        rows: list[object] = [" ".join(map(str, row.ravel().tolist())) for row in self.individuals]
        return columns | {"individual" + "_" * ("individual" in columns): rows}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV text, and write it to `path` if given."""
        return csv_text(self.to_dict(), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return JSON text with each point's "costs" and "individual", and write it to `path` if given."""
        document = {"format": "jaxsched-front", "version": _VERSION, "objectives": self.objectives}
        return json_text(document | {"points": points_of(self)}, path)

    def _repr_html_(self) -> str:
        return table_html({name: self.to_dict()[name] for name in self.objectives}, repr(self))

    def __len__(self) -> int:
        return len(self.costs)

    def __repr__(self) -> str:
        return f"Front({plural(len(self), 'point')} of {in_words(self.objectives)})"


def points_of(front: Front) -> list[dict[str, object]]:
    """Return the points for JSON, with None for a cost that is not finite."""
    costs = np.where(np.isfinite(front.costs), front.costs.astype(object), np.array(None)).tolist()
    pairs = zip(costs, front.individuals.tolist(), strict=True)
    return [{"costs": point, "individual": individual} for point, individual in pairs]


def _checked_reference(reference: object, objectives: tuple[str, ...]) -> np.ndarray:
    wanted = f"reference must be a finite number for each of {in_words(objectives)}"
    try:
        point = np.asarray(reference)
    except ValueError:
        point = np.array(None)
    if point.dtype.kind not in "iuf":
        raise _checks.WrongKind(f"{wanted}, not {reference!r:.60}")
    if point.shape != (len(objectives),) or not np.isfinite(point).all():
        raise ValueError(f"{wanted}, not {reference!r:.60}")
    return point.astype(float)


def front_of(archive: Archive, objectives: tuple[str, ...]) -> Front:
    """Return the `Front` in `archive`, which is that of all islands together if it has an axis of them."""
    individuals, costs, size = map(np.asarray, archive)
    filled = np.arange(costs.shape[-2]) < size[..., None]
    kept = non_dominated(costs[filled])
    return Front(costs[filled][kept], individuals[filled][kept], objectives)
