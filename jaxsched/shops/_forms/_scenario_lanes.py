"""One order in many scenarios at once. A scenario is a vector lane, so nothing is gathered."""

import dataclasses
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.shops._forms._variants import UNROLL, Front, advance
from jaxsched.shops._objectives import Dates, costs_of, running_total
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import at, fori_loop, indices, jit, scan, take

_TILE = 64  # Scenarios whose times a CPU keeps in its cache while it goes through the orders.
_LEAST_LANES = 48  # LLVM unrolls a shorter loop, and then makes no vectors of it.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Lanes:
    times: Array  # `[tiles, jobs, machines, lanes]`. Added scenarios have zero times.
    setups: Array | None  # See `Timing.setup_table`.
    release: Array | None
    dates: Dates
    count: int = jax.tree.static()  # The number of scenarios.
    flow: str = jax.tree.static()
    objective: str = jax.tree.static()

    @classmethod
    def of(cls, scenarios: Array, timing: Timing, dates: Dates, flow: str, objective: str) -> Self:
        setups = jnp.asarray(timing.setup_table()) if timing.has_setups else None
        release = None if timing.release is None else jnp.asarray(timing.release)
        return cls(_in_tiles(scenarios), setups, release, dates, len(scenarios), flow, objective)


class _Progress(NamedTuple):
    free: Front
    previous: Array | None  # The last job, if there are set-ups.
    total: Array | None  # The cost so far, unless it is the makespan.


@jit()
def _in_tiles(scenarios: Array) -> Array:
    count, tiles = len(scenarios), -(-len(scenarios) // _TILE)
    lanes = count if count < 8 else max(_LEAST_LANES, -(-count // (8 * tiles)) * 8)
    padded = jnp.pad(scenarios, ((0, tiles * lanes - count), (0, 0), (0, 0)))
    return jnp.moveaxis(padded.reshape(tiles, lanes, *scenarios.shape[1:]), 1, -1)


def outcomes(shop: Lanes, orders: Array) -> Array:
    """Return the costs, `[P, scenarios]`."""

    def wide(data: tuple[Lanes, Array], _: Array) -> Array:
        return _side_by_side(data[0], data[1][None])[0]

    def gpu(shop: Lanes, orders: Array) -> Array:
        form = in_threads("scenarios", _in_scenario, wide)
        return jax.vmap(lambda order: form((shop, order), indices(shop.count)))(orders)

    return by_platform(_in_turn, _side_by_side, shop, orders, gpu, paths=True)


def _first(
    shop: Lanes, free: Front, shape: tuple[int, ...], orders: tuple[int, ...] = ()
) -> _Progress:
    total = running_total(shop.objective, shop.dates, shop.times.dtype)[1]
    return _Progress(
        free,
        None if shop.setups is None else jnp.full(orders, shop.times.shape[1], jnp.int32),
        None if shop.objective == "makespan" else jnp.broadcast_to(costs_of(total), shape),
    )


def _after(shop: Lanes, done: _Progress, job: Array, times: Front) -> _Progress:
    """Return the progress after `job`, which broadcasts against one machine's `times`."""
    is_list, machines = isinstance(done.free, list), shop.times.shape[2]
    setups: Front = [0] * machines if is_list else jnp.zeros(machines, shop.times.dtype)
    if shop.setups is not None and done.previous is not None:
        tables = jax.vmap(take, (0, None))(shop.setups, (done.previous, job))
        tables = jnp.broadcast_to(tables, (machines, *job.shape))
        setups = list(tables) if is_list else tables
    ready = None if shop.release is None else take(shop.release, job)
    ready = None if ready is None else jnp.broadcast_to(ready, times[0].shape)
    if shop.flow == "no_wait":
        ready = _start_without_waiting(done.free, ready, times, setups)
    free = advance(done.free, ready, times, setups, shop.flow == "blocking")
    add = running_total(shop.objective, shop.dates, shop.times.dtype)[0]
    total = None if done.total is None else costs_of(add(done.total, free[-1], job))
    return _Progress(free, None if done.previous is None else job, total)


def _start_without_waiting(free: Front, ready: Array | None, times: Front, setups: Front) -> Array:
    """Return the earliest start that lets the job run on, going from the last machine to the first."""

    def back(later: Array, machine: tuple[Array, Array, Array]) -> tuple[Array, None]:
        free, time, setup = machine
        return jnp.maximum(later - time, free + setup), None

    start = jnp.zeros_like(free[0])
    if isinstance(free, list):
        for machine in zip(free[::-1], times[::-1], setups[::-1], strict=True):
            start = back(start, machine)[0]
    else:
        start = scan(back, start, (free, times, setups), reverse=True)[0]
    return start if ready is None else jnp.maximum(start, ready)


def _cost(done: _Progress) -> Array:
    return done.free[-1] if done.total is None else done.total


def _in_turn(shop: Lanes, orders: Array) -> Array:
    """Score every order in the first tile, then every order in the second, and so on."""
    (tiles, jobs, machines, lanes), count = shop.times.shape, len(orders)

    def one(data: tuple[Lanes, Array], pair: Array) -> Array:
        shop, orders = data
        table, (tile, row) = shop.times.reshape(-1, machines, lanes), jnp.divmod(pair, count)

        def position(k: Array, done: _Progress) -> _Progress:
            job = at(orders.ravel(), row * jobs + k)
            return _after(shop, done, job, _as_front(at(table, tile * jobs + job)))

        free = _as_front(jnp.zeros((machines, lanes), table.dtype))
        return _cost(fori_loop(jobs, position, _first(shop, free, (lanes,))))

    costs = over_rows(one, (shop, orders), indices(tiles * count))
    return _by_order(shop, costs.reshape(tiles, count, lanes))


def _in_scenario(data: tuple[Lanes, Array], scenario: Array) -> Array:
    """Return one order's cost. The threads of a warp have one order, and read adjacent times."""
    (shop, order), (_, _, machines, lanes) = data, data[0].times.shape
    tile, lane = jnp.divmod(scenario, lanes)

    def position(done: _Progress, job: Array) -> tuple[_Progress, None]:
        times = take(shop.times, (tile, job, indices(machines), lane))
        return _after(shop, done, job, _as_front(times)), None

    first = _first(shop, _as_front(jnp.zeros(machines, shop.times.dtype)), ())
    return _cost(scan(position, first, order)[0])


def _side_by_side(shop: Lanes, orders: Array) -> Array:
    (tiles, _, machines, lanes), count = shop.times.shape, len(orders)

    def position(done: _Progress, jobs: Array) -> tuple[_Progress, None]:
        times = jax.vmap(take, (0, None))(shop.times, jobs).transpose(2, 0, 1, 3)
        return _after(shop, done, jobs[:, None], times), None

    free = jnp.zeros((machines, tiles, count, lanes), shop.times.dtype)
    first = _first(shop, free, free.shape[1:], (count, 1))
    return _by_order(shop, _cost(scan(position, first, orders.T)[0]))


def _as_front(rows: Array) -> Front:
    return list(rows) if len(rows) <= UNROLL else rows


def _by_order(shop: Lanes, costs: Array) -> Array:
    """Turn `[tiles, P, lanes]` costs into `[P, scenarios]`."""
    return costs.swapaxes(0, 1).reshape(costs.shape[1], -1)[:, : shop.count]
