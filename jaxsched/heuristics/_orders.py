"""Job orders for shops and lines. All are traceable."""

import functools
import time
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.heuristics._clock import Clock
from jaxsched.kernels import _beam
from jaxsched.kernels._insertion import insert_last
from jaxsched.operators._mutation import insertion_source
from jaxsched.problems._base import Problem
from jaxsched.problems._resource_shop import ResourceFlowShop
from jaxsched.problems._shops import FlowLine, FlowShop, Shop
from jaxsched.toolbox import _blocks, _checks
from jaxsched.toolbox._arrays import Function, at, compiled, indices, loop, take
from jaxsched.toolbox._devices import on_cpu
from jaxsched.toolbox._forms import either

_CELLS_A_SECOND = 1.5e9  # On a CPU core, roughly.
# The best weight of idle time differs between instances, so a beam is run with each of these.
_EMPHASES = {"makespan": (0.3, 1.0, 3.0), "flow_time": (0.8, 1.25)}


def _on_shop(heuristic: Function) -> Function:
    """Compiled, and given the checked data of a shop."""
    program = compiled()(heuristic)

    @functools.wraps(heuristic)
    def wrapper(problem: Problem) -> Array:
        return program(_shop(problem))

    return cast(Function, wrapper)


@_on_shop
def johnson(problem: Problem) -> Array:
    """Johnson's rule, which gives the least makespan of a flow shop with two machines.

    >>> johnson(FlowShop([[3, 1], [1, 4], [2, 2]])).tolist()
    [1, 2, 0]
    """
    times = _shop(problem).times
    if times.shape[1] != 2:
        raise ValueError(f"Johnson's rule needs two machines, not {times.shape[1]}: use cds")
    return _two_machines(times[:, 0], times[:, 1])


@_on_shop
def dannenbring(problem: Problem) -> Array:
    """Dannenbring's rapid access: Johnson's rule on times weighted to the front and to the back."""
    times = _shop(problem).times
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
    """Campbell, Dudek and Smith: the best of Johnson's rule on the first and last k machines."""
    shop = _shop(problem)
    count = max(1, shop.times.shape[1] - 1)
    orders = _two_machines(*(x.cumsum(1).T[:count] for x in (shop.times, shop.times[:, ::-1])))
    return orders[shop._costs(orders).argmin()]


@_on_shop
def neh(problem: Problem) -> Array:
    """Nawaz, Enscore and Ham: insert jobs, longest first, each at its first best position.

    The makespan of a flow shop takes O(jobs² x machines) by Taillard's acceleration, and any other
    cost `jobs` times as much. For flow time the shortest job comes first, for tardiness the one due
    first.

    >>> import jaxsched as js
    >>> js.load("ta001").evaluate(neh(js.load("ta001"))).item()
    1286
    """
    shop = _shop(problem)
    return _inserted(shop, _by_priority(shop), 0, len(shop.times))


def neh_in_time(problem: Problem, clock: Clock) -> Array:
    """When the time is over, the jobs that are left stay at the end, by priority."""
    shop = _shop(problem)
    size, done, count = len(shop.times), 0, 1
    if shop._work * size * (3 if is_makespan_shop(shop) else size) < _CELLS_A_SECOND:
        return neh(shop)
    order = _by_priority(shop)
    while done < size and not (done and clock.is_over()):
        began = time.perf_counter()
        order, done = _some_inserted(shop, order, done, count).block_until_ready(), done + count
        fitting = int(0.1 * count / (time.perf_counter() - began))
        count = min(max(1, fitting), 4 * count, size - done)
    return order


@compiled()
def _by_priority(shop: Shop) -> Array:
    lengths = shop.times.sum(1)
    keys: Any = {"makespan": -lengths, "flow_time": lengths, "tardiness": shop.due}
    return jnp.argsort(keys[shop.objective], stable=True).astype(jnp.int32)


