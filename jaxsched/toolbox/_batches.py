"""Leading batch axes, and populations that the caller has sharded."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxsched.toolbox._arrays import compiled, lenient


def over_batch(
    function: Callable[..., Any], shared: Any, population: Array, rank: int = 1, **static: Any
) -> Any:
    """Apply `function(shared, rows, **static)` to a population with any leading axes.

    `rank` is the number of axes of one individual. Each device scores the rows that it holds.
    """
    layout = _layout(population, rank, shared)
    apply = _apply if layout is None else _apply_to_shards
    return apply(function, rank, tuple(static.items()), layout, shared, population)


def _layout(population: Array, rank: int, shared: Any) -> Any:
    """The mesh and the batch axes' places on it, if nothing else is sharded."""
    sharding, split = _sharding(population), population.ndim - rank
    if not isinstance(sharding, NamedSharding) or not any(axes := tuple(sharding.spec)):
        return None
    others = (getattr(_sharding(x), "spec", ()) for x in jax.tree.leaves(shared))
    if any(axes[split:]) or any(map(any, others)):
        return None
    return sharding.mesh, PartitionSpec(*axes[:split])


def _sharding(value: object) -> Any:
    traced = isinstance(value, jax.core.Tracer)
    return jax.typeof(value).sharding if traced else getattr(value, "sharding", None)


def _flattened(
    function: Callable[..., Any], rank: int, static: Any, _: Any, shared: Any, population: Array
) -> Any:
    split = population.ndim - rank
    batch, individual = population.shape[:split], population.shape[split:]
    result = function(shared, population.reshape(math.prod(batch), *individual), **dict(static))
    return jax.tree.map(lambda x: x.reshape(batch + x.shape[1:]), result)


_apply = compiled("function", "rank", "static", "_")(_flattened)


@functools.partial(jax.jit, static_argnums=range(4))
@lenient
def _apply_to_shards(
    function: Callable[..., Any],
    rank: int,
    static: Any,
    layout: Any,
    shared: Any,
    population: Array,
) -> Any:
    (mesh, spec), local = layout, functools.partial(_flattened, function, rank, static, None)
    specs = (PartitionSpec(), spec)
    return jax.shard_map(local, mesh=mesh, in_specs=specs, out_specs=spec)(shared, population)
