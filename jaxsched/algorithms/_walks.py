"""A generation of annealing moves at one temperature, for each kind of individual."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Moves, offered, required, suffices
from jaxsched.core._algorithm import Sizes
from jaxsched.core._inner_abilities import LotMoves, Segments, Shifts, Sweeps
from jaxsched.core._population import score
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, loop, take, take_along

_OVERLAP = 8  # The price of one slot of overlap at a temperature of 1.


def walk_for(
    problem: Problem, sizes: Sizes
) -> Callable[[Array, State, Problem, Array, Sizes], State]:
    """Each takes a key, the state, the problem, the temperature and the sizes."""
    if offered(problem, LotMoves) is not None:
        return _move_lots
    if scores_in_full(problem, sizes):
        return _move_jobs
    return _sweep if sizes["sweeps"] else _move_parts


def scores_in_full(problem: Problem, sizes: Sizes) -> bool:
    return problem.is_permutation and not sizes["sweeps"] and not suffices(problem, Segments)


def _move_lots(
    key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
) -> State:
    """A chain keeps a draft, in which lots may overlap. Its member is that draft made feasible."""
    size, (key, settle_key), unit = len(state.costs), _random.split(key), state.own.unit
    overlap = _OVERLAP * unit * jnp.sqrt(unit / jnp.maximum(temperature, unit / 1000))
    chains = (
        state.own.drafts,
        _random.seeds(key, size),
        *(jnp.full(size, x) for x in (temperature, overlap)),
    )
    drafts = required(problem, LotMoves).replaced(chains, sizes["rounds"], sizes["width"])
    settled = required(problem, Moves).settle(settle_key, drafts, state.population)
    plans = jnp.where(problem.is_valid(drafts)[:, None, None], drafts, settled)
    costs = score(problem, plans)
    return (
        state.replace(population=plans, costs=costs).replace_own(drafts=drafts).offer(plans, costs)
    )


def _sweep(key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes) -> State:
    size = len(state.costs)
    chains = state.population, state.costs, _random.seeds(key, size), jnp.full(size, temperature)
    rows = jnp.concatenate(required(problem, Sweeps).swept(chains, sizes["rounds"], sizes["width"]))
    costs = score(problem, rows)
    return state.replace(population=rows[:size], costs=costs[:size]).offer(rows, costs)


def _move_parts(
    key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
) -> State:
    """By the problem's own moves, which score only what they change."""
    size, tables, rounds, width = (
        len(state.costs),
        state.own.pushes,
        sizes["rounds"],
        sizes["width"],
    )
    chains = (state.population, _random.seeds(key, size), jnp.full(size, temperature))
    if problem.is_permutation:
        rows = required(problem, Segments).rejoined(tables, chains, rounds, width)
    else:
        shifts = required(problem, Shifts, any_cost=True)
        rows = shifts.shifted(tables, chains, rounds * width, sizes["trials"])
    costs = score(problem, rows)
    return state.replace(population=rows, costs=costs).offer(rows, costs)


def _move_jobs(
    key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
) -> State:
    (size, jobs), rounds, width = state.population.shape, sizes["rounds"], sizes["width"]
    words = _random.bits(key, (4, rounds, size, width))
    sources = _random.to_range(words[0], jobs)
    # Log-uniform distances, reflected at the ends: most moves are short.
    distances = (jobs ** _random.to_unit(words[1])).astype(jnp.int32)
    targets = sources + jnp.where(words[2] & 1, distances, -distances)
    targets = jnp.where((targets < 0) | (targets >= jobs), 2 * sources - targets, targets).clip(
        0, jobs - 1
    )
    swaps = words[2] & 6 == 0
    allowances = temperature * _random.to_exponential(words[3])

    def one_round(r: Array, state: State) -> State:
        i, j, k = sources[r][..., None], targets[r][..., None], indices(jobs)
        exchanged = jnp.where(k == i, j, jnp.where(k == j, i, k))
        places = jnp.where(swaps[r][..., None], exchanged, insertion_source(i, j, k))
        orders = take_along(state.population, places.reshape(size, -1)).reshape(-1, jobs)
        costs = score(problem, orders).reshape(size, width)
        rises = costs.astype(jnp.float32) - state.costs[:, None].astype(jnp.float32)
        fits = (costs <= state.costs[:, None]) | (rises <= allowances[r])
        merit = jnp.where(costs < state.costs[:, None], rises, jnp.where(fits, 0, 1))
        pick = indices(size) * width + merit.argmin(1)
        stays = ~take(fits.ravel(), pick)
        orders = jnp.where(stays[:, None], state.population, take(orders, pick))
        costs = jnp.where(stays, state.costs, take(costs.ravel(), pick))
        return state.replace(population=orders, costs=costs).offer(orders, costs)

    return loop(rounds, one_round, state)
