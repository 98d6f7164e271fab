"""What a project offers an algorithm, a plot and the command line."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._abilities import Solver, suffices
from jaxsched.core._derived import prepared
from jaxsched.core._inner_abilities import Shifts
from jaxsched.core._problem import objective_of
from jaxsched.projects import _networks
from jaxsched.projects._capacities import Limits
from jaxsched.projects._forms import _precedence
from jaxsched.projects._moves import _shifts
from jaxsched.sampling import _random

if TYPE_CHECKING:
    from jaxsched.projects._problem import Project

_PEAK_SCALE = 0.05  # Of temperatures, beside the demands.


class Network(NamedTuple):
    """`Start`, `Windows`, `Shifts` and `DefaultSolver`."""

    project: "Project"
    arcs: _precedence.Arcs
    longest: int  # No activity lasts longer.
    peaks: Callable[[Array], Array]
    limits: Limits | None

    def first_individuals(self) -> Array:
        plan = self.project.first_plan
        return (self.project.earliest_start if plan is None else plan)[None]

    def windows(self) -> tuple[Array, Array]:
        return self.project.earliest_start, self.project.latest_start

    def repaired(self, key: Array, rows: Array) -> Array:
        """Forward or backward, with equal chance for each row."""
        forward = _random.uniform(key, (len(rows), 1)) < 0.5
        rows = jnp.where(
            forward, _precedence.delay(self.arcs, rows), _precedence.advance(self.arcs, rows)
        )
        if self.limits is None:
            return rows
        return self.limits.repaired(rows, ~forward, self.project.deadline, self.first_individuals())

    def shift_tables(self) -> tuple[Array, Array]:
        project, (demands, weights) = self.project, self._floats()
        effects = _PEAK_SCALE * demands if objective_of(project) == "peak" else demands**2
        effects = (effects * weights).sum(1) * (project.durations > 0)
        unit = effects.sum() / jnp.maximum((effects > 0).sum(dtype=jnp.float32), 1)
        return _shifts.push_lists(self.arcs, *self.windows()), unit

    def shifted(
        self, tables: Array, chains: tuple[Array, Array, Array], moves: int, trials: int
    ) -> Array:
        project = self.project
        room = None if self.limits is None else self._room(self.limits)
        network = _shifts.Network(project.durations, *self._floats(), *self.windows(), tables, room)
        horizon, peak = max(1, project.deadline), objective_of(project) == "peak"
        starts = _shifts.anneal(network, chains, moves, trials, horizon, self.longest, peak)
        if self.limits is None:
            return starts
        # Moves are checked in floats, so the exact check has the last word.
        return jnp.where(self.limits.hold(starts, horizon)[:, None], starts, chains[0])

    def _room(self, limits: Limits) -> Array:
        """The capacities in the unit of the demands, with an allowance for sums that round."""
        demands = self._floats()[0] * (self.project.durations > 0)[:, None]
        needs = limits.needs.max(0)
        return jnp.where(needs > 0, limits.room * (1 + 1e-5) * demands.max(0) / needs, jnp.inf)

    def default_solver(self, on_cpu: bool) -> Solver:
        if suffices(self.project, Shifts) and self.project.shape[0] <= _shifts.MAX_ACTIVITIES:
            return Solver("Annealing")
        return Solver("EvolutionProgram", {"population_size": 90 if on_cpu else 2048}, "burgess")

    def _floats(self) -> tuple[Array, Array]:
        return self.project.demands.astype(jnp.float32), self.project.weights.astype(jnp.float32)


class Report(NamedTuple):
    """`Profiles` and `Changes`."""

    project: "Project"

    def resources(self) -> Sequence[str]:
        numbers = range(len(self.project.weights))
        return self.project.resource_names or [f"resource {r}" for r in numbers]

    def limits(self) -> Sequence[Any]:
        capacities = self.project.capacities
        return [None] * len(self.project.weights) if capacities is None else list(capacities)

    def use(self, individual: ArrayLike) -> np.ndarray:
        """Also of a plan that exceeds the capacities, such as the baseline."""
        project = self.project
        if project.enforce_capacities:
            project = prepared(project, _enforced=None, _limits=None)
        return np.asarray(project.profile(individual))

    def baseline(self) -> Any:
        return self.project.earliest_start

    def before_and_after(self, individual: np.ndarray) -> dict[str, dict[str, Any]]:
        """Weighted squares and each resource's peak."""
        project = self.project
        durations, demands = np.asarray(project.durations), np.asarray(project.demands)
        facts: dict[str, dict[str, Any]] = {"squares": {}, "peaks": {}}
        for name, starts in (("before", np.asarray(self.baseline())), ("after", individual)):
            use = _networks.profile(starts, starts + durations, demands, max(1, project.deadline))
            squares = (use.astype(object) ** 2).sum(0)
            facts["squares"][name] = (squares * project.weights.tolist()).sum()
            facts["peaks"][name] = use.max(0).tolist()
        return facts
