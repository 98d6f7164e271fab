"""What a front is worth to a beam search: the times at which a partial order frees the machines.

Where one machine is free long before the next, jobs can queue between them, and the next will
stand idle less. So beside idle time, a guide prices the gaps of a front.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.shops._forms._variants import UNROLL, Tables, advance
from jaxsched.toolbox._arrays import PyTree, at, fold, fori_loop, indices, pad, scan, take

# On a CPU, XLA repeats work in a longer chain of machines than this; so that is cut into blocks.
_CHAIN, _BLOCKS = 24, (6, 8, 7, 5)


def total(rows: Array, in_tile: bool) -> Array:
    return fold(jnp.add, rows) if in_tile else rows.sum(0)


def _larger(first: Array, second: Array | float) -> Array:
    """Return the larger by one instruction on a CPU, where `maximum` takes three to pass a NaN on."""
    return jnp.where(first > second, first, second)


class Shape(NamedTuple):
    """The price of a front F: the sum of `-slope * F + cushion * max(cap - gap, 0)²`."""

    slope: Array
    cushion: Array
    cap: Array

    @classmethod
    def of(cls, shares: Array, factors: tuple[Array, ...], in_tile: bool) -> "Shape":
        """Return prices by which a gap is worth most between the machines whose `shares` are large."""
        linear, feeding, between, cap = factors
        if in_tile:
            before = scan(lambda done, x: (done + x, done), jnp.float32(0), shares)[1]
        else:
            before = (shares[:, None] * np.triu(np.ones((len(shares),) * 2, np.float32), 1)).sum(0)
        after = (1 - before) * (indices(len(shares)) > 0)
        gaps = linear * 4 * before * after
        cushion = after * (feeding + 4 * between * before) * 0.15 / (len(shares) ** 0.5 * cap)
        return cls(gaps - pad(gaps[1:], 0, 1), cushion, cap)

    def price(self, fronts: Array, in_tile: bool) -> Array:
        short = jnp.maximum(self.cap - (fronts - pad(fronts[:-1], 1, 0)), 0)
        return total(self.cushion[:, None] * short**2 - self.slope[:, None] * fronts, in_tile)


class Side(NamedTuple):
    """The end of the orders that a level extends. At the back, the machines are reversed."""

    tables: Tables
    times: Array  # `[machines, jobs]`
    back: Array | None
    in_tile: bool

    def setups(self, last: Array, job: Array) -> Array:
        if self.tables.setups is None:
            return jnp.zeros((len(self.times), *(1,) * max(last.ndim, job.ndim)), jnp.float32)
        back, last = False if self.back is None else self.back, last.astype(jnp.int32)
        pair = jnp.where(back, job, last), jnp.where(back, last, job)
        rows = jnp.stack(self.tables.setups_of(*pair)).astype(jnp.float32)
        return jnp.where(back, rows[::-1], rows)

    def ready(self, job: Array) -> Array:
        release = self.tables.release_of(job)
        return jnp.float32(0) if release is None else release.astype(jnp.float32)

    def grown(self, fronts: Array, last: Array, jobs: Array) -> tuple[Array, Array]:
        """Return the fronts after these jobs, and their times."""
        size = self.times.shape[1]
        times = take(self.times.ravel(), indices(len(fronts))[:, None] * size + jobs)
        setups = jnp.broadcast_to(self.setups(last, jobs), fronts.shape)
        ready = jnp.broadcast_to(self.ready(jobs), jobs.shape)
        if self.in_tile or len(fronts) > UNROLL:
            return advance(fronts, ready, times, setups, self.tables.blocking), times
        free = advance(list(fronts), ready, list(times), list(setups), self.tables.blocking)
        return jnp.stack(lax.optimization_barrier(free[::-1])[::-1]), times

    def rated(
        self,
        fronts: Array,
        last: Array,
        job: Array,
        linear: Array,
        shape: Shape,
        rests: Array | None,
    ) -> tuple[Array, ...]:
        """Return the end of `job`; the sum of `linear * start` and of the cushions' prices; and the
        largest and the sum of squares of `start + rests`. Blocked time counts as a late start.
        """
        free = fronts[:, *(None,) * (job.ndim > 0)]
        free = free if self.tables.setups is None else free + self.setups(last, job)
        following = pad(free[1:], 0, 1) if self.tables.blocking else None

        def machine(state: tuple[Array, ...], row: PyTree) -> tuple[tuple[Array, ...], None]:
            ready, value, top, squares = state
            free, following, times, factor, cushion, rest = row
            start, time = _larger(ready, free), times[:, None] if job.ndim else at(times, job)
            start = start if following is None else _larger(start, following - time)
            short = _larger(shape.cap - time - (start - ready), 0)
            value += factor * start + cushion * short * short
            if rest is not None:
                top, squares = _larger(top, start + rest), squares + (start + rest) ** 2
            return (start + time, value, top, squares), None

        zeros = jnp.zeros(jnp.broadcast_shapes(job.shape, last.shape), jnp.float32)
        state: tuple[Array, ...] = zeros + self.ready(job), zeros, zeros - jnp.inf, zeros
        rows = free, following, self.times, linear, shape.cushion, rests
        if len(fronts) > UNROLL and not self.in_tile:
            return scan(machine, state, rows, unroll=16)[0]
        size = min(_BLOCKS, key=lambda size: len(fronts) % size)
        blocks = len(fronts) // size if self.in_tile and len(fronts) > _CHAIN else 0
        first = len(fronts) - blocks * size  # At the end, these few would not be vectorised.
        for i in range(first):
            state = machine(state, [None if x is None else x[i] for x in rows])[0]

        def block(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            for i in range(first, first + size):
                row = [None if x is None else at(x, i + number * size) for x in rows]
                state = machine(state, row)[0]
            return state

        return fori_loop(blocks, block, state) if blocks else state


def mean_setup(tables: Tables) -> Array:
    """Return the mean of a sample of the set-ups."""
    jobs = indices(tables.jobs)
    return jnp.asarray(tables.setups_of(jobs, (jobs + 1) % tables.jobs), jnp.float32).mean()
