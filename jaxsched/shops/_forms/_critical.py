"""Critical paths of a flow shop, and the sections that they cut an order into."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._blocks import in_memory
from jaxsched.devices._forms import Form, by_platform
from jaxsched.devices._tiles import bounded
from jaxsched.shops._forms import _diagonals, _grid_blocks
from jaxsched.shops._forms._block_times import Grid, Orders, Source
from jaxsched.shops._forms._diagonals import by_job, times_by_position
from jaxsched.shops._forms._grid_blocks import Block
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices, inverse

# With float times, a path this close to the makespan counts as critical.
TOLERANCE = 1e-5

Tolerance = Array | float | None  # None for whole numbers.


def shop_turns(times: Array, orders: Array) -> Array:
    times, tolerance = _in_whole_units(times)

    def wide(times: Array, orders: Array) -> Array:
        return _wide_turns(times_by_position(times, orders), tolerance)

    def gpu(times: Array, orders: Array) -> Array:
        layout = _grid_blocks.layout_of(*times.shape)
        return _block_turns(Orders.of(layout, times, orders), len(times), times.shape[1], tolerance)

    return _in_forms(wide, gpu, times, orders)


def turns(times: Array, tolerance: Array | float) -> Array:
    """`[P, positions]` critical positions of `[P, positions, machines]` times."""

    def wide(tolerance: Array | float, times: Array) -> Array:
        return _wide_turns(times.transpose(1, 2, 0), tolerance)

    def gpu(tolerance: Array | float, times: Array) -> Array:
        layout = _grid_blocks.layout_of(*times.shape[1:])
        source = Grid.of(layout, times.transpose(1, 2, 0))
        return _block_turns(source, times.shape[1], times.shape[2], tolerance)

    return by_platform(wide, wide, tolerance, times, gpu)


def _wide_turns(grid: Array, tolerance: Tolerance) -> Array:
    heads, tails = _diagonals.heads(grid), _diagonals.tails(grid)
    return (
        _is_longest(heads[:, :-1] + tails[:, 1:], heads[-1, -1], tolerance, sum(grid.shape[:2]))
        .any(1)
        .T
    )


def _block_turns(source: Source, positions: int, machines: int, tolerance: Tolerance) -> Array:
    layout = source.layout

    def visit(bits: Array, block: Block) -> tuple[Array, None]:
        for k, i in itertools.product(range(layout.positions), range(layout.stages)):
            length = block.heads[k + 1][i] + block.tails[k][i + 1]
            has_next = block.group * layout.stages + i < machines - 1
            turns = has_next & _is_longest(length, block.makespan, tolerance, positions + machines)
            bits |= turns.astype(jnp.int32) << k
        return bits, None

    bits = _grid_blocks.over_groups(source, visit, jnp.int32(0))[0]
    return _flags(bits, layout.positions).reshape(-1, source.lanes)[:positions].T


def critical_operations(times: Array, orders: Array) -> Array:
    times, tolerance = _in_whole_units(times)

    def wide(times: Array, orders: Array) -> Array:
        grid = times_by_position(times, orders)
        heads = _diagonals.heads(grid)
        lengths = heads - grid + _diagonals.tails(grid)
        return by_job(
            _is_longest(lengths, heads[-1, -1], tolerance, sum(times.shape)), inverse(orders)
        )

    def gpu(times: Array, orders: Array) -> Array:
        layout = _grid_blocks.layout_of(*times.shape)

        def visit(_: None, block: Block) -> tuple[None, Array]:
            bits = [jnp.zeros_like(block.makespan, jnp.int32)] * layout.positions
            for k, i in itertools.product(range(layout.positions), range(layout.stages)):
                length = block.heads[k + 1][i] - block.times(k, i) + block.tails[k][i]
                bits[k] |= (
                    _is_longest(length, block.makespan, tolerance, sum(times.shape)).astype(
                        jnp.int32
                    )
                    << i
                )
            return None, _grid_blocks.by_position(bits)

        source = Orders.of(layout, times, orders)
        words = _grid_blocks.over_groups(source, visit, None)[1]
        words = by_job(words.swapaxes(0, 1), inverse(orders))
        return _flags(words[..., None], layout.stages).reshape(*orders.shape, -1)[
            ..., : times.shape[1]
        ]

    return _in_forms(wide, gpu, times, orders)


def _in_forms(wide: Form, gpu: Form, times: Array, orders: Array) -> Array:
    wide = bounded(wide, _diagonals.words_for(*times.shape))
    return by_platform(wide, wide, times, orders, bounded(gpu, times.size))


def _flags(words: Array, count: int) -> Array:
    """The low bits of `[..., b]` words as `[..., count, b]`. A kernel can write only a few arrays."""
    return (in_memory(words)[..., None, :] >> indices(count)[:, None]) & 1 > 0


def _in_whole_units(times: Array) -> tuple[Array, float | None]:
    """Floats in fixed point, and their tolerance. Float sums along a long path would drift apart."""
    if _checks.is_integer(times):
        return times, None
    times, whole = lax.stop_gradient(times), np.dtype(f"i{times.dtype.itemsize}")
    longest = times.max(0).sum() + times.max(1).sum()  # At most `machines + 1` makespans.
    units = jnp.ldexp(times, 8 * whole.itemsize - 2 - jnp.frexp(longest)[1])
    return jnp.round(units).astype(whole), TOLERANCE


def _is_longest(lengths: Array, makespan: Array, tolerance: Tolerance, steps: int) -> Array:
    """With no tolerance, exactly. Else each of a path's `steps` times may be off by a rounding."""
    if tolerance is None:
        return lengths >= makespan
    rounding = 1 if _checks.is_integer(makespan) else makespan * jnp.finfo(makespan.dtype).eps
    slack = jnp.maximum(makespan * tolerance, steps * rounding)
    return lengths >= makespan - slack.astype(makespan.dtype)
