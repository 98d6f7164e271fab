"""The line of equal machines, without further options: tiles on a CPU, and blocks on a GPU."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.devices import _blocks
from jaxsched.devices._forms import Form, by_platform
from jaxsched.devices._tiles import over_tiles
from jaxsched.lines._forms import _queue
from jaxsched.shops._objectives import Shared, block_costs, reduce_ends
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import at, column_reader, indices, largest, put_along, scan, take

# Up to this many machines in a stage, each has a vector of its own; beyond, they share an array.
_UNROLL = 10

Free = list[Array] | Array


def keeps_queue_order(times: _checks.Numbers) -> bool | None:
    """Whether every operation ends after it starts; None if that shows only at run time."""
    return None if _checks.is_traced(times) else bool(_all_positive(times))


def line_costs(
    shared: Any,
    orders: Array,
    objective: str,
    machines: tuple[int, ...],
    dispatch: str,
    queued: bool | None,
) -> Any:
    """`objective` for `[P, jobs]` orders, unchecked; `shared` is `(times, objective's data)`."""
    jobs = orders.shape[1]
    counts = np.minimum(machines, jobs).astype(np.int32)

    def form(ends_of: Callable[..., Any], in_tile: bool, shared: Shared, orders: Array) -> Array:
        ends, jobs = ends_of(shared[0], counts, orders)
        return reduce_ends(objective, shared[1], ends, jobs, in_tile)

    def tiled(ends_of: Callable[..., Any]) -> Form:
        return functools.partial(over_tiles, functools.partial(form, ends_of, True))

    def blocked(costs: Any) -> list[Form]:
        return [functools.partial(costs, n, objective, counts) for n in (1, _blocks.CELLS)]

    if dispatch == "order":
        cpu, (wide, gpu) = tiled(_by_stage), blocked(_by_blocks)
        return by_platform(cpu, wide, shared, orders, gpu)
    wide, gpu = (
        functools.partial(form, functools.partial(_by_sorting, stage), False)
        for stage in (_stage_by_steps, _stage_by_blocks)
    )
    if queued is False or counts.max() > _UNROLL or jobs > _queue.MOST_JOBS:
        return by_platform(wide, wide, shared, orders, gpu)
    if queued:
        wide, gpu = blocked(_queue.by_blocks)
        return by_platform(tiled(_queue.by_stage), wide, shared, orders, gpu)

    def either(shared: Shared, orders: Array) -> Array:
        return lax.cond(_all_positive(shared[0]), tiled(_queue.by_stage), wide, shared, orders)

    return by_platform(either, wide, shared, orders, gpu)


def _all_positive(times: _checks.Numbers) -> bool | Array:
    # A float that is tiny beside the clock would vanish in `start + time`.
    return times.min() > (0 if _checks.is_integer(times) else times.sum() * 2.0**-22)


def _idle(most: int, count: Any, shape: tuple[int, ...], dtype: DTypeLike) -> Free:
    """`most` machines, of which `count` are free from time 0 and the others never."""
    free = [jnp.broadcast_to(jnp.where(v < count, 0, largest(dtype)), shape) for v in range(most)]
    return free if most <= _UNROLL else jnp.stack(free)


def _choose(free: Free, ready: Array, time: Array) -> tuple[Array, Array]:
    """The first machine that is free when the job can start (-1 if it skips), and its end."""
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
    """The minimum. On a tie its slope is that of `first`, the machine that the job takes."""
    return jnp.minimum(first, second)


@_earlier.defjvp
def _earlier_slope(values: Any, slopes: Any) -> tuple[Array, Array]:
    return _earlier(*values), jnp.where(values[0] <= values[1], slopes[0], slopes[1])


def _occupy(free: Free, machine: Array, end: Array) -> Free:
    if isinstance(free, list):
        return [jnp.where(machine == v, end, time) for v, time in enumerate(free)]
    return jnp.where(lax.broadcasted_iota(jnp.int32, free.shape, 0) == machine, end, free)


def _assign(free: Free, ready: Array, time: Array) -> tuple[Free, Array]:
    machine, end = _choose(free, ready, time)
    return _occupy(free, machine, end), end


def _stage(most: int, count: Array, ready: Array, time_at: Callable[[Array], Array]) -> Array:
    """One stage's ends for `[jobs, P]` ready times, taken in the sequence given."""

    def step(state: tuple[Free, Array, Array], k: Array) -> tuple[Any, Array]:
        # A choice is applied one step late. Otherwise XLA repeats it for every machine.
        free = _occupy(*state)
        machine, end = _choose(free, at(ready, k), time_at(k))
        return (free, machine, end), end

    idle = _idle(most, count, ready.shape[1:], ready.dtype)
    return scan(
        step, (idle, jnp.full(ready.shape[1:], -1, jnp.int32), ready[0]), indices(len(ready))
    )[1]


def _by_stage(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    jobs_at = column_reader(orders)

    def stage(ready: Array, data: tuple[Array, Array]) -> tuple[Array, None]:
        return _stage(counts.max(), data[0], ready, lambda k: take(data[1], jobs_at(k))), None

    ready = jnp.zeros(orders.shape[::-1], times.dtype)
    return scan(stage, ready, (jnp.asarray(counts), times.T))[0], jax.vmap(jobs_at)(
        indices(len(ready))
    )


def _cells(most: int) -> int:
    """How many fit one kernel. Where the machines share an array, each cell has a reduction."""
    return _blocks.CELLS * 3 // (4 * most) if most <= _UNROLL else 1


def _by_blocks(
    cells: int, objective: str, counts: np.ndarray, shared: Shared, orders: Array
) -> Array:
    most, dtype = int(counts.max()), shared[0].dtype
    layout = _blocks.Layout.of(
        orders.shape[1], len(counts), min(cells, _cells(most)), _blocks.WORDS // most
    )
    machines = layout.by_group(jnp.asarray(counts), 1)
    idle = [_idle(most, count[:, None], (layout.groups, 1), dtype) for count in machines.T]
    return block_costs(layout, _assign, idle, shared, orders, objective)


def _by_sorting(
    stage: Callable[..., Any], times: Array, counts: np.ndarray, orders: Array
) -> tuple[Array, Array]:
    along = jax.vmap(take, 1, 1)

    def one_stage(ready: Array, data: tuple[Array, Array]) -> tuple[Array, None]:
        positions = jnp.argsort(ready, 0, stable=True)
        work = take(data[1], along(orders.T, positions))
        ends = stage(int(counts.max()), data[0], along(ready, positions), work)
        return put_along(ready.T, positions.T, ends.T).T, None

    ready = jnp.zeros(orders.T.shape, times.dtype)
    return scan(one_stage, ready, (jnp.asarray(counts), times.T))[0], orders.T


def _stage_by_steps(most: int, count: Array, ready: Array, work: Array) -> Array:
    return _stage(most, count, ready, functools.partial(at, work))


def _stage_by_blocks(most: int, count: Array, ready: Array, work: Array) -> Array:
    layout, zero = _blocks.Layout.of(len(ready), 1, _cells(most)), jnp.zeros((), ready.dtype)
    arrivals, durations = _blocks.in_memory((layout.by_block(ready), layout.by_block(work)))

    def times(step: Array) -> _blocks.Times:
        return lambda k, _: at(durations, step)[k, None]

    idle, entering = [_idle(most, count, (1, 1), ready.dtype)], functools.partial(at, arrivals)
    seen = _blocks.sweep(
        layout, ready.shape[1], _assign, idle, zero, times, _blocks.leaving, entering=entering
    )[1]
    return _blocks.in_sequence(layout, seen)[: len(ready)]
