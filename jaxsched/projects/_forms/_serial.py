"""The serial schedule-generation scheme, and forward-backward improvement.

A CPU takes one schedule at a time. It keeps the room left in each period, and reads 32 periods at
once. A GPU has a thread for each schedule, which keeps the times at which the room changes; so does a
CPU where the horizon is long.
"""

import functools
from collections.abc import Callable

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import Form, by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.projects._dates import Dates
from jaxsched.projects._forms._events import FAR, EventList, Priorities, side_by_side
from jaxsched.projects._forms._periods import PERIODS, Profile, as_bits, lowest_bit
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import PyTree, at, fori_loop, indices, inverse, pad, set_at, take

# The sizes of profile to choose from where the horizon is not known, in words for each activity.
# Every schedule begins by copying one, so the large one would slow a short project down.
_TRACED_ROOM = (64, 512)
WORK = 200  # Roughly what an activity costs, in cells of a flow shop.

Keeper = Profile | EventList  # What keeps track of the room that is left.


def improved(network: PackedNetwork, orders: Array) -> Array:
    """Return the orders' starts after a backward and a forward pass, each by the ends of the one before."""
    starts = starts_of(network, orders)
    backward = by_keys(network.mirrored(), -(starts + network.durations))
    again = by_keys(network, -(backward + network.durations))
    # With negative lags a predecessor may start later than its successor, and the passes can lose.
    better = makespans(network, again) <= makespans(network, starts)
    # The orders are named here because XLA would otherwise lose their sharding on the way.
    return jnp.where(better[:, None] & (orders >= 0), again, starts)


def makespans(network: PackedNetwork, starts: Array) -> Array:
    return (starts + network.durations).max(1)


def starts_of(network: PackedNetwork, orders: Array) -> Array:
    chex.assert_shape(orders, (None, network.size))
    if network.dates is not None:
        return _keeping_dates(network, network.dates, inverse(orders))

    def wide(network: PackedNetwork, rows: Priorities) -> Array:
        return side_by_side(network, (inverse(rows[0]), None))

    cpu, gpu = functools.partial(_on_cpu, _by_order), functools.partial(_in_threads, wide)
    return by_platform(cpu, wide, network, (orders, None), gpu)


def _by_order(keeper: Keeper, row: Priorities) -> Array:
    return _scheme(keeper, row[0], _inverse(row[0]), row[1])


def _in_threads(wide: Form, network: PackedNetwork, rows: Priorities) -> Array:
    form = in_threads("serial scheme", lambda x, row: _by_order(EventList(x), row), wide)
    return form(network, rows)


def _keeping_dates(network: PackedNetwork, dates: Dates, ranks: Array) -> Array:
    """Return starts that keep the dates. Fixed activities take their places first.

    Priorities that miss a date yield to the urgent ones. Those include all their predecessors, so they
    then start exactly as when they were found.
    """
    floors = 0 * ranks + dates.release
    if dates.latest_end is None:
        return by_keys(network, ranks, floors)
    is_fixed = dates.release + network.durations == dates.latest_end
    starts = by_keys(network, jnp.where(is_fixed, -1, ranks), floors)
    in_time = (starts + network.durations <= dates.latest_end).all(1, keepdims=True)
    urgent_first = jnp.where(dates.urgency < 0, dates.urgency, ranks)
    return jnp.where(in_time, starts, by_keys(network, urgent_first, floors))


def by_keys(network: PackedNetwork, keys: Array, floors: Array | None = None) -> Array:
    """Return starts for `[P, activities]` priorities, the lowest first and on a tie the lowest activity.

    No activity starts before its floor. The horizon must have room for those.
    """

    def one(keeper: Keeper, row: Priorities) -> Array:
        ranks = _ranks(row[0])
        return _scheme(keeper, _inverse(ranks), ranks, row[1])

    def gpu(network: PackedNetwork, rows: Priorities) -> Array:
        by_order = in_sequence(rows[0]), rows[1]
        return _in_threads(lambda *_: side_by_side(network, rows), network, by_order)

    return by_platform(functools.partial(_on_cpu, one), side_by_side, network, (keys, floors), gpu)


def in_sequence(keys: Array) -> Array:
    """Return the `argsort` of each row. XLA's sort is slow on a CPU."""

    def wide(_: None, keys: Array) -> Array:
        return jnp.argsort(keys, 1, stable=True).astype(jnp.int32)

    cpu = functools.partial(over_rows, lambda _, row: _inverse(_ranks(row)))
    return by_platform(cpu if keys.shape[1] <= 1024 else wide, wide, None, keys)


