"""From proposed blowers and starts to a feasible foundry plan."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.foundry._recurrence import Lots
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import at, fori_loop, indices, set_at, take, while_loop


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
    sequence = jnp.sort(rank, stable=False) % size
    rows = (sequence, machine, plans[..., 1], run, setup, _random.below(key, (len(plans),), 2))
    starts = in_turn_or_threads("foundry", _settle_row, (lots.job, floor), rows)
    # The sweeps leave room for a set-up after a started lot. A lot of its job closes that up.
    sequel = take(floor.sequels, (lot, machine))
    follows = floor.movable & (sequel >= 0) & (starts == sequel + setup) & (plans[..., 1] < starts)
    fits = (~floor.movable | ((starts >= setup) & (starts + run <= slots))).all(1)
    starts = jnp.where(_chained(lots, machine, starts, run, follows), starts - setup, starts)
    return jnp.where(fits[:, None, None], jnp.stack([machine, starts], axis=2), fallback)


def _chained(lots: Lots, machine: Array, starts: Array, run: Array, marked: Array) -> Array:
    """Return `marked` together with the lots of the same job that follow them back to back."""
    kin = lots.siblings
    behind = (machine[:, kin] == machine[..., None]) & ((starts + run)[:, kin] == starts[..., None])
    steps = kin.shape[1] - 1
    return fori_loop(steps, lambda _, marked: marked | (behind & marked[:, kin]).any(2), marked)


def _first_fit(floor: Floor, row: Array, need: Array, wanted: Array, least: Array) -> Array:
    """Return `wanted` if there is room, or else the first slot with room after the closure, from `least`."""
    room, reopens, slots = floor.room.ravel(), floor.reopens.ravel(), floor.room.shape[2] - 1
    return while_loop(
        lambda t: at(room, row + jnp.minimum(t, slots)) < need,
        lambda t: jnp.maximum(at(reopens, row + t), least),
        wanted,
    )


def _place(floor: Floor, mirrored: Array, previous: Array, lot: _Lot) -> tuple[list[Array], Array]:
    """Return what the blower has done last once `lot` follows `previous`, and the lot's start."""
    count, slots = floor.room.shape[1], floor.room.shape[2] - 1
    before, after = lot.setup * (1 - mirrored), lot.setup * mirrored
    start = jnp.where(mirrored, slots - lot.start - lot.run, lot.start)
    clear = previous[0] + previous[1] + before
    follows = (lot.job == previous[2]) & (start < clear)
    start = jnp.where(follows, previous[0], jnp.maximum(start, clear))
    row = (mirrored * count + lot.machine) * (slots + 1)
    start = before + _first_fit(floor, row, lot.setup + lot.run, start - before, clear - before)
    done = (start + lot.run, after, lot.job)
    start = jnp.where(lot.moves, jnp.where(mirrored, slots - start - lot.run, start), lot.start)
    return [jnp.where(lot.moves, new, previous[i]) for i, new in enumerate(done)], start


def _settle_row(shared: tuple[Array, Floor], row: tuple[Array, ...]) -> Array:
    (jobs, floor), (sequence, machines, starts, runs, setups, first_direction) = shared, row

    def sweep(i: Array, wanted: Array) -> Array:
        mirrored = (first_direction + i) % 2

        def place(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (placed, last, previous), index = state, lot_at(k)
            columns = machines, wanted, runs, setups, jobs, floor.movable
            lot = _Lot(*(at(x, index) for x in columns))
            done, start = _place(floor, mirrored, previous, lot)
            last = set_at(last, lot.machine, jnp.stack(done))
            # The next blower's entry is read now, so that `last` is written in place.
            following = at(machines, lot_at(jnp.minimum(k + 1, len(jobs) - 1)))
            return set_at(placed, index, start), last, at(last, following)

        def lot_at(k: Array) -> Array:
            return at(sequence, jnp.where(mirrored, len(jobs) - 1 - k, k))

        empty = jnp.tile(jnp.array(_IDLE, jnp.int32), (floor.room.shape[1], 1))
        return fori_loop(len(jobs), place, (wanted, empty, empty[0]))[0]

    return fori_loop(2, sweep, starts)
