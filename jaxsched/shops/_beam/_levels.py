"""A beam search over orders that can stop after any level, and whose width is not static.

Each level extends every partial order by every job that it lacks, and keeps those that a guide
rates best. A CPU takes tiles of nodes, one to a vector lane, and pays only for the width in use. A
GPU takes all nodes and jobs at once.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import fused, tile_of
from jaxsched.shops._beam._survivors import Stream, least_places
from jaxsched.toolbox._arrays import (
    PyTree,
    at,
    indices,
    loop,
    repeat_while,
    scan,
    set_at,
    sort_keys,
    take,
    window,
)

TILE = 32


class Level(Protocol):
    """A guide at one depth. A node is a column of float32 values; they only rank."""

    # If not None, a node's merit includes the sum of these over the jobs that it lacks.
    @property
    def potentials(self) -> Array | None: ...

    def parents(self, nodes: Array) -> tuple[Array, ...]:
        """What `merits` needs of `[values, lanes]` nodes."""

    def merits(self, parents: tuple[Array, ...], job: Array) -> Array:
        """Of each node's child by `job`, a scalar or all jobs as a column. Lower is better."""

    def children(self, nodes: Array, jobs: Array) -> Array: ...


class Guide(Protocol):
    """A pytree that knows one problem."""

    @property
    def jobs(self) -> int: ...

    @property
    def spreads(self) -> tuple[float, ...]:
        """For each of its weights, how far from 0 a trial may go. Zeros are the defaults."""

    def survey(self) -> Array:
        """Whatever `level` needs that is worth computing only once."""

    def root(self) -> Array: ...

    def level(self, run: "Run", depth: Array, node: Array, in_tile: bool) -> Level:
        """`node` is any one at that depth."""

    def costs(self, nodes: Array) -> Array:
        """Of whole orders, roughly."""

    def order(self, chosen: Array) -> Array:
        """From `[P, jobs]` jobs in the sequence in which they were chosen."""


