"""The flow line: stages of identical parallel machines."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsched.kernels import _checks
from jaxsched.kernels._arrays import (
    at,
    column_reader,
    columns,
    indices,
    largest,
    loop,
    put_along,
    scan,
    set_at,
    take,
    window,
)
from jaxsched.kernels._batches import over_batch
from jaxsched.kernels._objectives import reduce_ends
from jaxsched.kernels._tiles import by_platform, over_tiles
from jaxsched.kernels._wavefront import wavefront

DISPATCH_RULES = ("order", "arrival")

# Up to this many machines in a stage, each has a vector of its own; beyond, they share an array.
_UNROLL = 10
# The queue keeps a position and a job in one int32.
_JOB_BITS = 15

Free = list[Array] | Array


def flow_line(
    times: ArrayLike, machines: Sequence[int], orders: ArrayLike, dispatch: str = "order"
) -> Array:
    """Each job's completion, `[..., jobs]`, indexed by job.

    `times` is `[jobs, stages]`, `machines` the static number of machines in each stage and `orders`
    `[..., jobs]`. A job takes the machine v that minimises `start = max(free[v], ready)`, the lowest
    on a tie, and ends at `start + time`. A zero time skips the stage. With `dispatch="order"` every
    stage takes jobs in the given order; with `"arrival"`, by ready time and then in that order.

    >>> flow_line([[4, 2], [1, 2], [1, 0]], [2, 1], [0, 1, 2]).tolist()
    [6, 8, 2]
    >>> flow_line([[4, 2], [1, 2], [1, 0]], [2, 1], [0, 1, 2], "arrival").tolist()
    [6, 3, 2]
    """
    table = _checks.numbers("times", times, {"job": None, "stage": None})
    counts = machine_counts(machines, table.shape[1])
    bound = longest_completion(table, counts) if isinstance(table, np.ndarray) else None
    return over_batch(
        line_costs,
        (jnp.asarray(table, _checks.exact_dtype("a completion time", bound, table)), None),
        _checks.permutations(orders, len(table)),
        objective="completions",
        machines=counts,
        dispatch=_checks.choice("dispatch", dispatch, DISPATCH_RULES),
        queued=keeps_queue_order(table),
    )


def machine_counts(machines: Any, stages: int) -> tuple[int, ...]:
    if _checks.is_traced(machines):
        raise ValueError("machines must be a static sequence, not a traced value")
    counts = _checks.whole_numbers("machines", machines, {"stage": stages})
    _checks.refuse("machines", counts, counts < 1, ["stage"], "must be at least 1")
    return tuple(counts.tolist())


def longest_completion(times: np.ndarray, machines: Sequence[int]) -> float:
    """No job ends later: Graham's bound on list scheduling, stage by stage."""
    times = times.astype(float)
    return float(min(times.sum(), (times.sum(0) / machines + times.max(0)).sum()))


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

    def form(ends_of: Any, in_tile: bool, shared: Any, orders: Array) -> Any:
        ends, jobs = ends_of(shared[0], counts, orders)
        return reduce_ends(objective, shared[1], ends, jobs, in_tile)

    def tiled(ends_of: Any) -> Any:
        return functools.partial(over_tiles, functools.partial(form, ends_of, True))

    def wide(ends_of: Any) -> Any:
        return functools.partial(form, ends_of, False)

    def either(shared: Any, orders: Array) -> Any:
        return lax.cond(
            _all_positive(shared[0]), tiled(_by_queue), wide(_by_sorting), shared, orders
        )

    if dispatch == "order":
        return by_platform(tiled(_by_stage), wide(_by_diagonal), shared, orders)
    if queued is False or counts.max() > _UNROLL or jobs >= 2**_JOB_BITS:
        return wide(_by_sorting)(shared, orders)
    if queued:
        return by_platform(tiled(_by_queue), wide(_by_queue), shared, orders)
    return by_platform(either, wide(_by_sorting), shared, orders)


def _all_positive(times: _checks.Numbers) -> Any:
    # A float that is tiny beside the clock would vanish in `start + time`.
    return times.min() > (0 if _checks.is_integer(times) else times.sum() * 2.0**-22)


