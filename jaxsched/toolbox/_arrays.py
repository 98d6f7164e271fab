"""Indexing and loops without the bounds checks and index wrapping that JAX adds by default."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxsched.toolbox._meshes import on_any_mesh
from jaxsched.toolbox._numbers import Numbers

PyTree = Any  # Any nesting of arrays, for code that only maps over its leaves.
Carry = TypeVar("Carry")
Tree = TypeVar("Tree")
Function = TypeVar("Function", bound=Callable[..., Any])
Index = Array | int

IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def lenient(function: Function) -> Function:
    """Return `function`, to be traced under JAX's standard promotion rules, whatever the caller has set."""

    @functools.wraps(function)
    def wrapper(*args: object, **kwargs: object) -> object:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **kwargs)

    return cast(Function, wrapper)


def jit(*static: str, donated: str | None = None) -> Callable[[Function], Function]:
    """Return a decorator: `jax.jit` of a `lenient` function on any mesh, with the named arguments static."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def anywhere(*args: object, **kwargs: object) -> object:
            return on_any_mesh(function, *args, **kwargs)

        return jax.jit(lenient(anywhere), static_argnames=static, donate_argnames=donated)

    return decorate


def indices(size: int) -> Array:
    return jnp.arange(size, dtype=jnp.int32)


def take(table: Array, index: Numbers | Index | tuple[Numbers | Index, ...]) -> Array:
    """Return `table[index]`."""
    return table.at[index].get(**IN_BOUNDS)


def take_along(rows: Array, index: Array) -> Array:
    """Return `out` with `out[p, k] = rows[p, index[p, k]]`."""
    return jax.vmap(take)(rows, index)


def put_along(rows: Array, index: Array, values: ArrayLike) -> Array:
    """Return a copy of `rows` with `out[p, index[p, k]] = values[p, k]`."""
    values = jnp.broadcast_to(values, index.shape).astype(rows.dtype)
    return jax.vmap(lambda row, i, v: row.at[i].set(v, **IN_BOUNDS))(rows, index, values)


def inverse(orders: Array) -> Array:
    """Return the position of each job in each order."""
    return put_along(jnp.zeros_like(orders), orders, indices(orders.shape[1]))


def columns(rows: Array) -> Array:
    """Return `rows.T` in memory. XLA treats a transpose as a layout, and pays for it in inner loops."""
    count, size = rows.shape
    return take(rows.ravel(), indices(count) * size + indices(size)[:, None])


def table_size(entries: int) -> int:
    """Return a power of two. An index `inside` such a table needs no clamp, and LLVM drops XLA's."""
    return max(256, 1 << (entries - 1).bit_length())


def inside(index: Array, size: int) -> Array:
    """Return `index` in a form that shows it to be below `table_size(size)`."""
    return index.astype(jnp.uint32) & (table_size(size) - 1)


def filled_up(table: Array) -> Array:
    """Return `table` with zeros up to `table_size` in the last axis."""
    added = table_size(table.shape[-1]) - table.shape[-1]
    return jnp.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, added)])


def column_reader(orders: Array) -> Callable[[Array], Array]:
    """Return a function from k to `orders[:, k]`, for look-ups in a table that is `filled_up`.

    Narrow rows fit the cache, and with an odd number of cache lines a column spreads over all of it.
    """
    size = orders.shape[1]
    narrow = orders.astype(np.min_scalar_type(size - 1))
    line = 64 // narrow.dtype.itemsize
    narrow = jnp.pad(narrow, ((0, 0), (0, (line - size) % (2 * line) if size > 2 * line else 0)))
    return lambda k: inside(at(narrow, k, 1), size)


def at(array: Array, index: Index, axis: int = 0) -> Array:
    """Return `array[index]` along `axis`, for a scalar index."""
    return dynamic_slice(array, index, 1, axis).squeeze(axis)


def dynamic_slice(array: Array, start: Index, size: int, axis: int = 0) -> Array:
    """Return `array[start : start + size]` along `axis`. XLA clamps an unsigned start only once."""
    return lax.dynamic_slice_in_dim(array, jnp.asarray(start).astype(jnp.uint32), size, axis)


def update_slice(array: Array, start: Index, values: Array) -> Array:
    """Return a copy of `array` with `values` written from row `start` on."""
    first = jnp.asarray(start).astype(jnp.uint32)
    return lax.dynamic_update_slice_in_dim(array, values.astype(array.dtype), first, 0)


def add_to_slice(array: Array, start: Index, values: Array) -> Array:
    """Return a copy of `array` with `values` added from row `start` on."""
    return update_slice(array, start, dynamic_slice(array, start, len(values)) + values)


def set_at(array: Array, index: Index, value: ArrayLike) -> Array:
    """Return a copy of `array` with `value` in row `index`."""
    return update_slice(array, index, jnp.asarray(value)[None])


def pad(array: Array, before: int, after: int, fill: ArrayLike = 0) -> Array:
    """Return `array` with rows of `fill` before and after it, along the first axis."""
    widths = [(before, after, 0)] + [(0, 0, 0)] * (array.ndim - 1)
    return lax.pad(array, jnp.asarray(fill, array.dtype), widths)


def largest(dtype: DTypeLike) -> Array:
    """Return the value of `dtype` that no cost or time exceeds."""
    floating = jnp.issubdtype(dtype, jnp.floating)
    return jnp.asarray(jnp.inf if floating else jnp.iinfo(dtype).max, dtype)


def smallest(dtype: DTypeLike) -> Array:
    floating = jnp.issubdtype(dtype, jnp.floating)
    return jnp.asarray(-jnp.inf if floating else jnp.iinfo(dtype).min, dtype)


