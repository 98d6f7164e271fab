"""Finding equal rows without comparing every pair."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import either
from jaxsched.sampling._random import mix
from jaxsched.toolbox._arrays import IN_BOUNDS, indices, reduced, repeat_while, take


def fingerprints(rows: Array) -> Array:
    """`[P, 2]` uint32. Two different rows share both words about once in 2**64 pairs."""
    size = rows.shape[1]
    hashed = mix((rows + indices(size) * size + 1).astype(jnp.uint32))
    other = (hashed ^ (hashed >> 13)) * jnp.uint32(0x9E3779B1)
    return jnp.stack(reduced((lax.add, hashed, 0), (lax.add, other, 0)), axis=1)


def are_equal(first: Array, second: Array) -> Array:
    """For each pair of rows. A plain `all` would keep every comparison in memory on a CPU."""
    differences = first - second
    return jnp.equal(*reduced((lax.max, differences, 0), (lax.min, differences, 0)))


def repeats_earlier(prints: Array, live: Array) -> Array:
    """Which `live` rows have the fingerprint of a live row before them."""
    return either(_by_hashing, _by_sorting, prints, live)


def _by_sorting(prints: Array, live: Array) -> Array:
    """For a GPU, whose host would wait for each round of hashing."""
    row = indices(len(prints))
    *keys, rows = lax.sort((~live, *prints.T, row), num_keys=4, is_stable=False)
    same = functools.reduce(jnp.logical_and, (key == jnp.roll(key, 1) for key in keys))
    return live & jnp.zeros_like(live).at[rows].set(same & (row > 0), **IN_BOUNDS)


def _by_hashing(prints: Array, live: Array) -> Array:
    """Each round hashes the open rows into a table and settles those that equal their bucket's first.

    Equal rows always share a bucket, and few rounds are needed.
    """
    count = len(prints)
    buckets = 1 << (4 * count).bit_length()
    row = indices(count)

    def settle(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        salt, is_open, repeats = state
        bucket = (mix(prints[:, 0] + salt * (prints[:, 1] | 1)) % buckets).astype(jnp.int32)
        table = (
            jnp.full(buckets, count - 1, jnp.int32).at[bucket].min(jnp.where(is_open, row, count))
        )
        first = take(table, bucket)
        settled = is_open & (take(prints, first) == prints).all(1)
        return salt + 1, is_open & ~settled, repeats | (settled & (first != row))

    start = (jnp.uint32(0), live, jnp.zeros(count, bool))
    return repeat_while(lambda state: state[1].any(), settle, start)[2]
