"""The flow shop with set-ups, release dates, blocking or no waiting."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._objective import Objectives
from jaxsched.devices._forms import Result, by_platform
from jaxsched.devices._packing import Packed, by_packing, packed, per_word_of
from jaxsched.devices._tiles import over_rows, over_tiles
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.shops._objectives import (
    OF_EACH_JOB,
    Dates,
    Total,
    costs_of,
    reduce_ends,
    running_total,
)
from jaxsched.shops._timing import Timing, refuse_many_pairs
from jaxsched.toolbox._arrays import (
    at,
    column_reader,
    dynamic_slice,
    filled_up,
    fori_loop,
    indices,
    jit,
    scan,
    take,
)

FLOWS = ("buffered", "blocking", "no_wait")
UNROLL = 64  # More machines than this share an array, and a job takes a scan through them.
NO_WAIT_WORK = 4  # Roughly what a job costs without waiting, in cells of a flow shop.

Front = Any  # When each machine is free: a list of arrays, or one with a first axis of machines.


def advance(free: Front, ready: Array | None, times: Front, setups: Front, blocking: bool) -> Front:
    """Return the front after one more job. Read from the last machine to the first, it gives tails.

    A set-up may run before the job arrives. With blocking, a machine is free only once its job has
    started on the next.
    """

    def operate(ready: Array | None, machine: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        free, time, setup = machine
        start = free + setup if ready is None else jnp.maximum(ready, free + setup)
        return start + time, start if blocking else start + time

    if not isinstance(free, list):
        first = jnp.zeros_like(free[0]) if ready is None else ready
        end, marks = scan(operate, first, (free, times, setups))
        return jnp.concatenate([marks[1:], end[None]]) if blocking else marks
    marks = []
    for machine in zip(free, times, setups, strict=True):
        ready, mark = operate(ready, machine)
        marks.append(mark)
    return [*marks[1:], ready] if blocking else marks


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Tables:
    """A shop as the kernels read it.

    Without waiting, the least time from one job's completion to the next one's depends on those
    two alone. So that shop is one machine with no times, and those delays as its set-ups.
    """

    times: Packed | None
    setups: Packed | None  # By `previous * (jobs + 1) + next`; see `Timing.setup_table`.
    release: Array | None
    jobs: int = jax.tree.static()
    blocking: bool = jax.tree.static()
    dtype: np.dtype = jax.tree.static()
    unroll: int = jax.tree.static(default=UNROLL)
    unpacked: Timing | None = None  # The data, if its packing shows only at run time.

    @classmethod
    def of(cls, timing: Timing, flow: str, per_word: int | None = None) -> "Tables":
        """Return a shop's tables. `per_word` is for traced times that are known to be small."""
        if flow == "no_wait":
            refuse_many_pairs("the delays of a no-wait shop", len(timing.times))
        setups = [per_word_of(x) or 1 for x in timing[1:3] if x is not None]
        per_word = per_word or per_word_of(timing.times)
        tables = _tables(timing, flow, per_word, min(setups, default=1))
        is_open = per_word is None and flow != "no_wait"
        return dataclasses.replace(tables, unpacked=timing) if is_open else tables

    def tightest(self, use: Callable[["Tables"], Result]) -> Result:
        """Return `use(tables)` with the best packing. This is for a CPU: a GPU's host would wait for it."""
        if (timing := self.unpacked) is None:
            return use(self)
        flow = "blocking" if self.blocking else "buffered"
        return by_packing(lambda n: use(_tables(timing, flow, n, n)), jax.tree.leaves(timing[:3]))

    @property
    def machines(self) -> int:
        return 1 if self.times is None else self.times.rows

    def idle(self, shape: tuple[int, ...]) -> Front:
        free = jnp.zeros((self.machines, *shape), self.dtype)
        return free if self.machines > self.unroll else list(free)

    def times_of(self, job: Array) -> Front:
        return self._rows(self.times, job)

    def setups_of(self, previous: Array, job: Array) -> Front:
        return self._rows(self.setups, previous * (self.jobs + 1) + job)

    def release_of(self, job: Array) -> Array | None:
        return None if self.release is None else take(self.release, job).astype(self.dtype)

    def after(self, free: Front, previous: Array, job: Array) -> Front:
        setups = self.setups_of(previous, job)
        return advance(free, self.release_of(job), self.times_of(job), setups, self.blocking)

    def _rows(self, table: Packed | None, entries: Array) -> Front:
        if self.machines > self.unroll:
            rows = 0 if table is None else table.stacked_at(entries, self.dtype)
            return jnp.broadcast_to(jnp.asarray(rows, self.dtype), (self.machines, *entries.shape))
        values: Sequence[Array | int] = [0] if table is None else table.at(entries, self.dtype)
        return list(values) * (self.machines // len(values))


class Variant(NamedTuple):
    tables: Tables
    dates: Dates


class _Progress(NamedTuple):
    """The state of an order after some of its jobs."""

    free: Front
    previous: Array  # The last of those jobs.
    total: Total | None  # Their cost, for an objective that is not read off the front.


def longest_makespan(timing: Timing, flow: str = "buffered") -> float:
    """Return, on the host, a makespan that no order exceeds."""
    times, setups = timing.times.astype(float), timing.longest_setups().max(1).sum()
    if flow == "buffered":  # A path enters each job and each machine once.
        path = times.max(0).sum() + times.max(1).sum()
    else:  # With blocking it may step back a machine, but it holds no more operations for that.
        path = np.sort(times, None)[1 - sum(times.shape) if flow == "blocking" else 0 :].sum()
    return float(min(times.sum(), path) + setups + timing.latest_release())


def delays(timing: Timing) -> Array:
    """Return the times from one job's completion to the next's with no waiting, `[jobs + 1, jobs + 1]`."""
    times = jnp.pad(timing.times, ((0, 1), (0, 1))).T
    rest, setups = times[::-1].cumsum(0)[::-1], timing.setup_table() if timing.has_setups else None

    def machine(most: Array, i: Array) -> tuple[Array, None]:
        setup = 0 if setups is None else at(setups, i % len(setups))
        return jnp.maximum(most, setup + at(rest, i) - at(rest, i + 1)[:, None]), None

    # The last machine's term is never negative, and on a tie it must get the whole slope.
    last = rest[-2] + (0 if setups is None else setups[-1])
    first = jnp.broadcast_to(last, (times.shape[1],) * 2)
    if len(times) == 2:
        return first
    # With no loop left, a CPU would fuse all this into the flat table, and lose its vectors.
    unroll = min(20, max(1, len(times) // 2 - 1))
    return scan(machine, first, indices(len(times) - 2), unroll=unroll)[0]


def variant_costs(shop: Variant, orders: Array, objective: Objectives) -> Array:
    """Return `objective` for `[P, jobs]` orders."""
    tables = shop.tables
    chex.assert_shape(orders, (None, tables.jobs))

    def form(in_tile: bool, shop: Variant, orders: Array) -> Array:
        (tables, dates), (lanes, size) = shop, orders.shape
        add, total = running_total(objective, dates, tables.dtype)
        jobs_at = column_reader(orders) if in_tile else functools.partial(take, orders.T)

        def step(done: _Progress, k: Array) -> tuple[_Progress, Array | None]:
            job = jobs_at(k).astype(jnp.int32)
            free = tables.after(done.free, done.previous, job)
            total = None if done.total is None else add(done.total, free[-1], job)
            previous = done.previous if tables.setups is None else job
            return _Progress(free, previous, total), free[-1] if objective in OF_EACH_JOB else None

        counts = objective not in ("last", *OF_EACH_JOB)
        first = _Progress(tables.idle(()), jnp.int32(size), total if counts else None)
        first = jax.tree.map(lambda x: jnp.repeat(x[..., None], lanes, -1), first)
        last, ends = scan(step, first, indices(size))
        if ends is not None:
            return reduce_ends(objective, dates, ends, orders.T, in_tile)
        return last.free[-1] if last.total is None else costs_of(last.total)

    tile, wide = functools.partial(form, True), functools.partial(form, False)

    def in_tiles(shop: Variant, orders: Array) -> Array:
        def tiled(tables: Tables) -> Array:
            if (times := tables.times) is not None:
                times = dataclasses.replace(times, words=filled_up(times.words))
            tables = dataclasses.replace(tables, times=times, unpacked=None)
            return over_tiles(tile, Variant(tables, shop.dates), orders)

        return shop.tables.tightest(tiled)

    cpu: Callable[[Variant, Array], Array] = in_tiles
    if objective == "last" and tables.times is None:
        cpu = functools.partial(over_rows, _last_without_waiting)
        if tables.release is None and tables.dtype.kind == "i":
            return by_platform(cpu, _tour, shop, orders)
    return by_platform(cpu, wide, shop, orders, lanes_in_threads("flow shop", wide), True)


def _last_without_waiting(shop: Variant, order: Array) -> Array:
    """Return one makespan. It takes only look-ups, which a CPU makes twice as fast singly as by a gather."""
    tables, size, unroll = shop.tables, len(order), min(4, len(order))

    def after(carry: tuple[Front, Array], jobs: Array) -> tuple[Front, Array]:
        for job in jobs.astype(jnp.uint32):  # XLA clamps an unsigned index only once.
            carry = tables.after(*carry, job), job
        return carry

    first = tables.idle(()), jnp.uint32(size)
    blocks = size // unroll
    most = fori_loop(blocks, lambda i, x: after(x, dynamic_slice(order, i * unroll, unroll)), first)
    return after(most, order[blocks * unroll :])[0][-1]


def _tour(shop: Variant, orders: Array) -> Array:
    """Return the makespans without waiting. Whole delays add up in any sequence, so a row needs no scan."""
    tables = shop.tables
    first = tables.setups_of(jnp.int32(tables.jobs), orders[:, 0])[0]
    return first + tables.setups_of(orders[:, :-1], orders[:, 1:])[0].sum(1, dtype=tables.dtype)


@jit("flow", "per_word", "setups_per_word")
def _tables(timing: Timing, flow: str, per_word: int | None, setups_per_word: int) -> Tables:
    times, release = timing.times, timing.release
    facts = len(times), flow == "blocking", np.dtype(times.dtype)
    if flow == "no_wait":
        release = None if release is None else release + times.sum(1, dtype=times.dtype)
        return Tables(None, Packed.of(delays(timing).reshape(1, -1), 1), release, *facts)
    setups = None
    if timing.has_setups:
        rows = timing.setup_tables
        in_word = setups_per_word if rows > 1 else 1
        words = timing.setup_table(functools.partial(packed, per_word=in_word))
        setups = Packed(words.reshape(len(words), -1), rows, in_word)
    return Tables(Packed.of(times.T, per_word), setups, release, *facts)
