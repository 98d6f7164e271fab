"""How `Annealing` moves in a job shop."""

import dataclasses
import functools

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._walks import Calibration, JobMoves, Walk, moves_for
from jaxsched.core._algorithm import Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, jobs_in
from jaxsched.core._state import State
from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.job_shops._recurrence import Operations, completions_of, costs_of
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox._arrays import scan, where_tree

_SCALE = 0.25  # Of temperatures.
_Scored = tuple[Array, Array]  # An individual and its cost.


@dataclasses.dataclass(frozen=True)
class OneByOne(Walk):
    """A walk whose chains take or leave each move in turn, in one loop or thread each.

    Many changes to an order leave its schedule as it is. So the most acceptable of several moves would nearly
    always be one of those, and a chain would never climb.
    """

    shop: Operations
    objective: str
    dates: Dates

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        size = jobs_in(problem)
        chains = members or (1 if cpu else max(64, min(4096, 2**21 // size)))
        rounds = max(8, min(2048, (2**20 // chains if cpu else 2**15) // size))
        return {"members": chains, "width": 1, "rounds": rounds}

    def calibrate(self, state: State, problem: Problem, sizes: Sizes) -> Calibration:
        """A move delays some job by about one operation. Probing would mostly find moves of no effect."""
        effect = (
            1.0 if self.objective == "tardy_jobs" else self.shop.times.astype(jnp.float32).mean()
        )
        weight = (
            1.0 if self.dates.weights is None else self.dates.weights.astype(jnp.float32).mean()
        )
        return Calibration(jnp.float32(_SCALE * effect * weight))

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        count = len(state.costs)
        moves = moves_for(problem, key, (count, sizes["rounds"], 1, 1), temperature)
        chain, data = functools.partial(_chain, self.objective), (problem, self.shop, self.dates)
        rows = state.population, state.costs, moves
        ends = jnp.concatenate(in_turn_or_threads("annealing", chain, data, rows, large=True))
        costs = score(problem, ends)
        return state.replace(population=ends[:count], costs=costs[:count]).offer(ends, costs)


def _chain(
    objective: str, data: tuple[Problem, Operations, Dates], row: tuple[Array, Array, JobMoves]
) -> tuple[Array, Array]:
    """Return a chain's last individual and its best."""
    (problem, shop, dates), (individual, cost, moves) = data, row

    def step(
        carry: tuple[_Scored, _Scored], move: JobMoves
    ) -> tuple[tuple[_Scored, _Scored], None]:
        present, best = carry
        trial = move.applied(present[0][None], problem)[0]
        cost = costs_of(shop, objective, dates, completions_of(shop, trial)[None], in_tile=True)[0]
        rise = cost.astype(jnp.float32) - present[1].astype(jnp.float32)
        is_taken = (cost <= present[1]) | (rise <= move.allowances[0, 0])
        present = where_tree(is_taken, (trial, cost), present)
        best = where_tree(present[1] < best[1], present, best)
        return (present, best), None

    last, best = scan(step, ((individual, cost),) * 2, moves)[0]
    return last[0], best[0]
