"""Changes to foundry plans. Each proposes blowers and starts, and `settle` makes them feasible."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels import _random
from jaxsched.kernels._arrays import at, indices, loop, repeat_while, scan, set_at, take, take_along
from jaxsched.kernels._core_shop import Lots
from jaxsched.kernels._tiles import each_row


class Floor(NamedTuple):
    """Where lots may go. The tables have a row for forward and one for mirrored time."""

    room: Any  # `[2, machines, slots + 1]`: open slots in a row from here on; endless at the end.
    reopens: Any  # The same shape: where the next run of open slots begins.
    movable: Any  # `[lots]`; a lot that has started is not.
    choices: Any  # `[lots, machines]`: a lot's eligible blowers first.
    choice_counts: Any
    sequels: Any  # `[lots, machines]`: where a lot can follow a started one of its job, or -1.


def settle(key: Array, lots: Lots, floor: Floor, plans: Array, fallback: Array) -> Array:
    """Push overlapping lots apart, later or earlier at random, then back inside the calendar.

    The sequence on each blower is kept. A row in which some blower overflows gets `fallback`'s.
    """
    size, slots = plans.shape[1], floor.room.shape[2] - 1
    machine, lot = plans[..., 0], indices(size)
    run = take(lots.run, (lot, machine))
    middle = (2 * plans[..., 1] + run).clip(0, 2 * slots)
    sequence = jnp.sort(middle * size + lot, stable=False) % size
    rows = (
        sequence,
        machine,
        plans[..., 1],
        run,
        take(lots.setup, (lot, machine)),
        _random.below(key, (len(plans),), 2),
    )
    starts = each_row(_settle_row, (lots.job, floor), rows)
    # The sweeps leave room for a set-up after a started lot. A lot of its job closes that up.
    sequel = take(floor.sequels, (lot, machine))
    follows = (
        floor.movable & (sequel >= 0) & (starts == sequel + rows[4]) & (plans[..., 1] < starts)
    )
    fits = (~floor.movable | ((starts >= rows[4]) & (starts + run <= slots))).all(1)
    starts = jnp.where(_chained(lots, machine, starts, run, follows), starts - rows[4], starts)
    return jnp.where(fits[:, None, None], jnp.stack([machine, starts], axis=2), fallback)


def _chained(lots: Lots, machine: Array, starts: Array, run: Array, marked: Array) -> Array:
    """`marked`, and the lots of the same job that follow them back to back."""
    kin = lots.siblings
    behind = (machine[:, kin] == machine[..., None]) & ((starts + run)[:, kin] == starts[..., None])
    return loop(
        kin.shape[1] - 1, lambda _, marked: marked | (behind & marked[:, kin]).any(2), marked
    )


def _settle_row(shared: tuple[Array, Floor], row: tuple[Array, ...]) -> Array:
    (jobs, floor), (sequence, machines, starts, runs, setups, first_direction) = shared, row
    count, slots = floor.room.shape[1], floor.room.shape[2] - 1
    room, reopens = floor.room.ravel(), floor.reopens.ravel()

    def sweep(i: Array, wanted: Array) -> Array:
        mirrored = (first_direction + i) % 2

        def place(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            # Each blower's last end, the set-up that follows it in mirrored time, and its job.
            placed, last, previous = state
            lot = lot_at(k)
            machine, run, setup, job = (at(x, lot) for x in (machines, runs, setups, jobs))
            before, after = setup * (1 - mirrored), setup * mirrored
            start = jnp.where(mirrored, slots - at(wanted, lot) - run, at(wanted, lot))
            clear = previous[0] + previous[1] + before
            start = jnp.where(
                (job == previous[2]) & (start < clear), previous[0], jnp.maximum(start, clear)
            )
            table, need = (mirrored * count + machine) * (slots + 1), setup + run
            begin = repeat_while(
                lambda t: at(room, table + jnp.minimum(t, slots)) < need,
                lambda t: jnp.maximum(at(reopens, table + t), clear - before),
                start - before,
            )
            start, moves = begin + before, at(floor.movable, lot)
            last = set_at(
                last, machine, jnp.where(moves, jnp.stack([start + run, after, job]), previous)
            )
            start = jnp.where(
                moves, jnp.where(mirrored, slots - start - run, start), at(wanted, lot)
            )
            # The next blower's entry is read now, so that `last` is written in place.
            return (
                set_at(placed, lot, start),
                last,
                at(last, at(machines, lot_at(jnp.minimum(k + 1, len(jobs) - 1)))),
            )

        def lot_at(k: Array) -> Array:
            return at(sequence, jnp.where(mirrored, len(jobs) - 1 - k, k))

        empty = jnp.tile(jnp.array([0, 0, -1], jnp.int32), (count, 1))
        return loop(len(jobs), place, (wanted, empty, empty[0]))[0]

    return loop(2, sweep, starts)


def exchange(key: Array, lots: Lots, floor: Floor, plans: Array, counts: Array) -> Array:
    """`counts[p]` times: a lot goes to a random cell, and any lot there takes its old place."""
    size, slots = plans.shape[1], floor.room.shape[2] - 1
    row, lot = indices(len(plans)), indices(size)
    movable = jnp.argsort(~floor.movable, stable=True).astype(jnp.int32)

    def change(i: Array, plans: Array) -> Array:
        words = _random.draw(seeds, 4 * i + indices(4)[:, None])
        mover = take(movable, _random.to_range(words[0], floor.movable.sum()))
        here = take(plans, (row, mover))
        other = take(
            floor.choices, (mover, _random.to_range(words[1], take(floor.choice_counts, mover)))
        )
        machine = jnp.where(words[3] & 6 == 0, here[:, 0], other)
        # Log-uniform distances from 0: most changes are local in time.
        distance = ((slots + 1.0) ** _random.to_unit(words[2])).astype(jnp.int32) - 1
        start = (here[:, 1] + jnp.where(words[3] & 1, distance, -distance)).clip(0, slots - 1)
        ends = plans[..., 1] + take(lots.run, (lot, plans[..., 0]))
        holds = (
            (plans[..., 0] == machine[:, None])
            & (plans[..., 1] <= start[:, None])
            & (start[:, None] < ends)
        )
        gives_way = (
            holds
            & floor.movable
            & (take(lots.run.T, here[:, 0]) > 0)
            & (words[3] & 8 == 0)[:, None]
        )
        active = ((i < counts) & floor.movable.any())[:, None]
        plans = jnp.where((active & gives_way)[..., None], here[:, None], plans)
        there = jnp.stack([machine, start], axis=1)[:, None]
        return jnp.where((active & (lot == mover[:, None]))[..., None], there, plans)

    seeds = _random.seeds(key, len(plans))
    return loop(counts.max(), change, plans)


def invert(key: Array, lots: Lots, floor: Floor, plans: Array, counts: Array) -> Array:
    """Mirror a run of `counts[p] + 1` lots on one blower, from a random lot on."""
    machine, start = plans[..., 0], plans[..., 1]
    end = start + take(lots.run, (indices(plans.shape[1]), machine))
    first = _random.below(key, (len(plans), 1), plans.shape[1])
    low = take_along(start, first)
    later = (machine == take_along(machine, first)) & (start >= low) & floor.movable

    def extend(i: Array, high: Array) -> Array:
        following = jnp.where(later & (end > high), end, 2**30).min(1, keepdims=True)
        return jnp.where((i <= counts[:, None]) & (following < 2**30), following, high)

    high = loop(counts.max() + 1, extend, low)
    return jnp.stack([machine, jnp.where(later & (end <= high), low + high - end, start)], axis=2)


def recombine(key: Array, first: Array, second: Array) -> Array:
    """The lots that start before a random one keep their places; the rest take `second`'s."""
    cut = take_along(first[..., 1], _random.below(key, (len(first), 1), first.shape[1]))
    return jnp.where((first[..., 1] < cut)[..., None], first, second)


