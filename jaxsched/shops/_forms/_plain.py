"""The permutation flow shop."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxsched.devices import _blocks
from jaxsched.devices._batches import if_large, over_batch
from jaxsched.devices._forms import by_platform
from jaxsched.devices._packing import field, packed, per_word_of
from jaxsched.devices._tiles import over_tiles
from jaxsched.sampling._permutations import all_present, checked_orders
from jaxsched.shops._forms import _diagonals, _grid_blocks, _variants
from jaxsched.shops._forms._block_times import Orders
from jaxsched.shops._objectives import Shared, block_costs, reduce_ends
from jaxsched.shops._recurrence import operate
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import (
    at,
    column_reader,
    columns,
    inverse,
    loop,
    scan,
    set_at,
    take,
)

# Machines unrolled in one loop body, by the number of times in a word. This bounds compilation.
_UNROLL = {4: 20, 2: 10, 1: 10}


def makespan(
    times: ArrayLike,
    orders: ArrayLike,
    *,
    setups: ArrayLike | None = None,
    first_setups: ArrayLike | None = None,
    release: ArrayLike | None = None,
    flow: str = "buffered",
) -> Array:
    """The makespan of each order: `times` is `[jobs, machines]` and `orders` is `[..., jobs]`.

    With `C[k, i]` the end of the job in position k on machine i, the result is the last of

        C[k, i] = max(C[k - 1, i], C[k, i - 1]) + times[order[k], i].

    The options are those of `js.FlowShop`; `flow` is static.

    >>> makespan([[3, 1], [1, 4]], [[0, 1], [1, 0]]).tolist()
    [8, 6]
    >>> makespan([[3, 1], [1, 4]], [[0, 1], [1, 0]], release=[0, 3]).tolist()
    [8, 9]
    """
    return _of_shop("last", orders, flow, times, setups, first_setups, release)


def flow_shop(
    times: ArrayLike,
    orders: ArrayLike,
    *,
    setups: ArrayLike | None = None,
    first_setups: ArrayLike | None = None,
    release: ArrayLike | None = None,
    flow: str = "buffered",
) -> Array:
    """Each job's completion, `[..., jobs]`, indexed by job. See `makespan`.

    >>> flow_shop([[1, 5], [1, 1], [4, 1]], [0, 1, 2], flow="blocking").tolist()
    [6, 7, 11]
    """
    return _of_shop("completions", orders, flow, times, setups, first_setups, release)


def _of_shop(objective: str, orders: ArrayLike, flow: str, *data: Any) -> Array:
    timing, flow = Timing.checked("machine", *data), _checks.choice("flow", flow, _variants.FLOWS)
    timing = _in_exact_dtype(timing, flow)
    jobs, static = len(timing.times), dict[str, Any](objective=objective)
    array, work = _checks.individuals("orders", orders, (jobs,)), timing.times.size
    function: Any = shop_costs
    if timing.is_plain and flow == "buffered":
        shared: Any = jnp.asarray(timing.times), None
        static["per_word"] = per_word_of(timing.times)
    else:
        function, shared = _variants.variant_costs, (_variants.Tables.of(timing, flow), None)
        work = _variants.NO_WAIT_WORK * jobs if flow == "no_wait" else work
    if (costs := if_large(function, all_present, shared, array, 1, work, **static)) is not None:
        return costs
    return over_batch(function, shared, checked_orders(array, jobs), 1, work, **static)


def _in_exact_dtype(timing: Timing, flow: str = "buffered") -> Timing:
    bound = None if _checks.is_traced(timing) else _variants.longest_makespan(timing, flow)
    return timing.in_dtype(_dtypes.exact_dtype("the makespan", bound, timing.values()))


def completion_times(times: ArrayLike, orders: ArrayLike) -> Array:
    """The end of every operation, `[..., jobs, machines]`, indexed by job. See `makespan`.

    >>> completion_times([[3, 1], [1, 4]], [1, 0]).tolist()
    [[4, 6], [1, 5]]
    """
    times, orders, _ = checked_shop(times, orders)
    return over_batch(_completion_times, times, orders, work=8 * times.size)


def shop_costs(shared: Shared, orders: Array, objective: str, per_word: int | None) -> Array:
    """`objective` for `[P, jobs]` orders, unchecked; `shared` is `(times, objective's data)`."""

    def tiled(per_word: int, shared: Shared, orders: Array) -> Array:
        times, data = shared

        def tile(shared: Shared, orders: Array) -> Array:
            ends = _tile_ends(shared[0], orders, times.shape[1], per_word, times.dtype)
            return reduce_ends(objective, shared[1], ends, columns(orders), in_tile=True)

        return over_tiles(tile, (_pack(times, per_word), data), orders)

    def cpu(shared: Shared, orders: Array) -> Array:
        if per_word is not None:
            return tiled(per_word, shared, orders)
        # Each packing compiles on its own, so unknown times get only the best and the plainest.
        small = (shared[0].min() >= 0) & (shared[0].max() < 2**8)
        return lax.cond(small, *(functools.partial(tiled, n) for n in (4, 1)), shared, orders)

    def blocked(cells: int, shared: Any, orders: Array) -> Any:
        layout = _blocks.Layout.of(len(shared[0]), shared[0].shape[1], cells)
        idle = [jnp.zeros((), shared[0].dtype)] * layout.stages
        return block_costs(layout, operate, idle, shared, orders, objective)

    def gpu(shared: Any, orders: Array) -> Any:
        return blocked(_blocks.cells_for(len(orders)), shared, orders)

    return by_platform(cpu, functools.partial(blocked, 1), shared, orders, gpu, paths=True)


def times_by_position(times: Array, orders: Array) -> Array:
    """`[positions, machines, P]`."""
    return take(times, orders).transpose(1, 2, 0)


def by_job(grid: Array, positions: Array) -> Array:
    """From `[positions, machines, P]` to `[P, jobs, machines]`, given each job's position."""
    return jax.vmap(take, (2, 0))(grid, positions)


