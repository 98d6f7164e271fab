"""Abilities that are not public, because they show how the library's kernels or plots work."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._abilities import Beam, Insertion, needs_the_cost, offered
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.devices._forms import Target
from jaxsched.projects._packed_network import Works
from jaxsched.shops._beam._levels import Guide


@needs_the_cost
class FusedInsertion(Insertion, Protocol):
    """A pytree that has a form for each target, and may stand inside a fused loop."""

    def mean_time(self) -> Array:
        """The scale of temperatures."""

    def in_form(self, target: Target, run: Callable[[Insertion], Any]) -> Any:
        """`run` of the insertion for `target`. Its costs may be in fewer bits than the problem's."""


@needs_the_cost
class Guided(Beam, Protocol):
    """For `BeamSearch`."""

    def guide(self) -> Guide: ...

    def node_bytes(self) -> int:
        """On the host: what each unit of width takes."""


@needs_the_cost
class Sweeps(Protocol):
    """Chains of annealing moves that reuse the part of an order before them."""

    def swept(self, chains: tuple[Array, ...], rounds: int, width: int) -> tuple[Array, Array]:
        """See `kernels._sweeps.anneal`."""


@needs_the_cost
class LotMoves(Protocol):
    """Chains of annealing moves on plans, which may be infeasible on the way."""

    def typical_effect(self, plans: Array) -> Array:
        """The scale of temperatures."""

    def replaced(self, chains: tuple[Array, ...], steps: int, together: int) -> Array:
        """See `kernels._lot_moves.anneal`."""


@needs_the_cost
class Allocation(Protocol):
    def allocated(self, rows: Array) -> tuple[Array, Array]:
        """The costs, and the `[P, jobs, machines]` times that give them."""


@needs_the_cost
class CostsAndCritical(Protocol):
    def costs_and_critical(self, rows: Array) -> tuple[Array, Array]:
        """The costs and `critical_positions`, for the price of one."""


class Stages(Protocol):
    """Jobs that pass through stages, for the constructive heuristics."""

    def stage_times(self) -> Array:
        """`[jobs, stages]`."""

    def priorities(self) -> Array:
        """NEH takes the jobs by these, lowest first."""

    def with_times(self, times: Array | None) -> Problem:
        """The problem with fixed times: `stage_times`, or those with some made zero."""


@needs_the_cost
class Shifts(Protocol):
    """Chains of annealing moves on start times."""

    def shift_tables(self) -> tuple[Array, Array]:
        """What `shifted` needs, and a typical move's effect."""

    def shifted(
        self, tables: Array, chains: tuple[Array, Array, Array], moves: int, trials: int
    ) -> Array:
        """See `kernels._shifts.anneal`."""


@needs_the_cost
class Segments(Protocol):
    """Chains of annealing moves that exchange two neighbouring parts of an order."""

    def segment_tables(self) -> tuple[Array, Array]:
        """What `rejoined` needs, and a typical move's effect."""

    def rejoined(self, tables: Array, chains: tuple[Array, ...], rounds: int, width: int) -> Array:
        """See `kernels._segments.anneal`."""


@needs_the_cost
class Serial(Protocol):
    """A makespan by the serial scheme, for `ForwardBackwardGA`."""

    def network(self) -> tuple[Works, Array]:
        """With the least time from each activity's start to the project's end."""


class Windows(Protocol):
    """Start times within windows, for `EvolutionProgram`."""

    def windows(self) -> tuple[Array, Array]:
        """The earliest and the latest starts."""

    def repaired(self, key: Array, rows: Array) -> Array:
        """Feasible rows, from rows within the windows."""

    def peaks(self, rows: Array) -> Array: ...


class Dispatch(Protocol):
    def by_due_date(self, gives_up: Callable[[], bool]) -> np.ndarray:
        """On the host: a feasible plan."""


@needs_the_cost
class Rough(Protocol):
    """A cheaper cost to search by."""

    def for_search(self) -> Problem: ...

    def polished(self, best: np.ndarray, population: Any, costs: Any) -> tuple[np.ndarray, float]:
        """On the host: the answer and its true cost, from the end of a search."""


class Profiles(Protocol):
    """Use of resources over time, for plots. All is on the host."""

    def resources(self) -> Sequence[str]: ...

    def limits(self) -> Sequence[Any]:
        """For each resource a number, one for each period, or None."""

    def use(self, individual: ArrayLike) -> np.ndarray:
        """`[periods, resources]`."""

    def baseline(self) -> Any:
        """An individual to compare with, or None."""


@needs_the_cost
class Breakdown(Protocol):
    def breakdown(self, plans: ArrayLike) -> dict[str, Array]:
        """The terms that add up to the cost, by name."""


class Changes(Protocol):
    def before_and_after(self, individual: np.ndarray) -> dict[str, dict[str, Any]]:
        """On the host: figures for the command line, each with a "before" and an "after"."""


def for_search(problem: Problem) -> Problem:
    rough = offered(problem, Rough)
    return rough.for_search() if rough else prepared(problem)
