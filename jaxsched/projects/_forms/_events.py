"""The serial scheme for all schedules side by side, each as the times at which its room changes.

A GPU makes a launch of every reduction and of most small look-ups. So all that the next activity
needs comes out of the reductions that follow the placing of this one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._blocks import settled
from jaxsched.devices._tiles import bounded
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import IN_BOUNDS, indices, largest, loop, pad, take

Priorities = tuple[Array, Array | None]  # With each activity's floor, if there are any.

FAR = 2**30
_MOST_BITS = 256  # Events whose flags are passed on as a few words.
_MOST_WORDS = 3  # Words of needs that the choice of an activity brings along.


class _Activity(NamedTuple):
    number: Array
    duration: Array
    needs: list[Array]  # By word; none if they are too many.


class _Plan(NamedTuple):
    times: Array  # Ascending, and `FAR` where there is no event yet.
    room: Array  # `[words, events]`, from each time to the next.
    starts: Array  # Of an activity that is not placed, the earliest that its predecessors allow.
    waiting: Array  # How many predecessors are still to be chosen; negative once it has been.
    activity: _Activity  # To be placed now.
    earliest: Array  # Its start, but for the resources.
    short: list[Array] | Array  # At which events it lacks room: 32 to a word, unless they are many.


def by_events(network: PackedNetwork, rows: Priorities) -> Array:
    """Starts for `[P, activities]` priorities, and floors if there are any."""
    return bounded(_side_by_side, (6 * len(network.needs) + 16) * network.size)(network, rows)


def _side_by_side(network: PackedNetwork, rows: Priorities) -> Array:
    (keys, floors), size, links = rows, network.size, network.forward
    # Without lags or floors an activity starts at an event, so only its end is a new one.
    splits = network.has_lags or floors is not None
    events = (1 + splits) * size + 1
    width = events if events <= _MOST_BITS else size  # Arrays of one shape can share a kernel.
    number = indices(width)
    gaps = jnp.full((size + 1, width + 1), -FAR, jnp.int32)
    gaps = gaps.at[links.before, links.after].max(links.gaps, **IN_BOUNDS)[:size, :width]
    brought = [network.durations, *(network.needs if len(network.needs) <= _MOST_WORDS else ())]
    brought = [pad(x, 0, width - size) for x in brought]

    def chosen(keys: Array, waiting: Array, *others: Array) -> tuple[_Activity, list[Array]]:
        """The activity to take next, and the least of each of `others`."""
        open_keys = jnp.where(waiting == 0, keys, 2**31 - 1)
        (_, first, duration, *needs), least = _least([open_keys, number, *brought], others)
        return _Activity(first, duration, needs), least

    def need_of(activity: _Activity) -> Array:
        few = activity.needs
        return (jnp.stack(few) if few else take(network.needs.T, activity.number))[:, None]

    def facing(
        activity: _Activity, times: Array, room: Array, starts: Array, waiting: Array
    ) -> _Plan:
        own = number == activity.number
        waiting -= own | (take(gaps, activity.number) > -FAR)
        short = network.is_short(room, need_of(activity)).any(0)
        earliest = jnp.where(own, starts, 0)
        if width != events:
            return settled(_Plan(times, room, starts, waiting, activity, earliest.max(), short))
        return settled(
            _Plan(times, room, starts, waiting, activity, *_most_and_bits(earliest, short))
        )

    def one(keys: Array, starts: Array) -> Array:
        def place(_: Array, plan: _Plan) -> _Plan:
            times, room, activity = plan.times, plan.room, plan.activity
            opens = jnp.maximum(_opens(times, plan.short) * (activity.duration > 0), plan.earliest)
            opens = jnp.where(_until(times) - opens >= activity.duration, opens, FAR)
            spans = [x if width == events else x.min() for x in (opens, opens + activity.duration)]
            following, (start, end) = settled(chosen(keys, plan.waiting, *spans))
            for time in (start, end)[1 - splits :]:
                before, kept = pad(times[:-1], 1, 0), times <= time
                room = jnp.where(kept, room, jnp.pad(room[:, :-1], ((0, 0), (1, 0))))
                times = jnp.where(kept, times, jnp.maximum(before, time))
            room -= jnp.where((times >= start) & (times < end), need_of(activity), 0)
            later = jnp.maximum(plan.starts, start + take(gaps, activity.number))
            starts = jnp.where(number == activity.number, start, later)
            return facing(following, times, room, starts, plan.waiting)

        keys, starts = (pad(x, 0, width - size) for x in (keys, starts))
        times = jnp.full(events, FAR, jnp.int32).at[0].set(0)
        room = jnp.broadcast_to(network.room[:, None], (len(network.room), events))
        waiting = (gaps > -FAR).sum(0, dtype=jnp.int16 if size < 2**15 else jnp.int32)
        waiting = jnp.where(number < size, waiting, -1)
        first = facing(chosen(keys, waiting)[0], times, room, starts, waiting)
        return loop(size, place, first, unroll=2).starts[:size]

    return jax.vmap(one)(keys, jnp.zeros_like(keys) if floors is None else floors)


def _until(times: Array) -> Array:
    return pad(times[1:], 0, 1, FAR)


def _least(table: list[Array], others: Sequence[Array]) -> tuple[list[Array], list[Array]]:
    """In one pass: the row of `table` that is least in its first two columns, and each other's least."""
    count, columns = len(table), jnp.broadcast_arrays(*table, *others)

    def combine(a: list[Array], b: list[Array]) -> list[Array]:
        wins = (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))
        row = [jnp.where(wins, x, y) for x, y in zip(a[:count], b[:count], strict=True)]
        return row + list(map(jnp.minimum, a[count:], b[count:]))

    found = lax.reduce(list(columns), [largest(x.dtype) for x in columns], combine, (0,))
    return found[:count], found[count:]


def _most_and_bits(values: Array, flags: Array) -> tuple[Array, list[Array]]:
    """In one pass: the largest of `values`, and the flags, 32 to a word.

    A flag becomes a bit only inside the reduction. Were each word to read the flags, XLA would give
    them a launch of their own.
    """
    firsts, none = range(0, len(flags), 32), np.uint32(FAR)

    def words(part: list[Array]) -> list[Array]:
        _, event, *known = part
        # XLA defines a shift by 32 or more as 0, so only the event's own word gets a bit.
        return [x | np.uint32(1) << (event - first) for x, first in zip(known, firsts, strict=True)]

    def combine(a: list[Array], b: list[Array]) -> list[Array]:
        return [jnp.maximum(a[0], b[0]), jnp.uint32(none), *map(jnp.bitwise_or, words(a), words(b))]

    event = jnp.arange(len(flags), dtype=jnp.uint32)
    columns = [values, jnp.where(flags, event, none), *[jnp.zeros_like(event)] * len(firsts)]
    found = lax.reduce(columns, [jnp.int32(0), none, *[jnp.uint32(0)] * len(firsts)], combine, (0,))
    return found[0], found[2:]


def _opens(times: Array, short: list[Array] | Array) -> Array:
    """For each event, when the last shortage up to it ends, or 0."""
    if not isinstance(short, list):
        return lax.cummax(jnp.where(short, _until(times), 0))
    event, after = np.arange(len(times), dtype=np.int32), jnp.zeros_like(times)
    for first, word in zip(range(0, len(times), 32), short, strict=True):
        seen = word << np.uint32((first + 31 - event).clip(0, 32))
        last = event.clip(0, first + 31) - lax.clz(seen).astype(jnp.int32)
        after = jnp.where(seen != 0, last + 1, after)
    return take(times, after)
