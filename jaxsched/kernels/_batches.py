"""Leading batch axes, and populations that the caller has sharded."""

import math
from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxsched.kernels._arrays import compiled


def over_batch(
    function: Callable[..., Any], shared: Any, population: Array, rank: int = 1, **static: Any
) -> Any:
    """Apply `function(shared, rows, **static)` to a population with any leading axes.

    `rank` is the number of axes of one individual. Each device scores the rows that it holds.
    """
    traced = isinstance(population, jax.core.Tracer)
    sharding = jax.typeof(population).sharding if traced else population.sharding
    layout = None
    if isinstance(sharding, NamedSharding):
        batch_axes = tuple(sharding.spec)[: population.ndim - rank]
        if any(axis is not None for axis in batch_axes):
            layout = (sharding.mesh, PartitionSpec(*batch_axes))
    return _apply(function, rank, tuple(static.items()), layout, shared, population)


@compiled("function", "rank", "static", "layout")
def _apply(
    function: Callable[..., Any],
    rank: int,
    static: tuple[tuple[str, Any], ...],
    layout: Any,
    shared: Any,
    population: Array,
) -> Any:
    def local(shared: Any, population: Array) -> Any:
        split = population.ndim - rank
        batch, individual = population.shape[:split], population.shape[split:]
        result = function(shared, population.reshape(math.prod(batch), *individual), **dict(static))
        return jax.tree.map(lambda x: x.reshape(batch + x.shape[1:]), result)

    if layout is None:
        return local(shared, population)
    mesh, spec = layout
    specs = (PartitionSpec(), spec)
    return jax.shard_map(local, mesh=mesh, in_specs=specs, out_specs=spec)(shared, population)