def scatter(key: Array, lots: Lots, floor: Floor, plan: Array, count: int) -> Array:
    """`count` random feasible plans. `plan` is any feasible one; it fixes the lots that started."""
    slots, keys = floor.room.shape[2] - 1, _random.split(key, 4)
    need = jnp.where(lots.run > 0, lots.run + lots.setup, 2 * slots)

    def assign(room: Array, data: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        # Blowers with more room left are likelier, so that few plans overflow.
        need, noise, moves = data
        left = (room - need).astype(jnp.float32)
        machine = jnp.where(left >= 0, (left + 1) * noise, left).argmax(1).astype(jnp.int32)
        return room - moves * need * (indices(len(need)) == machine[:, None]), machine

    room = jnp.tile((floor.room[0, :, :-1] > 0).sum(1, dtype=jnp.int32), (count, 1))
    noise = _random.uniform(keys[0], (len(need), *room.shape))
    machines = scan(assign, room, (need, noise, floor.movable))[1].T
    starts = _random.below(keys[1], machines.shape, slots)
    plans = jnp.broadcast_to(plan, (count, *plan.shape))
    # If the random blowers overflow, `plan`'s blowers are tried with the random starts.
    for attempt, blowers in zip(keys[2:], (plans[..., 0], machines), strict=True):
        proposal = jnp.where(floor.movable[:, None], jnp.stack([blowers, starts], axis=2), plan)
        plans = settle(attempt, lots, floor, proposal, plans)
    return plans
