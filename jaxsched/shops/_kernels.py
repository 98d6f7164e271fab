"""The shop's functions in `js.kernels`: each checks its input, and calls a form."""

import functools
from collections.abc import Callable, Hashable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._partial_orders import checked_lengths, refuse_faults, with_lengths
from jaxsched.devices._batches import over_batch, over_cores
from jaxsched.devices._packing import per_word_of
from jaxsched.sampling._permutations import all_present, checked_orders
from jaxsched.shops import _recurrence
from jaxsched.shops._forms import _variants
from jaxsched.shops._forms._critical import critical_operations, shop_turns
from jaxsched.shops._forms._insertion import insert_last
from jaxsched.shops._forms._plain import operation_ends, shop_costs
from jaxsched.shops._objectives import Dates, ShopData
from jaxsched.shops._partial import partial_costs
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import PyTree, indices, jit
from jaxsched.toolbox._numbers import as_int32, is_readable, widened


def makespan(
    times: ArrayLike,
    orders: ArrayLike,
    *,
    lengths: ArrayLike | None = None,
    setups: ArrayLike | None = None,
    first_setups: ArrayLike | None = None,
    release: ArrayLike | None = None,
    flow: str = "buffered",
) -> Array:
    """Return the makespan of each order: `times` is `[jobs, machines]` and `orders` is `[..., jobs]`.

    With `C[k, i]` the end of the job in position k on machine i, the result is the last of

        C[k, i] = max(C[k - 1, i], C[k, i - 1]) + times[order[k], i].

    With `lengths`, `[...]`, only the first so many positions of each order count, and the rest may
    hold anything. The other options are those of `js.FlowShop`; `flow` is static.

    >>> makespan([[3, 1], [1, 4]], [[0, 1], [1, 0]]).tolist()
    [8, 6]
    >>> makespan([[3, 1], [1, 4]], [[0, 1], [1, 0]], release=[0, 3]).tolist()
    [8, 9]
    >>> makespan([[3, 1], [1, 4]], [1, -1], lengths=[0, 1]).tolist()
    [0, 5]
    """
    return _of_shop("last", orders, lengths, flow, times, setups, first_setups, release)


def flow_shop(
    times: ArrayLike,
    orders: ArrayLike,
    *,
    lengths: ArrayLike | None = None,
    setups: ArrayLike | None = None,
    first_setups: ArrayLike | None = None,
    release: ArrayLike | None = None,
    flow: str = "buffered",
) -> Array:
    """Return each job's completion, `[..., jobs]`, indexed by job; 0 beyond `lengths`. See `makespan`.

    >>> flow_shop([[1, 5], [1, 1], [4, 1]], [0, 1, 2], flow="blocking").tolist()
    [6, 7, 11]
    """
    return _of_shop("completions", orders, lengths, flow, times, setups, first_setups, release)


def next_front(times: ArrayLike, front: ArrayLike, job: ArrayLike) -> Array:
    """Return when each machine is free after `job`, `[..., machines]`. This is one step of `makespan`.

    `front` is `[..., machines]`, and zeros before the first job. Its leading axes broadcast with
    `job`, so that one call can try every job after every front.

    >>> next_front([[3, 1], [1, 4]], [0, 0], [0, 1]).tolist()
    [[3, 4], [1, 5]]
    """
    table = _checks.numbers("times", times, {"job": None, "machine": None})
    (size, machines), free = table.shape, _checks.as_array("front", front)
    jobs = _checks.individuals("job", job, ())
    if free.shape[-1:] != (machines,):
        raise ValueError(f"front must have shape [..., {machines}], not {list(free.shape)}")
    try:
        np.broadcast_shapes(free.shape[:-1], jobs.shape)
    except ValueError:
        raise ValueError(
            f"job, of shape {list(jobs.shape)}, must broadcast with the leading axes of front, "
            f"{list(free.shape[:-1])}; front[..., None, :] tries each job after each front"
        ) from None
    bound, free = None, widened(free)
    if is_readable(jobs):
        given, rule = np.asarray(jobs), f"must be from 0 to {size - 1}"
        _checks.refuse("job", given, (given < 0) | (given >= size), ["row"] * given.ndim, rule)
    if is_readable(free):
        axes, known = ["row"] * (free.ndim - 1) + ["machine"], np.asarray(free)
        is_wrong = ~np.isfinite(known) | (known < 0)
        _checks.refuse("front", known, is_wrong, axes, "must be a time from 0")
        if isinstance(table, np.ndarray):
            bound = float(known.max(initial=0)) + table.sum(1, dtype=float).max()
    dtype = _dtypes.exact_dtype("a completion time", bound, table, free)
    return _next_fronts(jnp.asarray(table, dtype), jnp.asarray(free, dtype), as_int32(jobs))


