"""Differential evolution on job numbers (Čičková and Števo, 2010)."""

import dataclasses
import math
import warnings

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms._ask_tell import AskTell
from jaxsched.breeding import _unchecked as operators
from jaxsched.core._population import chance, zero_metrics
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, take


@dataclasses.dataclass(frozen=True, repr=False)
class DE(AskTell):
    """DE/rand/1/bin. With three other members a, b and c, each member's trial has

        round(c + f * (a - b))

    at one random position and, with probability `cr`, at each other. It is repaired
    (`operators.repair`) and replaces the member unless it is worse. The defaults are the paper's.
    """

    population_size: int = 300
    f: Rate = rate(0.05, high=math.inf)
    cr: Rate = rate(0.1)

    def _validate(self) -> None:
        self._count("population_size", least=4, why="each member needs three others")

    def _check_start(self, initial: np.ndarray) -> None:
        if len(initial) >= self.population_size and (initial == initial[0]).all():
            warnings.warn(
                "DE moves by the differences between its members, so it cannot leave a start in "
                "which all are equal: give fewer than population_size, and the rest will be random",
                stacklevel=4,
            )

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        state = super().start(key, problem, initial)
        return state.replace(metrics=zero_metrics("trial_success"))

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        key, *keys = _random.split(state.key, 5)
        size, jobs = state.population.shape
        a, b, c = (take(state.population, other) for other in three_others(keys[0], size))
        mutant = jnp.round(c + jnp.float32(self.f) * (a - b)).clip(-1, jobs).astype(jnp.int32)
        forced = indices(jobs) == _random.below(keys[1], (size, 1), jobs)
        trial = jnp.where(forced | chance(keys[2], (size, jobs), self.cr), mutant, state.population)
        return operators.repair(keys[3], trial), state.replace(key=key)

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        state = state.next(len(costs), trial_success=(costs < state.costs).mean())
        return state.replace_unless_worse(candidates, costs)


def three_others(key: Array, size: int) -> list[Array]:
    """For each member, three different other members, uniformly and in linear time."""
    words = _random.bits(key, (3, size))
    a, b, c = (_random.to_range(words[i], size - 1 - i) for i in range(3))
    b += b >= a
    c += c >= jnp.minimum(a, b)
    c += c >= jnp.maximum(a, b)
    return [other + (other >= indices(size)) for other in (a, b, c)]
