"""The serial scheme's room as the times at which it changes. That serves any horizon in little memory."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._tiles import bounded
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import (
    IN_BOUNDS,
    at,
    fori_loop,
    indices,
    pad,
    set_at,
    take,
    while_loop,
)

Priorities = tuple[Array, Array | None]  # The keys, and each activity's floor if there are any.

FAR = 2**30  # Also the start of an activity that needs more than there is.


class Events(NamedTuple):
    times: Array  # Ascending, and `FAR` where there is no event yet.
    room: Array  # `[events, words]`, from each time to the next.
    size: Array


class EventList(NamedTuple):
    """The room in one schedule at a time. Most activities start near the end, so searches begin there."""

    network: PackedNetwork

    @property
    def room(self) -> Events:
        room, count = self.network.room, 2 * self.network.size + 2
        times = jnp.where(indices(count) == 0, 0, jnp.int32(FAR))
        return Events(times, jnp.broadcast_to(room, (count, len(room))), jnp.int32(1))

    def first_fit(self, events: Events, activity: Array, earliest: Array, duration: Array) -> Array:
        def overlaps(state: tuple[Array, Array]) -> Array:
            return (state[0] < events.size) & (at(events.times, state[0]) - state[1] < duration)

        def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
            event, start = state
            room, need = at(events.room, event), at(self.network.needs, activity, 1)
            short = self.network.is_short(room, need)
            return event + 1, jnp.where(short.any(), at(events.times, event + 1), start)

        return while_loop(overlaps, look, (_event_at(events, earliest), earliest))[1].clip(0, FAR)

    def occupied(self, events: Events, activity: Array, start: Array, duration: Array) -> Events:
        events, first = _split(events, start)
        events, last = _split(events, jnp.minimum(start + duration, FAR))

        def use(i: Array, room: Array) -> Array:
            needs = self.network.needs
            return set_at(room, first + i, at(room, first + i) - at(needs, activity, 1))

        return events._replace(room=fori_loop(last - first, use, events.room))


def _event_at(events: Events, time: Array) -> Array:
    """Return the number of the last event up to `time`."""
    last = events.size - 1
    return while_loop(lambda k: (k > 0) & (at(events.times, k) > time), lambda k: k - 1, last)


def _split(events: Events, time: Array) -> tuple[Events, Array]:
    """Return the events with one at `time`, and that event's number."""
    event, size = _event_at(events, time), events.size
    is_new = (at(events.times, event) != time).astype(jnp.int32)

    def move_up(i: Array, columns: list[Array]) -> list[Array]:
        return [set_at(x, size - i, at(x, size - i - 1)) for x in columns]

    times, room = fori_loop((size - event) * is_new, move_up, list(events[:2]))
    return Events(set_at(times, event + is_new, time), room, size + is_new), event + is_new


def side_by_side(network: PackedNetwork, rows: Priorities) -> Array:
    """Return starts for `[P, activities]` priorities by the wide form, whose steps look at all events."""
    return bounded(_side_by_side, (6 * len(network.needs) + 16) * network.size)(network, rows)


def _side_by_side(network: PackedNetwork, rows: Priorities) -> Array:
    (keys, floors), size, links = rows, network.size, network.forward
    # Without lags or floors an activity starts at an event, so only its end is a new one.
    splits = network.has_lags or floors is not None
    gaps = jnp.full((size + 1, size + 1), -FAR, jnp.int32)
    gaps = gaps.at[links.before, links.after].max(links.gaps, **IN_BOUNDS)[:size, :size]
    empty = jax.tree.map(lambda x: x[: (1 + splits) * size + 1], EventList(network).room[:2])

    def one(keys: Array, starts: Array) -> Array:
        def place(_: Array, plan: tuple[Array, ...]) -> tuple[Array, ...]:
            times, room, starts, waiting = plan
            activity = lax.argmin(jnp.where(waiting == 0, keys, 2**31 - 1), 0, jnp.int32)
            duration = take(network.durations, activity)
            need = take(network.needs.T, activity)[:, None]
            until, short = pad(times[1:], 0, 1, FAR), network.is_short(room, need).any(0)
            # For each event: the earliest start that meets no shortage up to there.
            opens = lax.associative_scan(jnp.maximum, jnp.where(short, until, 0))
            opens = jnp.maximum(opens, take(starts, activity))
            start = jnp.where(until - opens >= duration, opens, FAR).min()
            for time in (start, start + duration)[1 - splits :]:
                before, kept = pad(times[:-1], 1, 0), times <= time
                room = jnp.where(kept, room, jnp.pad(room[:, :-1], ((0, 0), (1, 0))))
                times = jnp.where(kept, times, jnp.maximum(before, time))
            room -= jnp.where((times >= start) & (times < start + duration), need, 0)
            own, gap = indices(size) == activity, take(gaps, activity)
            starts = jnp.where(own, start, jnp.maximum(starts, start + gap))
            return times, room, starts, waiting - (own | (gap > -FAR))

        room, waiting = empty[1].T, (gaps > -FAR).sum(0, dtype=jnp.int32)
        first: tuple[Array, ...] = empty[0], room, starts, waiting
        return fori_loop(size, place, first)[2]

    return jax.vmap(one)(keys, jnp.zeros_like(keys) if floors is None else floors)
