"""The shop without further options: tiles on a CPU, and blocks of cells on a GPU."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.devices import _blocks
from jaxsched.devices._forms import by_platform
from jaxsched.devices._packing import field, packed
from jaxsched.devices._tiles import over_tiles
from jaxsched.shops._forms import _diagonals, _grid_blocks
from jaxsched.shops._forms._block_times import Orders
from jaxsched.shops._forms._diagonals import by_job
from jaxsched.shops._objectives import Shared, block_costs, reduce_ends
from jaxsched.shops._recurrence import operate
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


def operation_ends(times: Array, orders: Array) -> Array:
    def wide(times: Array, rows: tuple[Array, Array]) -> Array:
        return _diagonals.heads_at(times, *rows)

    def gpu(times: Array, rows: tuple[Array, Array]) -> Array:
        source = Orders.of(_grid_blocks.layout_of(*times.shape), times, rows[0])
        return by_job(_grid_blocks.all_heads(source)[:, : times.shape[1]], rows[1])

    rows = orders, inverse(orders)
    return by_platform(functools.partial(over_tiles, wide), wide, times, rows, gpu, paths=True)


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
