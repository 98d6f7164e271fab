"""What a foundry offers an algorithm, a heuristic and a plot."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.algorithms._walks import Walk
from jaxsched.core._abilities import Solver, suffices
from jaxsched.core._inner_abilities import Limit
from jaxsched.core._problem import Problem
from jaxsched.foundry import _first_plan, _recurrence
from jaxsched.foundry._data import just_in_time
from jaxsched.foundry._moves import _exchanges, _settle


class CoreShop(NamedTuple):
    """A foundry's `Moves`, `Profiles` and `DefaultSolver`, and what `earliest_due_date` needs."""

    foundry: Problem
    lots: _recurrence.Lots
    floor: _settle.Floor
    is_open: Array
    plan: Array  # Any feasible plan.
    capacities: Array
    cells: Callable[[Array], Array]
    profile: Callable[[ArrayLike], Array]

    def exchange(self, key: Array, rows: Array, counts: Array) -> Array:
        return _exchanges.exchange(key, self.lots, self.floor, rows, counts)

    def invert(self, key: Array, rows: Array, counts: Array) -> Array:
        return _exchanges.invert(key, self.lots, self.floor, rows, counts)

    def recombine(self, key: Array, first: Array, second: Array) -> Array:
        return _exchanges.recombine(key, first, second)

    def settle(self, key: Array, rows: Array, fallback: Array) -> Array:
        return _settle.settle(key, self.lots, self.floor, rows, fallback)

    def default_solver(self, on_cpu: bool) -> Solver:
        if suffices(self.foundry, Walk):
            return Solver("Annealing", {"longest_cycle": 1e6}, "earliest_due_date")
        settings = {} if on_cpu else {"population_size": 8, "children": 256}
        return Solver("DistanceDE", settings, "earliest_due_date")

    def by_due_date(self, gives_up: Callable[[], bool]) -> np.ndarray:
        """Return a feasible plan that places the lots by due date. This runs on the host."""
        data = (self.lots, self.is_open, self.plan, self.floor.movable)
        lots, is_open, plan, movable = jax.tree.map(np.asarray, data)
        sequence = [lot for lot in np.argsort(lots.due, kind="stable") if movable[lot]]
        for lead in (0, 0.05, 0.1, 0.2, 0.4, 1):
            wanted = just_in_time(lots) - lead * is_open.shape[1]
            try:
                return _first_plan.place(lots, is_open, plan, sequence, wanted, gives_up)
            except _first_plan.NoRoom:
                continue
        return np.array(plan)

    def resources(self) -> Sequence[str]:
        return _recurrence.RESOURCES

    def limits(self) -> Sequence[Limit]:
        return [row if row.max() < 2**30 - 1 else None for row in np.asarray(self.capacities)]

    def use(self, individual: ArrayLike) -> np.ndarray:
        return np.asarray(self.profile(individual))

    def baseline(self) -> None:
        return None
