"""The serial schedule-generation scheme, and forward-backward improvement.

A CPU takes one schedule at a time. It keeps the room left in each period, and reads 32 periods at
once. A GPU takes all schedules side by side, and keeps the times at which the room changes.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._blocks import settled
from jaxsched.devices._forms import Rows, by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import (
    IN_BOUNDS,
    Index,
    add_window,
    at,
    indices,
    inverse,
    loop,
    pad,
    repeat_while,
    set_at,
    take,
    window,
)

_FAR = 2**30
_PERIODS = 32
WORK = 200  # Roughly what an activity costs, in cells of a flow shop.


def improved(network: PackedNetwork, orders: Array) -> Array:
    starts = starts_of(network, orders)
    again = justified(network, -(starts + network.durations))
    # With negative lags a predecessor may start later than its successor, and the passes can lose.
    better = makespans(network, again) <= makespans(network, starts)
    # The orders are named here because XLA would otherwise lose their sharding on the way.
    return jnp.where(better[:, None] & (orders >= 0), again, starts)


def makespans(network: PackedNetwork, starts: Array) -> Array:
    return (starts + network.durations).max(1)


def justified(network: PackedNetwork, keys: Array) -> Array:
    """Starts from a backward pass by `keys`, and a forward pass by the starts that this gives."""
    return by_keys(network, -(by_keys(network.mirrored(), keys) + network.durations))


def starts_of(network: PackedNetwork, orders: Array) -> Array:
    chex.assert_shape(orders, (None, network.size))

    def by_rank(network: PackedNetwork, orders: Array) -> Array:
        return _by_events(network, (inverse(orders), None))

    def one(sparse: "_Sparse", order: Array) -> Array:
        return _by_periods(sparse, order, _inverse(order), None)

    cpu = by_rank if network.horizon is None else functools.partial(_over_rows, one)
    return by_platform(cpu, by_rank, network, orders)


def by_keys(network: PackedNetwork, keys: Array, floors: Array | None = None) -> Array:
    """For `[P, activities]` priorities, the lowest first and then the lowest activity.

    No activity starts before its floor. The horizon must have room for those.
    """

    def one(sparse: "_Sparse", row: tuple[Array, Array | None]) -> Array:
        ranks = _ranks(row[0])
        return _by_periods(sparse, _inverse(ranks), ranks, row[1])

    cpu = _by_events if network.horizon is None else functools.partial(_over_rows, one)
    return by_platform(cpu, _by_events, network, (keys, floors))


def in_sequence(keys: Array) -> Array:
    """`argsort` of each row. XLA's sort is slow on a CPU."""

    def wide(_: None, keys: Array) -> Array:
        return jnp.argsort(keys, 1, stable=True).astype(jnp.int32)

    cpu = functools.partial(over_rows, lambda _, row: _inverse(_ranks(row)))
    return by_platform(cpu if keys.shape[1] <= 1024 else wide, wide, None, keys)


def _ranks(keys: Array) -> Array:
    """Comparing all pairs fills the vector lanes, and a fused loop cannot sort."""
    place = indices(len(keys))

    def count(other: Array, ranks: Array) -> Array:
        return ranks + (at(keys, other) < keys + (other < place))

    return loop(len(keys), count, jnp.zeros_like(place), unroll=4)


def _inverse(order: Array) -> Array:
    return loop(len(order), lambda k, out: set_at(out, at(order, k), k), jnp.zeros_like(order))


class _Sparse(NamedTuple):
    network: PackedNetwork
    words: Array | None  # Those in which each activity needs anything come first.

    def over_needs(
        self, activity: Array, body: Callable[[Index, Array, Array], Array], state: Array
    ) -> Array:
        """`state = body(word, need, state)` for each word in which `activity` may need anything."""
        needs = at(self.network.needs, activity, 1)
        if self.words is None:
            for word, need in enumerate(needs):
                state = body(word, need, state)
            return state
        own = at(self.words, activity, 1)
        count = (take(needs, own) > 0).sum(dtype=jnp.int32)
        return loop(count, lambda i, state: body(at(own, i), at(needs, at(own, i)), state), state)


def _over_rows(one: Callable[[_Sparse, Rows], Array], network: PackedNetwork, rows: Rows) -> Array:
    """With each activity's words first, so that it passes over resources that it does not use."""
    words = None
    if len(network.needs) > 2:
        words = jnp.argsort(network.needs == 0, 0, stable=True)[: network.words].astype(jnp.int32)
    return over_rows(one, _Sparse(network, words), rows)


def _lowest_bit(word: Array) -> Array:
    """32 if none is set."""
    return lax.population_count((word & -word) - 1).astype(jnp.int32)


def _bits(flags: Array) -> Array:
    return (flags.astype(jnp.uint32) << np.arange(32, dtype=np.uint32)).sum(-1, dtype=jnp.uint32)


