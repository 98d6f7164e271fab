"""What the algorithms that run chains of local search share."""

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._choices import reset_choice
from jaxsched.breeding._mutation import swap
from jaxsched.core._abilities import Beam, Start, is_replaced, offered
from jaxsched.core._algorithm import Sizes
from jaxsched.core._clock import CELLS_A_SECOND
from jaxsched.core._population import first_population, score
from jaxsched.core._problem import Problem, drawn, has_choices, jobs_in, option_counts, work_of
from jaxsched.core._state import State
from jaxsched.core._subclasses import replaced
from jaxsched.sampling import _random
from jaxsched.sampling._choices import joined
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices, largest, take, where_rows

_PROBES = 128


def first_chains(key: Array, problem: Problem, sizes: Sizes, initial: Array | None) -> State:
    """Return the first state: chains from `initial`, or else from the problem's beam or start, if any."""
    size, is_given = sizes["members"], initial is not None
    initial = initial if is_given else problems_start(problem, sizes["beam"])
    if initial is not None and not is_given and replaced(problem).rule:
        # The problem's start may break the rule, so random individuals compete with it.
        initial = jnp.concatenate([initial, drawn(problem, _random.split(key, 3)[2], size)])
        is_given = True
    if initial is None or (is_given and len(initial) > size):
        key, rows = first_population(key, problem, size, initial)
        return State.first(key, rows, score(problem, rows))
    rows = take(initial, indices(size) % len(initial))
    return State.first(_random.split(key)[0], rows, score(problem, rows))


def problems_start(problem: Problem, width: int) -> Array | None:
    search = offered(problem, Beam) if width else None
    if search is not None and (is_replaced(problem, Beam) or not is_replaced(problem, Start)):
        hook, rows = "beam", search.beam(width)
    elif (start := offered(problem, Start)) is not None:
        hook, rows = "first_individuals", start.first_individuals()
    else:
        return None
    checked = _checks.individuals(f"the result of {hook}", rows, problem.shape)
    return jnp.asarray(checked, jnp.int32).reshape(-1, *problem.shape)


def cost_unit(key: Array, problem: Problem, state: State, probes: int) -> Array:
    """Return the scale of temperatures: the mean change in each cost when two neighbouring jobs swap.

    Where jobs have choices, every second probe changes one of those instead.
    """
    size = jobs_in(problem)
    first = _random.below(key, (probes - 1, 1), size - 1)
    pairs = jnp.pad(jnp.minimum(first + indices(2), size - 1), ((1, 0), (0, 0)))
    rows = state.best[None].repeat(probes, 0)
    if has_choices(problem):
        resets = indices(probes) % 2 == 1
        choices = reset_choice(_random.split(key)[0], rows[:, 1:], option_counts(problem))
        orders = swap(None, rows[:, 0], positions=pairs * ~resets[:, None])
        costs = score(problem, joined(orders, where_rows(resets, choices, rows[:, 1:])))
    else:
        costs = score(problem, swap(None, rows, positions=pairs))
    changes = jnp.abs(costs.astype(jnp.float32) - costs[0].astype(jnp.float32))
    counts = jnp.isfinite(changes) & (changes > 0)
    if replaced(problem).rule:
        counts &= jnp.maximum(costs, costs[0]) < largest(costs.dtype)
    return jnp.where(counts, changes, 0).sum(0) / jnp.maximum(counts.sum(0, dtype=jnp.float32), 1)


def fewer_probes(evaluations: float) -> int:
    """Return the number of probes for `cost_unit`, where a generation has only so many evaluations."""
    return int(max(4, min(_PROBES, evaluations)))


def probes_for(problem: Problem) -> int:
    """Return as many probes as take a CPU about a fifth of a second, so the start keeps to a time limit."""
    return fewer_probes(0.2 * CELLS_A_SECOND / work_of(problem))


def after_duels(key: Array, state: State, duels: int) -> State:
    """Return the state once about `duels` chains have each met another, and copied it if it is better.

    A GPU's chains are many and short. This turns some of their width into depth.
    """
    if not duels:
        return state
    size = len(state.costs)
    turns, rivals = _random.below(_random.split(key)[0], (2, size), size)
    loses = (turns < duels) & (take(state.costs, rivals) < state.costs)
    source = jnp.where(loses, rivals, indices(size))
    return state.replace(population=take(state.population, source), costs=take(state.costs, source))
