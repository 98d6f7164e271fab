"""One island on each device, joined in a ring."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from jaxsched.core._algorithm import stepped
from jaxsched.core._state import State
from jaxsched.devices._programs import Jitted
from jaxsched.devices._site import AXIS
from jaxsched.sampling import _random
from jaxsched.search._chunks import Chunk, Row, Search, Steps, first_chunk, generations, report
from jaxsched.search._history import Summary, evaluations_row
from jaxsched.search._migrants import Migrant, received
from jaxsched.search._stop import Limits
from jaxsched.toolbox._arrays import PyTree, lenient


@functools.lru_cache(maxsize=16)
def steps_on(mesh: Mesh, interval: int) -> Steps:
    """Return the steps with an island on each device. Every array of a state has a leading axis of them."""
    ring = [(i, (i + 1) % mesh.size) for i in range(mesh.size)]
    split, shared = PartitionSpec(AXIS), PartitionSpec()

    def start(search: Search, key: Array, initial: Array | None) -> Chunk:
        key = _random.split(_random.from_user(key), mesh.size)[lax.axis_index(AXIS)]
        state = search.algorithm.init(key, search.problem, initial)
        return first_chunk(state, *_joint_report(search, state))

    def advance(search: Search, state: State, limits: Limits, count: Array) -> Chunk:
        def migrated(state: State, is_due: Array) -> State:
            return received(search, state, lax.ppermute(Migrant.of(state), AXIS, ring), is_due)

        def step(state: State) -> State:
            state = stepped(search.algorithm, state, search.problem)
            is_due = state.generation % interval == 0
            if state.archive is None:  # One individual is so small that a branch would cost more.
                return migrated(state, is_due)
            return lax.cond(is_due, migrated, lambda state, _: state, state, is_due)

        joint = functools.partial(_joint_report, search)
        return generations(step, joint, jax.tree.map(lambda x: x[0], state), limits, count)

    def on_islands(function: Callable[..., Chunk], *in_specs: PartitionSpec) -> Jitted:
        def local(*args: PyTree) -> Chunk:
            chunk = function(*args)
            return chunk._replace(state=jax.tree.map(lambda x: x[None], chunk.state))

        specs = {"in_specs": in_specs, "out_specs": Chunk(split, shared, shared, shared)}  # type: ignore[arg-type]
        return jax.jit(jax.shard_map(lenient(local), mesh=mesh, check_vma=False, **specs))  # type: ignore

    first = on_islands(start, shared, shared, shared)
    return Steps(first, on_islands(advance, shared, split, shared, shared))


def _joint_report(search: Search, state: State) -> tuple[Summary, Row]:
    """Return the same report on every island. All figures travel as one array, in one collective."""
    leaves, structure = jax.tree.flatten(report(search, state))
    words = [_to_words(leaf) for leaf in leaves]
    gathered = lax.all_gather(jnp.concatenate(words), AXIS)
    parts = jnp.split(gathered, np.cumsum([len(w) for w in words])[:-1], axis=1)
    summaries, rows = jax.tree.unflatten(structure, map(_from_words, parts, leaves))

    leads = summaries.best_cost == summaries.best_cost.min()
    leader = jnp.where(leads, summaries.improved_at, state.generation + 1).argmin()
    summary = jax.tree.map(lambda x: x[leader], summaries)
    summary = summary._replace(evaluations=summaries.evaluations[:, 0])
    if state.archive is not None:
        summary = summary._replace(improved_at=summaries.improved_at.max())
    row = {name: column.mean() for name, column in rows.items()} | evaluations_row(summary)
    row |= {"generation": state.generation, "best": summary.best_cost}
    return summary, row | {"worst": rows["worst"].max()}


def _to_words(leaf: Array) -> Array:
    if leaf.dtype.itemsize < 4:
        leaf = leaf.astype(jnp.float32)
    return lax.bitcast_convert_type(leaf, jnp.uint32).ravel()


def _from_words(words: Array, like: Array) -> Array:
    dtype = jnp.float32 if like.dtype.itemsize < 4 else like.dtype
    pairs = (2,) * (like.dtype.itemsize == 8)
    words = words.reshape(len(words), *like.shape, *pairs)
    return lax.bitcast_convert_type(words, dtype).astype(like.dtype)
