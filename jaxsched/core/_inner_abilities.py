"""Abilities that are not public, because they show how the library's kernels or plots work.

One that only a family's own algorithm asks for is a class in that family's `_abilities.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._abilities import Insertion, needs_the_cost, offered
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.core._state import State
from jaxsched.devices._forms import Target
from jaxsched.toolbox._meshes import Result
from jaxsched.toolbox._numbers import Numbers

Limit = float | np.ndarray | None  # A resource's capacity: one, one for each period, or none.
Figures = dict[str, dict[str, Any]]  # Each figure's "before" and "after", by its name.

INSERTION_LANES = 64  # Jobs whose insertions one tile scores side by side.


@needs_the_cost
class FusedInsertion(Insertion, Protocol):
    """A pytree that has a form for each target, and may stand inside a fused loop."""

    def mean_time(self) -> Array:
        """Return the mean time of an operation, which is the scale of temperatures."""

    def in_form(self, target: Target, run: Callable[[Insertion], Result]) -> Result:
        """Return `run` of the insertion for `target`, whose costs may have fewer bits than the problem's."""


@needs_the_cost
class CostsAndCritical(Protocol):
    def costs_and_critical(self, rows: Array) -> tuple[Array, Array]:
        """Return the costs and `critical_positions`, for the price of one."""


@needs_the_cost
class ApproximateCost(Protocol):
    """A cheaper cost to search by."""

    def for_search(self) -> Problem: ...

    def polished(self, best: np.ndarray, state: State) -> tuple[np.ndarray, float]:
        """Return the answer and its true cost, from the end of a search. This runs on the host."""


class Profiles(Protocol):
    """Use of resources over time, for plots. All is on the host."""

    def resources(self) -> Sequence[str]: ...

    def limits(self) -> Sequence[Limit]: ...

    def use(self, individual: ArrayLike) -> np.ndarray:
        """Return the use of each resource in each period, `[periods, resources]`."""

    def baseline(self) -> Array | None:
        """Return an individual to compare with, or None."""


@needs_the_cost
class Breakdown(Protocol):
    def breakdown(self, plans: ArrayLike) -> dict[str, Array]:
        """Return the terms that add up to the cost, by name."""


class Changes(Protocol):
    def before_and_after(self, individual: np.ndarray) -> Figures:
        """Return the figures that the command line compares. This runs on the host."""


class Simulation(Protocol):
    """A problem in many scenarios of its times, as a pytree."""

    @property
    def scenarios(self) -> Array:
        """The times in each scenario, in the dtype of the costs."""

    def outcomes(self, rows: Array) -> Array:
        """Return each row's cost in each scenario, `[P, scenarios]`."""

    def critical(self, order: Array) -> Array:
        """Return where a little more time would raise the cost, `[scenarios, *shape of the times]`."""

    def floor(self) -> Array | None:
        """Return for each scenario a cost that no order beats, or None."""

    def work(self) -> int:
        """Return the work of one order in one scenario, as `work_of` counts it."""

    def words(self) -> int:
        """Return the memory that this takes where all go side by side."""


class UncertainTimes(NamedTuple):
    """What `Uncertain` needs of the problem that it wraps."""

    nominal: Array
    axes: tuple[str, ...]  # What each axis of the times counts.
    # This takes checked `[count, *shape of the times]` scenarios. It refuses costs that could overflow.
    simulation: Callable[[Numbers], Simulation]
    # On the host: an order's plan at the nominal times, by the rules of the simulation.
    plan: Callable[[np.ndarray], Schedule]
    # The day on which a time is over, if the plan has dates.
    day_of: Callable[[float], str] | None = None
    # The abilities that hold for any times, or only guide a search; and the heuristic to start from.
    guides: tuple[object, ...] = ()
    heuristic: str | None = None


def for_search(problem: Problem) -> Problem:
    approximate = offered(problem, ApproximateCost)
    return approximate.for_search() if approximate else prepared(problem)


class Ends(NamedTuple):
    """A problem of several objectives, with each of them alone. Their solvers find a front's ends."""

    problems: tuple[Problem, ...]
