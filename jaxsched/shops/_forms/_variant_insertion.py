"""Heads and tails with set-ups, blocking, release dates and delivery times.

The longest path through a shop either ends before an inserted job, or begins after it, or passes
through it. So heads and tails each carry the longest path that is complete on their own side.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.shops._forms._variants import Front, Tables, advance
from jaxsched.toolbox._arrays import indices, pad, scan, take


class _Side(NamedTuple):
    free: list[Array]  # Heads, or tails from the last machine to the first.
    neighbour: Array | None  # The job at the side's open end.
    longest: Array | None


class _Position(NamedTuple):
    number: Array
    job: Array
    times: Array | None  # A GPU's thread looks them up, which is quicker than keeping them.


class _Tails(NamedTuple):
    """The tails after a position, with the set-ups that would follow the moved job."""

    by_machine: Front
    longest: Array | None


def reinsertion_costs(
    tables: Tables, delivery: Array | None, order: Array, sources: Array, length: Array, gpu: bool
) -> Array:
    """Return `out[k, l]`, the latest end plus delivery, with `order[sources[l]]` just before position k.

    Only the first `length` jobs count beside it. Each lane takes out another job of one order.
    """
    moved, zeros = take(order, sources), jnp.zeros(len(sources), tables.dtype)
    new_times = tables.times_of(moved)

    def delivery_of(job: Array) -> Array | None:
        return None if delivery is None else take(delivery, job).astype(tables.dtype)

    def setups(side: _Side, job: Array, back: bool) -> Front:
        other = job if side.neighbour is None else side.neighbour
        return tables.setups_of(job, other) if back else tables.setups_of(other, job)

    def grown(side: _Side, job: Array, times: Front, back: bool) -> _Side:
        way = -1 if back else 1
        enter, leave = (tables.release_of(job), delivery_of(job))[::way]
        times, between = times[::way], setups(side, job, back)[::way]
        free = advance(side.free, enter, times, between, tables.blocking)
        longest = None if leave is None else jnp.maximum(side.longest, free[-1] + leave)  # type: ignore[arg-type]
        return _Side(free, None if side.neighbour is None else job, longest)

    def passed(side: _Side, position: _Position, back: bool) -> _Side:
        k, job, times = position
        absent = sources.astype(tables.dtype) == k.astype(tables.dtype)
        keep = functools.partial(jnp.where, absent | (k >= length))
        own = tables.times_of(job) if times is None else list(times)
        return jax.tree.map(keep, side, grown(side, job, own, back))

    def backward(side: _Side, position: _Position) -> tuple[_Side, _Tails]:
        side = passed(side, position, back=True)
        between = setups(side, moved, back=True)
        tails = [q + s for q, s in zip(side.free[::-1], between, strict=True)]
        return side, _Tails(tails, side.longest)

    def forward(side: _Side, data: tuple[_Position, _Tails]) -> tuple[_Side, Array]:
        position, (tails, after) = data
        new = grown(side, moved, new_times, back=False)
        paths = [head + tail for head, tail in zip(new.free, tails, strict=True)]
        paths += [x for x in (new.longest, after) if x is not None]
        cost = functools.reduce(jnp.maximum, paths)
        return passed(side, position, back=False), cost

    def empty(ends: Array | None) -> _Side:
        nobody = None if tables.setups is None else jnp.full_like(sources, tables.jobs)
        return _Side([zeros] * tables.machines, nobody, None if ends is None else zeros)

    jobs = pad(order, 0, 1)
    rows = tables.times_of(jobs)
    times = [jnp.broadcast_to(jnp.asarray(x, tables.dtype), jobs.shape) for x in rows]
    positions = _Position(indices(len(jobs)), jobs, None if gpu else jnp.stack(times, 1))
    tails = scan(backward, empty(tables.release), positions, reverse=True)[1]
    return scan(forward, empty(delivery), (positions, tails))[1]
