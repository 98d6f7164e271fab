"""NSGA-II, by Deb, Pratap, Agarwal and Meyarivan (IEEE TEVC 6, 2002)."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._breeder import Breeder
from jaxsched.algorithms._operators import CHOICE_CROSSOVER, CHOICE_MUTATION, Operator
from jaxsched.breeding._pareto import fitness_order
from jaxsched.core._front_archive import FRONT_SIZE
from jaxsched.core._population import first_population, score
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State, first_with_front
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, take


@dataclasses.dataclass(frozen=True, repr=False)
class NSGA2(Breeder):
    """A genetic algorithm for several objectives: the best fronts of parents and children survive.

    Within a front, points with distant neighbours come first. A point that repeats another comes
    after all that do not. The members are kept in that sequence, and `selection` gets their places
    in it as costs. The operators and rates are those of `GA`. By default all members are equally
    likely to breed, which keeps a large population varied; the paper has `tournament_size=2`.

    The state's `archive` holds the non-dominated points of all that were scored. Beyond
    `front_size` of them, the most crowded are dropped.

    >>> import jax, jaxsched as js
    >>> shop = js.FlowShop([[3, 1], [2, 6], [1, 1]], objective=("makespan", "flow_time"))
    >>> archive = js.run(shop, NSGA2(16), jax.random.key(0), 10).archive
    >>> archive.costs[: archive.size].tolist()
    [[10, 21], [12, 19]]
    """

    population_size: int = 1024
    _: dataclasses.KW_ONLY
    crossover: Operator | Sequence[Operator] = "two_point"
    mutation: Operator | Sequence[Operator] = "insertion"
    selection: Operator = "tournament"
    crossover_rate: Rate = rate(0.9)
    mutation_rate: Rate = rate(0.5)
    tournament_size: int = 1
    mutate_clones: bool = True
    front_size: int = FRONT_SIZE
    choice_crossover: Operator | Sequence[Operator] = CHOICE_CROSSOVER
    choice_mutation: Operator | Sequence[Operator] = CHOICE_MUTATION

    _finds_front: ClassVar[bool] = True

    def _validate(self) -> None:
        self._count("population_size", least=2)
        self._count("tournament_size")
        self._count("front_size")
        self._flag("mutate_clones")
        super()._validate()

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        count = max(self.population_size, 0 if initial is None else len(initial))
        key, rows = first_population(key, problem, count, initial)
        state = first_with_front(key, rows, score(problem, rows), self.front_size)
        best = fitness_order(state.costs)[: self.population_size]
        return state.replace(population=take(rows, best), costs=take(state.costs, best))

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        size, (key, *keys) = self.population_size, _random.split(state.key, 6)
        picks = self._selected(keys[0], indices(size), 2 * size).reshape(2, size)
        first, second = (take(state.population, x) for x in picks)
        brood = self._bred(keys[1:], problem, self._critical(problem, first), first, second)
        return brood.children, state.replace(key=key)

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        state = _survivors(state.next(len(costs)), candidates, costs)
        if self.population_size < self.front_size:
            return state.offer(candidates, costs)
        # What the archive has room for leads the population, which spares a GPU a long sort.
        return state.offer(state.population[: self.front_size], state.costs[: self.front_size])

    def _receive_front(self, state: State, individuals: Array, costs: Array) -> State:
        return _survivors(state, individuals, costs).offer(individuals, costs)


def _survivors(state: State, rows: Array, costs: Array) -> State:
    """Return the state with the fittest. A newcomer ousts a member of equal costs, to cross plateaus."""
    costs = jnp.concatenate([costs, state.costs])
    best = fitness_order(costs)[: len(state.costs)]
    population = take(jnp.concatenate([rows, state.population]), best)
    return state.replace(population=population, costs=take(costs, best))
