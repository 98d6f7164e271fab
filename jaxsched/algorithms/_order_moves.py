"""The `Moves` of any permutation."""

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _unchecked as operators
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import fori_loop


class OrderMoves:
    def cells(self, rows: Array) -> Array:
        return rows

    def exchange(self, key: Array, rows: Array, counts: Array) -> Array:
        def swap(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            (key, swap_key), rows = _random.split(state[0]), state[1]
            return key, jnp.where((i < counts)[:, None], operators.swap(swap_key, rows), rows)

        return fori_loop(counts.max(), swap, (key, rows))[1]

    def invert(self, key: Array, rows: Array, counts: Array) -> Array:
        counts = jnp.minimum(counts, rows.shape[1] - 1)
        low = _random.below(key, counts.shape, rows.shape[1] - counts)
        return operators.inversion(None, rows, positions=jnp.stack([low, low + counts], axis=1))

    def recombine(self, key: Array, first: Array, second: Array) -> Array:
        return operators.one_point(key, first, second)

    def settle(self, key: Array, rows: Array, fallback: Array) -> Array:
        return rows
