"""The GPU driver for a step that takes a whole job, and so cannot be cut into groups of stages."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices import _blocks
from jaxsched.toolbox._arrays import Carry, indices, scan, window


def in_blocks(
    step: Callable[[Carry, Array], tuple[Carry, Array | None]],
    carry: Carry,
    orders: Array,
    most: int,
) -> tuple[Carry, Array | None]:
    """`lax.scan(step, carry, orders.T)`, with at most `most` positions in one launch.

    No job leaves every carry as it is, so the positions that fill no pair of blocks come last.
    """
    (lanes, size), most = orders.shape, max(1, min(most, _blocks.WORDS))
    positions = min(range(most, most * 2 // 3, -1), key=lambda n: _launches(size, n))
    jobs = _blocks.in_memory(orders.astype(jnp.uint8 if size <= 2**8 else jnp.int32).T)

    def block(carry: Carry, rows: Array) -> tuple[Carry, Array | None]:
        outputs = []
        for row in rows:
            carry, output = step(carry, row.astype(jnp.int32))
            outputs.append(output)
        leaves, structure = jax.tree.flatten(carry)
        leaves, outputs = _blocks.settled((leaves[::-1], outputs))
        return jax.tree.unflatten(structure, leaves[::-1]), _blocks.stacked(outputs)

    def in_loop(carry: Carry, number: Array) -> tuple[Carry, Array | None]:
        return block(carry, window(jobs, number * positions, positions))

    parts = []
    if blocks := size // (2 * positions) * 2:
        carry, outputs = scan(in_loop, carry, indices(blocks), unroll=2)
        parts.append(jax.tree.map(lambda x: x.reshape(-1, lanes), outputs))
    for start in range(blocks * positions, size, positions):
        carry, outputs = block(carry, jobs[start : start + positions])
        parts.append(outputs)
    return carry, jax.tree.map(lambda *x: jnp.concatenate(x), *parts)


def _launches(size: int, positions: int) -> float:
    """Roughly, with the positions left over counted double: they must be compiled too."""
    pairs, rest = divmod(size, 2 * positions)
    return 3 * pairs + 2 * -(-rest // positions)
