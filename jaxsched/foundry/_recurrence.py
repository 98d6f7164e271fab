"""The cost of plans for a foundry's core shop. A plan is `[lots, 2]`: a blower and a start slot."""

from types import ModuleType
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices._intervals import interval_profiles
from jaxsched.toolbox._arrays import fori_loop, indices, take

TERMS = ("capacity", "due", "machine", "setup", "assortment")
RESOURCES = ("staff", "store", "assembling", "sleeking", "drying")

Exponents = tuple[float, ...]  # One for each resource, and then those of the other terms.


class Lots(NamedTuple):
    """One row for each lot. The functions that take `xp` also work on NumPy arrays."""

    job: Array
    run: Array  # `[lots, machines]`; 0 where the blower is not eligible.
    setup: Array  # `[lots, machines]`
    siblings: Array  # `[lots, most lots of a job]`: the job's lots, padded with repeats.
    stage_times: Array  # `[lots, 3]`; 0 skips the stage.
    rests: Array  # `[lots, 4]`, in the store after each stage.
    lapping: Array
    store: Array
    due: Array
    assortment_due: Array  # -1 for none.


class Prices(NamedTuple):
    staff: Array  # For each blower, as are the next two.
    machine: Array
    setup: Array
    capacities: Array  # `[resources, slots]`: of the calendar, or until the store is empty.
    weights: Array  # `[terms]`


class Blowing(NamedTuple):
    """Arrays of `[..., lots]`. A lot holds its blower from `begin` to `end`, and blows from `start`."""

    machine: Array
    begin: Array
    start: Array
    end: Array
    sets_up: Array


class StageTimes(NamedTuple):
    """The lots' times, as a `[..., lots]` array for each of the four stages."""

    starts: list[Array]
    ends: list[Array]
    rested: list[Array]  # The end of the rest after it.


def blowing(lots: Lots, plans: Any, xp: ModuleType = jnp) -> Blowing:
    """Return the lots' blowing. A lot sets up unless one of its job ends on its blower just as it starts."""
    machine, start, lot = plans[..., 0], plans[..., 1], xp.arange(len(lots.job))
    end = start + lots.run[lot, machine]
    beside = machine[..., lots.siblings] == machine[..., None]
    follows = beside & (end[..., lots.siblings] == start[..., None])
    sets_up = ~follows.any(-1)
    return Blowing(machine, start - sets_up * lots.setup[lot, machine], start, end, sets_up)


def stages(lots: Lots, start: Array, end: Array, xp: ModuleType = jnp) -> StageTimes:
    """Return the times of all four stages, given the start and the end of blowing.

    With lapping a stage starts as soon as it can stay one slot behind the last at both ends.
    """
    starts, ends, rested = [start], [end], [end + lots.rests[:, 0]]
    for stage in range(3):
        time, ready = lots.stage_times[:, stage], rested[-1]
        laps = lots.lapping & (time > 0) & (ready == end)
        first = xp.where(laps, xp.maximum(start + 1, end + 1 - time), ready)
        start, end = xp.where(time > 0, first, start), xp.where(time > 0, first + time, end)
        starts.append(first)
        ends.append(first + time)
        rested.append(ends[-1] + lots.rests[:, stage + 1])
    return StageTimes(starts, ends, rested)


def use(lots: Lots, prices: Prices, plans: Array, first: Array | None = None) -> Array:
    """Return the use, `[P, resources, slots]`, in the capacities' slots: all that count, or from `first` on.

    The resources lie end to end on the time axis of one profile.
    """
    blow = blowing(lots, plans)
    starts, ends, rested = stages(lots, blow.start, blow.end)
    rested[3] = jnp.maximum(rested[3], lots.due)  # An early lot waits in the store.
    staff = take(prices.staff, blow.machine)
    spans: list[tuple[int, Array, Array, Array | int]] = [(0, blow.begin, blow.end, staff)]
    spans += [(1, ends[s], rested[s], lots.store) for s in range(4)]
    spans += [(1 + s, starts[s], ends[s], 1) for s in range(1, 4)]
    slots = prices.capacities.shape[1]
    if first is not None:
        spans = [
            (w, (a - first).clip(0, slots), (b - first).clip(0, slots), q) for w, a, b, q in spans
        ]
    rows = [(w * slots + a, w * slots + b, jnp.broadcast_to(q, a.shape)) for w, a, b, q in spans]
    intervals = tuple(jnp.concatenate(x, axis=1).astype(jnp.int32) for x in zip(*rows, strict=True))
    return interval_profiles(intervals, prices.capacities.size).reshape(len(plans), -1, slots)


def last_slot(lots: Lots, slots: int, xp: ModuleType = jnp) -> Array:
    """Return a slot by which every lot has left the store, whatever the plan."""
    return xp.maximum(slots + (lots.stage_times.sum(1) + lots.rests.sum(1)).max(), lots.due.max())


def _slots_over(lots: Lots, prices: Prices, plans: Array, whole: bool) -> Array:
    """Return the number of slots in which each capacity is exceeded, `[P, resources]`.

    Unless the capacities are `whole`, they repeat as often as the lots need.
    """

    def over(first: Array | None) -> Array:
        return (use(lots, prices, plans, first) > prices.capacities).sum(2, dtype=jnp.int32)

    if whole:
        return over(None)
    slots, zeros = prices.capacities.shape[1], jnp.zeros((len(plans), len(RESOURCES)), jnp.int32)
    calendars = -(-last_slot(lots, slots) // slots)
    return fori_loop(calendars, lambda i, sums: sums + over(i * slots), zeros)


def terms(lots: Lots, prices: Prices, plans: Array, exponents: Exponents, whole: bool) -> Array:
    """Return the weighted terms of each plan's cost, `[P, terms]`."""
    chex.assert_shape(plans, (None, len(lots.job), 2))
    dtype, blow = prices.weights.dtype, blowing(lots, plans)
    over = _slots_over(lots, prices, plans, whole).astype(dtype)
    finish = stages(lots, blow.start, blow.end).rested[3][:, lots.siblings].max(2)
    counts = lots.siblings[:, 0] == indices(len(lots.job))  # A job counts at its first lot.

    def by_machine(values: Array) -> Array:
        zeros = jnp.zeros_like(prices.machine)
        add_up = jax.vmap(lambda machine, x: zeros.at[machine].add(x))
        return add_up(blow.machine, values.astype(dtype))

    amounts = (
        jnp.abs(finish - lots.due) * counts,
        prices.machine * by_machine(blow.end - blow.begin),
        prices.setup * by_machine(blow.sets_up),
        jnp.abs(finish - lots.assortment_due) * (counts & (lots.assortment_due >= 0)),
    )
    capacity = sum(over[:, w] ** exponents[w] for w in range(len(RESOURCES)))
    powers = zip(amounts, exponents[-4:], strict=True)
    others = [(x.astype(dtype) ** e).sum(1, dtype=dtype) for x, e in powers]
    return prices.weights * jnp.stack([capacity, *others], axis=1)


def cells(lots: Lots, plans: Array, values: Array, slots: int) -> Array:
    """Return the sum of `values` over the lots that hold each cell, `[P, machines, slots]`."""
    blow = blowing(lots, plans)
    spans = (blow.machine * slots + x.clip(0, slots) for x in (blow.begin, blow.end))
    intervals = (*spans, jnp.broadcast_to(values, blow.end.shape))
    return interval_profiles(intervals, lots.run.shape[1] * slots).reshape(len(plans), -1, slots)