def _inserted(shop: Shop, order: Array, first: Any, count: Any) -> Array:
    """`order` once `count` more jobs, from position `first` on, are in their best places."""
    size, position = len(order), indices(len(order))

    def insert(k: Array, order: Array) -> Array:
        # The jobs after position k are still to come. With zero times they change no cost.
        times = take(shop.times, order) * (position <= k)[:, None]
        if is_makespan_shop(shop):
            costs = insert_last(times, insertion_source(k, size - 1, position)[None])[0]
        else:
            partial = shop._with_times(jnp.zeros_like(times).at[order].set(times))
            places = insertion_source(k, jnp.minimum(position, k)[:, None], position)
            costs = partial._costs(
                take(order, take(places, (position[:, None], (position + k + 1) % size)))
            )
        best = jnp.where(position <= k, costs, at(costs, 0)).argmin()
        return take(order, insertion_source(k, best, position))

    return loop(count, lambda i, order: insert(i + jnp.int32(first), order), order)


_some_inserted = compiled()(_inserted)


def beam_search(problem: Problem, width: int | None = None) -> Array:
    """The best of a beam of `width` partial orders, for a flow shop's makespan or flow time.

    It takes O(width x jobs² x machines). The default width keeps that under a second.

    >>> import jaxsched as js
    >>> js.load("ta001").evaluate(beam_search(js.load("ta001"))).item() < 1300
    True
    """
    if not has_beam(_shop(problem)):
        raise ValueError("beam_search needs a flow shop with the objective makespan or flow_time")
    shop = _shop(problem)
    width = beam_width(shop, on_cpu(shop)) if width is None else _checks.count("width", width)
    return beam(shop, width)[0]


def beam_in_time(problem: Problem, clock: Clock) -> Array:
    fits = beam_fits(_shop(problem), clock.seconds_left())
    return beam_search(problem) if fits else neh_in_time(problem, clock)


def beam_fits(problem: Any, seconds: float) -> bool:
    """With many thousands of jobs even the narrowest beam takes long, and it cannot be cut short."""
    return not has_beam(problem) or _beam_cells(problem) <= _CELLS_A_SECOND * max(seconds, 1)


def _beam_cells(shop: Any) -> int:
    jobs, machines = shop.times.shape
    return len(_EMPHASES[shop.objective]) * jobs * jobs * (machines + 5)


def beam_width(problem: Any, cpu: bool) -> int:
    """For about half a second of a CPU core, or a modelled tenth on a GPU; 0 if there is no beam."""
    if not has_beam(problem):
        return 0
    jobs, cells = len(problem.times), _beam_cells(problem)
    limits = (1024, 8 * jobs, 8e8 // cells) if cpu else (8192, 128 * jobs, 1e11 // cells)
    return int(max(1, min(limits)))


@compiled("width")
def beam(shop: Any, width: int) -> Array:
    """Many good orders, best first."""
    jobs, emphases = len(shop.times), jnp.array(_EMPHASES[shop.objective], jnp.float32)
    search = _beam.makespan_beam if shop.objective == "makespan" else _beam.flow_time_beam

    def in_turn(times: Array, emphases: Array) -> tuple[Array, Array]:
        return lax.map(functools.partial(search, times, width, 1), emphases)

    def at_once(times: Array, emphases: Array) -> tuple[Array, Array]:
        return jax.vmap(functools.partial(search, times, width, _blocks.WORDS))(emphases)

    orders, costs = either(in_turn, at_once, shop.times, emphases)
    return take(orders.reshape(-1, jobs), lax.top_k(-costs.ravel(), width)[1])


def has_beam(problem: Problem) -> bool:
    return isinstance(problem, FlowShop) and problem.objective != "tardiness"


def is_makespan_shop(problem: Problem) -> bool:
    return isinstance(problem, FlowShop) and problem.objective == "makespan"


def _shop(problem: Problem) -> Shop:
    """`problem`, or for resource-dependent times the flow shop under an even allocation."""
    if isinstance(problem, ResourceFlowShop):
        return FlowShop(problem.times)._prepared()
    if not isinstance(problem, FlowShop | FlowLine):
        raise ValueError(f"this heuristic needs a shop or a line, not a {type(problem).__name__}")
    return problem._prepared()


def _two_machines(first: Array, second: Array) -> Array:
    late = first > second
    return jnp.lexsort((jnp.where(late, -second, first), late)).astype(jnp.int32)
