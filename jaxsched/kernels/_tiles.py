"""One computation in two forms: wide steps for a GPU, and one fused loop over tiles for a CPU.

XLA's CPU runtime dispatches every operation of a loop body on its own, which costs more than the
operation does on data that fits the L1 cache. It compiles a call marked `xla_cpu_small_call` to a
single function instead, loops included. `_fused` sets that mark. Inside such a call there may be no
scatter, no sort, no collective and, on JAX 0.10, no reduction of floats (use `fold`). So
`by_platform` keeps `vmap`, `grad` and the automatic partitioner, which would add them, out of it.
"""

import os
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import mlir

from jaxsched.kernels._arrays import lenient, loop, set_window, window

# (data that all rows share, arrays with one row per individual) -> arrays with one row each.
Form = Callable[[Any, Any], Any]

TILE = 128

# The mark is internal to XLA, so it is set only on releases whose results have been checked.
_CHECKED_RELEASE = jax.__version_info__ < (0, 13)
FUSE = os.environ.get("JAXSCHED_FUSE", "1" if _CHECKED_RELEASE else "0") != "0"


def _fused(function: Callable[[Array, Any], Any], data: Any) -> Any:
    """`function(zero, data)`, compiled as one CPU function. It must add `zero` to a loop's bound.

    JAX 0.10 aborts the process if such a function has an unused argument, which simplification can
    bring about at any time. So `zero` is computed from every argument, in a way XLA cannot fold.
    """
    leaves, structure = jax.tree.flatten(data)

    def call(*arguments: Array) -> Any:
        word = sum((x.ravel()[0].astype(jnp.uint32) for x in arguments), jnp.uint32(0))
        zero = ((word * word) & 2).astype(jnp.int32)  # A square is 0 or 1 modulo 4.
        given = iter(arguments)
        arrays = [next(given) if jnp.size(x) else jnp.zeros(x.shape, x.dtype) for x in leaves]
        return function(zero, jax.tree.unflatten(structure, arrays))

    result = jax.jit(call)(*(x for x in leaves if jnp.size(x)))
    return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")


def over_tiles(form: Form, shared: Any, rows: Any, tile: int = TILE, fuse: bool = True) -> Any:
    """`form(shared, rows)`, computed `tile` rows at a time in one loop."""
    size = len(jax.tree.leaves(rows)[0])
    tile = min(tile, size)

    def all_tiles(zero: Array | int, data: tuple[Any, Any]) -> Any:
        shared, rows = data

        @jax.jit
        def one_tile(start: Array) -> Any:
            return form(shared, jax.tree.map(lambda x: window(x, start, tile), rows))

        def write(index: Array, out: Any) -> Any:
            # The last tile overlaps the one before it, so that nothing is padded or copied.
            start = jnp.minimum(index * tile, size - tile)
            return jax.tree.map(lambda o, x: set_window(o, start, x), out, one_tile(start))

        shapes = one_tile.eval_shape(jnp.int32(0))
        out = jax.tree.map(lambda x: jnp.zeros((size, *x.shape[1:]), x.dtype), shapes)
        return loop(zero - (-size // tile), write, out)

    return _fused(all_tiles, (shared, rows)) if fuse and FUSE else all_tiles(0, (shared, rows))


def over_rows(function: Form, shared: Any, rows: Any) -> Any:
    """`function(shared, row)` for each row in turn, in one fused loop."""

    def single(shared: Any, rows: Any) -> Any:
        result = function(shared, jax.tree.map(lambda x: x[0], rows))
        return jax.tree.map(lambda x: x[None], result)

    return over_tiles(single, shared, rows, 1)


def by_platform(cpu: Form, wide: Form, shared: Any, rows: Any) -> Any:
    """`cpu(shared, rows)` on a CPU and `wide(shared, rows)` elsewhere; both give one result.

    A `vmap` over rows is merged into them, so it runs as fast as one large population.
    Derivatives come from `wide`, and so does a program that the compiler splits over devices.
    """
    cpu, wide = lenient(cpu), jax.jit(lenient(wide))  # `wide` is used twice, and traced once.
    if len(jax.tree.leaves(rows)[0]) == 0:
        one_row = jax.tree.map(lambda x: jnp.zeros((1, *x.shape[1:]), x.dtype), rows)
        shapes = jax.eval_shape(wide, shared, one_row)
        return jax.tree.map(lambda x: jnp.zeros((0, *x.shape[1:]), x.dtype), shapes)

    def on_cpu(shared: Any, rows: Any) -> Any:
        return lax.cond(_partitioned.bind(), wide, cpu, shared, rows)

    @jax.custom_batching.custom_vmap
    @jax.jit  # Keeps constants inside, where a batched `cond` around this cannot batch them.
    def batchable(shared: Any, rows: Any) -> Any:
        return lax.platform_dependent(shared, rows, cpu=on_cpu, default=wide)

    @batchable.def_vmap
    def batched(size: int, mapped: Any, shared: Any, rows: Any) -> tuple[Any, Any]:
        rows = _with_batch_axis(size, mapped[1], rows)
        if any(jax.tree.leaves(mapped[0])):
            result = _per_instance(cpu, wide, _with_batch_axis(size, mapped[0], shared), rows)
        else:
            count = jax.tree.leaves(rows)[0].shape[1]
            merged = jax.tree.map(lambda x: x.reshape(size * count, *x.shape[2:]), rows)
            result = by_platform(cpu, wide, shared, merged)
            result = jax.tree.map(lambda x: x.reshape(size, count, *x.shape[1:]), result)
        return result, jax.tree.map(lambda _: True, result)

    differentiable = jax.custom_jvp(lambda shared, rows: batchable(shared, rows))
    differentiable.defjvp(lambda primals, tangents: jax.jvp(wide, primals, tangents))
    return differentiable(shared, rows)


def each_row(function: Form, shared: Any, rows: Any) -> Any:
    """`function(shared, row)` for every row: one after another on a CPU, all at once elsewhere."""
    return by_platform(
        lambda shared, rows: over_rows(function, shared, rows),
        jax.vmap(function, (None, 0)),
        shared,
        rows,
    )


def _with_batch_axis(size: int, mapped: Any, tree: Any) -> Any:
    return jax.tree.map(
        lambda has_axis, x: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), mapped, tree
    )


def _per_instance(cpu: Form, wide: Form, shared: Any, rows: Any) -> Any:
    """A batch of instances, each with rows of its own."""

    def at_once(_: None, instances: Any) -> Any:
        return jax.vmap(wide)(*instances)

    def in_turn(_: None, instances: Any) -> Any:
        return lax.map(lambda instance: cpu(*instance), instances)

    return by_platform(in_turn, at_once, None, (shared, rows))


def _lower_partitioned(context: Any) -> list[Any]:
    axes = context.module_context.axis_context
    if hasattr(axes, "manual_axes"):
        split = any(n > 1 and name not in axes.manual_axes for name, n in axes.mesh.shape.items())
    else:
        split = axes.num_devices > 1
    return [mlir.ir_constant(np.bool_(split))]


# Whether the compiler will split the program over devices, which is known only when it is lowered.
_partitioned = Primitive("jaxsched_partitioned")
_partitioned.def_impl(lambda: np.False_)
_partitioned.def_abstract_eval(lambda: jax.core.ShapedArray((), np.bool_))
mlir.register_lowering(_partitioned, _lower_partitioned, cacheable=False)
