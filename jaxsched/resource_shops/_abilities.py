"""What a resource flow shop offers an algorithm."""

import itertools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxsched.core._abilities import Solver, needs_the_cost, suffices
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem, fault_finder
from jaxsched.core._state import State
from jaxsched.resource_shops._forms._allocation import Programme, Request, allocate, allocate_by_job
from jaxsched.shops._forms import _critical
from jaxsched.toolbox._arrays import take

FEW = 8  # So many orders are polished at the end of a search.


@needs_the_cost
class Allocation(NamedTuple):
    """An approximate cost, critical positions, a default solver, and `AlternatingSearch`'s steps."""

    shop: Problem
    programme: Programme
    accuracy: float
    search_accuracy: float

    def allocated(self, rows: Array) -> tuple[Array, Array]:
        """Return the costs, and the `[P, jobs, machines]` times that give them."""
        solution = allocate_by_job(Request(self.programme, self.accuracy), rows)
        return solution.makespan, self.programme.model.time(solution.resources)

    def costs_and_critical(self, rows: Array) -> tuple[Array, Array]:
        solution = allocate(Request(self.programme, self.accuracy), rows)
        model = jax.tree.map(lambda x: take(x, rows), self.programme.model)
        return solution.makespan, _critical.turns(model.time(solution.resources), self.accuracy / 4)

    def critical_positions(self, rows: Array) -> Array:
        return self.costs_and_critical(rows)[1]

    def default_solver(self, on_cpu: bool) -> Solver:
        if suffices(self.shop, Allocation):
            return Solver("AlternatingSearch")
        return Solver("GA3", {"population_size": 64 if on_cpu else 4096})

    def for_search(self) -> Problem:
        return prepared(self.shop, accuracy=self.search_accuracy)

    def polished(self, best: np.ndarray, state: State) -> tuple[np.ndarray, float]:
        members = np.asarray(state.population).reshape(-1, len(best))
        ranked = members[np.argsort(state.costs, axis=None)[:256]]
        distinct = map(np.array, dict.fromkeys(map(tuple, (best, *ranked))))
        valid = itertools.filterfalse(fault_finder(self.shop), distinct)
        orders = np.array(list(itertools.islice(valid, FEW)))
        polished = np.asarray(self.shop.evaluate(orders))
        return orders[polished.argmin()], polished.min().item()
