"""Pawlak's evolution program for resource levelling."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._selection import ranking
from jaxsched.core._abilities import offered, required
from jaxsched.core._algorithm import Algorithm, cannot_run
from jaxsched.core._population import chance, score
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.projects._abilities import Windows
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices, take


class _Own(NamedTuple):
    finished: Array


@dataclasses.dataclass(frozen=True, repr=False)
class EvolutionProgram(Algorithm):
    """Selection, one-point crossovers, shifts and repair on start times, at the paper's best settings.

    Args:
        mutation: "random" shifts a start to a uniform point up to its window's edge, "unit" by one.
        mutation_rate: the probability for each gene.
        crossovers: R. A generation makes a uniform number of them from 0 to R, on separate pairs.
        selection: whether a generation begins with roulette selection, with fitness offset `gamma`.
        reinsert: which member the best so far replaces: "random", "best" or "worst".
        peak_target: `solve` stops once the weighted peak of the best schedule is at most this.
    """

    stop_reason: ClassVar[str] = "peak_target"

    population_size: int = 90
    _: dataclasses.KW_ONLY
    mutation: str = "random"
    mutation_rate: Rate = rate(0.01)
    crossovers: Rate = rate(10, high=math.inf)
    selection: bool = True
    gamma: Rate = rate(30, high=math.inf)
    reinsert: str = "random"
    peak_target: Rate | None = rate(None, high=math.inf)

    def _validate(self) -> None:
        self._count("population_size", least=2)
        _checks.choice("mutation", self.mutation, ("random", "unit"))
        _checks.choice("reinsert", self.reinsert, ("random", "best", "worst"))
        self._flag("selection")

    def misfit(self, problem: Problem) -> str | None:
        return cannot_run(self, problem) if offered(problem, Windows) is None else None

    def finished(self, state: State) -> Array:
        return super().finished(state) if self.peak_target is None else state.own.finished

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        return self._note_peak(super().start(key, problem, initial), problem)

    def advance(self, state: State, problem: Problem) -> State:
        size = self.population_size
        key, *keys = _random.split(state.key, 6)
        # Either way the members end up in random sequence, so neighbours are random pairs.
        if self.selection:
            members = operators.roulette(keys[0], state.costs, size, gamma=self.gamma)
        else:
            members = ranking(_random.bits(keys[0], (size,)))
        starts = self._cross(keys[1], take(state.population, members))
        starts = self._mutate(keys[2], starts, problem)
        starts = required(problem, Windows).repaired(keys[3], starts)
        costs = score(problem, starts)
        state = state.next(size).offer(starts, costs)
        places = {
            "best": costs.argmin(),
            "worst": costs.argmax(),
            "random": _random.below(keys[4], (), size),
        }
        place = places[self.reinsert]
        starts, costs = starts.at[place].set(state.best), costs.at[place].set(state.best_cost)
        return self._note_peak(state.replace(key=key, population=starts, costs=costs), problem)

    def _cross(self, key: Array, starts: Array) -> Array:
        size, activities = starts.shape
        count_key, cut_key = _random.split(key)
        most = jnp.minimum(jnp.float32(self.crossovers), size // 2)
        count = _random.below(count_key, (), most + 1)
        pair = indices(size) // 2
        cuts = take(1 + _random.below(cut_key, (size,), activities - 1), pair)
        from_partner = (pair < count)[:, None] & (indices(activities) >= cuts[:, None])
        partners = take(starts, jnp.minimum(indices(size) ^ 1, size - 1))
        return jnp.where(from_partner, partners, starts)

    def _mutate(self, key: Array, starts: Array, problem: Problem) -> Array:
        keys = _random.split(key, 3)
        later = chance(keys[0], starts.shape, 0.5)
        windows = required(problem, Windows)
        room = jnp.where(later, windows.latest - starts, starts - windows.earliest)
        shift = 1 + _random.below(keys[1], starts.shape, room) if self.mutation == "random" else 1
        happens = chance(keys[2], starts.shape, self.mutation_rate) & (room > 0)
        return starts + jnp.where(happens, jnp.where(later, shift, -shift), 0)

    def _note_peak(self, state: State, problem: Problem) -> State:
        if self.peak_target is None:
            return state
        peak = required(problem, Windows).peaks(state.best[None])[0].astype(jnp.float32)
        return state.replace(metrics={"peak": peak}, own=_Own(peak <= self.peak_target))
