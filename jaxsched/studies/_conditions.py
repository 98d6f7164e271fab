"""What every run on one instance is given: its budget, and the individuals that it starts from."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxsched.core._algorithm import Algorithm, Initial, starting_rows
from jaxsched.core._problem import Problem
from jaxsched.search._result import Result, starting_point
from jaxsched.search._stop import StopRules
from jaxsched.storage._identity import BUDGET, INITIAL, Identity
from jaxsched.toolbox import _checks

Budget = float | Callable[[Problem], float] | None
Start = Initial | Result | Callable[[Problem], Initial | Result]


class Conditions(NamedTuple):
    rules: StopRules
    initial: np.ndarray | None = None  # `[count, *shape]`

    @property
    def is_timed(self) -> bool:
        return self.rules.seconds is not None

    def identity(self, device_kind: str) -> Identity:
        """Return what a stored run must have had too. A time means another budget on another device."""
        budget = budget_in_words(vars(self.rules)) + f" on {device_kind}" * self.is_timed
        rows = self.initial
        start = None if rows is None else hashlib.sha256(rows.tobytes()).hexdigest()[:16]
        return {BUDGET: budget, INITIAL: start}


def budget_in_words(rules: Mapping[str, object]) -> str:
    given = (x for x in ("generations", "evaluations", "seconds") if rules.get(x) is not None)
    return ", ".join(f"{name}={rules[name]}" for name in given)


def conditions_for(
    name: str, problem: Problem, algorithm: Algorithm, budgets: Mapping[str, Budget], initial: Start
) -> Conditions:
    """Return the conditions of one instance. Its heuristics run here, once for all algorithms and seeds."""
    if all(budget is None for budget in budgets.values()):
        raise _checks.WrongKind("a study needs a budget: give generations, evaluations or seconds")
    try:
        limits = {x: _for(problem, x, budget) for x, budget in budgets.items()}
        rules = StopRules(**limits)
        if rules.seconds is not None and not math.isfinite(rules.seconds):
            raise ValueError(f"seconds must be finite, not {rules.seconds}")
        rules.seconds = None if rules.seconds is None else float(rules.seconds)
        given = starting_point(problem, _for(problem, "initial", initial))
        rows = None if given is None else starting_rows(algorithm, problem, given)
    except (TypeError, ValueError) as error:
        error.add_note(f"This is for the instance {name}.")
        raise
    return Conditions(rules, None if rows is None else np.asarray(rows, np.int32))


def _for(problem: Problem, name: str, given: Any) -> Any:
    if not callable(given):
        return given
    _checks.takes(name, given, "problem")
    if (value := given(problem)) is None and name != "initial":
        raise _checks.WrongKind(f"{name} must return a number for each problem, not None")
    is_count = name in ("generations", "evaluations") and isinstance(value, float)
    return math.ceil(value) if is_count and math.isfinite(value) else value
