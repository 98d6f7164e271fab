"""From proposed blowers and starts to a feasible foundry plan."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices import _blocks
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.foundry._recurrence import Lots
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import (
    at,
    indices,
    loop,
    put_along,
    repeat_while,
    set_at,
    take,
    take_along,
)

_BLOCK = 8  # Lots in one GPU kernel.
_TABLE = 2**24  # Up to this many, searches for room are made beforehand, so that a kernel has none.


class Floor(NamedTuple):
    """Where lots may go. The tables have a row for forward and one for mirrored time."""

    room: Array  # `[2, machines, slots + 1]`: open slots in a row from here on; endless at the end.
    reopens: Array  # The same shape: where the next run of open slots begins.
    movable: Array  # `[lots]`; a lot that has started is not.
    choices: Array  # `[lots, machines]`: a lot's eligible blowers first.
    choice_counts: Array
    sequels: Array  # `[lots, machines]`: where a lot can follow a started one of its job, or -1.


class _Lot(NamedTuple):
    machine: Array
    start: Array
    run: Array
    setup: Array
    job: Array
    moves: Array


# What a blower did last: the end, the set-up that follows it in mirrored time, and the job.
_IDLE = (0, 0, -1)


def settle(key: Array, lots: Lots, floor: Floor, plans: Array, fallback: Array) -> Array:
    """Push overlapping lots apart, later or earlier at random, then back inside the calendar.

    The sequence on each blower is kept. A row in which some blower overflows gets `fallback`'s.
    """
    size, slots = plans.shape[1], floor.room.shape[2] - 1
    machine, lot = plans[..., 0], indices(size)
    # What is longer than the calendar overflows it anyway, and must not overflow int32.
    run, setup = (jnp.minimum(take(x, (lot, machine)), slots + 1) for x in (lots.run, lots.setup))
    rank = (2 * plans[..., 1] + run).clip(0, 2 * slots) * size + lot  # By the middle of the run.
    rows = (rank, machine, plans[..., 1], run, setup, _random.below(key, (len(plans),), 2))

    def in_sequence(
        driver: Callable[..., Array], shared: tuple[Array, Floor], rows: tuple[Array, ...]
    ) -> Array:
        return driver(shared, (jnp.sort(rows[0], stable=False) % size, *rows[1:]))

    cpu = functools.partial(in_sequence, functools.partial(over_rows, _settle_row))
    wide = functools.partial(in_sequence, jax.vmap(_settle_row, (None, 0)))
    starts = by_platform(cpu, wide, (lots.job, floor), rows, _settle_blocks)
    # The sweeps leave room for a set-up after a started lot. A lot of its job closes that up.
    sequel = take(floor.sequels, (lot, machine))
    follows = floor.movable & (sequel >= 0) & (starts == sequel + setup) & (plans[..., 1] < starts)
    fits = (~floor.movable | ((starts >= setup) & (starts + run <= slots))).all(1)
    starts = jnp.where(_chained(lots, machine, starts, run, follows), starts - setup, starts)
    return jnp.where(fits[:, None, None], jnp.stack([machine, starts], axis=2), fallback)


def _chained(lots: Lots, machine: Array, starts: Array, run: Array, marked: Array) -> Array:
    """`marked`, and the lots of the same job that follow them back to back."""
    kin = lots.siblings
    behind = (machine[:, kin] == machine[..., None]) & ((starts + run)[:, kin] == starts[..., None])
    return loop(
        kin.shape[1] - 1, lambda _, marked: marked | (behind & marked[:, kin]).any(2), marked
    )


def _place(
    floor: Floor,
    first_fit: Callable[..., Array],
    mirrored: Array,
    previous: Sequence[Array] | Array,
    lot: _Lot,
) -> tuple[list[Array], Array]:
    """What the blower has done last once `lot` follows `previous`, and the lot's start."""
    count, slots = floor.room.shape[1], floor.room.shape[2] - 1
    before, after = lot.setup * (1 - mirrored), lot.setup * mirrored
    start = jnp.where(mirrored, slots - lot.start - lot.run, lot.start)
    clear = previous[0] + previous[1] + before
    start = jnp.where(
        (lot.job == previous[2]) & (start < clear), previous[0], jnp.maximum(start, clear)
    )
    row = (mirrored * count + lot.machine) * (slots + 1)
    start = before + first_fit(row, lot.setup + lot.run, start - before, clear - before)
    done = (start + lot.run, after, lot.job)
    start = jnp.where(lot.moves, jnp.where(mirrored, slots - start - lot.run, start), lot.start)
    return [jnp.where(lot.moves, new, previous[i]) for i, new in enumerate(done)], start


