"""Heuristics as the start of a search, by name. `jaxsched/heuristics.py` lists them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.core._clock import Clock
from jaxsched.core._problem import Problem
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import Numbers


class Heuristic(NamedTuple):
    build: Callable[..., Numbers]
    # A slow heuristic has this form too, which takes a `Clock` and gives what it has when time is over.
    in_time: Callable[..., Numbers] | None = None


BY_NAME: dict[str, Heuristic] = {}


def from_heuristics(problem: Problem, names: Sequence[str], clock: Clock | None = None) -> Array:
    chosen = [BY_NAME[_checks.choice("a heuristic in initial", x, list(BY_NAME))] for x in names]
    return jnp.stack(
        [x.in_time(problem, clock) if clock and x.in_time else x.build(problem) for x in chosen]
    )