@jit()
def _next_fronts(times: Array, fronts: Array, jobs: Array) -> Array:
    unrolled = functools.partial(_recurrence.next_front, times, unroll=20)
    return jnp.vectorize(unrolled, signature="(m),()->(m)")(fronts, jobs)


def _in_exact_dtype(timing: Timing, flow: str = "buffered") -> Timing:
    bound = None if _checks.is_traced(timing) else _variants.longest_makespan(timing, flow)
    return timing.in_dtype(_dtypes.exact_dtype("the makespan", bound, timing.values()))


def completion_times(times: ArrayLike, orders: ArrayLike) -> Array:
    """Return the end of every operation, `[..., jobs, machines]`, indexed by job. See `makespan`.

    >>> completion_times([[3, 1], [1, 4]], [1, 0]).tolist()
    [[4, 6], [1, 5]]
    """
    times, orders = _checked_shop(times, orders)
    return over_batch(operation_ends, times, orders, work=8 * times.size)


def critical_path(times: ArrayLike, orders: ArrayLike) -> Array:
    """Return which operations lie on a longest path: a `[..., jobs, machines]` mask, indexed by job.

    >>> critical_path([[3, 1], [1, 4]], [1, 0]).tolist()
    [[False, True], [True, True]]
    """
    return over_batch(critical_operations, *_checked_shop(times, orders))


def critical_positions(times: ArrayLike, orders: ArrayLike) -> Array:
    """Return where any longest path moves to the next machine: a `[..., jobs]` mask, by position.

    >>> critical_positions([[1, 1], [1, 1], [9, 9], [1, 1]], [0, 1, 2, 3]).tolist()
    [False, False, True, False]
    """
    return over_batch(shop_turns, *_checked_shop(times, orders))


def sections(times: ArrayLike, orders: ArrayLike) -> Array:
    """Return for each position -1 if it is critical and else the number of critical ones before it.

    Positions with one number form a section. No reordering inside a section lowers the makespan.

    >>> sections([[1, 1], [1, 1], [9, 9], [1, 1]], [0, 1, 2, 3]).tolist()
    [0, 0, -1, 1]
    """
    return over_batch(_sections, *_checked_shop(times, orders))


def _sections(times: Array, orders: Array) -> Array:
    critical = shop_turns(times, orders)
    return jnp.where(critical, -1, jnp.cumsum(critical, -1, dtype=jnp.int32))


