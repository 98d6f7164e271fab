"""A genetic algorithm on the schedules of a project with capacities."""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._selection import ranking
from jaxsched.core._abilities import offered, required
from jaxsched.core._algorithm import Algorithm, Sizes, cannot_run
from jaxsched.core._population import score, zero_metrics
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.projects._abilities import SerialScheme
from jaxsched.projects._moves import _time_crossover
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import take


class _Own(NamedTuple):
    starts: Array


@dataclasses.dataclass(frozen=True, repr=False)
class ForwardBackwardGA(Algorithm):
    """Children mix two schedules by spans of time, and are scheduled backward and then forward.

    A child competes only with its father, and mates are neighbours on a ring. Each counts as two
    evaluations, as schedules are counted in the literature.

    Args:
        population_size: by default 16 to 1,024 on a CPU and up to 4,096 elsewhere, fewer for a large
            project. For only a few thousand schedules, take about 16.
        span: the mean share of the project's length in which the mother rules.
        mutations: the mean number of a child's activities that move at random.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    span: Rate = rate(_time_crossover.SPAN)
    mutations: Rate = rate(_time_crossover.MUTATIONS, high=math.inf)

    def _validate(self) -> None:
        self._count("population_size", least=2)

    def misfit(self, problem: Problem) -> str | None:
        return cannot_run(self, problem) if offered(problem, SerialScheme) is None else None

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        return {"members": members or _time_crossover.members_for(problem.shape[0], cpu)}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        size, (_, network, tails) = self._sizes(problem)["members"], required(problem, SerialScheme)
        key, first_key = _random.split(key)
        brood = _time_crossover.by_slack(first_key, network, tails, size)
        if initial is not None:
            best = take(initial, ranking(score(problem, initial))[:size])
            brood = _time_crossover.scheduled(network, jnp.concatenate([best, brood.orders])[:size])
        state = State.first(key, brood.orders, brood.costs)
        return state.replace(metrics=zero_metrics("success"), own=_Own(brood.starts))

    def advance(self, state: State, problem: Problem) -> State:
        key, child_key = _random.split(state.key)
        network = required(problem, SerialScheme).network
        brood = _time_crossover.Brood(state.population, state.own.starts, state.costs)
        brood, gains = _time_crossover.bred(child_key, network, brood, self.span, self.mutations)
        state = state.next(2 * len(gains), success=gains.mean()).offer(brood.orders, brood.costs)
        state = state.replace(key=key, population=brood.orders, costs=brood.costs)
        return state.replace_own(starts=brood.starts)

    def receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        after = state.welcome(individual, cost, wanted)
        network = required(problem, SerialScheme).network
        starts = _time_crossover.scheduled(network, individual[None]).starts
        is_replaced = (after.costs != state.costs)[:, None]
        return after.replace_own(starts=jnp.where(is_replaced, starts, state.own.starts))
