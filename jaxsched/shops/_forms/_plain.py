"""The shop without further options: tiles on a CPU, and a thread for each order on a GPU."""

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxsched.core._objective import Objectives
from jaxsched.devices._forms import by_platform
from jaxsched.devices._packing import by_packing, field, packed
from jaxsched.devices._tiles import over_tiles
from jaxsched.devices.codegen._threads import in_threads, lanes_in_threads
from jaxsched.shops import _recurrence
from jaxsched.shops._forms import _diagonals
from jaxsched.shops._forms._diagonals import by_job, times_by_position
from jaxsched.shops._objectives import ShopData, reduce_ends, scanned_cost
from jaxsched.shops._recurrence import operate
from jaxsched.toolbox._arrays import (
    at,
    column_reader,
    columns,
    filled_up,
    fori_loop,
    inverse,
    scan,
    set_at,
    take,
    take_along,
)

# Up to so many orders, the recurrence as it stands runs faster than a tile and compiles sooner.
FEW_ORDERS = 4
# Machines in one loop body. More run no faster and compile more slowly, but a last block is padded.
_UNROLL, _ONE_BLOCK = 4, 10


def shop_costs(shop: ShopData, orders: Array, objective: Objectives, per_word: int | None) -> Array:
    """Return `objective` for `[P, jobs]` orders. `per_word` times fit a word; None if that is not known."""
    chex.assert_shape(orders, (None, len(shop.times)))
    dtype = shop.times.dtype

    def tiled(per_word: int, shop: ShopData, orders: Array) -> Array:
        machines = shop.times.shape[1]

        def tile(table: ShopData, orders: Array) -> Array:
            ends = _tile_ends(table.times, orders, machines, per_word, dtype)
            return reduce_ends(objective, table.dates, ends, columns(orders), in_tile=True)

        return over_tiles(tile, shop._replace(times=_pack(shop.times, per_word)), orders)

    def cpu(shop: ShopData, orders: Array) -> Array:
        if len(orders) <= FEW_ORDERS:
            ends = _recurrence.completions(shop.times, orders)
            return reduce_ends(objective, shop.dates, ends, orders.T, in_tile=True)
        if per_word is not None:
            return tiled(per_word, shop, orders)
        return by_packing(lambda per_word: tiled(per_word, shop, orders), [shop.times])

    def wide(shop: ShopData, orders: Array) -> Array:
        idle = jnp.zeros((shop.times.shape[1], len(orders)), shop.times.dtype)
        ends = _diagonals.last_ends(operate, idle, shop.times, orders)
        return reduce_ends(objective, shop.dates, ends, orders.T, in_tile=False)

    def one(table: ShopData, order: Array) -> Array:
        def step(front: Array, job: Array) -> tuple[Array, Array]:
            front = _recurrence.next_front(table.times, front, job)
            return front, front[-1]

        idle = jnp.zeros(table.times.shape[1], dtype)
        return scanned_cost(step, idle, order, objective, table.dates)

    def gpu(shop: ShopData, orders: Array) -> Array:
        # A thread reads several narrow times from shared memory in one load.
        narrow = {4: "uint8", 2: "uint16"}.get(per_word or 1, dtype)
        table = shop._replace(times=shop.times.astype(narrow))
        return in_threads("flow shop", one, lambda *_: wide(shop, orders))(table, orders)

    return by_platform(cpu, wide, shop, orders, gpu, paths=True)


def operation_ends(times: Array, orders: Array) -> Array:
    """Return the end of each operation, `[P, jobs, machines]`, by job."""

    def tile(times: Array, orders: Array, positions: Array) -> Array:
        return take_along(jax.vmap(_recurrence.fronts, (None, 0))(times, orders), positions)

    def cpu(times: Array, orders: Array) -> Array:
        return over_tiles(lambda times, rows: tile(times, *rows), times, (orders, inverse(orders)))

    def wide(times: Array, orders: Array) -> Array:
        return by_job(_diagonals.heads(times_by_position(times, orders)), inverse(orders))

    gpu = lanes_in_threads("completion times", lambda x, rows: tile(x, rows, inverse(rows)), wide)
    return by_platform(cpu, wide, times, orders, gpu, paths=True)


def _pack(times: Array, per_word: int) -> Array:
    """Return the times as `[blocks, words, jobs]`, so that one gather brings several machines' times.

    Gathers dominate the cost. Added machines have zero times and change no completion.
    """
    jobs, machines = times.shape
    blocks = 1 if machines <= _ONE_BLOCK else -(-machines // _UNROLL)
    words = -(-machines // (blocks * per_word))
    padded = jnp.pad(times, ((0, 0), (0, blocks * words * per_word - machines)))
    return filled_up(packed(padded.T, per_word).reshape(blocks, words, jobs))


def _tile_ends(
    table: Array, orders: Array, machines: int, per_word: int, dtype: DTypeLike
) -> Array:
    """Return the ends on the last machine by position, `[jobs, tile]`, one lane for each order."""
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

        idle = [jnp.zeros_like(ready[0])] * unrolled
        return fori_loop(shape[0], position, (ready, idle))[0], None

    return scan(block, jnp.zeros(shape, dtype), table)[0]
