"""Passes of insertion search on one order, for `IteratedGreedy` and the memetic `GA`."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Insertion, is_replaced, offered, suffices
from jaxsched.core._inner_abilities import INSERTION_LANES, FusedInsertion
from jaxsched.core._population import score
from jaxsched.core._problem import Problem
from jaxsched.devices._forms import Target, by_target
from jaxsched.devices._tiles import over_rows
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import at, fold, fori_loop, indices, largest, take, where_tree

Chain = TypeVar("Chain")
Found = TypeVar("Found")


class BestMove(NamedTuple):
    insertion: Insertion
    dtype: np.dtype  # The dtype of the problem's costs.
    in_tile: bool

    def __call__(
        self, order: Array, sources: Array, length: Array, seed: Array
    ) -> tuple[Array, Array]:
        """Return the order and its cost after the best move of one of the jobs at `sources`.

        The job goes elsewhere among the first `length`. Ties are broken at random, so that repeated
        passes drift across a plateau.
        """
        size, costs = len(order), self.insertion.insertion_costs(order, sources, length)
        place = indices(size + 1)[:, None]
        if costs.shape != (wanted := (size + 1, len(sources))):
            raise ValueError(f"insertion_costs must return {wanted}, not {costs.shape}")
        allowed = (place <= length) & ((place - (place > sources) != sources) | (sources >= length))
        costs = jnp.where(allowed, costs, largest(costs.dtype))
        lane = _random_argmin(fold(jnp.minimum, costs) if self.in_tile else costs.min(0), seed)
        source, column = at(sources, lane), at(costs, lane, axis=1)
        best = _random_argmin(column, ~seed)
        moved = take(order, insertion_source(source, best - (best > source), indices(size)))
        cost = at(column, best)
        is_none = cost == largest(cost.dtype)
        return moved, jnp.where(is_none, largest(self.dtype), cost.astype(self.dtype))


class _InFull(NamedTuple):
    """`Insertion` for any problem. Jobs that are not placed yet stay at the end, and count."""

    problem: Problem

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        size = len(order)
        place = indices(size + 1)[:, None]
        targets = place - (place > sources)
        moves = insertion_source(sources[:, None], targets[..., None], indices(size))
        return score(self.problem, take(order, moves).reshape(-1, size)).reshape(targets.shape)


def lanes(problem: Problem) -> int:
    """Return how many jobs one pass tries in every position."""
    size = problem.shape[0]
    return max(1, min(size, 256 // size)) if insertion_of(problem) is None else INSERTION_LANES


def moves_in_pass(problem: Problem) -> int:
    size = problem.shape[0]
    return min(lanes(problem), size) * max(1, size - 1)


def for_each_chain(
    problem: Problem, dtype: np.dtype, search: Callable[[BestMove, Chain], Found], chains: Chain
) -> Found:
    """Return `search(best_move, chain)` for every row of `chains`, by the fastest route that fits."""

    def each(target: Target, chains: Chain, insertion: Insertion) -> Found:
        def one(insertion: Insertion, chain: Chain) -> Found:
            return search(BestMove(insertion, dtype, target == "cpu"), chain)

        if target == "cpu":
            return over_rows(one, insertion, chains)
        return jax.vmap(functools.partial(one, insertion))(chains)

    def form(target: Target, fused: FusedInsertion, chains: Chain) -> Found:
        return fused.in_form(target, functools.partial(each, target, chains))

    if (fused := fused_insertion(problem)) is not None:
        return by_target(form, fused, chains)
    own = insertion_of(problem)
    return each("wide", chains, _InFull(problem) if own is None else own)


def insertion_of(problem: Problem) -> Insertion | None:
    """Return a user's `Insertion`; or ours, unless that would overlook a user's rule; or None."""
    usable = is_replaced(problem, Insertion) or suffices(problem, Insertion)
    return offered(problem, Insertion) if usable else None


def fused_insertion(problem: Problem) -> FusedInsertion | None:
    is_ours = suffices(problem, Insertion) and not is_replaced(problem, Insertion)
    return offered(problem, FusedInsertion) if is_ours else None


def improve(key: Array, problem: Problem, orders: Array, passes: int) -> Array:
    """Return each order after `passes` passes, each of which makes its best move unless that is worse."""
    size, width = problem.shape[0], lanes(problem)

    def search(best_move: BestMove, chain: tuple[Array, Array, Array]) -> Array:
        order, cost, seed = chain
        start = _random.to_range(_random.draw(seed, 0), size)

        def one_pass(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            sources = (start + i * width + indices(width)) % size
            moved = best_move(state[0], sources, jnp.int32(size), seed + i.astype(jnp.uint32))
            return where_tree(moved[1] <= state[1], moved, state)

        return fori_loop(passes, one_pass, (order, cost))[0]

    costs = score(problem, orders)
    chains = orders, costs, _random.seeds(key, len(orders))
    return for_each_chain(problem, costs.dtype, search, chains)


def _random_argmin(values: Array, seed: Array) -> Array:
    noise = _random.draw(seed, indices(len(values))) | 1
    return jnp.where(values == at(values, values.argmin()), noise, 0).argmax().astype(jnp.int32)