def _completion_times(times: Array, orders: Array) -> Array:
    def wide(times: Array, rows: tuple[Array, Array]) -> Array:
        return _diagonals.heads_at(times, *rows)

    def gpu(times: Array, rows: tuple[Array, Array]) -> Array:
        source = Orders.of(_grid_blocks.layout_of(*times.shape), times, rows[0])
        return by_job(_grid_blocks.all_heads(source)[:, : times.shape[1]], rows[1])

    rows = orders, inverse(orders)
    return by_platform(functools.partial(over_tiles, wide), wide, times, rows, gpu, paths=True)


def checked_times(times: ArrayLike) -> tuple[Array, int | None]:
    """The times in a dtype that holds any makespan, and how many fit a word."""
    table = _in_exact_dtype(Timing.checked("machine", times)).times
    return jnp.asarray(table), per_word_of(table)


def checked_shop(times: ArrayLike, orders: ArrayLike) -> tuple[Array, Array, int | None]:
    table, per_word = checked_times(times)
    return table, checked_orders(orders, len(table)), per_word


def _pack(times: Array, per_word: int) -> Array:
    """`[blocks, words, jobs]`. Gathers dominate, so one gather brings several machines' times.

    Added machines have zero times and change no completion.
    """
    jobs, machines = times.shape
    blocks = -(-machines // _UNROLL[per_word])
    words = -(-machines // (blocks * per_word))
    padded = jnp.pad(times, ((0, 0), (0, blocks * words * per_word - machines)))
    return packed(padded.T, per_word).reshape(blocks, words, jobs)


def _tile_ends(
    table: Array, orders: Array, machines: int, per_word: int, dtype: DTypeLike
) -> Array:
    """Ends on the last machine by position, `[jobs, tile]`, one lane for each order."""
    jobs_at, shape = column_reader(orders), orders.shape[::-1]
    unrolled = min(machines, table.shape[1] * per_word)

    def block(ready: Array, words: Array) -> tuple[Array, None]:
        def position(k: Array, carry: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
            ready, free = carry
            gathered = [take(word, jobs_at(k)) for word in words]
            end, ends = at(ready, k), []
            for i in range(unrolled):
                time = field(gathered[i // per_word], i, per_word).astype(dtype)
                end = operate(free[i], end, time)[1]
                ends.append(end)
            return set_at(ready, k, end), ends

        return loop(shape[0], position, (ready, [jnp.zeros_like(ready[0])] * unrolled))[0], None

    return scan(block, jnp.zeros(shape, dtype), table)[0]
