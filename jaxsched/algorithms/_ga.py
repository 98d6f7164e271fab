"""A genetic algorithm on permutations."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms import _insertion_search
from jaxsched.algorithms._breeder import Breeder
from jaxsched.algorithms._crowding import mates_for, replace_parents
from jaxsched.algorithms._operators import (
    CHOICE_CROSSOVER,
    CHOICE_MUTATION,
    Operator,
)
from jaxsched.breeding._selection import ranking
from jaxsched.core._abilities import CriticalPositions, is_replaced, required, suffices
from jaxsched.core._heuristics import BY_NAME, from_heuristics
from jaxsched.core._inner_abilities import CostsAndCritical
from jaxsched.core._population import first_population, score, zero_metrics
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State, share
from jaxsched.core._subclasses import replaced
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks, _pytrees
from jaxsched.toolbox._arrays import Index, indices, take

PRESETS = ("GA1", "GA2", "GA3", "GA4")


class _Own(NamedTuple):
    """Each child's better parent, and what was done to the child."""

    parent: Array
    crossed: Array
    mutated: Array
    critical: Array | None  # Each member's critical positions, for the section operators.


@dataclasses.dataclass(frozen=True, repr=False)
class GA(Breeder):
    """Each generation breeds `population_size` children, and the `elites` replace the worst.

    A child is a crossover of two selected parents with probability `crossover_rate`, else a copy of
    the first, and is then mutated with probability `mutation_rate`. An operator is the name of one
    in `js.operators` or a function of the same signature. Several crossovers or mutations get equal
    shares of the children. `local_search` passes of insertion search on every child make it memetic.
    `heuristics` names functions of `js.heuristics` whose orders join the first population.

    Where jobs have choices, those operators breed the orders, and `choice_crossover` and
    `choice_mutation` the choices. Another encoding needs a crossover and a mutation of your own.

    With `mutate_clones`, a child that equals its first parent is always mutated. With
    `survival="parent"`, each member is the first parent of one child, which replaces it unless it
    is worse; `selection` picks the mates, and there is no need for elites. A member then gives way
    to a better one with a probability of `takeover` times the mutants' rate of success over that of
    the other children, and at most 0.3. `recommended` has such settings, and does far better.

    >>> import jax, jaxsched as js
    >>> js.run(js.load("wala"), GA(256), jax.random.key(0), 100).best_cost.item() <= 198
    True
    """

    population_size: int = 1024
    _: dataclasses.KW_ONLY
    crossover: Operator | Sequence[Operator] = "ox"
    mutation: Operator | Sequence[Operator] = ("swap", "insertion")
    selection: Operator = "tournament"
    crossover_rate: Rate = rate(0.5)
    mutation_rate: Rate = rate(0.5)
    tournament_size: int = 4
    elites: int = 1
    local_search: int = 0
    heuristics: Sequence[str] = ()
    mutate_clones: bool = False
    survival: str = "generational"
    takeover: Rate | None = rate(None)
    choice_crossover: Operator | Sequence[Operator] = CHOICE_CROSSOVER
    choice_mutation: Operator | Sequence[Operator] = CHOICE_MUTATION

    @classmethod
    def recommended(cls, population_size: int = 1024, **settings: Any) -> Self:
        """Return a `GA` with the settings that we advise for this population, but for those given.

        Some follow the population, so call this again for another size. A later release may advise
        others; `repr` shows them.
        """
        advised: dict[str, Any] = {
            "crossover": "two_point",
            "mutation": ("swap", "insertion", "inversion"),
            "crossover_rate": 0.9,
            "mutation_rate": 0.0,
            "tournament_size": mates_for(cls(population_size).population_size),
            "mutate_clones": True,
            "survival": "parent",
            "takeover": 0.025,
        }
        return cls(population_size, **advised | settings)

    @classmethod
    def preset(cls, name: str, population_size: int = 64, **settings: Any) -> Self:
        """Return one of Janiak, Chudzik and Portmann's "GA1" to "GA4", started from three heuristics.

        GA1 has both section operators, GA2 only the mutation, GA3 only the crossover, GA4 neither.
        """
        number = int(_checks.choice("the preset's name", name, PRESETS)[-1])
        paper: dict[str, Any] = {
            "crossover": "section_crossover" if number in (1, 3) else "one_point",
            "mutation": "section_mutation" if number in (1, 2) else "insertion",
            "heuristics": ("dannenbring", "cds", "neh"),
            "tournament_size": 2,
        }
        return cls(population_size, **paper | settings)

    def _validate(self) -> None:
        self._count("population_size", least=2)
        self._count("tournament_size")
        self._count("elites", least=0)
        self._count("local_search", least=0)
        self._flag("mutate_clones")
        _checks.choice("survival", self.survival, ("generational", "parent"))
        if self.takeover is not None and self.survival != "parent":
            raise ValueError('takeover needs survival="parent": pass that, or takeover=None')
        if self.elites > 1 and self.survival == "parent":
            raise ValueError('elites has no effect with survival="parent", which keeps the best')
        names = (self.heuristics,) if isinstance(self.heuristics, str) else self.heuristics
        _checks.instance("heuristics", names, Iterable, "a list of names from js.heuristics")
        names = tuple(_checks.choice("each of heuristics", name, list(BY_NAME)) for name in names)
        self._set("heuristics", names)
        if self.elites >= self.population_size:
            raise ValueError(
                f"elites ({self.elites}) must be fewer than population_size ({self.population_size})"
            )
        super()._validate()

    def misfit(self, problem: Problem) -> str | None:
        if self.local_search and not problem.is_permutation:
            return "local_search needs individuals that are just orders: pass local_search=0"
        return super().misfit(problem)

    def _without_heuristics(self) -> tuple[Self, Sequence[str]]:
        return _pytrees.with_attributes(self, heuristics=()), self.heuristics

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        if self.heuristics:
            built = from_heuristics(problem, self.heuristics)
            initial = built if initial is None else jnp.concatenate([initial, built])
        key, population = first_population(key, problem, self.population_size, initial)
        costs, critical = self._scored(problem, population)
        unused = jnp.zeros(self.population_size, bool)
        own = _Own(jnp.zeros(self.population_size, jnp.int32), unused, unused, critical)
        metrics = zero_metrics("crossover_success", "mutation_success")
        return State.first(key, population, costs).replace(metrics=metrics, own=own)

    def _scored(self, problem: Problem, rows: Array) -> tuple[Array, Array | None]:
        """Return the costs, and the critical positions if they are needed."""
        at_once = self._uses_sections and suffices(problem, CostsAndCritical)
        if at_once and not is_replaced(problem, CriticalPositions):
            return required(problem, CostsAndCritical).costs_and_critical(rows)
        return score(problem, rows), self._critical(problem, rows)

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        size = self.population_size
        key, *keys = _random.split(state.key, 7)
        count = size if self.survival == "parent" else 2 * size
        picks = self._selected(keys[0], state.costs, count)
        if self.survival == "parent":
            first, second = indices(size), picks
            parents = state.population, take(state.population, second)
        else:
            first, second = picks.reshape(2, size)
            parents = take(state.population, first), take(state.population, second)

        # A crossed child is mutated by the sections of its first parent, which costs no evaluation.
        critical = take(state.own.critical, first) if self._uses_sections else None
        children, crossed, mutated = self._bred(keys[1:5], problem, critical, *parents)
        if self.local_search:
            children = _insertion_search.improve(keys[5], problem, children, self.local_search)

        second_is_better = crossed & (take(state.costs, second) < take(state.costs, first))
        parent = jnp.where(second_is_better, second, first).astype(jnp.int32)
        state = state.replace(key=key).replace_own(parent=parent, crossed=crossed, mutated=mutated)
        return children, state

    def _shares(self, key: Array, operators: int) -> list[tuple[Index, int]]:
        size = self.population_size
        if self.survival == "generational" or operators == 1:
            return super()._shares(key, operators)
        # A member keeps its row, so the operators move round.
        turn, count = _random.below(key, (), operators), -(-size // operators)
        return [((i + turn) % operators * count, count) for i in range(operators)]

    def advance(self, state: State, problem: Problem) -> State:
        if not self._uses_sections or "tell" in replaced(self).members:
            return super().advance(state, problem)
        candidates, state = self.ask(state, problem)
        return self._survivors(state, problem, candidates, *self._scored(problem, candidates))

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        critical = self._critical(problem, candidates)
        return self._survivors(state, problem, candidates, costs, critical)

    def receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        received = state.welcome(individual, cost, wanted)
        if not self._uses_sections:
            return received
        # With every position critical, the newcomer's children meet no restriction.
        is_new = (received.costs != state.costs)[:, None]
        return received.replace_own(critical=state.own.critical | is_new)

    def _survivors(
        self, state: State, problem: Problem, children: Array, costs: Array, critical: Array | None
    ) -> State:
        moves = self.local_search * _insertion_search.moves_in_pass(problem)
        own, evaluations = state.own, len(costs) * (1 + moves)
        better = costs < take(state.costs, own.parent)
        crossed, mutated = share(better, jnp.stack([own.crossed, own.mutated]))
        state = state.next(evaluations, crossover_success=crossed, mutation_success=mutated)
        if self.survival == "parent":
            state, survivors = replace_parents(state, children, costs, own.mutated, self.takeover)
            if critical is None:
                return state
            return state.replace_own(critical=survivors.among(critical, own.critical))
        state = state.offer(children, costs)
        if self.elites == 1:  # The usual case needs no sort.
            elite, worst = jnp.argmin(state.costs)[None], jnp.argmax(costs)[None]
        else:
            elite, worst = ranking(state.costs)[: self.elites], ranking(costs)[::-1][: self.elites]
        if critical is not None:
            state = state.replace_own(critical=critical.at[worst].set(take(own.critical, elite)))
        population = children.at[worst].set(take(state.population, elite))
        costs = costs.at[worst].set(take(state.costs, elite))
        return state.replace(population=population, costs=costs)
