"""The beam's way down its levels. A CPU takes tiles of nodes, and pays only for the width in use."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import fused, tile_of
from jaxsched.shops._beam import _levels
from jaxsched.shops._beam._at_once import at_once
from jaxsched.shops._beam._levels import TILE, Beam, Guide, Level, Run, is_lacking, put_columns
from jaxsched.shops._beam._survivors import Stream
from jaxsched.toolbox._arrays import (
    PyTree,
    at,
    dynamic_slice,
    fori_loop,
    indices,
    set_at,
    sort_keys,
    while_loop,
)


def searched(guide: Guide, width: int) -> Array:
    """Return `[width, jobs]` orders from one whole search with the default weights, best first."""
    weights = jnp.zeros(len(guide.spreads), jnp.float32)
    run = Run(guide.survey(), weights, jnp.int32(width), jnp.int32(guide.jobs), jnp.int32(width))
    beam = descended(guide, Beam.empty(guide, width), run, guide.jobs)
    return beam.best_orders(guide, width, width)


def descended(guide: Guide, beam: Beam, run: Run, most_levels: int) -> Beam:
    """Return `beam` some levels further down. A GPU always takes the time of `most_levels`."""

    def cpu(guide: Guide, rows: tuple[Beam, Run]) -> Beam:
        if len(rows[0].size) == 1:
            found = _in_tiles(guide, *jax.tree.map(lambda x: x[0], rows))
            return jax.tree.map(lambda x: x[None], found)
        return lax.map(lambda row: _in_tiles(guide, *row), rows)

    def wide(guide: Guide, rows: tuple[Beam, Run]) -> Beam:
        return jax.vmap(functools.partial(at_once, most_levels, guide))(*rows)

    rows = jax.tree.map(lambda x: x[None], (beam, run))
    return jax.tree.map(lambda x: x[0], by_platform(cpu, wide, guide, rows))


def _in_tiles(guide: Guide, beam: Beam, run: Run) -> Beam:
    def levels(zero: Array | int, data: tuple[Guide, Beam, Run]) -> Beam:
        guide, beam, run = data
        count = jnp.minimum(run.levels, guide.jobs - beam.depth) + zero
        is_new = (beam.depth == 0).astype(jnp.int32)
        beam = fori_loop(is_new, lambda _, x: x.at_root(guide, True), beam)
        first = beam, Stream.with_room(beam.nodes.shape[1]), jax.tree.map(jnp.zeros_like, beam[:2])
        return fori_loop(count, lambda _, state: _one_level(guide, run, *state), first)[0]

    return fused(levels, (guide, beam, run))


def _one_level(
    guide: Guide, run: Run, beam: Beam, stream: Stream, spare: tuple[Array, ...]
) -> tuple[Beam, Stream, tuple[Array, ...]]:
    level = guide.level(run, beam.depth, beam.nodes[:, 0], True)
    width = run.width_at(beam.depth, guide.jobs)
    expand = functools.partial(_expanded, level, beam, width)
    stream = fori_loop((beam.size + TILE - 1) // TILE, expand, stream.emptied())
    tiles = (stream.size + TILE - 1) // TILE

    def codes_of(tile: Array) -> Array:
        is_used = tile * TILE + indices(TILE) < stream.size
        return jnp.where(is_used, dynamic_slice(stream.codes, tile * TILE, TILE), 0)

    def grow(part: int, tile: Array, grown: Array) -> Array:
        start = tile * TILE
        return put_columns(grown, start, _levels.children_of(level, beam, codes_of(tile))[part])

    def note(tile: Array, history: Array) -> Array:
        place = beam.depth.astype(jnp.uint32), (tile * TILE).astype(jnp.uint32)
        return lax.dynamic_update_slice(history, codes_of(tile)[None], place)

    # Each large array has a loop of its own, for the reason that `tile_of` gives.
    spare = tuple(fori_loop(tiles, functools.partial(grow, i), x) for i, x in enumerate(spare))
    history = fori_loop(tiles, note, beam.history)

    def copy(tile: Array, state: PyTree) -> PyTree:
        pairs = zip(state, spare, strict=True)
        return tuple(
            put_columns(x, tile * TILE, dynamic_slice(new, tile * TILE, TILE, 1))
            for x, new in pairs
        )

    nodes, lacking = fori_loop(tiles, copy, beam[:2])
    return Beam(nodes, lacking, history, stream.size, beam.depth + 1), stream, spare


def _expanded(level: Level, beam: Beam, width: Array, tile: Array, stream: Stream) -> Stream:
    """Offer a tile's children to `stream`. Its nodes are near relatives, so they lack much the same jobs."""
    start, size = tile * TILE, len(beam.history)
    nodes, lacking = tile_of(beam[:2], start, TILE, 1)
    lacking = jnp.where(start + indices(TILE) < beam.size, lacking, 0)
    parents = level.parents(nodes)
    any_lacks = lax.reduce(lacking, jnp.uint32(0), lax.bitwise_or, (1,))

    def note(job: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        return set_at(state[0], state[1], job), state[1] + is_lacking(at(any_lacks, job >> 5), job)

    jobs, count = fori_loop(size, note, (jnp.zeros(size, jnp.int32), jnp.int32(0)))
    base = jnp.zeros(TILE, jnp.float32)
    if (potentials := level.potentials) is not None:

        def add(i: Array, total: Array) -> Array:
            job = at(jobs, i)
            return total + jnp.where(is_lacking(at(lacking, job >> 5), job), at(potentials, job), 0)

        base = fori_loop(count, add, base)

    def offer(state: tuple[Array, Stream]) -> tuple[Array, Stream]:
        job = at(jobs, state[0])
        keys = sort_keys(level.merits(parents, job) + base)
        lacks = is_lacking(at(lacking, job >> 5), job)
        return state[0] + 1, state[1].offered(keys, lacks, start * size + job, size)

    def fill(state: tuple[Array, Stream]) -> tuple[Array, Stream]:
        done, stream = while_loop(lambda x: (x[0] < count) & x[1].has_room(width), offer, state)
        # The level's last cut is made here too, so that a cut is compiled once.
        is_last = (done == count) & (start + TILE >= beam.size)
        return done, stream.cut_to(width, is_last | ~stream.has_room(width))

    return while_loop(lambda state: state[0] < count, fill, (jnp.int32(0), stream))[1]
