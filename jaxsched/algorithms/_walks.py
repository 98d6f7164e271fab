"""How `Annealing` moves: the way that serves any order, from which each family derives its own."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._chains import cost_unit
from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Beam, needs_the_cost, offered
from jaxsched.core._algorithm import Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, loop, take, take_along

# Temperature scales. A beam search's start is so good that more heat would only lose it.
_ORDER_SCALE = 0.1
_BEAM_SCALE = 0.02


class Chains(NamedTuple):
    """One row for each chain; or, inside a form, one chain."""

    members: Array
    seeds: Array
    temperatures: Array

    @classmethod
    def of(cls, key: Array, members: Array, temperature: Array) -> Self:
        return cls(members, _random.seeds(key, len(members)), jnp.full(len(members), temperature))


class Gear(NamedTuple):
    """What a walk keeps in `state.own`."""

    unit: Array  # Of temperatures.
    pushes: Array | None = None  # Tables that are worth making only once.
    drafts: Array | None = None  # Members that need not be feasible yet.


@needs_the_cost
class Walk:
    """Insertions and swaps, each scored in full. A subclass, as an ability, scores moves for less."""

    def misfit(self) -> str | None:
        return None

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """In a generation each of `members` chains has `rounds` of `width` moves."""
        if not cpu:
            return {"members": members or 256, "width": 64, "rounds": 16}
        chains = members or 4
        width = max(1, 128 // chains)
        rounds = max(1, min(64, 2**24 // (work_of(problem) * width * chains)))
        return {"members": chains, "width": width, "rounds": rounds}

    def gear(self, state: State, problem: Problem, sizes: Sizes) -> Gear:
        scale = _ORDER_SCALE if offered(problem, Beam) is None else _BEAM_SCALE
        return Gear(cost_unit(state.key, problem, state, sizes["probes"]) * scale)

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        """After one generation at one temperature."""
        return _move_jobs(key, state, problem, temperature, sizes)


def arrived(state: State, problem: Problem, members: Array) -> State:
    """With these members, at their true costs."""
    costs = score(problem, members)
    return state.replace(population=members, costs=costs).offer(members, costs)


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
