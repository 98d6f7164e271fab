"""The non-dominated points that a search has scored, in arrays of a fixed size."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._dominance import are_first, lexicographic, no_worse
from jaxsched.breeding._pareto import crowding
from jaxsched.breeding._selection import interval_of
from jaxsched.devices._forms import either
from jaxsched.devices._sorts import order_by
from jaxsched.devices._tiles import in_even_tiles
from jaxsched.toolbox._arrays import at, fori_loop, indices, largest, take

FRONT_SIZE = 1024
_BATCH = 256


class Archive(NamedTuple):
    """The first `size` rows are different points in lexicographic order. The others repeat the last."""

    individuals: Array
    costs: Array  # `[capacity, objectives]`
    size: Array


def empty_archive(capacity: int, individual: Array, costs: Array) -> Archive:
    """Return an archive with room for `capacity` individuals and costs like these."""
    worst = jnp.full((capacity, len(costs)), largest(costs.dtype))
    return Archive(individual[None].repeat(capacity, 0), worst, jnp.int32(0))


class Update(NamedTuple):
    archive: Archive
    has_improved: Array


def updated(archive: Archive, individuals: Array, costs: Array) -> Update:
    """Return the archive with those points that no other dominates or equals. The most crowded give way."""
    return either(_sifted_in, merged, archive, individuals, costs)


def merged(archive: Archive, individuals: Array, costs: Array) -> Update:
    """Return what `updated` does, in a fixed number of steps."""
    capacity, places = len(archive.costs), indices(len(archive.costs))
    points = jnp.concatenate([archive.costs, costs])
    columns, order = lexicographic(points)
    stays = are_first(columns) & (jnp.stack(columns) < largest(costs.dtype)).any(0)
    crowded = jnp.where(stays, -crowding(columns, 1 - stays.astype(jnp.int32), 2), 1)
    chosen = order_by(crowded)[:capacity]
    size = jnp.minimum(stays.sum(dtype=jnp.int32), capacity)
    chosen = jnp.sort(jnp.where(places < jnp.maximum(size, 1), chosen, len(points)))
    source = take(order, jnp.where(places < size, chosen, at(chosen, jnp.maximum(size - 1, 0))))
    rows = take(jnp.concatenate([archive.individuals, individuals]), source)
    kept = take(points, source)
    # A full front trades crowded points without end. That is no progress, or `patience` would never end.
    has_improved = (size > archive.size) | (~stays & (order < archive.size)).any()
    has_improved |= (kept.min(0) < archive.costs.min(0)).any()
    return Update(Archive(rows, kept, size), has_improved)


def _sifted_in(archive: Archive, individuals: Array, costs: Array) -> Update:
    """Merge only the new points, to save a CPU its sorts. Few points are new, and mostly none is."""
    passed = jnp.cumsum(~_are_covered(archive, costs), dtype=jnp.int32)
    batch = min(_BATCH, len(costs))

    def merge(number: Array, update: Update) -> Update:
        rows = jnp.minimum(interval_of(passed, number * batch + indices(batch)), len(costs) - 1)
        archive, has_improved = merged(update.archive, take(individuals, rows), take(costs, rows))
        return Update(archive, has_improved | update.has_improved)

    return fori_loop(-(-passed[-1] // batch), merge, Update(archive, jnp.bool(False)))


def _are_covered(archive: Archive, costs: Array) -> Array:
    """Return a mask of the points that one of the archive dominates or equals."""
    known = list(archive.costs.T)
    if len(known) == 2:
        count = interval_of(known[0], costs[:, 0])
        return (count > 0) & (take(known[1], jnp.maximum(count - 1, 0)) <= costs[:, 1])
    return in_even_tiles(lambda x: no_worse(known, list(x.T[..., None])).any(1), costs, _BATCH)
