"""What shops and lines offer an algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._walks import Walk
from jaxsched.core._abilities import Beam, Solver, by_abilities, is_replaced, offered, suffices
from jaxsched.core._problem import Problem
from jaxsched.shops._forms import _critical
from jaxsched.shops._moves._segment_exchange import SegmentExchange
from jaxsched.shops._objectives import Dates


class Stages(NamedTuple):
    """Jobs that pass through stages, for the constructive heuristics."""

    times: Array  # `[jobs, stages]`
    objective: str
    dates: Dates
    # The problem with fixed times: these, given None, or these with some made zero.
    with_times: Callable[[Array | None], Problem]


class Turns(NamedTuple):
    """A flow shop's ability `CriticalPositions`."""

    times: Array

    def critical_positions(self, rows: Array) -> Array:
        return _critical.shop_turns(self.times, rows)


class ByDueDate(NamedTuple):
    """The ability `Start`, which sorts the jobs by their dates."""

    due: Array

    def first_individuals(self) -> Array:
        return jnp.argsort(self.due).astype(jnp.int32)[None]


class Preference(NamedTuple):
    """A flow shop's ability `DefaultSolver`."""

    shop: Problem

    def default_solver(self, on_cpu: bool) -> Solver:
        if suffices(self.shop, Beam) and not is_replaced(self.shop, Beam):
            return Solver("BeamSearch", {"local_search": True})
        is_tour = isinstance(offered(self.shop, Walk), SegmentExchange)
        return Solver("Annealing") if is_tour else by_abilities(self.shop)