def insertion_makespans(
    times: ArrayLike, orders: ArrayLike, jobs: ArrayLike, *, lengths: ArrayLike | None = None
) -> Array:
    """Return the makespan with `jobs` put before each position of `orders` or after all, `[..., k + 1]`.

    `orders` is `[..., k]`, any k different jobs, and `jobs` is `[...]`, one more for each order.
    With heads e and tails q of the order, and p the job's times, position k costs O(machines):

        f[i] = max(f[i - 1], e[k - 1, i]) + p[i],    makespan = max over i of f[i] + q[k, i].

    With `lengths`, `[...]`, only the first so many positions of each order count, and k may be the
    number of all jobs. The places beyond a length repeat its makespan, so `argmin` picks none of them.

    >>> insertion_makespans([[3, 1], [1, 4], [2, 2]], [1, 0], 2).tolist()
    [9, 8, 8]
    >>> insertion_makespans([[3, 1], [1, 4], [2, 2]], [1, -1, -1], 2, lengths=1).tolist()
    [8, 7, 7, 7]
    """
    table, partial = _checked_times(times), _checks.as_array("orders", orders)
    size, shape = len(table), list(partial.shape)
    if not shape or shape[-1] >= size + (lengths is not None):
        most = "below" if lengths is None else "at most"
        raise ValueError(f"orders must be [..., k] with k {most} {size}, not {shape}")
    partial = _checks.individuals("orders", partial if partial.size else partial.astype(int), ())
    new = _checks.individuals("jobs", jobs, ())
    if new.shape not in ((), partial.shape[:-1]):
        raise ValueError(f"jobs must have shape {shape[:-1]}, not {list(new.shape)}")
    counts = (
        np.asarray(shape[-1])
        if lengths is None
        else checked_lengths(lengths, shape[-1], partial.shape[:-1])
    )
    if all(map(is_readable, (partial, new, counts))):
        _refuse_repeats(np.asarray(partial), np.asarray(new), np.asarray(counts), size)
    if lengths is None:
        return over_batch(insert_last, table, _appended(as_int32(partial), as_int32(new)))
    table, partial = _without_the_rest(table, as_int32(partial), as_int32(counts))
    return over_batch(insert_last, table, _appended(partial, as_int32(new)))


def _refuse_repeats(orders: np.ndarray, jobs: np.ndarray, lengths: np.ndarray, size: int) -> None:
    """Raise unless the first `lengths` of each order and its new job are different jobs of `size`."""
    place = np.arange(orders.shape[-1] + 1)
    rows = np.concatenate([orders, np.broadcast_to(jobs, orders.shape[:-1])[..., None]], -1)
    counts = (place < lengths[..., None]) | (place == place[-1])
    refuse_faults("orders", rows, counts, size, ", with its job appended,")


@jit()
def _without_the_rest(times: Array, orders: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the times with one more job that takes none, and the orders with it beyond their lengths."""
    counts = indices(orders.shape[-1]) < lengths[..., None]
    return jnp.pad(times, ((0, 1), (0, 0))), jnp.where(counts, orders, len(times))


@jit()
def _appended(orders: Array, jobs: Array) -> Array:
    return jnp.concatenate([orders, jnp.broadcast_to(jobs, orders.shape[:-1])[..., None]], axis=-1)


def _of_shop(
    objective: str, orders: ArrayLike, lengths: ArrayLike | None, flow: str, *data: ArrayLike | None
) -> Array:
    timing, flow = Timing.checked("machine", *data), _checks.choice("flow", flow, _variants.FLOWS)
    timing, jobs = _in_exact_dtype(timing, flow), len(timing.times)
    array = _checks.individuals("orders", orders, (jobs,))
    work = _variants.NO_WAIT_WORK * jobs if flow == "no_wait" else timing.times.size

    def costs(function: Callable[..., Array], shared: PyTree, **static: Hashable) -> Array:
        if lengths is not None:
            rows = with_lengths("orders", array, lengths, jobs)
            return over_batch(_partial, shared, rows, 1, work, whole=function, **static)
        large = over_cores(function, all_present, shared, array, 1, work, **static)
        if large is not None:
            return large
        return over_batch(function, shared, checked_orders(array, jobs), 1, work, **static)

    if timing.is_plain and flow == "buffered":
        shop, per_word = ShopData(jnp.asarray(timing.times)), per_word_of(timing.times)
        return costs(shop_costs, shop, objective=objective, per_word=per_word)
    tables = _variants.Tables.of(timing, flow)
    return costs(_variants.variant_costs, _variants.Variant(tables, Dates()), objective=objective)


def _partial(
    shared: PyTree, rows: Array, whole: Callable[..., Array], objective: str, **static: Hashable
) -> Array:
    ends_of = functools.partial(whole, shared, objective="ends", **static)
    return partial_costs(ends_of, rows, objective, Dates())


def _checked_times(times: ArrayLike) -> Array:
    """Return the times in a dtype that holds any makespan."""
    return jnp.asarray(_in_exact_dtype(Timing.checked("machine", times)).times)


def _checked_shop(times: ArrayLike, orders: ArrayLike) -> tuple[Array, Array]:
    table = _checked_times(times)
    return table, checked_orders(orders, len(table))