def _ranks(keys: Array) -> Array:
    """Return each key's rank. Comparing all pairs fills the vector lanes, and a fused loop cannot sort."""
    place = indices(len(keys))

    def count(other: Array, ranks: Array) -> Array:
        return ranks + (at(keys, other) < keys + (other < place))

    return fori_loop(len(keys), count, jnp.zeros_like(place), unroll=4)


def _inverse(order: Array) -> Array:
    return fori_loop(len(order), lambda k, out: set_at(out, at(order, k), k), jnp.zeros_like(order))


def _on_cpu(
    one: Callable[[Keeper, Priorities], Array], network: PackedNetwork, rows: Priorities
) -> Array:
    """Apply `one` to each row, with a profile if that holds the horizon. Traced data shows it at run time."""

    def by_periods(network: PackedNetwork, stride: Array | int, size: int, sparse: bool) -> Array:
        room = take(network.room, jnp.minimum(indices(size) // stride, len(network.room) - 1))
        words = None
        if sparse:  # An activity then passes over the resources that it does not use.
            needed_first = jnp.argsort(network.needs == 0, 0, stable=True)
            words = needed_first[: network.words].astype(jnp.int32)
        counts = (network.needs > 0).sum(0, dtype=jnp.int32)
        return over_rows(one, Profile(network, room, jnp.int32(stride), words, counts), rows)

    if network.horizon is not None:
        stride, words = network.horizon + 2 * PERIODS, len(network.needs)
        return by_periods(network, stride, stride * words, words > 2)
    if network.is_packed:
        return over_rows(one, EventList(network), rows)
    packed, used = network.repacked()
    longest = network.longest() + (0 if rows[1] is None else rows[1].max())
    sizes = [n * network.size + 2 * PERIODS * len(network.needs) for n in _TRACED_ROOM]
    forms = [
        functools.partial(by_periods, packed, size // used, size, len(network.needs) > 1)
        for size in sizes
    ]
    too_small = sum(jnp.int32(longest + 2 * PERIODS >= size // used) for size in sizes)
    # An activity that can never start gets the start `FAR` from the events, as on a GPU.
    is_impossible = network.is_short(network.room[:, None], network.needs).any()
    choice = jnp.where(is_impossible, len(sizes), too_small)
    return lax.switch(choice, [*forms, lambda: over_rows(one, EventList(network), rows)])


def _scheme(keeper: Keeper, order: Array, ranks: Array, floors: Array | None) -> Array:
    """Return one schedule's starts. Of those whose predecessors are placed, the first in `order` is next."""
    network, links = keeper.network, keeper.network.forward

    def release(start: Array, arc: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        (starts, waiting, eligible), other = state, at(links.after, arc)
        starts = set_at(starts, other, jnp.maximum(at(starts, other), start + at(links.gaps, arc)))
        waiting, rank = set_at(waiting, other, at(waiting, other) - 1), at(ranks, other)
        bit = (at(waiting, other) == 0).astype(jnp.uint32) << (rank & 31).astype(jnp.uint32)
        return starts, waiting, set_at(eligible, rank >> 5, at(eligible, rank >> 5) | bit)

    def place(_: Array, state: PyTree) -> PyTree:
        room, starts, waiting, eligible = state
        has_any = eligible != 0
        rank = jnp.where(has_any, 32 * indices(len(eligible)) + lowest_bit(eligible), FAR).min()
        activity, word = at(order, rank), at(eligible, rank >> 5)
        duration = at(network.durations, activity)
        start = keeper.first_fit(room, activity, at(starts, activity), duration)
        eligible = set_at(eligible, rank >> 5, word & (word - 1))
        state = set_at(starts, activity, start), waiting, eligible
        first = at(links.first, activity)
        count = at(links.first, activity + 1) - first
        state = fori_loop(count, lambda i, state: release(start, first + i, state), state)
        return keeper.occupied(room, activity, start, duration), *state

    free = pad(take(links.waiting, order) == 0, 0, -network.size % 32).reshape(-1, 32)
    starts = jnp.zeros_like(order) if floors is None else floors
    state: PyTree = keeper.room, starts, links.waiting, as_bits(free)
    return fori_loop(network.size, place, state)[1]
