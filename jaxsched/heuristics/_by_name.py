"""Heuristics as the start of a search."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched import heuristics
from jaxsched.heuristics import _beam, _dispatch, _levelling, _orders
from jaxsched.heuristics._clock import Clock
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _checks

# Those that can take long. Each gives the best that it has when the time is over.
_IN_TIME: dict[str, Callable[[Any, Clock], Any]] = {
    "neh": _orders.neh_in_time,
    "beam_search": _beam.beam_in_time,
    "burgess": _levelling.burgess_in_time,
    "earliest_due_date": _dispatch.earliest_due_date_in_time,
}


def from_heuristics(problem: Problem, names: Sequence[str], clock: Clock | None = None) -> Array:
    def build(name: str) -> Any:
        if clock is not None and name in _IN_TIME:
            return _IN_TIME[name](problem, clock)
        return getattr(heuristics, name)(problem)

    chosen = [_checks.choice("a heuristic in initial", name, heuristics.__all__) for name in names]
    return jnp.stack([build(name) for name in chosen])
