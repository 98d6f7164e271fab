"""Passes of insertion search on one order, for `IteratedGreedy` and the memetic `GA`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms._base import score
from jaxsched.heuristics._orders import is_makespan_shop
from jaxsched.kernels._insertion import LANES, reinsertion_makespans
from jaxsched.operators._mutation import insertion_source
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import at, fold, indices, largest, loop, take
from jaxsched.toolbox._forms import Target, by_target
from jaxsched.toolbox._tiles import over_rows


class BestMove(NamedTuple):
    problem: Any
    target: Target

    def __call__(
        self, order: Array, sources: Array, length: Array, seed: Array
    ) -> tuple[Array, Array]:
        """The order after its best move, and its cost."""
        return _best_move(*self, order, sources, length, seed)


def lanes(problem: Problem) -> int:
    """How many jobs one pass tries in every position."""
    size = problem._shape[0]
    return LANES if is_makespan_shop(problem) else max(1, min(size, 256 // size))


def moves_in_pass(problem: Problem) -> int:
    size = problem._shape[0]
    return min(lanes(problem), size) * max(1, size - 1)


def for_each_chain(problem: Any, search: Callable[[BestMove, Any], Any], chains: Any) -> Any:
    """`search(best_move, chain)` for every row of `chains`, by the fastest route that fits."""

    def form(target: Target, problem: Any, chains: Any) -> Any:
        def one(problem: Problem, chain: Any) -> Any:
            return search(BestMove(problem, target), chain)

        def in_turn(narrow: bool, problem: Problem, chains: Any) -> Any:
            return over_rows(one, problem._prepared()._replace(_fits_16_bits=narrow), chains)

        if target != "cpu":
            return jax.vmap(one, (None, 0))(problem, chains)
        if problem._fits_16_bits is not None:
            return over_rows(one, problem, chains)
        # Traced times: half as many bits are twice as fast, which is worth a second program.
        times = problem.times.astype(jnp.float32)
        fits = (times.max(0).sum() + times.max(1).sum() < 2**16 - 1) & (times.min() >= 0)
        return lax.cond(
            fits, *(functools.partial(in_turn, x) for x in (True, False)), problem, chains
        )

    if not is_makespan_shop(problem):
        return form("wide", problem, chains)
    return by_target(form, problem._prepared(), chains)


def improve(key: Array, problem: Problem, orders: Array, passes: int) -> Array:
    """Each order after `passes` passes, each of which makes its best move unless that is worse."""
    size, width = problem._shape[0], lanes(problem)

    def search(best_move: BestMove, chain: tuple[Array, Array, Array]) -> Array:
        order, cost, seed = chain
        start = _random.to_range(_random.draw(seed, 0), size)

        def one_pass(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            sources = (start + i * width + indices(width)) % size
            moved = best_move(state[0], sources, jnp.int32(size), seed + i.astype(jnp.uint32))
            return jax.tree.map(functools.partial(jnp.where, moved[1] <= state[1]), moved, state)

        return loop(passes, one_pass, (order, cost))[0]

    return for_each_chain(
        problem, search, (orders, score(problem, orders), _random.seeds(key, len(orders)))
    )


def _best_move(
    problem: Any, target: Target, order: Array, sources: Array, length: Array, seed: Array
) -> tuple[Array, Array]:
    """The best way to put one of the jobs at `sources` elsewhere among the first `length`.

    Ties are broken at random, so that repeated passes drift across a plateau.
    """
    size = len(order)
    place = indices(size + 1)[:, None]
    targets = place - (place > sources)
    if is_makespan_shop(problem):
        dtype = problem.times.dtype
        times = problem.times.astype(jnp.uint16 if problem._fits_16_bits else dtype)
        costs = reinsertion_makespans(take(times, order), sources, length, target)
    else:  # Jobs that are not placed yet stay at the end, and count.
        moves = insertion_source(sources[:, None], targets[..., None], indices(size))
        costs = score(problem, take(order, moves).reshape(-1, size)).reshape(targets.shape)
        dtype = costs.dtype
    allowed = (place <= length) & ((targets != sources) | (sources >= length))
    costs = jnp.where(allowed, costs, largest(costs.dtype))
    lane = _least(fold(jnp.minimum, costs) if target == "cpu" else costs.min(0), seed)
    source, column = at(sources, lane), at(costs, lane, axis=1)
    best = _least(column, ~seed)
    moved = take(order, insertion_source(source, best - (best > source), indices(size)))
    cost = at(column, best)
    return moved, jnp.where(cost == largest(cost.dtype), largest(dtype), cost.astype(dtype))


def _least(values: Array, seed: Array) -> Array:
    noise = _random.draw(seed, indices(len(values))) | 1
    return jnp.where(values == at(values, values.argmin()), noise, 0).argmax().astype(jnp.int32)
