"""Finding equal rows without comparing every pair."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._forms import either
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.sampling._random import mix
from jaxsched.toolbox._arrays import IN_BOUNDS, at, indices, reduced, take, while_loop

_TABLES = 8


def fingerprints(rows: Array) -> Array:
    """Return `[P, 2]` uint32 hashes. Two different rows share both words about once in 2**64 pairs."""
    rows = rows.reshape(len(rows), -1)
    size = rows.shape[1]
    hashed = mix((rows + indices(size) * size + 1).astype(jnp.uint32))
    other = (hashed ^ (hashed >> 13)) * jnp.uint32(0x9E3779B1)
    return jnp.stack(reduced((lax.add, hashed, 0), (lax.add, other, 0)), axis=1)


def are_equal(first: Array, second: Array) -> Array:
    """Return which pairs of rows are equal. A plain `all` would keep every comparison in memory on a CPU."""
    differences = (first - second).reshape(len(first), -1)
    return jnp.equal(*reduced((lax.max, differences, 0), (lax.min, differences, 0)))


def repeats_earlier(prints: Array, live: Array) -> Array:
    """Return a mask of the `live` rows that have the fingerprint of a live row before them."""
    return either(_in_rounds, _at_once, prints, live)


def _bucket(prints: Array, salt: Array | np.ndarray, buckets: int) -> Array:
    return (mix(prints[..., 0] + (prints[..., 1] | 1) * salt) % buckets).astype(jnp.int32)


def _at_once(prints: Array, live: Array) -> Array:
    """Fill several rounds' tables in one scatter, for a GPU, whose host would wait for each round.

    Fewer than one row in 10**8 meets a stranger in all of them. Its thread then looks at every row.
    """
    count, salts = len(prints), np.arange(_TABLES, dtype=np.uint32)
    buckets = 1 << (8 * count).bit_length()
    places = indices(_TABLES), _bucket(prints[:, None], salts, buckets)
    rows = jnp.where(live, indices(count), count - 1)[:, None]
    tables = jnp.full((_TABLES, buckets), count - 1, jnp.int32).at[places].min(rows, **IN_BOUNDS)

    def repeats(data: tuple[Array, Array, Array], row: Array) -> Array:
        (prints, live, tables), own = data, at(data[0], row)

        def is_other(rows: Array) -> Array:
            return (take(prints, rows) != own).any(-1) | ~take(live, rows)

        firsts = take(tables, (indices(_TABLES), _bucket(own, salts, buckets)))
        start = jnp.where(at(live, row), jnp.where(is_other(firsts), 0, firsts).max(), row)
        return while_loop(lambda k: (k < row) & is_other(k), lambda k: k + 1, start) < row

    form = in_threads("duplicates", repeats, lambda *_: _in_rounds(prints, live))
    return form((prints, live, tables), indices(count))


def _in_rounds(prints: Array, live: Array) -> Array:
    """Hash the open rows into a table in each round, and settle those that equal their bucket's first.

    Equal rows always share a bucket, and few rounds are needed.
    """
    count = len(prints)
    buckets = 1 << (4 * count).bit_length()
    row = indices(count)

    def settle(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        salt, is_open, repeats = state
        bucket = _bucket(prints, salt, buckets)
        empty = jnp.full(buckets, count - 1, jnp.int32)
        table = empty.at[bucket].min(jnp.where(is_open, row, count))
        first = take(table, bucket)
        settled = is_open & (take(prints, first) == prints).all(1)
        return salt + 1, is_open & ~settled, repeats | (settled & (first != row))

    start = (jnp.uint32(0), live, jnp.zeros(count, bool))
    return while_loop(lambda state: state[1].any(), settle, start)[2]
