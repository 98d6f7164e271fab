"""Survival in which a child competes with its own parent alone, and good members spread slowly."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _unchecked as operators
from jaxsched.core._population import chance
from jaxsched.core._rates import Rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import counted, indices, materialized, take, where_rows

_MOST_TAKEOVER = 0.3


class Survivors(NamedTuple):
    """Each row of the next population is the child or the member from some row of this one."""

    row: Array
    is_child: Array

    def among(self, children: Array, members: Array) -> Array:
        return where_rows(self.is_child, take(children, self.row), take(members, self.row))


def replace_parents(
    state: State, children: Array, costs: Array, mutated: Array, takeover: Rate | None
) -> tuple[State, Survivors]:
    """Return the state and its `Survivors` once each child has met the member in its row.

    A child replaces that member unless it is worse. Then come the takeovers.
    """
    size, (key, rival_key, luck_key) = len(costs), _random.split(state.key, 3)
    row, kept_costs = indices(size), jnp.minimum(costs, state.costs)
    if takeover is not None:
        rate = takeover_rate(takeover, costs < state.costs, mutated)
        rival = operators.tournament(rival_key, kept_costs, size)
        loses = (take(kept_costs, rival) < kept_costs) & chance(luck_key, (size,), rate)
        row = materialized(jnp.where(loses, rival, row))
    survivors = Survivors(row, take(costs <= state.costs, row))
    population, state = survivors.among(children, state.population), state.offer(children, costs)
    return state.replace(key=key, population=population, costs=take(kept_costs, row)), survivors


def takeover_rate(takeover: Rate, gains: Array, mutated: Array) -> Array:
    """Return `takeover` times the mutants' rate of gains over that of the other children.

    Variety is worth keeping only as far as crossing profits by it. While mutation does better, as
    it does on a random tour, the best should spread fast.
    """
    all_gains, mutant_gains, mutants = counted(gains, gains & mutated, mutated)
    by_mutation = mutant_gains.astype(jnp.float32) / (mutants + 1)
    by_crossing = (all_gains - mutant_gains + 1).astype(jnp.float32) / (len(gains) - mutants + 1)
    return jnp.minimum(jnp.float32(takeover) * by_mutation / by_crossing, _MOST_TAKEOVER)


def mates_for(population_size: int) -> int:
    """Return the tournament size that we advise. A larger population stays varied under more pressure."""
    return min(8, max(3, round(1.5 * math.log2(population_size)) - 15))
