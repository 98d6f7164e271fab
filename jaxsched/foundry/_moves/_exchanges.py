"""Changes to foundry plans. Each proposes blowers and starts, and `settle` makes them feasible."""

import jax.numpy as jnp
from jax import Array

from jaxsched.foundry._moves._settle import Floor, settle
from jaxsched.foundry._recurrence import Lots
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import fori_loop, indices, scan, take, take_along


def exchange(key: Array, lots: Lots, floor: Floor, plans: Array, counts: Array) -> Array:
    """Move a lot to a random cell, `counts[p]` times. Any lot that is there takes its old place."""
    size, slots = plans.shape[1], floor.room.shape[2] - 1
    row, lot = indices(len(plans)), indices(size)
    movable = jnp.argsort(~floor.movable, stable=True).astype(jnp.int32)

    def change(i: Array, plans: Array) -> Array:
        words = _random.draw(seeds, 4 * i + indices(4)[:, None])
        mover = take(movable, _random.to_range(words[0], floor.movable.sum()))
        here = take(plans, (row, mover))
        choice = _random.to_range(words[1], take(floor.choice_counts, mover))
        other = take(floor.choices, (mover, choice))
        machine = jnp.where(words[3] & 6 == 0, here[:, 0], other)
        # Log-uniform distances from 0: most changes are local in time.
        distance = ((slots + 1.0) ** _random.to_unit(words[2])).astype(jnp.int32) - 1
        start = (here[:, 1] + jnp.where(words[3] & 1, distance, -distance)).clip(0, slots - 1)
        ends = plans[..., 1] + take(lots.run, (lot, plans[..., 0]))
        has_begun = (plans[..., 0] == machine[:, None]) & (plans[..., 1] <= start[:, None])
        holds = has_begun & (start[:, None] < ends)
        can_swap = holds & floor.movable & (take(lots.run.T, here[:, 0]) > 0)
        gives_way = can_swap & (words[3] & 8 == 0)[:, None]
        active = ((i < counts) & floor.movable.any())[:, None]
        plans = jnp.where((active & gives_way)[..., None], here[:, None], plans)
        there = jnp.stack([machine, start], axis=1)[:, None]
        return jnp.where((active & (lot == mover[:, None]))[..., None], there, plans)

    seeds = _random.seeds(key, len(plans))
    return fori_loop(counts.max(), change, plans)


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

    high = fori_loop(counts.max() + 1, extend, low)
    return jnp.stack([machine, jnp.where(later & (end <= high), low + high - end, start)], axis=2)


def recombine(key: Array, first: Array, second: Array) -> Array:
    """Return plans with `first`'s places for lots that start before a random one, and else `second`'s."""
    cut = take_along(first[..., 1], _random.below(key, (len(first), 1), first.shape[1]))
    return jnp.where((first[..., 1] < cut)[..., None], first, second)


def scatter(key: Array, lots: Lots, floor: Floor, plan: Array, count: int) -> Array:
    """Return `count` random feasible plans. `plan` is any feasible one; it fixes the lots that started."""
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
