"""A finished run, and the generations that its curve keeps.

They are spaced as floats are: all of the first, and then equally many in each doubling. So the kept
generations depend on the length of the run alone, and not on its batch or its chunks.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.core._front import Front
from jaxsched.search._history import Columns
from jaxsched.storage import _archive

COLUMNS = ("generation", "evaluations", "best")
MOST_POINTS = 200
_FINEST = 6  # Leading bits of a generation's number.


class Outcome(NamedTuple):
    cost: int | float
    best: np.ndarray
    first_worst: float  # In the first population.
    curve: Columns  # Its last row is the end of the run.
    front: Front | None = None


def last_before_mark(generation: Array) -> Array:
    """Return, on the device, the generation before the next one that a curve may keep."""
    return generation | ((1 << jnp.maximum(0, 32 - _FINEST - lax.clz(generation))) - 1)


def are_marks(generations: np.ndarray, bits: int = _FINEST) -> np.ndarray:
    lengths = np.frexp(generations)[1]
    return generations % (1 << np.maximum(0, lengths - bits)) == 0


def thinned(curve: Columns) -> Columns:
    generations = curve["generation"]
    choices = (
        are_marks(generations, bits) | (generations == generations[-1])
        for bits in range(_FINEST, 0, -1)
    )
    kept = next(x for x in choices if x.sum() <= MOST_POINTS)
    return {name: column[kept] for name, column in curve.items()}


def packed(outcomes: Mapping[int, Outcome]) -> _archive.Arrays:
    """Return as arrays the runs of one algorithm on one problem, which are given by their seeds."""
    costs, bests, worsts, curves, fronts = zip(*outcomes.values(), strict=True)
    arrays = {
        "seeds": np.array(list(outcomes), np.uint64),
        "costs": np.array(costs),
        "bests": np.stack(bests),
        "first_worsts": np.array(worsts),
        "points": np.array([len(curve["generation"]) for curve in curves]),
    }
    joined = {name: np.concatenate([curve[name] for curve in curves]) for name in curves[0]}
    if fronts[0] is not None:
        arrays |= {
            "objectives": np.array(fronts[0].objectives),
            "front_sizes": np.array(list(map(len, fronts))),
            "front_costs": np.concatenate([x.costs for x in fronts]),
            "front_individuals": np.concatenate([x.individuals for x in fronts]),
        }
    return arrays | _archive.group("curves", joined)


def unpacked(arrays: _archive.Arrays) -> dict[int, Outcome]:
    ends, joined = arrays["points"].cumsum(), _archive.ungroup("curves", arrays)
    if any(len(joined[name]) != ends[-1] for name in (*COLUMNS, *joined)):
        raise ValueError("its curves have the wrong length")
    parts = map(slice, ends - arrays["points"], ends)
    curves = [{name: column[part] for name, column in joined.items()} for part in parts]
    fields = arrays["costs"].tolist(), arrays["bests"], arrays["first_worsts"].tolist(), curves
    outcomes = map(Outcome._make, zip(*fields, _fronts(arrays), strict=True))
    return dict(zip(arrays["seeds"].tolist(), outcomes, strict=True))


def _fronts(arrays: _archive.Arrays) -> list[Front | None]:
    if "objectives" not in arrays:
        return [None] * len(arrays["seeds"])
    ends, objectives = arrays["front_sizes"].cumsum(), tuple(arrays["objectives"].tolist())
    parts = (np.split(arrays[name], ends)[:-1] for name in ("front_costs", "front_individuals"))
    return [Front(costs, rows, objectives) for costs, rows in zip(*parts, strict=True)]
