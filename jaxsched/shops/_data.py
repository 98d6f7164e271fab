"""From a shop's arguments to dtypes that hold its costs."""

from typing import Any

import numpy as np

from jaxsched.shops._objectives import NEEDS_DUE, WEIGHTED
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._numbers import Numbers


def checked_dates(
    objective: str, jobs: int, due: object, weights: object
) -> tuple[Numbers | None, Numbers | None]:
    """Due dates and weights. Where weights may matter, they are 1 unless given."""
    if due is None and objective in NEEDS_DUE:
        raise ValueError(f'objective "{objective}" needs due dates: pass due=')
    if weights is None and (due is not None or objective in WEIGHTED):
        weights = np.ones(jobs, np.int32)
    return (
        None if due is None else _checks.numbers("due", due, {"job": jobs}, signed=True),
        None if weights is None else _checks.numbers("weights", weights, {"job": jobs}),
    )


def in_cost_dtypes(
    objective: str, longest: float | None, timing: Timing, values: Numbers, due: Any, weights: Any
) -> tuple[Timing, Any, Any]:
    """The data in the dtypes to compute with. `values` stands for all of `timing`."""
    jobs, what = len(timing.times), f"the {objective.replace('_', ' ')}"
    if objective not in (*NEEDS_DUE, *WEIGHTED):
        bound = longest and longest * {"makespan": 1, "flow_time": jobs}[objective]
        return timing.in_dtype(_dtypes.exact_dtype(what, bound, values)), due, weights
    zeros, dated, weighted = np.zeros(jobs, np.int32), objective in NEEDS_DUE, objective in WEIGHTED
    clock, dates, factors = _for_terms(
        objective, longest, values, due if dated else zeros, weights if weighted else zeros
    )
    return timing.in_dtype(clock), dates if dated else due, factors if weighted else weights


def _for_terms(objective: str, longest: float | None, *data: Any) -> list[Any]:
    """For `weights * (end - due)`: the clock's dtype, and the other two in theirs."""
    (times, due, weights), bound = data, longest
    if longest is not None and not _checks.is_traced(due, weights):
        lateness = np.maximum(longest - due.astype(float), 0)
        bound = max(longest, lateness.max(), weights @ lateness)
        if objective == "max_lateness":  # The cost may be as far below zero as the first date.
            bound = max(bound, float(due.min()))
    dtype = _dtypes.exact_dtype(f"the {objective.replace('_', ' ')}", bound, *data)
    if dtype.kind == "i":
        floats = (x for x in data[1:] if not _checks.is_integer(x))
        dtype = np.result_type(dtype, *(_dtypes.plain_dtype("due", abs(x).max()) for x in floats))
        return [dtype, *(x if _checks.is_integer(x) else x.astype(dtype) for x in data[1:])]
    if longest is not None and _dtypes.is_whole(times):
        dtype = _dtypes.mixed_dtype("a completion time", longest, dtype)
    own = _dtypes.exact_dtype("a completion time", longest, times)
    wide = (x if _checks.is_integer(x) else x.astype(dtype) for x in data[1:])
    return [own if _checks.is_integer(times) else dtype, *wide]