def _idle(most: int, count: Any, shape: tuple[int, ...], dtype: Any) -> Free:
    """`most` machines, of which `count` are free from time 0 and the others never."""
    free = [jnp.broadcast_to(jnp.where(v < count, 0, largest(dtype)), shape) for v in range(most)]
    return free if most <= _UNROLL else jnp.stack(free)


def _choose(free: Free, ready: Array, time: Array) -> tuple[Array, Array]:
    """The first machine that is free when the job can start (-1 if it skips), and its end."""
    if isinstance(free, list):
        start = jnp.maximum(functools.reduce(jnp.minimum, free), ready)
        machine = jnp.int32(len(free) - 1)
        for v in reversed(range(len(free) - 1)):
            machine = jnp.where(free[v] <= start, v, machine)
    else:
        starts = jnp.maximum(free, ready)
        machine = lax.argmin(starts, 0, jnp.int32)
        start = jnp.take_along_axis(starts, machine[None], 0, mode="promise_in_bounds")[0]
    return jnp.where(time > 0, machine, -1), jnp.where(time > 0, start + time, ready)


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


def _by_diagonal(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    free = _idle(counts.max(), counts[:, None], (len(counts), len(orders)), times.dtype)
    return wavefront(_assign, free, times, orders, every_stage=False), orders.T


def _by_sorting(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    lane = indices(len(orders))

    def stage(ready: Array, data: tuple[Array, Array]) -> tuple[Array, None]:
        positions = jnp.argsort(ready, 0, stable=True)
        work = take(data[1], take(orders, (lane, positions)))
        ends = _stage(
            counts.max(), data[0], take(ready, (positions, lane)), functools.partial(at, work)
        )
        return put_along(ready.T, positions.T, ends.T).T, None

    ready = jnp.zeros(orders.T.shape, times.dtype)
    return scan(stage, ready, (jnp.asarray(counts), times.T))[0], orders.T


def _by_queue(times: Array, counts: np.ndarray, orders: Array) -> tuple[Array, Array]:
    """Arrival dispatch without a sort, for positive times.

    A stage keeps the jobs on its machines in a queue sorted by (end, position). The next job
    replaces the head, and every later job ends after that head, so jobs leave in the sequence in
    which the next stage must take them. Which idle machine a job gets changes no time here.
    """
    most, jobs = int(counts.max()), orders.shape[1]
    job_mask = 2**_JOB_BITS - 1
    Entry = tuple[Array, Array]  # A time, and a tag of position and job.

    def pick(condition: Array, a: Entry, b: Entry) -> Entry:
        return jnp.where(condition, a[0], b[0]), jnp.where(condition, a[1], b[1])

    def write(rows: Entry, k: Array | int, entry: Entry) -> Entry:
        return set_at(rows[0], k, entry[0]), set_at(rows[1], k, entry[1])

    def stage(arrivals: Entry, data: tuple[Array, Array]) -> tuple[Entry, None]:
        count, column = data

        def step(k: Array, state: tuple[list[Entry], Entry]) -> tuple[list[Entry], Entry]:
            queue, left = state
            ready, tag = at(arrivals[0], k), at(arrivals[1], k)
            new = (jnp.maximum(queue[0][0], ready) + take(column, tag & job_mask), tag)
            ahead = [(e[0] < new[0]) | ((e[0] == new[0]) & (e[1] < tag)) for e in queue]
            stays = [new, *(pick(ahead[v], new, queue[v]) for v in range(1, most))]
            moved = [pick(ahead[v + 1], queue[v + 1], stays[v]) for v in range(most - 1)]
            return [*moved, stays[-1]], write(left, k, queue[0])

        idle = _idle(most, count, (len(orders),), times.dtype)
        queue = [(free, jnp.zeros_like(orders[:, 0])) for free in idle]
        left = jax.tree.map(lambda x: jnp.zeros((jobs + most, len(orders)), x.dtype), arrivals)
        queue, left = loop(jobs, step, (queue, left))
        for v, entry in enumerate(queue):
            left = write(left, jobs + v, entry)
        # The first `count` to leave were the blanks of the idle machines.
        return (window(left[0], count, jobs), window(left[1], count, jobs)), None

    tags = indices(jobs)[:, None] << _JOB_BITS | columns(orders)
    start = (jnp.zeros(tags.shape, times.dtype), tags)
    ends, tags = scan(stage, start, (jnp.asarray(counts), times.T))[0]
    return ends, tags & job_mask
