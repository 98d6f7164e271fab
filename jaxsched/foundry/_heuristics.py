"""A plan for a foundry."""

import numpy as np

from jaxsched.core._abilities import offered
from jaxsched.core._clock import Clock
from jaxsched.core._problem import Problem
from jaxsched.foundry._abilities import CoreShop
from jaxsched.toolbox._numbers import WrongKind


def earliest_due_date(foundry: Problem) -> np.ndarray:
    """Return a plan that puts lots by due date, each in the open span where it finishes nearest that date.

    If that leaves a lot without room, all are wanted earlier and earlier until they fit.
    """
    return earliest_due_date_in_time(foundry, Clock())


def earliest_due_date_in_time(foundry: Problem, clock: Clock) -> np.ndarray:
    if not isinstance(foundry, Problem) or not (dispatch := offered(foundry, CoreShop)):
        kind = type(foundry).__name__
        raise WrongKind(f"as its foundry, this heuristic needs a Foundry, not a {kind}")
    return dispatch.by_due_date(clock.is_over)
