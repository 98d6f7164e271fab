"""How `Annealing` moves: the way that serves any order, from which each family derives its own."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._chains import cost_unit, fewer_probes
from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Beam, needs_the_cost, offered
from jaxsched.core._algorithm import Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import fori_loop, indices, take, take_along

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


class Calibration(NamedTuple):
    """What a walk keeps in `state.own`."""

    unit: Array  # The unit of temperatures.
    tables: Array | None = None  # A family's look-up tables, which are worth making only once.
    drafts: Array | None = None  # Members that need not be feasible yet.


@needs_the_cost
class Walk:
    """Insertions and swaps, each scored in full. A subclass, as an ability, scores moves for less."""

    def misfit(self) -> str | None:
        return None

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """Return the sizes: in a generation each of `members` chains has `rounds` of `width` moves."""
        if not cpu:
            return {"members": members or 256, "width": 64, "rounds": 16}
        chains = members or 4
        width = max(1, 128 // chains)
        rounds = max(1, min(64, 2**24 // (work_of(problem) * width * chains)))
        return {"members": chains, "width": width, "rounds": rounds}

    def calibrate(self, state: State, problem: Problem, sizes: Sizes) -> Calibration:
        scale = _ORDER_SCALE if offered(problem, Beam) is None else _BEAM_SCALE
        return Calibration(cost_unit(state.key, problem, state, sizes["probes"]) * scale)

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        """Return the state after one generation at one temperature."""
        (size, jobs), rounds, width = state.population.shape, sizes["rounds"], sizes["width"]
        drawn = JobMoves.drawn(key, (rounds, size, width), jobs, temperature)

        def one_round(r: Array, state: State) -> State:
            moves = JobMoves(*(x[r] for x in drawn))
            orders = moves.applied(state.population)
            costs = score(problem, orders)
            pick, stays = best_acceptable(costs.reshape(size, width), state.costs, moves.allowances)
            orders = jnp.where(stays[:, None], state.population, take(orders, pick))
            costs = jnp.where(stays, state.costs, take(costs, pick))
            return state.replace(population=orders, costs=costs).offer(orders, costs)

        return fori_loop(rounds, one_round, state)


def arrived(state: State, problem: Problem, members: Array) -> State:
    """Return the state with these members, at their true costs."""
    costs = score(problem, members)
    return state.replace(population=members, costs=costs).offer(members, costs)


def shortened(sizes: Sizes, share: float, keeps_chains: bool) -> Sizes:
    """Return `sizes` for that share of the work: fewer rounds, then fewer moves in one, then fewer chains."""
    evaluations = sizes["members"] * sizes["rounds"] * sizes["width"]
    sizes = sizes | {"probes": fewer_probes(share * evaluations)}
    for name in ("rounds", "width", "members")[: 2 if keeps_chains else 3]:
        size = max(1, int(sizes[name] * share))
        sizes[name], share = size, min(1, share * sizes[name] / size)
    return sizes


class JobMoves(NamedTuple):
    """Insertions and swaps, `[rounds, chains, width]` or one round of them."""

    sources: Array
    targets: Array
    swaps: Array
    allowances: Array  # The rise in cost at which each is still acceptable.

    @classmethod
    def drawn(cls, key: Array, shape: tuple[int, ...], jobs: int, temperature: Array) -> Self:
        words = _random.bits(key, (4, *shape))
        sources = _random.to_range(words[0], jobs)
        # Log-uniform distances, reflected at the ends: most moves are short.
        distances = (jobs ** _random.to_unit(words[1])).astype(jnp.int32)
        targets = sources + jnp.where(words[2] & 1, distances, -distances)
        targets = jnp.where((targets < 0) | (targets >= jobs), 2 * sources - targets, targets)
        allowances = temperature * _random.to_exponential(words[3])
        return cls(sources, targets.clip(0, jobs - 1), words[2] & 6 == 0, allowances)

    def applied(self, population: Array) -> Array:
        """Return the orders that one round's moves make, `[chains * width, jobs]`."""
        chains, jobs = population.shape
        i, j, k = self.sources[..., None], self.targets[..., None], indices(jobs)
        exchanged = jnp.where(k == i, j, jnp.where(k == j, i, k))
        places = jnp.where(self.swaps[..., None], exchanged, insertion_source(i, j, k))
        return take_along(population, places.reshape(chains, -1)).reshape(-1, jobs)


def best_acceptable(costs: Array, current: Array, allowances: Array) -> tuple[Array, Array]:
    """Return, for each chain's row of `costs`, the flat index of its move and whether it has none."""
    rises = costs.astype(jnp.float32) - current[:, None].astype(jnp.float32)
    fits = (costs <= current[:, None]) | (rises <= allowances)
    merit = jnp.where(costs < current[:, None], rises, jnp.where(fits, 0, 1))
    pick = indices(len(costs)) * costs.shape[1] + merit.argmin(1)
    return pick, ~take(fits.ravel(), pick)
