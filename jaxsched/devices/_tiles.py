"""The CPU driver: one fused loop over tiles of rows.

XLA's CPU runtime dispatches every operation of a loop body on its own, which costs more than the
operation does on data that fits the L1 cache. It compiles a call marked `xla_cpu_small_call` to a
single function instead, loops included. `fused` sets that mark; from JAX 0.12 on, XLA sets it itself
on all but the largest loop bodies. Inside such a call there may be no
scatter, no sort, no collective and, on JAX 0.10, no reduction of floats (use `fold`). So
`by_platform` keeps `vmap`, `grad` and the automatic partitioner, which would add them, out of it.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import Result, Rows, Shared
from jaxsched.devices._jax_internals import MARKS_ALL_CALLS, MARKS_LARGE_CALLS, as_small_call
from jaxsched.toolbox._arrays import Tree, dynamic_slice, fori_loop, update_slice

TILE = 128
_LARGE_BYTES = 2**18
_WORKING_WORDS = 2**28


def fused(
    function: Callable[[Array | int, Shared], Result], data: Shared, large: bool = False
) -> Result:
    """Return `function(zero, data)`, compiled as one CPU function. It must add `zero` to a loop's bound.

    JAX 0.10 aborts the process if such a function has an unused argument, which simplification can
    bring about at any time. So `zero` is computed from every argument, in a way XLA cannot fold.
    XLA also moves a constant argument of any size into the function, unless a barrier hides it.
    """
    if not (MARKS_LARGE_CALLS if large else MARKS_ALL_CALLS):
        return function(0, data)
    leaves, structure = jax.tree.flatten(data)

    def call(*arguments: Array) -> Result:
        word = sum((x.ravel()[0].astype(jnp.uint32) for x in arguments), jnp.uint32(0))
        zero = ((word * word) & 2).astype(jnp.int32)  # A square is 0 or 1 modulo 4.
        given = iter(arguments)
        arrays = [next(given) if jnp.size(x) else jnp.zeros(x.shape, x.dtype) for x in leaves]
        return function(zero, jax.tree.unflatten(structure, arrays))

    result = jax.jit(call)(*(lax.optimization_barrier(x) for x in leaves if jnp.size(x)))
    return as_small_call(result)


def over_tiles(
    form: Callable[[Shared, Rows], Result],
    shared: Shared,
    rows: Rows,
    tile: int = TILE,
    fuse: bool = True,
    large: bool = False,
) -> Result:
    """Return `form(shared, rows)`, computed `tile` rows at a time in one loop."""
    size = len(jax.tree.leaves(rows)[0])
    tile = min(tile, size)

    def all_tiles(zero: Array | int, data: tuple[Shared, Rows]) -> Result:
        shared, rows = data

        @jax.jit
        def one_tile(start: Array) -> Result:
            if fuse and tile < TILE:  # A whole tile has work enough to hide each dispatch.
                return form(shared, tile_of(rows, start, tile))
            return form(shared, jax.tree.map(lambda x: dynamic_slice(x, start, tile), rows))

        def write(index: Array, out: Result) -> Result:
            # The last tile overlaps the one before it, so that nothing is padded or copied.
            start = jnp.minimum(index * tile, size - tile)
            return jax.tree.map(lambda o, x: update_slice(o, start, x), out, one_tile(start))

        shapes = one_tile.eval_shape(jnp.int32(0))
        out = jax.tree.map(lambda x: jnp.zeros((size, *x.shape[1:]), x.dtype), shapes)
        return fori_loop(zero - (-size // tile), write, out)

    return fused(all_tiles, (shared, rows), large) if fuse else all_tiles(0, (shared, rows))


def tile_of(arrays: Tree, start: Array, size: int, axis: int = 0) -> Tree:
    """Return the `dynamic_slice` of each array, read so that a fused loop around it stays one function.

    From JAX 0.12.2 on, with several cores, XLA gives up that function if two independent fusions in it
    each touch a large array, however little they read. It allows that in a loop of few operations, so
    the reading is a loop of one step.
    """

    def read(step: Array | int, _: Tree) -> Tree:
        return jax.tree.map(lambda x: dynamic_slice(x, start + step, size, axis), arrays)

    held = sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(arrays))
    if held < _LARGE_BYTES or jax.__version_info__ < (0, 12, 2):
        return read(0, arrays)
    return fori_loop(
        (start >= 0).astype(jnp.int32), read, jax.tree.map(jnp.zeros_like, read(0, arrays))
    )


def in_even_tiles(function: Callable[[Rows], Result], rows: Rows, most: int) -> Result:
    """Return `function(rows)`, for at most `most` rows at a time. It bounds the memory, on any device."""
    if (size := len(jax.tree.leaves(rows)[0])) <= most:
        return function(rows)
    tile = -(-size // -(-size // max(1, most)))
    return over_tiles(lambda _, rows: function(rows), None, rows, tile, fuse=False)


def bounded(form: Callable[[Shared, Rows], Result], words: int) -> Callable[[Shared, Rows], Result]:
    """Return `form` as one that works in about a gibibyte, given roughly the `words` that a row needs.

    This is for a form that holds far more for each row than the row and its result.
    """
    return lambda shared, rows: in_even_tiles(
        functools.partial(form, shared), rows, _WORKING_WORDS // words
    )


def over_rows(
    function: Callable[[Shared, Rows], Result], shared: Shared, rows: Rows, large: bool = False
) -> Result:
    """Return `function(shared, row)` for each row in turn, in one fused loop."""

    def single(shared: Shared, rows: Rows) -> Result:
        result = function(shared, jax.tree.map(lambda x: x[0], rows))
        return jax.tree.map(lambda x: x[None], result)

    return over_tiles(single, shared, rows, 1, large=large)


def stored(tree: Tree, zero: Array) -> Tree:
    """Return `tree` in memory, inside a fused loop. `zero` must be one that XLA cannot know.

    XLA would compute it again for each reader, but it fuses nothing across a loop, even of no steps.
    """
    return fori_loop(zero, lambda _, tree: jax.tree.map(lambda x: x * x, tree), tree)
