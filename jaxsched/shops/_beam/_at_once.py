"""The beam's levels with all nodes at once. A GPU has a thread for each."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices.codegen._threads import in_threads, lanes_in_threads
from jaxsched.shops._beam._levels import Beam, Guide, Level, Run, children_of, is_lacking
from jaxsched.shops._beam._survivors import least_places
from jaxsched.toolbox._arrays import at, dynamic_slice, fori_loop, indices, set_at, take, where_tree

Now = tuple[Guide, Run, Array, Beam]  # The array is the depth.


def _merits_of_all(now: Now, nodes: Array) -> Array:
    """Return the merit of each node's child by each job, `[nodes, jobs]`, as `_ranked` gives them."""
    guide, run, depth, beam = now
    level, jobs = guide.level(run, depth, beam.nodes[:, 0], False), indices(guide.jobs)[:, None]
    merits = level.merits(lax.optimization_barrier(level.parents(beam.nodes)), jobs)
    return _ranked(level, merits, beam.lacking, nodes < beam.size).T


def _merits_of_one(now: Now, node: Array) -> Array:
    """Return one node's merits. A thread works the level out for itself, which spares a dozen launches."""
    guide, run, depth, beam = now
    level = guide.level(run, depth, beam.nodes[:, 0], True)
    parents = level.parents(dynamic_slice(beam.nodes, node, 1, 1))
    merits = lax.map(functools.partial(level.merits, parents), indices(guide.jobs))
    return _ranked(level, merits, dynamic_slice(beam.lacking, node, 1, 1), node < beam.size)[:, 0]


def _ranked(level: Level, merits: Array, lacking: Array, is_used: Array) -> Array:
    """Return `[jobs, nodes]` merits with their potentials, finite just where there is such a child."""
    jobs = indices(len(merits))
    lacks = is_lacking(take(lacking, jobs >> 5), jobs[:, None])
    if level.potentials is not None:
        merits += jnp.where(lacks, level.potentials[:, None], 0).sum(0)
    return jnp.where(lacks & is_used, jnp.nan_to_num(merits, nan=1e37).clip(-1e37, 1e37), jnp.inf)


def _grown(in_thread: bool, now: Now, codes: Array) -> list[Array]:
    guide, run, depth, beam = now
    level = guide.level(run, depth, beam.nodes[:, 0], in_thread)
    return [x.T for x in children_of(level, beam, codes)]


def at_once(most_levels: int, guide: Guide, beam: Beam, run: Run) -> Beam:
    size, capacity = beam.history.shape
    nodes = lax.optimization_barrier(indices(capacity))  # XLA would make these in each level.

    def one_level(number: Array, beam: Beam) -> Beam:
        depth, goes = jnp.minimum(beam.depth, size - 1), (beam.depth < size) & (number < run.levels)
        now = guide, run, depth, beam
        merits = in_threads("beam merits", _merits_of_one, _merits_of_all)(now, nodes)
        codes, count = least_places(merits, run.width_at(depth, size), nodes)
        thread, wide = functools.partial(_grown, True), functools.partial(_grown, False)
        grow = lanes_in_threads("beam children", thread, wide)
        new = *(x.T for x in grow(now, codes)), codes, count
        old = *beam[:2], at(beam.history, depth), beam.size
        *grown, codes, count = where_tree(goes, new, old)
        history = set_at(beam.history, depth, codes)
        return Beam(grown[0], grown[1], history, count, beam.depth + goes)

    if_new = functools.partial(jnp.where, beam.depth == 0)
    beam = jax.tree.map(if_new, beam.at_root(guide, False), beam)
    return fori_loop(most_levels, one_level, beam)
