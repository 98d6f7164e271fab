"""Sorting by several keys."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import either
from jaxsched.toolbox._arrays import fori_loop, indices, take

_WORTH_DIGITS = 4096  # With fewer values, their passes take longer to compile than they save.


def order_by(*keys: Array) -> Array:
    """Return the indices that sort by each key in turn, and last by index. No key has a NaN."""
    if len(keys[0]) < _WORTH_DIGITS:
        return _at_once(*keys)
    return either(_by_digits, _at_once, *keys)


def _at_once(*keys: Array) -> Array:
    return lax.sort((*keys, indices(len(keys[0]))), num_keys=len(keys))[-1]


def _by_digits(*keys: Array) -> Array:
    """A CPU sorts one array of words ten times as fast as several arrays together.

    So each pass sorts a digit of a key, with the place so far in the low bits of its word.
    """
    places = indices(len(keys[0]))
    place_bits = max(1, (len(places) - 1).bit_length())
    digit_bits = 32 - place_bits

    def one_pass(words: Array, number: Array, order: Array) -> Array:
        shifted = take(words, order) >> (number * digit_bits).astype(words.dtype)
        digits = shifted.astype(jnp.uint32) << place_bits
        ranked = lax.sort(digits | places.astype(jnp.uint32), is_stable=False)
        return take(order, (ranked & (2**place_bits - 1)).astype(jnp.int32))

    order = places
    for words in map(as_words, reversed(keys)):
        used_bits = 8 * words.dtype.itemsize - lax.clz(words.max()).astype(jnp.int32)
        order = fori_loop(-(-used_bits // digit_bits), functools.partial(one_pass, words), order)
    return order


def as_words(key: Array) -> Array:
    """Unsigned integers in the same order, from 0."""
    size = max(4, key.dtype.itemsize)
    if jnp.issubdtype(key.dtype, jnp.floating):
        bits = lax.bitcast_convert_type(key.astype(f"f{size}"), jnp.dtype(f"i{size}"))
        key = jnp.where(bits < 0, jnp.iinfo(bits.dtype).min - bits, bits)
    return key.astype(f"u{size}") - key.min().astype(f"u{size}")
