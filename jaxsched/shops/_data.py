"""From a shop's arguments to dtypes that hold its costs."""

from typing import Any

import jax
import numpy as np

from jaxsched.core._objective import Objectives, each_of
from jaxsched.shops._objectives import LARGEST, NEEDS_DUE, WEIGHTED, Dates
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._numbers import Numbers


def checked_dates(objective: Objectives, jobs: int, due: Any, weights: Any) -> Dates:
    """Return the due dates and the weights. Where weights may matter, they are 1 unless given."""
    for name in each_of(objective):
        if due is None and name in NEEDS_DUE:
            raise ValueError(f'objective "{name}" needs due dates: pass due=')
    if weights is None and (due is not None or set(each_of(objective)) & set(WEIGHTED)):
        weights = np.ones(jobs, np.int32)
    due = None if due is None else _checks.numbers("due", due, {"job": jobs}, signed=True)
    weights = None if weights is None else _checks.numbers("weights", weights, {"job": jobs})
    return Dates(due, weights)


def in_cost_dtypes(
    objective: Objectives, longest: float | None, timing: Timing, values: Numbers, dates: Dates
) -> tuple[Timing, Dates]:
    """Return the data in the dtypes to compute with. `values` stands for all of `timing`."""
    if isinstance(objective, tuple):
        return _for_several(objective, longest, timing, values, dates)
    jobs, what = len(timing.times), f"the {objective.replace('_', ' ')}"
    if objective not in (*NEEDS_DUE, *WEIGHTED):
        bound = longest and longest * {"makespan": 1, "flow_time": jobs}[objective]
        return timing.in_dtype(_dtypes.exact_dtype(what, bound, values)), dates
    zeros, dated, weighted = np.zeros(jobs, np.int32), objective in NEEDS_DUE, objective in WEIGHTED
    due, weights = dates.due if dated else zeros, dates.weights if weighted else zeros
    clock, *typed = _for_terms(objective, longest, values, due, weights)
    dates = Dates(typed[0] if dated else dates.due, typed[1] if weighted else dates.weights)
    return timing.in_dtype(clock), dates


def _for_several(
    objectives: Objectives, longest: float | None, timing: Timing, values: Numbers, dates: Dates
) -> tuple[Timing, Dates]:
    """Do the same for costs that share an array. If one has fractions, the others must still be exact."""
    each = [in_cost_dtypes(name, longest, timing, values, dates) for name in objectives]
    clocks = [timing.times.dtype for timing, _ in each]
    used = [typed.used_by(name) for name, (_, typed) in zip(objectives, each, strict=True)]
    dtype = _common([*clocks, *(x.dtype for x in jax.tree.leaves(used))])
    if dtype.kind == "f" and longest is not None and not _checks.is_traced(dates):
        for name in objectives:
            due, weights = dates.used_by(name)
            if all(map(_dtypes.is_whole, jax.tree.leaves((values, due, weights)))):
                most = _most(name, longest, len(timing.times), due, weights)
                dtype = _dtypes.mixed_dtype(f"the {name.replace('_', ' ')}", most, dtype)
    due, weights = (
        given if needed is None or _checks.is_integer(needed) else needed.astype(dtype)
        for given, needed in zip(dates, dates.used_by(objectives), strict=True)
    )
    clock = _common(clocks)
    return timing.in_dtype(dtype if clock.kind == "f" else clock), Dates(due, weights)


def _common(dtypes: list[np.dtype]) -> np.dtype:
    return np.result_type(*([x for x in dtypes if x.kind == "f"] or dtypes))


def _most(objective: str, longest: float, jobs: int, due: Any, weights: Any) -> float:
    """Return, on the host, a bound on how far any cost is from zero."""
    if objective == "tardy_jobs":
        return jobs
    terms = np.full(jobs, longest) - (0 if due is None else due)
    if objective in LARGEST:
        return max(terms.max(), 0 if due is None else due.min())
    return (np.maximum(terms, 0) * (1 if weights is None else weights)).sum()


def _for_terms(objective: str, longest: float | None, *data: Any) -> list[Any]:
    """Return the clock's dtype for `weights * (end - due)`, and the due dates and weights in theirs."""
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