class Beam(NamedTuple):
    nodes: Array  # `[values, capacity]`
    lacking: Array  # `[words, capacity]`, a bit for each job.
    history: Array  # `[jobs, capacity]`: `parent * jobs + job`.
    size: Array  # The nodes in use.
    depth: Array  # At 0 a run begins, whatever the arrays hold.

    @classmethod
    def empty(cls, guide: Guide, width: int) -> Self:
        # An odd number of tiles keeps the rows out of each other's places in a cache.
        capacity, zero = (-(-width // TILE) | 1) * TILE, jnp.int32(0)
        return cls(
            jnp.zeros((len(guide.root()), capacity), jnp.float32),
            jnp.zeros((-(-guide.jobs // 32), capacity), jnp.uint32),
            jnp.zeros((guide.jobs, capacity), jnp.int32),
            zero,
            zero,
        )

    def at_root(self, guide: Guide) -> Self:
        bits = (guide.jobs - 32 * indices(len(self.lacking))).astype(jnp.uint32)
        nodes = _put(self.nodes, 0, guide.root()[:, None])
        lacking = _put(self.lacking, 0, (jnp.uint32(1) << bits[:, None]) - 1)
        return self._replace(nodes=nodes, lacking=lacking, size=jnp.ones_like(self.size))

    def best_orders(self, guide: Guide, count: int, among: int) -> Array:
        """`[count, jobs]` at the last depth, best first. If there are fewer, the best is repeated."""
        costs = jnp.nan_to_num(guide.costs(self.nodes[:, :among]), nan=1e37).clip(None, 1e37)
        costs = jnp.where(indices(len(costs)) < self.size, costs, jnp.inf)
        best = costs.argmin()[None] if count == 1 else lax.top_k(-costs, count)[1]
        best = jnp.where(indices(count) < self.size, best, best[0]).astype(jnp.int32)

        def back(node: Array, depth: Array) -> tuple[Array, Array]:
            code = take(self.history, (depth, node))
            return lax.div(code, jnp.int32(guide.jobs)), lax.rem(code, jnp.int32(guide.jobs))

        chosen = scan(back, best, indices(guide.jobs), reverse=True, unroll=4)[1]
        return guide.order(chosen.T)


class Run(NamedTuple):
    survey: Array
    weights: Array
    width: Array
    levels: Array  # To go down now, at most.
    finalists: Array  # The width of the last level, if that is less.

    def width_at(self, depth: Array, jobs: int) -> Array:
        return jnp.where(depth == jobs - 1, jnp.minimum(self.finalists, self.width), self.width)


def searched(guide: Guide, width: int) -> Array:
    """`[width, jobs]` orders from one whole search with the default weights, best first."""
    weights = jnp.zeros(len(guide.spreads), jnp.float32)
    run = Run(guide.survey(), weights, jnp.int32(width), jnp.int32(guide.jobs), jnp.int32(width))
    return descended(guide, Beam.empty(guide, width), run, guide.jobs).best_orders(
        guide, width, width
    )


def descended(guide: Guide, beam: Beam, run: Run, most_levels: int) -> Beam:
    """`beam` some levels further down. A GPU always takes the time of `most_levels`."""

    def one(form: Callable[[Guide, Beam, Run], Beam], guide: Guide, rows: tuple[Beam, Run]) -> Beam:
        found = form(guide, *jax.tree.map(lambda x: x[0], rows))
        return jax.tree.map(lambda x: x[None], found)

    def cpu(guide: Guide, rows: tuple[Beam, Run]) -> Beam:
        if len(rows[0].size) == 1:
            return one(_in_tiles, guide, rows)
        return lax.map(lambda row: _in_tiles(guide, *row), rows)

    def wide(guide: Guide, rows: tuple[Beam, Run]) -> Beam:
        return jax.vmap(functools.partial(_at_once, most_levels, guide))(*rows)

    rows = jax.tree.map(lambda x: x[None], (beam, run))
    return jax.tree.map(lambda x: x[0], by_platform(cpu, wide, guide, rows))


def _put(rows: Array, start: Array | int, tile: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(rows, tile, jnp.asarray(start).astype(jnp.uint32), 1)


def _lacks(words: Array, job: Array) -> Array:
    return (words >> (job & 31).astype(jnp.uint32)) & 1 > 0


def _children(level: Level, beam: Beam, codes: Array) -> tuple[Array, Array]:
    size = jnp.int32(len(beam.history))
    parents, jobs = lax.div(codes, size), lax.rem(codes, size)
    nodes, lacking = (
        take(x.ravel(), indices(len(x))[:, None] * x.shape[1] + parents) for x in beam[:2]
    )
    bit = jnp.uint32(1) << (jobs - 32 * indices(len(lacking))[:, None]).astype(jnp.uint32)
    return level.children(nodes, jobs), lacking & ~bit


def _at_once(most_levels: int, guide: Guide, beam: Beam, run: Run) -> Beam:
    (size, capacity), jobs = beam.history.shape, indices(guide.jobs)[:, None]

    def one_level(number: Array, beam: Beam) -> Beam:
        depth, goes = jnp.minimum(beam.depth, size - 1), (beam.depth < size) & (number < run.levels)
        level = guide.level(run, depth, beam.nodes[:, 0], False)
        lacks = _lacks(take(beam.lacking, jobs[:, 0] >> 5), jobs)
        merits = level.merits(lax.optimization_barrier(level.parents(beam.nodes)), jobs)
        if level.potentials is not None:
            merits += jnp.where(lacks, level.potentials[:, None], 0).sum(0)
        places, count = least_places(
            merits, lacks & (indices(capacity) < beam.size), run.width_at(depth, size), capacity
        )
        codes = places % capacity * size + places // capacity
        new = *_children(level, beam, codes), codes, count
        old = *beam[:2], at(beam.history, depth), beam.size
        nodes, lacking, codes, count = jax.tree.map(functools.partial(jnp.where, goes), new, old)
        return Beam(nodes, lacking, set_at(beam.history, depth, codes), count, beam.depth + goes)

    beam = jax.tree.map(functools.partial(jnp.where, beam.depth == 0), beam.at_root(guide), beam)
    return loop(most_levels, one_level, beam)


def _in_tiles(guide: Guide, beam: Beam, run: Run) -> Beam:
    def levels(zero: Array | int, data: tuple[Guide, Beam, Run]) -> Beam:
        guide, beam, run = data
        count = jnp.minimum(run.levels, guide.jobs - beam.depth) + zero
        beam = loop((beam.depth == 0).astype(jnp.int32), lambda _, x: x.at_root(guide), beam)
        first = beam, Stream.with_room(beam.nodes.shape[1]), jax.tree.map(jnp.zeros_like, beam[:2])
        return loop(count, lambda _, state: _one_level(guide, run, *state), first)[0]

    return fused(levels, (guide, beam, run))


def _one_level(
    guide: Guide, run: Run, beam: Beam, stream: Stream, spare: tuple[Array, ...]
) -> tuple[Beam, Stream, tuple[Array, ...]]:
    level = guide.level(run, beam.depth, beam.nodes[:, 0], True)
    width = run.width_at(beam.depth, guide.jobs)
    expand = functools.partial(_expanded, level, beam, width)
    stream = loop((beam.size + TILE - 1) // TILE, expand, stream.emptied())
    tiles = (stream.size + TILE - 1) // TILE

    def codes_of(tile: Array) -> Array:
        is_used = tile * TILE + indices(TILE) < stream.size
        return jnp.where(is_used, window(stream.codes, tile * TILE, TILE), 0)

    def grow(part: int, tile: Array, grown: Array) -> Array:
        return _put(grown, tile * TILE, _children(level, beam, codes_of(tile))[part])

    def note(tile: Array, history: Array) -> Array:
        place = beam.depth.astype(jnp.uint32), (tile * TILE).astype(jnp.uint32)
        return lax.dynamic_update_slice(history, codes_of(tile)[None], place)

    # Each large array has a loop of its own, for the reason that `tile_of` gives.
    spare = tuple(loop(tiles, functools.partial(grow, i), x) for i, x in enumerate(spare))
    history = loop(tiles, note, beam.history)

    def copy(tile: Array, state: PyTree) -> PyTree:
        pairs = zip(state, spare, strict=True)
        return tuple(_put(x, tile * TILE, window(new, tile * TILE, TILE, 1)) for x, new in pairs)

    nodes, lacking = loop(tiles, copy, beam[:2])
    return Beam(nodes, lacking, history, stream.size, beam.depth + 1), stream, spare


def _expanded(level: Level, beam: Beam, width: Array, tile: Array, stream: Stream) -> Stream:
    """Nodes side by side are near relatives, so few jobs are lacked by some of them and not all."""
    start, size = tile * TILE, len(beam.history)
    nodes, lacking = tile_of(beam[:2], start, TILE, 1)
    lacking, parents = (
        jnp.where(start + indices(TILE) < beam.size, lacking, 0),
        level.parents(nodes),
    )
    any_lacks = lax.reduce(lacking, jnp.uint32(0), lax.bitwise_or, (1,))

    def note(job: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        return set_at(state[0], state[1], job), state[1] + _lacks(at(any_lacks, job >> 5), job)

    jobs, count = loop(size, note, (jnp.zeros(size, jnp.int32), jnp.int32(0)))
    base = jnp.zeros(TILE, jnp.float32)
    if (potentials := level.potentials) is not None:

        def add(i: Array, total: Array) -> Array:
            job = at(jobs, i)
            return total + jnp.where(_lacks(at(lacking, job >> 5), job), at(potentials, job), 0)

        base = loop(count, add, base)

    def offer(state: tuple[Array, Stream]) -> tuple[Array, Stream]:
        job = at(jobs, state[0])
        keys, lacks = (
            sort_keys(level.merits(parents, job) + base),
            _lacks(at(lacking, job >> 5), job),
        )
        return state[0] + 1, state[1].offered(keys, lacks, start * size + job, size)

    def fill(state: tuple[Array, Stream]) -> tuple[Array, Stream]:
        done, stream = repeat_while(lambda x: (x[0] < count) & x[1].has_room(width), offer, state)
        # The level's last cut is made here too, so that a cut is compiled once.
        is_last = (done == count) & (start + TILE >= beam.size)
        return done, stream.cut_to(width, is_last | ~stream.has_room(width))

    return repeat_while(lambda state: state[0] < count, fill, (jnp.int32(0), stream))[1]
