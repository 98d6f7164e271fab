"""Heuristics as the start of a search."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched import heuristics
from jaxsched.algorithms import _beam_start
from jaxsched.core._clock import Clock
from jaxsched.core._problem import Problem
from jaxsched.foundry._heuristics import earliest_due_date_in_time
from jaxsched.projects._heuristics import burgess_in_time
from jaxsched.shops._heuristics import neh_in_time
from jaxsched.toolbox import _checks

# Those that can take long. Each gives the best that it has when the time is over.
_IN_TIME: dict[str, Callable[[Any, Clock], Any]] = {
    "neh": neh_in_time,
    "beam_search": _beam_start.beam_in_time,
    "burgess": burgess_in_time,
    "earliest_due_date": earliest_due_date_in_time,
}


def from_heuristics(problem: Problem, names: Sequence[str], clock: Clock | None = None) -> Array:
    def build(name: str) -> Any:
        if clock is not None and name in _IN_TIME:
            return _IN_TIME[name](problem, clock)
        return getattr(heuristics, name)(problem)

    chosen = [_checks.choice("a heuristic in initial", name, heuristics.__all__) for name in names]
    return jnp.stack([build(name) for name in chosen])
