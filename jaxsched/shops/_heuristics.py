"""Job orders for shops and lines. All are traceable."""

import functools
import time
from typing import cast

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.algorithms._beam_start import beam_fits, width_for
from jaxsched.breeding._mutation import insertion_source
from jaxsched.core._abilities import Beam, offered
from jaxsched.core._clock import CELLS_A_SECOND, Clock
from jaxsched.core._derived import prepared
from jaxsched.core._inner_abilities import FusedInsertion
from jaxsched.core._partial_orders import checked_lengths
from jaxsched.core._problem import Problem, has_choices, work_of
from jaxsched.devices._placement import on_cpu
from jaxsched.shops._abilities import Stages
from jaxsched.shops._forms._insertion import insert_last
from jaxsched.shops._moves._insertions import Taillard
from jaxsched.shops._objectives import priorities
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import Function, Index, at, fori_loop, indices, jit, take
from jaxsched.toolbox._numbers import as_int32


def _on_shop(heuristic: Function) -> Function:
    """Return `heuristic` compiled, and given the checked data of a shop."""
    program = jit()(heuristic)

    @functools.wraps(heuristic)
    def wrapper(problem: Problem) -> Array:
        return program(_shop(problem))

    return cast(Function, wrapper)


@_on_shop
def johnson(problem: Problem) -> Array:
    """Return the order by Johnson's rule, which gives the least makespan of a flow shop with two machines.

    >>> import jaxsched as js
    >>> johnson(js.FlowShop([[3, 1], [1, 4], [2, 2]])).tolist()
    [1, 2, 0]
    """
    times = stages_of(problem).times
    if times.shape[1] != 2:
        raise ValueError(f"Johnson's rule needs two machines, not {times.shape[1]}: use cds")
    return _two_machines(times[:, 0], times[:, 1])


@_on_shop
def dannenbring(problem: Problem) -> Array:
    """Return Dannenbring's rapid access order: Johnson's rule on times weighted to the front and back."""
    times = stages_of(problem).times
    if not _checks.is_integer(times):
        weights = indices(times.shape[1]) + 1
        return _two_machines(*((times * w).sum(1) for w in (weights[::-1], weights)))
    # A weighted time is a sum of running sums. It may overflow, so it is kept as two half words.
    running = jnp.concatenate([times.cumsum(1), times[:, ::-1].cumsum(1)])
    half = 4 * running.dtype.itemsize
    low = (running & (2**half - 1)).sum(1)
    high, low = (running >> half).sum(1) + (low >> half), low & (2**half - 1)
    order = jnp.lexsort((low, high))
    rises = jnp.diff(high[order], prepend=-1) | jnp.diff(low[order], prepend=-1) != 0
    ranks = jnp.zeros_like(order).at[order].set(rises.cumsum())
    return _two_machines(*ranks.reshape(2, -1))


@_on_shop
def cds(problem: Problem) -> Array:
    """Return the best of Johnson's rule on the first and last k machines (Campbell, Dudek and Smith)."""
    times = stages_of(problem).times
    count = max(1, times.shape[1] - 1)
    orders = _two_machines(*(x.cumsum(1).T[:count] for x in (times, times[:, ::-1])))
    return orders[_first_costs(problem, orders).argmin()]


def neh(problem: Problem, *, lengths: ArrayLike | None = None) -> Array:
    """Return Nawaz, Enscore and Ham's order: insert jobs, longest first, each at its first best position.

    A flow shop's makespan or largest lateness takes O(jobs² x machines) by heads and tails, and any
    other cost `jobs` times as much. For flow time the shortest job comes first, and with due dates
    the one due first.

    With `lengths`, only the shop's first so many jobs count, and the others come last. It may be
    traced, so one `vmap` serves instances of several sizes that are padded to one.

    >>> import jaxsched as js
    >>> js.load("ta001").evaluate(neh(js.load("ta001"))).item()
    1286
    """
    shop = _shop(problem)
    if lengths is None:
        return _neh(shop, None)
    if (length := checked_lengths(lengths, shop.shape[0])).ndim:
        raise ValueError(
            f"lengths must be one number, not shape {list(length.shape)}: for many, use jax.vmap"
        )
    return _neh(shop, as_int32(length))


@jit()
def _neh(shop: Problem, length: Array | None) -> Array:
    order = _by_priority(shop)
    if length is not None:
        order = take(order, jnp.argsort(jnp.where(order < length, -1, order), stable=True))
    return _inserted(shop, order, 0, len(order), length)