def _settle_row(shared: tuple[Array, Floor], row: tuple[Array, ...]) -> Array:
    (jobs, floor), (sequence, machines, starts, runs, setups, first_direction) = shared, row
    count, slots = floor.room.shape[1], floor.room.shape[2] - 1
    room, reopens = floor.room.ravel(), floor.reopens.ravel()

    def first_fit(row: Array, need: Array, wanted: Array, least: Array) -> Array:
        """`wanted` if there is room; else the first slot with room after the closure, from `least`."""
        return repeat_while(
            lambda t: at(room, row + jnp.minimum(t, slots)) < need,
            lambda t: jnp.maximum(at(reopens, row + t), least),
            wanted,
        )

    def sweep(i: Array, wanted: Array) -> Array:
        mirrored = (first_direction + i) % 2

        def place(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (placed, last, previous), index = state, lot_at(k)
            lot = _Lot(
                *(at(x, index) for x in (machines, wanted, runs, setups, jobs, floor.movable))
            )
            done, start = _place(floor, first_fit, mirrored, previous, lot)
            last = set_at(last, lot.machine, jnp.stack(done))
            # The next blower's entry is read now, so that `last` is written in place.
            following = at(machines, lot_at(jnp.minimum(k + 1, len(jobs) - 1)))
            return set_at(placed, index, start), last, at(last, following)

        def lot_at(k: Array) -> Array:
            return at(sequence, jnp.where(mirrored, len(jobs) - 1 - k, k))

        empty = jnp.tile(jnp.array(_IDLE, jnp.int32), (count, 1))
        return loop(len(jobs), place, (wanted, empty, empty[0]))[0]

    return loop(2, sweep, starts)


def _settle_blocks(shared: tuple[Array, Floor], rows: tuple[Array, ...]) -> Array:
    """For a GPU: the lots come blower by blower, so that one blower's state is enough."""
    (jobs, floor), (ranks, machines, starts, runs, setups, first_direction) = shared, rows
    (lanes, size), zero = starts.shape, jnp.int32(0)
    sequence = lax.sort((machines, ranks), num_keys=2, is_stable=False)[1] % size
    by_row = (take_along(x, sequence) for x in (machines, starts, runs, setups))
    lots = _Lot(*(x.T for x in (*by_row, take(jobs, sequence), take(floor.movable, sequence))))
    layout, first_fit = _blocks.Layout.of(size, 1, _BLOCK), _first_fit_at_once(floor)

    def sweep(i: Array, wanted: Array) -> Array:
        mirrored = (first_direction + i) % 2

        def turned(values: Array) -> Array:
            return jnp.where(mirrored, values[::-1], values)

        def cell(state: list[Array], lot: _Lot, _: None) -> tuple[list[Array], Array]:
            previous = [
                jnp.where(lot.machine == state[3], state[i], x) for i, x in enumerate(_IDLE)
            ]
            done, start = _place(floor, first_fit, mirrored, previous, lot)
            return [*done, lot.machine], start

        def entering(step: Array) -> _Lot:
            return jax.tree.map(lambda x: at(x, step), blocks)

        turns = lots._replace(start=wanted)
        blocks = _blocks.in_memory(jax.tree.map(lambda x: layout.by_block(turned(x)), turns))
        blank, idle = jax.tree.map(lambda x: jnp.zeros((), x.dtype), lots), [[zero - 1] * 4]
        seen = _blocks.sweep(
            layout,
            lanes,
            cell,
            idle,
            blank,
            lambda _: lambda *_: None,
            _blocks.leaving,
            None,
            entering,
        )[1]
        return turned(_blocks.in_sequence(layout, seen)[:size])

    return put_along(starts, sequence, loop(2, sweep, lots.start).T)


def _first_fit_at_once(floor: Floor) -> Callable[..., Array]:
    """As in `_settle_row`, in a fixed number of steps: it skips spans in which no slot has room."""
    slots = floor.room.shape[2] - 1
    slot, spans = indices(slots + 1), [floor.room]  # The most room in 1, 2, 4... slots from each.
    for level in range(slots.bit_length() - 1):
        spans.append(jnp.maximum(spans[-1], spans[-1][..., jnp.minimum(slot + 2**level, slots)]))
    most = _blocks.in_memory(jnp.stack(spans)).reshape(len(spans), -1)

    def search(row: Array, need: Array, t: Array) -> Array:
        for level in reversed(range(len(spans))):
            t += jnp.where(take(most[level], row + jnp.minimum(t, slots)) < need, 2**level, 0)
        return t

    def look_up(row: Array, need: Array, t: Array) -> Array:
        place = jnp.minimum(need, slots) * floor.room.size + row + t.clip(0, slots)
        return jnp.maximum(t, take(table, place))

    next_fit = search
    if floor.room.size * (slots + 1) <= _TABLE:
        rows = indices(floor.room.size // (slots + 1))[:, None] * (slots + 1)
        table = _blocks.settled(search(rows, slot[:, None, None], slot).ravel())
        next_fit = look_up

    def first_fit(row: Array, need: Array, wanted: Array, least: Array) -> Array:
        found = next_fit(row, need, wanted)
        return jnp.where(found == wanted, wanted, jnp.maximum(found, next_fit(row, need, least)))

    return first_fit
