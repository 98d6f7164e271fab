"""Survival in which a child competes with its own parent alone, and good members spread slowly."""

import math

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _unchecked as operators
from jaxsched.core._population import chance
from jaxsched.core._rates import Rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import computed_once, counted, indices, take

_MOST_TAKEOVER = 0.3


def replace_parents(
    state: State, children: Array, costs: Array, mutated: Array, takeover: Rate | None
) -> State:
    """Each child replaces the member in its row unless it is worse. Then come the takeovers."""
    size, (key, *keys) = len(costs), _random.split(state.key, 3)
    wins, kept_costs = costs <= state.costs, jnp.minimum(costs, state.costs)
    source = indices(size)
    if takeover is not None:
        rate = takeover_rate(takeover, costs < state.costs, mutated)
        rival = operators.tournament(keys[0], kept_costs, size)
        loses = take(kept_costs, rival) < kept_costs
        source = computed_once(jnp.where(loses & chance(keys[1], (size,), rate), rival, source))
    population = jnp.where(
        take(wins, source)[:, None], take(children, source), take(state.population, source)
    )
    state = state.offer(children, costs)
    return state.replace(key=key, population=population, costs=take(kept_costs, source))


def takeover_rate(takeover: Rate, gains: Array, mutated: Array) -> Array:
    """`takeover` times the mutants' rate of gains over that of the other children.

    Variety is worth keeping only as far as crossing profits by it. While mutation does better, as
    it does on a random tour, the best should spread fast.
    """
    all_gains, mutant_gains, mutants = counted(gains, gains & mutated, mutated)
    by_mutation = mutant_gains.astype(jnp.float32) / (mutants + 1)
    by_crossing = (all_gains - mutant_gains + 1).astype(jnp.float32) / (len(gains) - mutants + 1)
    return jnp.minimum(jnp.float32(takeover) * by_mutation / by_crossing, _MOST_TAKEOVER)


def mates_for(population_size: int) -> int:
    """The tournament that we advise. A larger population keeps its variety under more pressure."""
    size = _checks.count("population_size", population_size)
    return min(8, max(3, round(1.5 * math.log2(size)) - 15))
