"""The line of equal machines, without further options: tiles on a CPU, and threads on a GPU."""

import functools
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.core._objective import Objectives
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_tiles
from jaxsched.devices.codegen._threads import in_threads, lanes_in_threads
from jaxsched.lines import _recurrence
from jaxsched.lines._data import Rules
from jaxsched.lines._forms import _queue
from jaxsched.shops._forms import _diagonals
from jaxsched.shops._forms._plain import FEW_ORDERS
from jaxsched.shops._objectives import ShopData, reduce_ends, scanned_cost
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import (
    at,
    column_reader,
    columns,
    filled_up,
    indices,
    largest,
    scan,
    take,
)

# Up to this many machines in a stage, each has a vector of its own; beyond, they share an array.
_UNROLL = 10

Free = list[Array] | Array


class _Pending(NamedTuple):
    """A choice that is applied one step late. Otherwise XLA repeats it for every machine."""

    free: Free
    machine: Array
    end: Array


def keeps_queue_order(times: _checks.Numbers) -> bool | None:
    """Return whether every operation ends after it starts; None if that shows only at run time."""
    return None if _checks.is_traced(times) else bool(_all_positive(times))


def line_costs(
    shop: ShopData, orders: Array, objective: Objectives, rules: Rules, queued: bool | None
) -> Array:
    """Return `objective` for `[P, jobs]` orders. `queued` is what `keeps_queue_order` has said."""
    chex.assert_shape(shop.times, (orders.shape[1], len(rules.machines)))
    jobs, by_arrival = orders.shape[1], rules.dispatch != "order"
    counts = rules.counts(jobs)

    def plainly(shop: ShopData, orders: Array) -> Array:
        ends = _recurrence.completions(shop.times, tuple(counts.tolist()), orders, by_arrival)
        return reduce_ends(objective, shop.dates, ends, orders.T, in_tile=not by_arrival)

    def tile(shop: ShopData, orders: Array) -> Array:
        if by_arrival:
            ends, jobs = _queue.by_stage(shop.times, counts, columns(orders))
        else:
            ends, jobs = _by_stage(shop.times, counts, orders)
        return reduce_ends(objective, shop.dates, ends, jobs, in_tile=True)

    def cpu(shop: ShopData, orders: Array) -> Array:
        tiled = functools.partial(over_tiles, tile)
        if by_arrival and queued is None:
            return lax.cond(_all_positive(shop.times), tiled, plainly, shop, orders)
        return (tiled if by_arrival or len(orders) > FEW_ORDERS else plainly)(shop, orders)

    def wide(shop: ShopData, orders: Array) -> Array:
        if by_arrival:
            ends, jobs = _queue.by_stage(shop.times, counts, orders.T)
        else:
            shape = len(counts), len(orders)
            idle = _idle(counts.max(), counts[:, None], shape, shop.times.dtype)
            ends, jobs = _diagonals.last_ends(_assign, idle, shop.times, orders), orders.T
        return reduce_ends(objective, shop.dates, ends, jobs, in_tile=False)

    def one(shop: ShopData, order: Array) -> Array:
        idle = _recurrence.idle_line(tuple(counts.tolist()), shop.times.dtype)
        step = functools.partial(_recurrence.through_line, shop.times)
        return scanned_cost(step, idle, order, objective, shop.dates)

    if not by_arrival:
        return by_platform(cpu, wide, shop, orders, in_threads("flow line", one, wide))
    may_queue = queued is not False and counts.max() <= _UNROLL and jobs <= _queue.MOST_JOBS
    surely = wide if may_queue and queued else plainly
    gpu = lanes_in_threads("flow line", surely)
    return by_platform(cpu if may_queue else plainly, surely, shop, orders, gpu)


def _all_positive(times: _checks.Numbers) -> bool | Array:
    # A float that is tiny beside the clock would vanish in `start + time`.
    return times.min() > (0 if _checks.is_integer(times) else times.sum() * 2.0**-22)


def _idle(most: int, count: _checks.Numbers, shape: tuple[int, ...], dtype: DTypeLike) -> Free:
    """Return `most` machines, of which `count` are free from time 0 and the others never."""
    free = [jnp.broadcast_to(jnp.where(v < count, 0, largest(dtype)), shape) for v in range(most)]
    return free if most <= _UNROLL else jnp.stack(free)


def _choose(free: Free, ready: Array, time: Array) -> tuple[Array, Array]:
    """Return the first machine that is free when the job can start (-1 if it skips), and its end."""
    if isinstance(free, list):
        earlier = jnp.minimum if _checks.is_integer(ready) else _earlier
        start = jnp.maximum(functools.reduce(earlier, free), ready)
        machine = jnp.int32(len(free) - 1)
        for v in reversed(range(len(free) - 1)):
            machine = jnp.where(free[v] <= start, v, machine)
    else:
        starts = jnp.maximum(free, ready)
        machine = lax.argmin(starts, 0, jnp.int32)
        start = jnp.take_along_axis(starts, machine[None], 0, mode="promise_in_bounds")[0]
    return jnp.where(time > 0, machine, -1), jnp.where(time > 0, start + time, ready)


@jax.custom_jvp
def _earlier(first: Array, second: Array) -> Array:
    """Return the minimum. On a tie its slope is that of `first`, the machine that the job takes."""
    return jnp.minimum(first, second)


@_earlier.defjvp
def _earlier_slope(values: tuple[Array, Array], slopes: tuple[Array, Array]) -> tuple[Array, Array]:
    return _earlier(*values), jnp.where(values[0] <= values[1], slopes[0], slopes[1])


def _occupy(free: Free, machine: Array, end: Array) -> Free:
    if isinstance(free, list):
        return [jnp.where(machine == v, end, time) for v, time in enumerate(free)]
    return jnp.where(lax.broadcasted_iota(jnp.int32, free.shape, 0) == machine, end, free)


def _assign(free: Free, ready: Array, time: Array) -> tuple[Free, Array]:
    """Do `_recurrence.place` for all lanes at once."""
    machine, end = _choose(free, ready, time)
    return _occupy(free, machine, end), end


def _by_stage(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    """Return the completions `[jobs, P]` and their jobs, one stage after another, for a fused loop."""
    jobs_at, (lanes, size) = column_reader(orders), orders.shape

    def stage(ready: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        count, column = own

        def step(pending: _Pending, k: Array) -> tuple[_Pending, Array]:
            free = _occupy(*pending)
            machine, end = _choose(free, at(ready, k), take(column, jobs_at(k)))
            return _Pending(free, machine, end), end

        idle = _idle(counts.max(), count, (lanes,), times.dtype)
        nobody = jnp.full(lanes, -1, jnp.int32)
        return scan(step, _Pending(idle, nobody, ready[0]), indices(size))[1], None

    zeros = jnp.zeros((size, lanes), times.dtype)
    ends = scan(stage, zeros, (jnp.asarray(counts), filled_up(times.T)))[0]
    return ends, jax.vmap(jobs_at)(indices(size))
