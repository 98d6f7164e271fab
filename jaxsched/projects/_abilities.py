"""What a project offers an algorithm, a plot and the command line."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.algorithms._walks import Walk
from jaxsched.core._abilities import Solver, needs_the_cost, suffices
from jaxsched.core._inner_abilities import Figures, Limit
from jaxsched.core._problem import Names, Problem
from jaxsched.projects import _networks
from jaxsched.projects._capacities import Limits
from jaxsched.projects._forms._precedence import Arcs, advance, delay
from jaxsched.projects._moves._shifts import MAX_ACTIVITIES
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.sampling import _random
from jaxsched.toolbox._numbers import Numbers


class Windows(NamedTuple):
    """Start times within their windows, for `EvolutionProgram`; `Start` and `DefaultSolver`."""

    project: Problem
    earliest: Array
    latest: Array
    first_plan: Array  # Feasible starts.
    deadline: int
    arcs: Arcs
    limits: Limits | None
    peaks: Callable[[Array], Array]

    def first_individuals(self) -> Array:
        return self.first_plan[None]

    def repaired(self, key: Array, rows: Array) -> Array:
        """Return feasible rows from rows within the windows, by forward or backward repair at even odds."""
        forward = _random.uniform(key, (len(rows), 1)) < 0.5
        rows = jnp.where(forward, delay(self.arcs, rows), advance(self.arcs, rows))
        if self.limits is None:
            return rows
        rows, fits = self.limits.repaired(rows, ~forward, self.deadline, self.earliest, self.latest)
        return jnp.where(fits, rows, self.first_individuals())

    def default_solver(self, on_cpu: bool) -> Solver:
        if suffices(self.project, Walk) and len(self.earliest) <= MAX_ACTIVITIES:
            return Solver("Annealing")
        return Solver("EvolutionProgram", {"population_size": 90 if on_cpu else 2048}, "burgess")


class ByTails(NamedTuple):
    """A `Start` in which the activity with the longest way to the project's end comes first."""

    tails: Array

    def first_individuals(self) -> Array:
        return jnp.argsort(-self.tails).astype(jnp.int32)[None]


@needs_the_cost
class SerialScheme(NamedTuple):
    """A makespan by the serial scheme, for `ForwardBackwardGA`; `Start` and `DefaultSolver`."""

    project: Problem
    network: PackedNetwork
    tails: Array  # The least time from each activity's start to the project's end.

    def first_individuals(self) -> Array:
        return ByTails(self.tails).first_individuals()

    def default_solver(self, on_cpu: bool) -> Solver:
        return Solver("ForwardBackwardGA" if suffices(self.project, SerialScheme) else "Annealing")


class ResourceUse(NamedTuple):
    """A project's `Profiles`: the use of its resources, and their capacities."""

    names: Names
    capacities: list[Limit] | Array
    profile: Callable[[ArrayLike], Numbers]
    early_start: Array | None = None

    def resources(self) -> Sequence[str]:
        return self.names or [f"resource {r}" for r in range(len(self.capacities))]

    def limits(self) -> Sequence[Limit]:
        return self.capacities if isinstance(self.capacities, list) else self.capacities.tolist()

    def use(self, individual: ArrayLike) -> np.ndarray:
        return np.asarray(self.profile(individual))

    def baseline(self) -> Array | None:
        return self.early_start


class Flattening(NamedTuple):
    """A project's `Changes`: the weighted squares and each resource's peak."""

    durations: Array
    demands: Array
    weights: Array
    early_start: Array
    horizon: int

    def before_and_after(self, individual: np.ndarray) -> Figures:
        durations, demands = np.asarray(self.durations), np.asarray(self.demands)
        facts: Figures = {"squares": {}, "peaks": {}}
        for name, starts in (("before", np.asarray(self.early_start)), ("after", individual)):
            use = _networks.profile(starts, starts + durations, demands, self.horizon)
            squares = (use.astype(object) ** 2).sum(0)
            facts["squares"][name] = (squares * self.weights.tolist()).sum()
            facts["peaks"][name] = use.max(0).tolist()
        return facts
