"""Checking what a search is about to report: is it valid, and does it cost what the search says?"""

import warnings
from contextlib import nullcontext
from typing import NoReturn

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.breeding._public import unchecked
from jaxsched.core import _problem
from jaxsched.core._abilities import Beam, Insertion, Moves, Start, is_replaced
from jaxsched.core._algorithm import Algorithm, settings_of
from jaxsched.core._derived import prepared
from jaxsched.core._front import Front, front_of
from jaxsched.core._front_archive import Archive
from jaxsched.core._objective import each_of
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, cost_shape, fault_finder, has_own_cost
from jaxsched.core._subclasses import replaced
from jaxsched.devices._placement import on_cpu
from jaxsched.devices.codegen._threads import generating
from jaxsched.sampling import _random
from jaxsched.search._history import Run
from jaxsched.toolbox._arrays import jit

_BLOCK = 32  # Many rows are scored so many at a time, so that their number compiles nothing.
_IMPURE = (
    "a cost of {} that depends on more than the individual and the problem's arrays, such as random "
    "numbers, a label or a global variable"
)


class Audit:
    """Checks each new best of one search as it comes, so that a fault costs little time."""

    def __init__(self, problem: Problem, algorithm: Algorithm) -> None:
        self._problem, self._algorithm = problem, algorithm
        self._checked, self._cost = b"", 0.0

    def check(self, run: Run) -> None:
        """Raise unless the best is right, or has the worst cost there is because none is valid yet."""
        if not (replaced(self._problem).rule and is_worst(run.summary.best_cost)):
            self.cost_of(run)

    def cost_of(self, run: Run) -> int | float:
        best, cost = run.summary.best, run.summary.best_cost
        key = best.tobytes() + cost.tobytes()
        if key != self._checked:
            self._cost = confirmed(self._problem, self._algorithm, best, cost).item()
            self._checked = key
        return self._cost

    def front_of(self, archive: Archive) -> Front:
        """Return the front, checked point by point by the program that has checked the best."""
        front = front_of(archive, each_of(self._problem.objective))
        for individual, costs in zip(front.individuals, front.costs, strict=True):
            confirmed(self._problem, self._algorithm, individual, costs)
        return front


