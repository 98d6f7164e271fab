"""The least of many values, without a sort: a stream for a fused loop, and thresholds for a GPU."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices.codegen._threads import in_threads
from jaxsched.toolbox._arrays import (
    PyTree,
    at,
    counted,
    dynamic_slice,
    fori_loop,
    indices,
    set_at,
    update_slice,
    while_loop,
)

_LANES = 64
_TOP = 2**31 - 1
_PASSES, _CUTS = 5, 16


class Stream(NamedTuple):
    """Keys and their codes. Only a key below `limit` can still be among the least."""

    keys: Array
    codes: Array
    size: Array
    limit: Array

    @classmethod
    def with_room(cls, most: int) -> Self:
        rows = jnp.zeros((2, 2 * most + 3 * _LANES), jnp.int32)
        return cls(rows[0], rows[1], jnp.int32(0), jnp.int32(_TOP))

    def emptied(self) -> Self:
        return self._replace(size=jnp.int32(0), limit=jnp.int32(_TOP))

    def has_room(self, wanted: Array) -> Array:
        return self.size <= 2 * wanted + _LANES

    def offered(self, keys: Array, counts: Array, code: Array, step: int) -> Self:
        """Append those of up to 32 `keys` that count. Lane l has the code `code + l * step`."""
        lanes = indices(len(keys)).astype(jnp.uint32)
        hits = ((counts & (keys < self.limit)).astype(jnp.uint32) << lanes).sum(dtype=jnp.uint32)

        def append(state: tuple[Array, Self]) -> tuple[Array, Self]:
            hits, (all_keys, codes, size, limit) = state
            lane = 31 - lax.clz(hits & -hits).astype(jnp.int32)
            all_keys = set_at(all_keys, size, at(keys, lane))
            codes = set_at(codes, size, code + lane * step)
            return hits & (hits - 1), type(self)(all_keys, codes, size + 1, limit)

        return while_loop(lambda state: state[0] != 0, append, (hits, self))[1]

    def cut_to(self, wanted: Array, when: Array) -> Self:
        """Keep only the `wanted` least, in their sequence, if `when` holds."""
        cuts = (when & (self.size > wanted)).astype(jnp.int32)
        return fori_loop(cuts, lambda _, stream: stream._cut(wanted), self)  # noqa: SLF001

    def _cut(self, wanted: Array) -> Self:
        keys = update_slice(self.keys, self.size, jnp.full(_LANES, _TOP, jnp.int32))
        tiles, zeros = (self.size + _LANES - 1) // _LANES, jnp.zeros(_LANES, jnp.int32)

        def ends(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            tile = dynamic_slice(keys, i * _LANES, _LANES)
            top = jnp.maximum(state[1], jnp.where(tile < _TOP, tile, state[1]))
            return jnp.minimum(state[0], tile), top

        def halve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            low, high, below = state  # `below` keys are under `low`, and enough up to `high`.
            middle = (low & high) + ((low ^ high) >> 1)
            count = fori_loop(
                tiles, lambda i, n: n + (dynamic_slice(keys, i * _LANES, _LANES) <= middle), zeros
            ).sum(dtype=jnp.int32)
            few = count <= wanted
            low, high = jnp.where(few, middle + 1, low), jnp.where(few, high, middle)
            return low, high, jnp.where(few, count, below)

        low, high = fori_loop(tiles, ends, (zeros + _TOP, zeros - _TOP))
        first = low.min(), high.max(), jnp.int32(0)
        limit, _, below = while_loop(lambda x: (x[0] < x[1]) & (x[2] < wanted), halve, first)

        def keep(i: Array, state: PyTree) -> PyTree:
            # The next entry is read one step ahead, which lets both writes happen in place.
            keys, codes, size, ties, key, code = state
            tie = (key == limit) & (ties > 0)
            keys, codes = set_at(keys, size, key), set_at(codes, size, code)
            size, ties = size + ((key < limit) | tie), ties - tie
            return keys, codes, size, ties, at(keys, i + 1), at(codes, i + 1)

        start = keys, self.codes, jnp.int32(0), wanted - below, keys[0], self.codes[0]
        keys, codes, size, *_ = fori_loop(self.size, keep, start)
        return type(self)(keys, codes, size, limit)


def least_places(values: Array, wanted: Array, turns: Array) -> tuple[Array, Array]:
    """Return the flat indices of the `wanted` least finite `[rows, columns]` values, and their number.

    There is one for each of `turns`, which count from 0. Values within a millionth of their range
    are taken for equal.
    """
    values = lax.optimization_barrier(values)
    low, high = lax.reduce(
        (values.ravel(), jnp.where(values < jnp.inf, values, -jnp.inf).ravel()),
        (jnp.float32(jnp.inf), jnp.float32(-jnp.inf)),
        lambda a, b: (jnp.minimum(a[0], b[0]), jnp.maximum(a[1], b[1])),
        (0,),
    )
    shares = np.linspace(0, 1, _CUTS + 1, dtype=np.float32)
    for _ in range(_PASSES):  # At most `wanted` are under `low`, and enough up to `high`.
        cuts = jnp.where(shares < 1, jnp.minimum(low + (high - low) * shares, high), high)
        cuts = lax.optimization_barrier(cuts)
        under = (values.ravel() < cuts[1:-1, None]).sum(1, dtype=jnp.int32)
        low, high = bounds = dynamic_slice(cuts, (under <= wanted).sum(dtype=jnp.int32), 2)
    # The values that are surely among the least come first, row by row, and then the close ones.
    counts = counted(*(_is_taken(values, bounds, close) for close in (False, True)))
    ends = jnp.concatenate(counts).cumsum(dtype=jnp.int32)
    places = in_threads("survivors", _place_of)((values, bounds, ends), turns)
    return places, jnp.minimum(ends[-1], wanted)


def _is_taken(values: Array, bounds: Array, close: Array | bool) -> Array:
    low, high = bounds
    return jnp.where(close, (values >= low) & (values <= high), values < low)


def _place_of(data: tuple[Array, ...], turn: Array) -> Array:
    values, bounds, ends = data
    group = jnp.int32(0)  # Its bits are found one by one: it is the first that ends after `turn`.
    for bit in reversed(range(len(ends).bit_length())):
        group += jnp.where(at(ends, group + 2**bit - 1) <= turn, 2**bit, 0)
    row, is_close = group % len(values), group >= len(values)
    # Counted from the row's end, this is the value that is so many before the group's last.
    later = lax.cumsum(_is_taken(at(values, row), bounds, is_close).astype(jnp.int32), reverse=True)
    column = (later >= at(ends, group) - turn).sum(dtype=jnp.int32) - 1
    return jnp.where(turn < ends[-1], row * values.shape[1] + column, 0)