def _by_periods(sparse: _Sparse, order: Array, ranks: Array, floors: Array | None) -> Array:
    network, links = sparse.network, sparse.network.forward
    firsts, waits = links.first, links.waiting
    assert firsts is not None and waits is not None  # A network with a horizon is concrete.
    stride = (network.horizon or 0) + 2 * _PERIODS

    def release(start: Array, arc: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        (starts, waiting, eligible), other = state, at(links.after, arc)
        starts = set_at(starts, other, jnp.maximum(at(starts, other), start + at(links.gaps, arc)))
        waiting, rank = set_at(waiting, other, at(waiting, other) - 1), at(ranks, other)
        bit = (at(waiting, other) == 0).astype(jnp.uint32) << (rank & 31).astype(jnp.uint32)
        return starts, waiting, set_at(eligible, rank >> 5, at(eligible, rank >> 5) | bit)

    def place(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        room, starts, waiting, eligible = state
        rank = jnp.where(
            eligible != 0, 32 * indices(len(eligible)) + _lowest_bit(eligible), _FAR
        ).min()
        activity, word = at(order, rank), at(eligible, rank >> 5)
        duration = at(network.durations, activity)

        def short_at(period: Array) -> Array:
            def check(word: Index, need: Array, bits: Array) -> Array:
                return bits | _bits(
                    network.is_short(window(room, word * stride + period, _PERIODS), need)
                )

            return sparse.over_needs(activity, check, jnp.uint32(0))

        start = _first_fit(short_at, at(starts, activity), duration, stride)

        def occupy(word: Index, need: Array, room: Array) -> Array:
            def part(state: tuple[Array, Array]) -> tuple[Array, Array]:
                used = jnp.where(indices(_PERIODS) < duration - state[0], -need, 0)
                return state[0] + _PERIODS, add_window(
                    state[1], word * stride + start + state[0], used
                )

            return repeat_while(lambda state: state[0] < duration, part, (jnp.int32(0), room))[1]

        eligible = set_at(eligible, rank >> 5, word & (word - 1))
        state = set_at(starts, activity, start), waiting, eligible
        first = at(firsts, activity)
        count = at(firsts, activity + 1) - first
        state = loop(count, lambda i, state: release(start, first + i, state), state)
        return sparse.over_needs(activity, occupy, room), *state

    free = pad(take(waits, order) == 0, 0, -network.size % 32).reshape(-1, 32)
    starts = jnp.zeros_like(order) if floors is None else floors
    state: tuple[Array, ...] = network.room.repeat(stride), starts, waits, _bits(free)
    return loop(network.size, place, state)[1]


def _first_fit(
    short_at: Callable[[Array], Array], earliest: Array, duration: Array, periods: int
) -> Array:
    """The first start from `earliest` on with no short period. `short_at` gives a bit for 32.

    Only a row that is no permutation can fill all `periods`. The search must end for that too.
    """

    def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, known = state  # No period from `start` to `known` is short.
        short = short_at(known)
        runs, length = ~short, jnp.int32(1)
        for _ in range(5):  # A bit stays if a run of `length` good periods begins there.
            step = jnp.minimum(length, duration - length)
            runs, length = runs & (runs >> step.astype(jnp.uint32)), length + step
        holds = (short == 0) | (known + _lowest_bit(short) - start >= duration)
        later = jnp.where(runs != 0, _lowest_bit(runs), _PERIODS - lax.clz(short).astype(jnp.int32))
        return jnp.where(holds, start, known + later), known + _PERIODS

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[1] - state[0] < duration) & (state[1] < periods)

    return repeat_while(goes_on, look, (earliest, earliest))[0]


def _by_events(network: PackedNetwork, rows: tuple[Array, Array | None]) -> Array:
    (keys, floors), size, links = rows, network.size, network.forward
    gaps = jnp.full((size + 1, size + 1), -_FAR, jnp.int32)
    gaps = gaps.at[links.before, links.after].max(links.gaps, **IN_BOUNDS)[:size, :size]
    # Without lags or floors an activity starts at an event, so only its end is a new one.
    splits = network.has_lags or floors is not None
    events = (1 + splits) * size + 1

    def chosen(keys: Array, waiting: Array) -> Array:
        return lax.argmin(jnp.where(waiting == 0, keys, 2**31 - 1), 0, jnp.int32)

    def one(keys: Array, starts: Array) -> Array:
        def place(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            times, room, starts, waiting, activity = state
            duration, need = (
                take(network.durations, activity),
                take(network.needs.T, activity)[:, None],
            )
            earliest, until = take(starts, activity), pad(times[1:], 0, 1, _FAR)
            short = network.is_short(room, need).any(0) & (times < until) & (duration > 0)
            opens = jnp.maximum(lax.cummax(jnp.where(short, until, 0)), earliest)
            start = jnp.where(until - opens >= duration, opens, _FAR).min()
            start = settled(jnp.where(duration > 0, start, earliest))
            for time in (start, start + duration)[1 - splits :]:
                before, kept = pad(times[:-1], 1, 0), times <= time
                room = jnp.where(kept, room, jnp.pad(room[:, :-1], ((0, 0), (1, 0))))
                times = jnp.where(kept, times, jnp.maximum(before, time))
            room -= jnp.where((times >= start) & (times < start + duration), need, 0)
            own, row = indices(size) == activity, take(gaps, activity)
            starts = jnp.where(own, start, jnp.maximum(starts, start + row))
            waiting -= own | (row > -_FAR)
            return times, room, starts, waiting, chosen(keys, waiting)

        times = jnp.full(events, _FAR, jnp.int32).at[0].set(0)
        room = jnp.broadcast_to(network.room[:, None], (len(network.room), events))
        waiting = (gaps > -_FAR).sum(0, dtype=jnp.int16 if size < 2**15 else jnp.int32)
        state: tuple[Array, ...] = times, room, starts, waiting, chosen(keys, waiting)
        return loop(size, place, state, unroll=2)[2]

    return jax.vmap(one)(keys, jnp.zeros_like(keys) if floors is None else floors)