def neh_in_time(problem: Problem, clock: Clock) -> Array:
    """Return `neh`'s order. When the time is over, the jobs that are left stay at the end, by priority."""
    shop = _shop(problem)
    size, done, count = shop.shape[0], 0, 1
    if work_of(shop) * size * (3 if offered(shop, FusedInsertion) else size) < CELLS_A_SECOND:
        return neh(shop)
    order = _by_priority(shop)
    while done < size and not (done and clock.is_over()):
        began = time.perf_counter()
        order, done = _some_inserted(shop, order, done, count).block_until_ready(), done + count
        fitting = int(0.1 * count / (time.perf_counter() - began))
        count = min(max(1, fitting), 4 * count, size - done)
    return order


@jit()
def _by_priority(shop: Problem) -> Array:
    times, objective, dates, _ = stages_of(shop)
    return jnp.argsort(priorities(times, objective, dates), stable=True).astype(jnp.int32)


def _inserted(
    shop: Problem, order: Array, first: Index, count: Index, length: Array | None = None
) -> Array:
    """Return `order` once `count` more jobs, from position `first` on, are in their best places.

    Those from position `length` on stay where they are.
    """
    size, position, stages = len(order), indices(len(order)), stages_of(shop)

    def insert(k: Array, order: Array) -> Array:
        # The jobs after position k are still to come. With zero times they change no cost.
        times = take(stages.times, order) * (position <= k)[:, None]
        if isinstance(fused := offered(shop, FusedInsertion), Taillard):
            costs = insert_last(times, insertion_source(k, size - 1, position)[None])[0]
        elif fused is not None:
            costs = fused.insertion_costs(order, k[None], k)[:-1, 0]
        else:
            partial = stages.with_times(jnp.zeros_like(times).at[order].set(times))
            places = insertion_source(k, jnp.minimum(position, k)[:, None], position)
            rotated = take(places, (position[:, None], (position + k + 1) % size))
            costs = _first_costs(partial, take(order, rotated))
        best = jnp.where(position <= k, costs, at(costs, 0)).argmin()
        best = best if length is None else jnp.where(k < length, best, k)
        return take(order, insertion_source(k, best, position))

    return fori_loop(count, lambda i, order: insert(i + jnp.int32(first), order), order)


_some_inserted = jit()(_inserted)


def stages_of(problem: Problem) -> Stages:
    stages = offered(problem, Stages) if isinstance(problem, Problem) else None
    if stages is None and isinstance(problem, Problem) and has_choices(problem):
        raise ValueError(
            f"this heuristic gives only an order, and a {type(problem).__name__} has choices too: run it "
            "on a plain shop, and stack its order on a row of choices"
        )
    if stages is None:
        raise _checks.WrongKind(
            f"as its problem, this heuristic needs a shop or a line, not a {type(problem).__name__}"
        )
    return stages


def _shop(problem: Problem) -> Problem:
    """Return `problem`, or for resource-dependent times the flow shop under an even allocation."""
    return stages_of(problem).with_times(None)


def _first_costs(problem: Problem, orders: Array) -> Array:
    """Return the costs in the first objective, if a subclass has several of its own."""
    return problem.evaluate(orders).reshape(len(orders), -1)[:, 0]


def _two_machines(first: Array, second: Array) -> Array:
    late = first > second
    return jnp.lexsort((jnp.where(late, -second, first), late)).astype(jnp.int32)


def beam_search(problem: Problem, width: int | None = None) -> Array:
    """Return the best of a beam of `width` partial orders, for a flow shop.

    It takes O(width x jobs² x machines). The default width keeps that under a second.

    >>> import jaxsched as js
    >>> js.load("ta001").evaluate(beam_search(js.load("ta001"))).item() < 1300
    True
    """
    problem, search = _with_beam(problem)
    width = width_for(search, problem.shape[0], on_cpu(problem)) if width is None else width
    return search.beam(_checks.count("width", width))[0]


def beam_in_time(problem: Problem, clock: Clock) -> Array:
    fits = beam_fits(_with_beam(problem)[0], clock.seconds_left())
    return beam_search(problem) if fits else neh_in_time(problem, clock)


def _with_beam(problem: Problem) -> tuple[Problem, Beam]:
    if not isinstance(problem, Problem) or offered(problem, Beam, any_cost=True) is None:
        problem = _shop(problem)
    if (search := offered(prepared(problem), Beam, any_cost=True)) is None:
        raise ValueError(
            "beam_search needs a flow shop in which jobs may wait, and no max_lateness"
        )
    return problem, search
