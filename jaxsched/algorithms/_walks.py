"""How `Annealing` moves: the way that serves any order, from which each family derives its own."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._chains import cost_unit, fewer_probes
from jaxsched.breeding._choices import another, exchanged, with_choice
from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Beam, needs_the_cost, offered
from jaxsched.core._algorithm import Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, has_choices, jobs_in, option_counts, work_of
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.sampling._choices import joined
from jaxsched.toolbox._arrays import fori_loop, indices, take, take_along, where_rows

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
        size, rounds, width = len(state.costs), sizes["rounds"], sizes["width"]
        drawn = moves_for(problem, key, (rounds, size, width), temperature)

        def one_round(r: Array, state: State) -> State:
            moves = jax.tree.map(lambda x: x[r], drawn)
            orders = moves.applied(state.population, problem)
            costs = score(problem, orders)
            pick, stays = best_acceptable(costs.reshape(size, width), state.costs, moves.allowances)
            orders = where_rows(stays, state.population, take(orders, pick))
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
    choices: Array | None = None  # Where jobs have choices, three more random words for each.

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

    def applied(self, population: Array, problem: Problem) -> Array:
        """Return the individuals that one round's moves make, `[chains * width, *shape]`."""
        if self.choices is None:
            return self.orders(population)
        orders, words = population[:, 0], self.choices
        # As in `parts_to_change`, a third change only the choices, a third only the order, and a third both.
        part = _random.to_range(words[..., 0], 3)
        moved = self._replace(targets=jnp.where(part == 0, self.sources, self.targets))
        choices = self._choices(orders, population[:, 1:], option_counts(problem), part != 1)
        return joined(moved.orders(orders), choices)

    def _choices(self, orders: Array, choices: Array, counts: Array, where: Array) -> Array:
        """Return the choices after the moves: the jobs of a swap exchange one, and others draw one."""
        assert self.choices is not None
        _, kind_words, option_words = self.choices.reshape(-1, 3).T
        jobs = jnp.stack([take_along(orders, x).ravel() for x in (self.sources, self.targets)], 1)
        places = _random.to_range(kind_words, len(counts))[:, None] * counts.shape[1] + jobs
        choices = choices.repeat(where.shape[1], 0)
        value = take_along(choices.reshape(len(places), -1), places[:, :1])[:, 0]
        value = another(value, take(counts.ravel(), places[:, 0]), option_words)
        swaps, draws = (where & self.swaps).reshape(-1, 1), (where & ~self.swaps).ravel()
        choices = exchanged(choices, counts, jnp.where(swaps, places, 0))
        return with_choice(choices, jnp.where(draws, places[:, 0], -1), value)

    def orders(self, population: Array) -> Array:
        chains, jobs = population.shape
        i, j, k = self.sources[..., None], self.targets[..., None], indices(jobs)
        swapped = jnp.where(k == i, j, jnp.where(k == j, i, k))
        places = jnp.where(self.swaps[..., None], swapped, insertion_source(i, j, k))
        return take_along(population, places.reshape(chains, -1)).reshape(-1, jobs)


def moves_for(problem: Problem, key: Array, shape: tuple[int, ...], temperature: Array) -> JobMoves:
    moves = JobMoves.drawn(key, shape, jobs_in(problem), temperature)
    if not has_choices(problem):
        return moves
    return moves._replace(choices=_random.bits(_random.split(key)[0], (*shape, 3)))


def best_acceptable(costs: Array, current: Array, allowances: Array) -> tuple[Array, Array]:
    """Return, for each chain's row of `costs`, the flat index of its move and whether it has none."""
    rises = costs.astype(jnp.float32) - current[:, None].astype(jnp.float32)
    fits = (costs <= current[:, None]) | (rises <= allowances)
    merit = jnp.where(costs < current[:, None], rises, jnp.where(fits, 0, 1))
    pick = indices(len(costs)) * costs.shape[1] + merit.argmin(1)
    return pick, ~take(fits.ravel(), pick)
