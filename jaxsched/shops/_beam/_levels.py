"""A beam search over orders that can stop after any level, and whose width is not static.

Each level extends every partial order by every job that it lacks, and keeps those that a guide
rates best. These are its parts; `_descent.py` runs it.
"""

from typing import NamedTuple, Protocol, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.toolbox._arrays import indices, scan, take

TILE = 32


class Level(Protocol):
    """A guide at one depth. A node is a column of float32 values; they only rank."""

    # If not None, a node's merit includes the sum of these over the jobs that it lacks.
    @property
    def potentials(self) -> Array | None: ...

    def parents(self, nodes: Array) -> tuple[Array, ...]:
        """Return what `merits` needs of `[values, lanes]` nodes."""

    def merits(self, parents: tuple[Array, ...], job: Array) -> Array:
        """Return the merit of each node's child by `job`, a scalar or a column of all. Lower is better."""

    def children(self, nodes: Array, jobs: Array) -> Array: ...


class Guide(Protocol):
    """A pytree that knows one problem."""

    @property
    def jobs(self) -> int: ...

    @property
    def spreads(self) -> tuple[float, ...]:
        """How far from 0 a trial may take each of its weights. Zeros are the defaults."""

    def survey(self) -> Array:
        """Return whatever `level` needs that is worth computing only once."""

    def root(self, in_tile: bool) -> Array: ...

    def level(self, run: "Run", depth: Array, node: Array, in_tile: bool) -> Level:
        """Return the guide at `depth`, where `node` is any one at that depth."""

    def costs(self, nodes: Array) -> Array:
        """Return the rough costs of whole orders."""

    def order(self, chosen: Array) -> Array:
        """Return the orders, given `[P, jobs]` jobs in the sequence in which they were chosen."""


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
            jnp.zeros((len(guide.root(True)), capacity), jnp.float32),
            jnp.zeros((-(-guide.jobs // 32), capacity), jnp.uint32),
            jnp.zeros((guide.jobs, capacity), jnp.int32),
            zero,
            zero,
        )

    def at_root(self, guide: Guide, in_tile: bool) -> Self:
        bits = (guide.jobs - 32 * indices(len(self.lacking))).astype(jnp.uint32)
        nodes = put_columns(self.nodes, 0, guide.root(in_tile)[:, None])
        lacking = put_columns(self.lacking, 0, (jnp.uint32(1) << bits[:, None]) - 1)
        return self._replace(nodes=nodes, lacking=lacking, size=jnp.ones_like(self.size))

    def best_orders(self, guide: Guide, count: int, among: int) -> Array:
        """Return `[count, jobs]` orders at the last depth, best first. If too few, the best is repeated."""
        costs = jnp.nan_to_num(guide.costs(self.nodes[:, :among]), nan=1e37).clip(None, 1e37)
        costs = jnp.where(indices(len(costs)) < self.size, costs, jnp.inf)
        best = costs.argmin()[None] if count == 1 else lax.top_k(-costs, count)[1]
        best = jnp.where(indices(count) < self.size, best, best[0]).astype(jnp.int32)

        def chosen(history: Array, node: Array) -> Array:
            def back(node: Array, depth: Array) -> tuple[Array, Array]:
                code = take(history, (depth, node))
                return lax.div(code, jnp.int32(guide.jobs)), lax.rem(code, jnp.int32(guide.jobs))

            return scan(back, node, indices(guide.jobs), reverse=True, unroll=4)[1].T

        gpu = in_threads("beam orders", chosen, chosen)
        return guide.order(by_platform(chosen, chosen, self.history, best, gpu))


class Run(NamedTuple):
    survey: Array
    weights: Array
    width: Array
    levels: Array  # The most levels to go down now.
    finalists: Array  # The width of the last level, if that is less.

    def width_at(self, depth: Array, jobs: int) -> Array:
        return jnp.where(depth == jobs - 1, jnp.minimum(self.finalists, self.width), self.width)


def put_columns(rows: Array, start: Array | int, tile: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(rows, tile, jnp.asarray(start).astype(jnp.uint32), 1)


def is_lacking(words: Array, job: Array) -> Array:
    return (words >> (job & 31).astype(jnp.uint32)) & 1 > 0


def children_of(level: Level, beam: Beam, codes: Array) -> tuple[Array, Array]:
    size = jnp.int32(len(beam.history))
    parents, jobs = lax.div(codes, size), lax.rem(codes, size)
    nodes, lacking = (
        take(x.ravel(), indices(len(x))[:, None] * x.shape[1] + parents) for x in beam[:2]
    )
    bit = jnp.uint32(1) << (jobs - 32 * indices(len(lacking))[:, None]).astype(jnp.uint32)
    return level.children(nodes, jobs), lacking & ~bit
