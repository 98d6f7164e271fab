"""Iterated greedy (Ruiz and Stützle, 2007) as a population of chains."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms import _chains, _insertion_search
from jaxsched.algorithms._beam_start import beam_width
from jaxsched.algorithms._insertion_search import BestMove, insertion_of, moves_in_pass
from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._population import chance, score
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import fori_loop, indices, largest, take


class _Own(NamedTuple):
    order: Array  # The work in hand. Removed jobs wait after the first `length`.
    cost: Array
    length: Array
    idle: Array  # Passes since the last gain.
    rebuilding: Array
    unit: Array  # The unit of temperatures.


class _Chain(NamedTuple):
    order: Array  # The first five fields are those of `_Own`.
    cost: Array
    length: Array
    idle: Array
    rebuilding: Array
    accepted: Array
    accepted_cost: Array
    best: Array
    best_cost: Array


# A search ends after this many sweeps over all jobs with no gain; they move along plateaus.
_SWEEPS = 3
_WORK = _Own._fields[:-1]


@dataclasses.dataclass(frozen=True, repr=False)
class IteratedGreedy(Algorithm):
    """Each chain removes jobs, puts them back greedily, searches insertions, and accepts or not.

    Args:
        population_size: chains; by default 1 on a CPU, and elsewhere as many as fill the device.
        destruction: how many jobs an iteration removes.
        partial_search: whether to search the partial order too (Dubois-Lacoste et al., 2017).
        temperature: of acceptance; in tenths of the mean time for a flow shop's makespan, and
            otherwise in tenths of the mean effect of swapping two neighbours.
        exchange: the probability in each generation that the worst chain takes the best order.
        passes: in one generation; by default as many as take some milliseconds.

    All of this is done in passes of one kind: try some jobs in every position, and make the best
    move. So chains in different phases run side by side. A flow shop's makespan gets 64 jobs a
    pass from Taillard's acceleration. Chains start from `heuristics.beam_search` where it applies.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    destruction: int = 2
    partial_search: bool = True
    temperature: Rate = rate(0.3, high=math.inf)
    exchange: Rate = rate(0.1)
    passes: int | None = None

    def _validate(self) -> None:
        for name in ("population_size", "destruction", "passes"):
            self._count(name)
        self._flag("partial_search")

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        work = work_of(problem) * _insertion_search.lanes(problem)
        work *= 4 * problem.shape[0] if insertion_of(problem) is None else 1
        chains = members or (1 if cpu else max(16, min(1024, 2**25 // work)))
        passes = max(1, min(512, 2**25 // (work * chains))) if cpu else 16
        probes, beam = _chains.probes_for(problem), beam_width(problem, cpu)
        sizes = {"members": chains, "passes": self.passes or passes, "probes": probes}
        return sizes | {"beam": beam, "duels": 0 if cpu else chains // 12}

    def _evaluations_in(self, problem: Problem, sizes: Sizes) -> int:
        is_free = self.passes is None and insertion_of(problem) is None
        return is_free * sizes["members"] * sizes["passes"] * moves_in_pass(problem)

    def _shortened(self, problem: Problem, sizes: Sizes, share: float) -> Sizes:
        probes = _chains.fewer_probes(share * self._evaluations_in(problem, sizes))
        passes = max(1, int(sizes["passes"] * share))
        chains = int(sizes["members"] * min(1, share * sizes["passes"] / passes))
        members = self.population_size or max(1, chains)
        return sizes | {"probes": probes, "passes": passes, "members": members}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        sizes = self._sizes(problem)
        state = _chains.first_chains(key, problem, sizes, initial)
        if (fused := _insertion_search.fused_insertion(problem)) is None:
            unit = _chains.cost_unit(state.key, problem, state, sizes["probes"])
        else:
            unit = fused.mean_time()
        zeros = jnp.zeros(sizes["members"], jnp.int32)
        work = (state.population, state.costs, zeros + problem.shape[0], zeros, zeros > 0)
        return state.replace(own=_Own(*work, unit / 10))

    def advance(self, state: State, problem: Problem) -> State:
        size, sizes = len(state.costs), self._sizes(problem)
        passes = sizes["passes"]
        key, chain_key, exchange_key = _random.split(state.key, 3)
        work = [getattr(state.own, name) for name in _WORK]
        chains = _Chain._make(work + [state.population, state.costs] * 2)
        temperatures = jnp.full(size, jnp.float32(self.temperature) * state.own.unit)
        seeds = _random.seeds(chain_key, size * passes * 2).reshape(size, passes, 2, 2)
        width = _insertion_search.lanes(problem)
        destruction = min(self.destruction, problem.shape[0] - 1)
        one_pass = functools.partial(_one_pass, width, destruction, self.partial_search)

        def search(best_move: BestMove, data: tuple[_Chain, Array, Array]) -> _Chain:
            chain, seeds, temperature = data
            step = functools.partial(one_pass, best_move, temperature)
            return jax.lax.scan(lambda chain, seed: (step(chain, seed), None), chain, seeds)[0]

        dtype, data = state.costs.dtype, (chains, seeds, temperatures)
        chains = _insertion_search.for_each_chain(problem, dtype, search, data)
        is_float = jnp.issubdtype(dtype, jnp.floating)
        fused = _insertion_search.fused_insertion(problem)
        if insertion_of(problem) is not None and (is_float or fused is None):
            # An insertion may round differently from `evaluate`, whose costs are the ones to report.
            orders = jnp.concatenate([chains.accepted, chains.best])
            accepted, best = score(problem, orders).reshape(2, -1)
            chains = chains._replace(accepted_cost=accepted, best_cost=best)
        state = state.next(size * passes * moves_in_pass(problem))
        state = state.replace(key=key, population=chains.accepted, costs=chains.accepted_cost)
        state = state.replace_own(**{name: getattr(chains, name) for name in _WORK})
        state = state.offer(chains.best, chains.best_cost)
        if size == 1:
            return state
        state = _chains.after_duels(exchange_key, state, sizes["duels"])
        return state.welcome(state.best, state.best_cost, chance(exchange_key, (), self.exchange))


def _one_pass(
    width: int,
    destruction: int,
    partial_search: bool,
    best_move: BestMove,
    temperature: Array,
    chain: _Chain,
    seeds: Array,
) -> _Chain:
    size, length = len(chain.order), chain.length
    words = _random.draw(seeds[0], indices(destruction + 2))
    # Passes without a gain look at one window of jobs after another.
    start = _random.to_range(words[0], length) * (chain.idle == 0) + chain.idle * width
    sources = jnp.where(chain.rebuilding, length, (start + indices(width)) % length)
    order, cost = best_move(chain.order, sources, length, seeds[1])

    moves = chain.rebuilding | (cost <= chain.cost)
    idle = jnp.where(chain.rebuilding | (cost < chain.cost), 0, chain.idle + 1)
    order, cost = jnp.where(moves, order, chain.order), jnp.where(moves, cost, chain.cost)
    length += chain.rebuilding
    settled, whole = idle * width >= _SWEEPS * length, length == size
    record = whole & (cost < chain.best_cost)
    best = jnp.where(record, order, chain.best)
    chain = chain._replace(best=best, best_cost=jnp.where(record, cost, chain.best_cost))

    ends = whole & settled
    rise = (cost - chain.accepted_cost).astype(jnp.float32)
    no_worse = cost <= chain.accepted_cost
    accept = ends & (no_worse | (rise <= temperature * _random.to_exponential(words[1])))
    accepted = jnp.where(accept, order, chain.accepted)

    def remove(i: Array, order: Array) -> Array:
        source = _random.to_range(take(words, i + 2), size - i)
        return take(order, insertion_source(source, size - 1 - i, indices(size)))

    if best_move.in_tile:
        order = fori_loop(jnp.where(ends, destruction, 0), remove, jnp.where(ends, accepted, order))
    else:  # Chains run side by side, and a GPU's host would wait for the loop's length.
        order = jnp.where(ends, fori_loop(destruction, remove, accepted, unroll=4), order)
    rebuilds_at_once = destruction > 0 and not partial_search
    return chain._replace(
        order=order,
        cost=jnp.where(ends, largest(cost.dtype), cost),
        length=jnp.where(ends, size - destruction, length),
        idle=jnp.where(ends, 0, idle),
        rebuilding=jnp.where(ends, rebuilds_at_once, ~whole & (chain.rebuilding | settled)),
        accepted=accepted,
        accepted_cost=jnp.where(accept, cost, chain.accepted_cost),
    )
