"""Leading batch axes, and populations that the caller has sharded."""

import functools
import math
from collections.abc import Callable, Hashable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding

from jaxsched.devices._jax_internals import ON_ONE_CORE
from jaxsched.devices._pieces import in_pieces, threads_for
from jaxsched.devices._placement import committed_device
from jaxsched.devices._programs import Jitted, program_of
from jaxsched.toolbox._arrays import PyTree, jit, lenient
from jaxsched.toolbox._numbers import Numbers, host_int32

Kernel = Callable[..., PyTree]  # `(shared, rows, **static)`
Check = Callable[[PyTree, Array], Array]  # Which rows are valid.
Settings = tuple[tuple[str, Hashable], ...]  # A kernel's static arguments.
Placement = tuple[Mesh | jax.sharding.AbstractMesh, PartitionSpec]


def over_batch(
    function: Kernel,
    shared: PyTree,
    population: Array,
    rank: int = 1,
    work: int | None = None,
    **static: Hashable,
) -> PyTree:
    """Apply `function(shared, rows, **static)` to a population with any leading axes.

    `rank` is the number of axes of one individual, and `work` roughly its cost in cells of a flow
    shop. Each device scores the rows that it holds, and a CPU's cores share a large population.
    """
    layout, settings = _layout(population, rank, shared), tuple(static.items())
    if layout is not None:
        return _apply_to_shards(function, rank, settings, layout, shared, population)
    work = work or 20 * math.prod(population.shape[population.ndim - rank :])
    result = over_cores(function, None, shared, population, rank, work, **static)
    return _apply(function, rank, settings, None, shared, population) if result is None else result


def over_cores(
    function: Kernel,
    valid: Check | None,
    shared: PyTree,
    population: Numbers,
    rank: int,
    work: int,
    **static: Hashable,
) -> PyTree:
    """Return `over_batch` from several cores, or None if they would not pay or some row is not `valid`.

    `population` may be any array of integers: each core converts and checks its own rows.
    """
    count = math.prod(population.shape[: population.ndim - rank])
    if (threads := threads_for(count, work, population, shared)) == 1:
        return None

    def program(shape: tuple[int, ...]) -> Callable[[np.ndarray], PyTree]:
        rows = jax.ShapeDtypeStruct(shape, population.dtype if valid is None else np.int32)
        jitted = _piece(function, valid, tuple(static.items()))
        piece = program_of(jitted, (shared, rows), True, ON_ONE_CORE)
        piece.compile()
        return lambda rows: piece(shared, rows if valid is None else host_int32(rows))

    result, are_valid = in_pieces(program, population, rank, work, threads)
    device = committed_device((population, shared))
    return jax.device_put(result, device) if are_valid.all() else None


@functools.lru_cache(256)
def _piece(function: Kernel, valid: Check | None, static: Settings) -> Jitted:
    """Return the function of `(shared, rows)` that gives the results, and which rows are valid."""

    def piece(shared: PyTree, rows: Array) -> PyTree:
        apply = jax.jit(functools.partial(function, **dict(static)))
        if valid is None:
            return apply(shared, rows), jnp.ones(len(rows), bool)
        # An invalid row must not reach a cost function, which might never end.
        mask, shapes = valid(shared, rows), apply.eval_shape(shared, rows)
        zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
        return lax.cond(mask.all(), lambda: apply(shared, rows), lambda: zeros), mask

    return jax.jit(lenient(piece))


def _layout(population: Array, rank: int, shared: PyTree) -> Placement | None:
    """Return the mesh and the batch axes' places on it, if nothing else is sharded."""
    sharding, split = _sharding(population), population.ndim - rank
    if not isinstance(sharding, NamedSharding) or not any(axes := tuple(sharding.spec)):
        return None
    others = (getattr(_sharding(x), "spec", ()) for x in jax.tree.leaves(shared))
    if any(axes[split:]) or any(map(any, others)):
        return None
    return sharding.mesh, PartitionSpec(*axes[:split])


def _sharding(value: object) -> Sharding | None:
    traced = isinstance(value, jax.core.Tracer)
    return jax.typeof(value).sharding if traced else getattr(value, "sharding", None)


def _flattened(
    function: Kernel, rank: int, static: Settings, _: None, shared: PyTree, population: Array
) -> PyTree:
    split = population.ndim - rank
    batch, individual = population.shape[:split], population.shape[split:]
    result = function(shared, population.reshape(math.prod(batch), *individual), **dict(static))
    return jax.tree.map(lambda x: x.reshape(batch + x.shape[1:]), result)


_apply = jit("function", "rank", "static", "_")(_flattened)


@functools.partial(jax.jit, static_argnums=range(4))
@lenient
def _apply_to_shards(
    function: Kernel,
    rank: int,
    static: Settings,
    layout: Placement,
    shared: PyTree,
    population: Array,
) -> PyTree:
    (mesh, spec), local = layout, functools.partial(_flattened, function, rank, static, None)
    specs = (PartitionSpec(), spec)
    return jax.shard_map(local, mesh=mesh, in_specs=specs, out_specs=spec)(shared, population)
