"""Survival in which a child competes with its own parent alone, and good members spread slowly."""

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _unchecked as operators
from jaxsched.core._population import chance
from jaxsched.core._rates import Rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import counted, indices, take

_MOST_TAKEOVER = 0.3


def replace_parents(
    state: State, children: Array, costs: Array, mutated: Array, takeover: Rate | None
) -> State:
    """Each child replaces the member in its row unless it is worse. Then come the takeovers.

    The rows end up turned by a random number of places, since each operator serves fixed rows.
    """
    size, (key, *keys) = len(costs), _random.split(state.key, 4)
    wins, kept_costs = costs <= state.costs, jnp.minimum(costs, state.costs)
    source = indices(size) + _random.below(keys[0], (), size)
    source = jnp.where(source < size, source, source - size)
    if takeover is not None:
        rate = takeover_rate(takeover, costs < state.costs, mutated)
        rival = operators.tournament(keys[1], kept_costs, size)
        loses = take(kept_costs, rival) < take(kept_costs, source)
        source = jnp.where(loses & chance(keys[2], (size,), rate), rival, source)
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