def confirmed(
    problem: Problem, algorithm: Algorithm, rows: np.ndarray, reported: np.ndarray
) -> np.ndarray:
    """Return the true costs of one individual or many, or raise a `ValueError` with the likely cause.

    Of several objectives, `reported` has all or the first.
    """
    each, fault_of = rows.reshape(-1, *problem.shape), fault_finder(problem)
    is_many = rows.ndim > len(problem.shape)
    for row, cost in zip(each, reported if is_many else reported[None], strict=True):
        if fault := fault_of(row):
            _refuse_invalid(problem, algorithm, fault, is_worst(cost.flat[0]))
    may_generate = generating.value and not on_cpu(problem)
    with generating(False) if may_generate else nullcontext():  # No kernel may vouch for itself.
        costs, same = _scored_again(problem, rows, reported)
    is_open = may_generate and has_own_cost(problem) and not same.all()
    if is_open and _scored_again(problem, rows, reported)[1].all():
        warnings.warn(
            f"the cost of {type(problem).__name__} differs between its generated GPU kernel and the wide "
            "form, as it may where it rounds or compares floats. The search has followed the kernel, and "
            "the cost reported is the wide form's; with JAXSCHED_GENERATE=0 it follows that too",
            RuntimeWarning,
            stacklevel=2,
        )
        return costs
    for index in np.flatnonzero(~same):
        row = each[index * len(each) // same.size]
        causes = _suspects(problem, algorithm, (Insertion,))
        if has_own_cost(problem):
            causes.append(_IMPURE.format(type(problem).__name__))
        if may_generate:
            causes.append("a generated GPU kernel: please report it, and set JAXSCHED_GENERATE=0")
        raise ValueError(
            f"{type(algorithm).__name__} reports the cost {reported.flat[index]} for an individual "
            f"that evaluate scores as {costs.flat[index]}. {_likely(causes)}. The individual is "
            f"{np.array2string(row, separator=', ', max_line_width=10**6)}"
        )
    return costs


def _scored_again(
    problem: Problem, rows: np.ndarray, reported: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the costs, and which of them are as `reported`."""
    try:
        is_many = rows.ndim > len(problem.shape)
        costs = _in_blocks(problem, rows) if is_many else np.asarray(problem.evaluate(rows))
    except (RuntimeError, ValueError) as error:
        if "KeyboardInterrupt" in str(error):  # Inside a user's `pure_callback`.
            raise KeyboardInterrupt from None
        raise
    costs = without_nan(problem, costs)
    costs = costs[..., 0] if costs.ndim > reported.ndim else costs
    same = agree(problem, costs, reported, 0)
    if not same.all() and costs.dtype.kind not in "iu":
        # A sum with both signs may end near zero. Its rounding goes with the size of other costs.
        others = np.asarray(_random_costs(prepared(problem), _random.key_from(0)))
        same = agree(problem, costs, reported, usual_size(others))
    return costs, same


def agree(problem: Problem, costs: np.ndarray, reported: np.ndarray, scale: float) -> np.ndarray:
    if jnp.issubdtype(costs.dtype, jnp.integer) and jnp.issubdtype(reported.dtype, jnp.integer):
        return costs == reported
    floats = (x.dtype for x in (costs, reported) if jnp.issubdtype(x.dtype, jnp.floating))
    tolerance = max(_problem.tolerance_of(problem), *(4 * float(jnp.finfo(x).eps) for x in floats))
    return np.isclose(costs.astype(float), reported.astype(float), tolerance, tolerance * scale)


def usual_size(costs: np.ndarray) -> float:
    return float(np.median(np.abs(np.nan_to_num(costs.astype(float), posinf=0, neginf=0))))


def without_nan(problem: Problem, costs: np.ndarray) -> np.ndarray:
    """Return `costs` as a search counts them: a NaN in one objective is the worst there is in all."""
    if costs.dtype.kind in "iu":
        return costs
    is_nan = costs != costs
    is_nan = is_nan.any(-1, keepdims=True) if cost_shape(problem) else is_nan
    return np.where(is_nan, np.inf, costs).astype(costs.dtype)


def is_worst(cost: np.ndarray) -> bool:
    return bool(cost == (np.iinfo(cost.dtype).max if cost.dtype.kind in "iu" else np.inf))


@jit()
def _random_costs(problem: Problem, key: Array) -> Array:
    return score(problem, _problem.drawn(problem, _random.from_user(key), _BLOCK))


def _in_blocks(problem: Problem, rows: np.ndarray) -> np.ndarray:
    rows = rows.reshape(-1, *problem.shape)
    blocks = np.resize(rows, (-(-len(rows) // _BLOCK), _BLOCK, *problem.shape))
    return np.concatenate([np.asarray(problem.evaluate(block)) for block in blocks])[: len(rows)]


def _refuse_invalid(problem: Problem, algorithm: Algorithm, fault: str, unscored: bool) -> NoReturn:
    name, searcher = type(problem).__name__, type(algorithm).__name__
    if unscored and replaced(problem).rule:
        raise ValueError(
            f"{searcher} found nothing that {name} takes for valid ({fault}): give {name} a method "
            "sample(key, size) that keeps its rule, or pass a valid individual as initial="
        )
    causes = _suspects(problem, algorithm, (Start, Beam, Moves))
    causes += [f"{name}.{hook}" for hook in ("sample", "draw") if hook in replaced(problem).members]
    causes += [
        f"a rule in {name}.{hook} that JAX cannot trace, so that the search cannot keep it"
        for hook in ("is_valid", "fault")
        if hook in replaced(problem).members and not (hook == "fault" and replaced(problem).rule)
    ]
    raise ValueError(f"the best that {searcher} found is not valid: {fault}. {_likely(causes)}")


def _suspects(problem: Problem, algorithm: Algorithm, abilities: tuple[type, ...]) -> list[str]:
    """Return, in words, the code of a user's own that takes part."""
    found = [
        f"the {name} {getattr(x, '__name__', x)}"
        for name, setting in settings_of(algorithm).items()
        for x in (setting if isinstance(setting, tuple) else (setting,))
        if callable(x) and unchecked(x) is x
    ]
    if replaced(algorithm).is_users:
        found.append(f"a step of {type(algorithm).__name__} that mixes up individuals and costs")
    own = (ability for ability in abilities if is_replaced(problem, ability))
    return found + [f"the ability {x.__name__} of {type(problem).__name__}" for x in own]


def _likely(causes: list[str]) -> str:
    return f"The likely cause is {', or '.join(causes) or 'a fault in jaxsched: please report it'}"
