"""From a project's arguments to its deadline, its windows, its dtypes and its tables."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._derived import Attributes
from jaxsched.core._display import Columns
from jaxsched.core._problem import plural
from jaxsched.devices._intervals import MAX_CELLS
from jaxsched.projects._dates import Dates, DeadlineTooShort
from jaxsched.projects._forms import _precedence
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import jit, take

MAX_HORIZON = 100_000


@jit()
def windows(
    durations: Array, precedences: Array, lags: Array, deadline: int, dates: Dates | None
) -> Attributes:
    """Return the arcs and the earliest and latest starts of a traced network, whose levels are not known."""
    durations, precedences, lags = (x.astype(jnp.int32) for x in (durations, precedences, lags))
    before, after = precedences.T
    arcs = _precedence.Arcs(before, after, take(durations, before) + lags)
    release = jnp.zeros_like(durations) if dates is None else dates.release.astype(jnp.int32)
    ends = jnp.full_like(durations, deadline)
    if dates is not None and dates.latest_end is not None:
        ends = jnp.minimum(ends, dates.latest_end.astype(jnp.int32))
    return {"durations": durations, "precedences": precedences, "lags": lags, "_arcs": arcs} | {
        "earliest_start": _precedence.delay(arcs, release[None])[0],
        "latest_start": _precedence.advance(arcs, (ends - durations)[None])[0],
    }


def in_cost_dtypes(
    objective: str, demands: np.ndarray, weights: np.ndarray, squares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the demands in a dtype that holds every profile, and the weights in that of the cost."""
    totals, what = demands.sum(0, dtype=float), f"the cost ({objective})"
    most = totals if objective == "peak" else squares
    bound = max(most.max(), weights @ most)
    own = _dtypes.exact_dtype("the profile", totals.max(), demands)
    if objective == "variance":
        dtype = _dtypes.plain_dtype(what, bound, demands, weights * 1.0)
        if _dtypes.is_whole(demands):
            dtype = _dtypes.mixed_dtype("the use of a resource", totals.max(), dtype)
        return demands.astype(own), weights.astype(dtype)
    dtype = _dtypes.exact_dtype(what, max(bound, totals.max(), weights.max()), demands, weights)
    same = dtype.kind == "i" or _checks.is_integer(weights)
    return demands.astype(dtype if same else own), weights.astype(dtype)


def checked_deadline(given: object, critical_path: int) -> int:
    deadline = critical_path if given is None else int(_checks.whole_numbers("deadline", given, {}))
    if deadline < critical_path:
        raise DeadlineTooShort(
            f"the deadline {deadline} is under the critical path, which takes {critical_path}",
            critical_path,
        )
    if deadline > MAX_HORIZON:
        raise ValueError(
            f"the horizon of {deadline:,} periods is beyond the limit of {MAX_HORIZON:,}: use a coarser unit"
        )
    return deadline


def sizes_in_words(project: Any) -> str:
    (activities, resources), arcs = project.demands.shape[-2:], project.precedences.shape[-2]
    sizes = {"activity": activities, "precedence": arcs, "resource": resources}
    return ", ".join(plural(count, noun) for noun, count in sizes.items())


def columns(project: Any, more: Columns) -> Columns:
    """Return the table that a notebook shows, with a row for each activity."""
    table = {"activity": project.job_names or range(project.shape[0])}
    table |= {"duration": project.durations.tolist()} | more
    for r, demands in enumerate(project.demands.T.tolist()):
        table[project.resource_names[r] if project.resource_names else f"resource {r}"] = demands
    return table


def refuse_large_profile(horizon: int, resources: int) -> None:
    if horizon * resources > MAX_CELLS:
        raise ValueError(
            f"{horizon:,} periods x {resources:,} resources are beyond the limit of {MAX_CELLS:,} "
            "cells in a profile: use a coarser unit"
        )