def reaches(time: Array, other: Array, scale: Array) -> Array:
    """Return whether `time` is at least `other`. Floats may fall short by 16 roundings of `scale`."""
    if not jnp.issubdtype(dtype := jnp.result_type(time, other), jnp.floating):
        return time >= other
    return time >= other - 16 * jnp.finfo(dtype).eps * scale


def scan(
    body: Callable[[Carry, PyTree], tuple[Carry, PyTree]],
    init: Carry,
    xs: PyTree,
    reverse: bool = False,
    unroll: int = 1,
) -> tuple[Carry, PyTree]:
    """Run `lax.scan`, with a carry that may start from constants inside `shard_map`."""

    def step(carry: Carry, x: PyTree) -> tuple[Carry, PyTree]:
        new, result = body(carry, x)
        return _still_varying(carry, new), result

    init = _as_varying(lambda carry: body(carry, jax.tree.map(lambda x: x[0], xs))[0], init)
    return lax.scan(step, init, xs, reverse=reverse, unroll=unroll)


def while_loop(
    condition: Callable[[Carry], Array], body: Callable[[Carry], Carry], init: Carry
) -> Carry:
    """Run `lax.while_loop`, with a carry that may start from constants inside `shard_map`."""
    return lax.while_loop(condition, lambda x: _still_varying(x, body(x)), _as_varying(body, init))


def fori_loop(
    count: Index, body: Callable[[Array, Carry], Carry], init: Carry, unroll: int = 1
) -> Carry:
    """Apply `body(i, carry)` for an int32 `i` from 0 to `count - 1`, in a scan if that is static."""

    def step(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
        return _still_varying(state, (state[0] + 1, body(*state)))

    start = (jnp.int32(0), init)
    if isinstance(count, int):
        start = _as_varying(step, start)
        return lax.scan(lambda s, _: (step(s), None), start, length=count, unroll=unroll)[0][1]
    return while_loop(lambda state: state[0] < count, step, start)[1]


def fold(combine: Callable[[Array, Array], Array], rows: Array) -> Array:
    """Reduce over the first axis by a loop; `_tiles.py` says why fused code needs that."""
    return fori_loop(len(rows) - 1, lambda i, result: combine(result, at(rows, i + 1)), rows[0])


def materialized(values: Array) -> Array:
    """Return these integers in memory. XLA would repeat and compile cheap work in each reader.

    A GPU heeds the barrier. A CPU does not, but it never repeats a reduction, which LLVM then drops.
    """
    first = (indices(2) == 0).reshape(2, *(1,) * values.ndim)
    return lax.optimization_barrier(jnp.where(first, values, 0).sum(0, dtype=values.dtype))


def reduced(*columns: tuple[Callable[[Array, Array], Array], Array, ArrayLike]) -> list[Array]:
    """Return reductions along the last axis from one fusion, each given as `(combine, values, neutral)`.

    A CPU makes up to three fusions of a plain reduction, and unrolls them to thousands of instructions.
    """
    combines, values, neutrals = zip(*columns, strict=True)
    if len({x.dtype for x in values if jnp.issubdtype(x.dtype, jnp.floating)}) > 1:
        # XLA refuses floats of two widths in one reduction.
        return [reduced(column)[0] for column in columns]

    def combine(first: list[Array], second: list[Array]) -> list[Array]:
        return [f(a, b) for f, a, b in zip(combines, first, second, strict=True)]

    starts = [jnp.asarray(neutral, x.dtype) for neutral, x in zip(neutrals, values, strict=True)]
    return lax.reduce(list(values), starts, combine, (values[0].ndim - 1,))


def counted(*masks: Array) -> list[Array]:
    """Return how often each of several masks of one shape holds along its last axis."""
    return reduced(*((lax.add, mask.astype(jnp.int32), 0) for mask in masks))


def _as_varying(body: Callable[[Carry], Carry], init: Carry) -> Carry:
    """Mark `init` as varying over the mesh axes that `body` makes it vary over."""
    axes = jax.sharding.get_abstract_mesh().manual_axes
    if not axes or not _varying(jax.typeof(lax.axis_index(axes[0]))):
        return init  # Outside shard_map, or inside one that does not track variance.
    return varying_like(jax.eval_shape(body, init), init)


def _still_varying(carry: Carry, new: Carry) -> Carry:
    """Mark `new` as varying like `carry`: a step may give a value that is the same on every device."""
    return varying_like(carry, new) if jax.sharding.get_abstract_mesh().manual_axes else new


def varying_like(others: object, tree: Tree) -> Tree:
    """Return `tree`, marked inside `shard_map` as varying over every axis that any of `others` does."""
    leaves = jax.tree.leaves(others)
    types = (x if isinstance(x, jax.ShapeDtypeStruct) else jax.typeof(x) for x in leaves)
    if not (needed := frozenset().union(*map(_varying, types))):
        return tree
    return jax.tree.map(
        lambda x: lax.pcast(x, tuple(needed - _varying(jax.typeof(x))), to="varying"), tree
    )


def _varying(array_type: Any) -> frozenset[Any]:
    return getattr(array_type.manual_axis_type, "varying", frozenset())


def sort_keys(values: Array) -> Array:
    """Return integers in the sequence of these float32s, all below the largest int32. NaN comes last."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    return jnp.where(values < jnp.inf, jnp.where(bits < 0, bits ^ (2**31 - 1), bits), 2**31 - 2)


def where_rows(mask: Array, chosen: Array, others: Array) -> Array:
    """Return the rows of `chosen` where a `[P]` mask holds, and else those of `others`."""
    return jnp.where(mask.reshape(-1, *(1,) * (others.ndim - 1)), chosen, others)


def where_tree(condition: Array, chosen: Tree, others: Tree) -> Tree:
    """Return the pytree `chosen` if one `condition` holds, and else `others`."""
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), chosen, others)
