"""What the algorithms that run chains of local search share."""

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._base import Sizes
from jaxsched.algorithms._population import first_population, score
from jaxsched.algorithms._state import State
from jaxsched.operators._mutation import swap
from jaxsched.problems._abilities import Beam, Start, offered
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import indices, take


def first_chains(key: Array, problem: Problem, sizes: Sizes, initial: Array | None) -> State:
    """Chains from `initial`, or else from the problem's beam or its start if it has one."""
    size, search, start = sizes["members"], offered(problem, Beam), offered(problem, Start)
    if initial is None and search is not None and sizes["beam"]:
        initial = search.beam(sizes["beam"])
    elif initial is None and start is not None:
        initial = start.first_individuals()
    elif initial is None or len(initial) > size:
        key, rows = first_population(key, problem, size, initial)
        return State.first(key, rows, score(problem, rows))
    rows = take(jnp.asarray(initial, jnp.int32), indices(size) % len(initial))
    return State.first(_random.split(key)[0], rows, score(problem, rows))


def cost_unit(key: Array, problem: Problem, state: State) -> Array:
    """The scale of temperatures: the mean change in cost when two neighbouring jobs swap."""
    size = problem.shape[0]
    first = _random.below(key, (127, 1), size - 1)
    pairs = jnp.pad(jnp.minimum(first + indices(2), size - 1), ((1, 0), (0, 0)))
    costs = score(problem, swap(None, jnp.tile(state.best, (128, 1)), positions=pairs))
    changes = jnp.abs(costs.astype(jnp.float32) - costs[0].astype(jnp.float32))
    counts = jnp.isfinite(changes) & (changes > 0)
    return jnp.where(counts, changes, 0).sum() / jnp.maximum(counts.sum(dtype=jnp.float32), 1)


def after_duels(key: Array, state: State, duels: int) -> State:
    """About `duels` chains each meet another, and take its individual if that is better.

    A GPU's chains are many and short. This turns some of their width into depth.
    """
    if not duels:
        return state
    size = len(state.costs)
    turns, rivals = _random.below(_random.split(key)[0], (2, size), size)
    loses = (turns < duels) & (take(state.costs, rivals) < state.costs)
    source = jnp.where(loses, rivals, indices(size))
    return state.replace(population=take(state.population, source), costs=take(state.costs, source))
