"""Annealing of a flow shop's order for a sum over its jobs, without scoring what a move leaves alone.

A chain sweeps along its order and keeps the front and the cost of all before its place. The moves
of a round differ only within a window from there. After the window they share their jobs again, so
nothing is gathered.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._walks import Chains, Walk
from jaxsched.core._algorithm import Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._state import State
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.sampling import _random
from jaxsched.shops._forms._variants import Front, Tables, Variant
from jaxsched.shops._objectives import Dates, term_of
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import at, fori_loop, indices, take, where_tree

_LEAST_REACH = 8


class _Prefix(NamedTuple):
    front: Front
    last: Array
    cost: Array


class _Sweep(NamedTuple):
    order: Array
    cost: Array
    best: Array
    best_cost: Array
    prefix: _Prefix  # The state after the first `done` jobs.
    done: Array
    place: Array


@dataclasses.dataclass(frozen=True)
class PrefixWalk(Walk):
    """A walk whose chains try `width` insertions and swaps in a round, and make the most acceptable.

    A GPU's chains could not share their steps, so there each move is scored in full.
    """

    times: Array
    tables: Tables | None  # None for a plain shop.
    objective: str
    dates: Dates
    per_word: int | None

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        if not cpu:
            return super().sizes(problem, cpu, members)
        chains, width = members or 1, 32
        rounds = max(16, min(2048, 2**26 // ((work_of(problem) + 500) * width * chains)))
        return {"members": chains, "width": width, "rounds": rounds, "sweeps": 1}

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        if not sizes["sweeps"]:
            return super().walked(key, state, problem, temperature, sizes)
        size, chains = len(state.costs), Chains.of(key, state.population, temperature)
        rows = jnp.concatenate(self.swept(chains, state.costs, sizes["rounds"], sizes["width"]))
        costs = score(problem, rows)
        return state.replace(population=rows[:size], costs=costs[:size]).offer(rows, costs)

    def swept(self, chains: Chains, costs: Array, rounds: int, width: int) -> tuple[Array, Array]:
        """Return each chain's last order and its best."""
        tables = self.tables or Tables.of(Timing(self.times), "buffered", self.per_word)
        chain = functools.partial(_chain, self.objective, rounds, width)
        cpu, wide = functools.partial(over_rows, chain), jax.vmap(chain, (None, 0))
        return by_platform(cpu, wide, Variant(tables, self.dates), (chains, costs))


def _source(place: Array, first: Array, last: Array, kind: Array) -> Array:
    """Return where the job at `place` was: `first` goes to `last` (kind 0), the reverse (1), or both (2)."""
    inner = place + jnp.where(kind == 0, 1, jnp.where(kind == 1, -1, 0))
    inner = jnp.where((place == first) & (kind > 0), last, inner)
    inner = jnp.where((place == last) & (kind != 1), first, inner)
    return jnp.where((place < first) | (place > last), place, inner)


def _chain(
    objective: str, rounds: int, width: int, shop: Variant, row: tuple[Chains, Array]
) -> tuple[Array, Array]:
    (tables, dates), ((order, seed, temperature), cost) = shop, row
    size = len(order)
    looped = dataclasses.replace(tables, unroll=0)  # For the prefix, which is not worth unrolling.
    empty = _Prefix(looped.idle(()), jnp.int32(size), jnp.zeros_like(cost))

    def extended(prefix: _Prefix, job: Array) -> _Prefix:
        front = (tables if prefix.cost.ndim else looped).after(prefix.front, prefix.last, job)
        cost = prefix.cost + term_of(objective, dates, front[-1], job)
        return _Prefix(front, jnp.broadcast_to(job, prefix.last.shape), cost)

    def along(prefix: _Prefix, order: Array, start: Array, end: Array) -> _Prefix:
        count = end - start
        return fori_loop(count, lambda k, prefix: extended(prefix, at(order, start + k)), prefix)

    def one_round(number: Array, state: _Sweep) -> _Sweep:
        order, cost, best, best_cost, prefix, done, place = state
        prefix = along(prefix, order, done, place)
        words = _random.draw(seed, number * (2 * width + 1) + indices(2 * width + 1))
        picks, luck = words[:width], words[width:-1]
        # Log-uniform: most windows are short.
        reach = _LEAST_REACH * max(1, size / _LEAST_REACH) ** _random.to_unit(words[-1]) ** 2
        reach = jnp.minimum(reach.astype(jnp.int32), size - 1 - place)
        first = place + _random.to_range(picks, jnp.minimum(reach, 3))
        last = first + 1 + _random.to_range(picks << 8, place + reach - first)
        kind = _random.to_range(luck << 24, 3)

        def moved(k: Array, lanes: _Prefix) -> _Prefix:
            return extended(lanes, take(order, _source(place + k, first, last, kind)))

        lanes = jax.tree.map(lambda x: jnp.repeat(x[..., None], width, -1), prefix)
        if tables.machines <= tables.unroll:
            lanes = lanes._replace(front=list(lanes.front))
        lanes = fori_loop(reach + 1, moved, lanes)
        costs = along(lanes, order, place + reach + 1, jnp.int32(size)).cost
        rises = (costs - cost).astype(jnp.float32)
        fits = rises <= temperature * _random.to_exponential(luck)
        pick = jnp.where(rises < 0, rises, jnp.where(fits, 0, 1)).argmin()
        sources = _source(indices(size), at(first, pick), at(last, pick), at(kind, pick))
        order = jnp.where(at(fits, pick), take(order, sources), order)
        cost = jnp.where(at(fits, pick), at(costs, pick), cost)
        wraps = place + 2 >= size
        prefix = where_tree(wraps, empty, prefix)
        best = jnp.where(cost < best_cost, order, best)
        done, place = place * ~wraps, (place + 1) * ~wraps
        return _Sweep(order, cost, best, jnp.minimum(cost, best_cost), prefix, done, place)

    place = _random.to_range(_random.draw(~seed, 0), size - 1)
    state = _Sweep(order, cost, order, cost, empty, jnp.int32(0), place)
    state = fori_loop(rounds * (size > 1), one_round, state)
    return state.order, state.best
