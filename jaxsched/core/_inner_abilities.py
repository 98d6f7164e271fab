"""Abilities that are not public, because they show how the library's kernels or plots work.

One that only a family's own algorithm asks for is a class in that family's `_abilities.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._abilities import Insertion, needs_the_cost, offered
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._forms import Target
from jaxsched.toolbox._meshes import Result

Limit = float | np.ndarray | None  # A resource's capacity: one, one for each period, or none.
Figures = dict[str, dict[str, Any]]  # By name, and then "before" and "after".

INSERTION_LANES = 64  # Jobs whose insertions one tile scores side by side.


@needs_the_cost
class FusedInsertion(Insertion, Protocol):
    """A pytree that has a form for each target, and may stand inside a fused loop."""

    def mean_time(self) -> Array:
        """The scale of temperatures."""

    def in_form(self, target: Target, run: Callable[[Insertion], Result]) -> Result:
        """`run` of the insertion for `target`. Its costs may be in fewer bits than the problem's."""


@needs_the_cost
class CostsAndCritical(Protocol):
    def costs_and_critical(self, rows: Array) -> tuple[Array, Array]:
        """The costs and `critical_positions`, for the price of one."""


@needs_the_cost
class ApproximateCost(Protocol):
    """A cheaper cost to search by."""

    def for_search(self) -> Problem: ...

    def polished(self, best: np.ndarray, state: State) -> tuple[np.ndarray, float]:
        """On the host: the answer and its true cost, from the end of a search."""


class Profiles(Protocol):
    """Use of resources over time, for plots. All is on the host."""

    def resources(self) -> Sequence[str]: ...

    def limits(self) -> Sequence[Limit]: ...

    def use(self, individual: ArrayLike) -> np.ndarray:
        """`[periods, resources]`."""

    def baseline(self) -> Array | None:
        """An individual to compare with, or None."""


@needs_the_cost
class Breakdown(Protocol):
    def breakdown(self, plans: ArrayLike) -> dict[str, Array]:
        """The terms that add up to the cost, by name."""


class Changes(Protocol):
    def before_and_after(self, individual: np.ndarray) -> Figures:
        """On the host, for the command line."""


def for_search(problem: Problem) -> Problem:
    approximate = offered(problem, ApproximateCost)
    return approximate.for_search() if approximate else prepared(problem)
