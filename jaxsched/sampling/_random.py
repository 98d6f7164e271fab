"""Counter-based random numbers from JAX keys.

Threefry costs more per gene than a makespan does, and a tenth of a second of compilation at each
place that calls it. A draw here is two rounds of an integer hash of (key, counter). It is the same
on every platform, with x64 on or off, and can be made inside a fused loop.
"""

import hashlib
import math
import operator
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.toolbox._arrays import jit, materialized
from jaxsched.toolbox._numbers import Numbers, WrongKind, is_key, words_of

Shape = tuple[int, ...]


def mix(x: Array) -> Array:
    """Return a bijective 32-bit hash of `x`, with the constants of Chris Wellons's `lowbias32`."""
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def key_from(seed: int | Array) -> Array:
    """Return `jax.random.key(seed)` as raw words, with nothing to compile and all 64 bits kept without x64.

    A seed beyond int64 is hashed, so that it does not share the stream of its low bits.
    """
    if isinstance(seed, Array | np.ndarray) and (seed.ndim or is_key(seed)):
        seed_of(seed, "seed")
        return jnp.asarray(seed)
    try:
        number = operator.index(seed)
    except TypeError:
        raise WrongKind(f"seed must be an integer or a JAX key, not {seed!r:.60}") from None
    if not -(2**63) <= number < 2**63:
        number = int.from_bytes(hashlib.sha256(hex(number).encode()).digest()[:8])
    return jax.device_put(np.array(divmod(number % 2**64, 2**32), np.uint32))


def seed_number(seed: int | Array) -> int:
    high, low = np.asarray(seed_of(key_from(seed))).tolist()
    return high << 32 | low


def generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator, for any seed that it takes or a JAX key."""
    if isinstance(seed, Array):
        seed = np.asarray(words_of(seed)).tolist()
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise WrongKind(f"seed must be an integer from 0 or a JAX key, not {seed!r:.60}") from None


@jit()
def from_user(key: Array) -> Array:
    """Return `key` with its first word hashed. Every key that comes from outside passes through here.

    That word offsets the counter, so keys that differ only a little in it, as the seeds 5 and
    5 + 2**33 do, would draw the same numbers in another sequence. Keys from `split` are far apart.
    """
    high, low = seed_of(key)
    high = mix(mix(high))
    return typed(materialized(jnp.stack([high, low ^ high])))


def seed_of(key: Any, name: str = "key") -> Array:
    """Return two uint32 words from a key of any kind, typed or raw."""
    wanted = f"{name} must be one JAX random key, such as jax.random.key(0)"
    if not isinstance(key, Array | np.ndarray):
        raise WrongKind(f"{wanted}, not {key!r:.60}")
    words = words_of(key)
    if words.ndim != 1 or words.dtype != jnp.uint32 or not len(words) or len(words) % 2:
        raise WrongKind(f"{wanted}, not {key.dtype}{list(key.shape)}")
    return words if len(words) == 2 else words[:2] ^ mix(words[:2] ^ words[-2:])


def check_key(key: Array) -> None:
    """Refuse all but one JAX key. Call it before `jit`, which would not name the argument."""
    if not (is_key(key) and key.shape == ()):
        seed_of(key)


def draw(seed: Array, counter: Array | int) -> Array:
    """Return the uint32 at place `counter` of the stream `seed`, which is `[..., 2]`."""
    return mix(mix(jnp.asarray(counter).astype(jnp.uint32) ^ seed[..., 0]) + seed[..., 1])


def seeds(key: Array, size: int) -> Array:
    """Return `[size, 2]` new streams. Counters run down from the top, apart from those of `bits`.

    LLVM's vectoriser takes time exponential in the length of a fused chain of hashes: minutes, for
    three draws. So no seed is fused with what is drawn from it.
    """
    counters, (high, low) = ~jnp.arange(2 * size, dtype=jnp.uint32).reshape(size, 2), seed_of(key)
    return materialized(mix(mix(counters ^ high) ^ low))


def split(key: Array, size: int = 2) -> Array:
    return typed(seeds(key, size))


def typed(words: Numbers) -> Array:
    return jax.random.wrap_key_data(cast(Array, words), impl="threefry2x32")


def bits(key: Array | None, shape: Shape) -> Array:
    if math.prod(shape) > 2**32:
        raise ValueError(
            f"{list(shape)} are over 2**32 random numbers at once: lower population_size"
        )
    return draw(seed_of(key), jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape))


def to_unit(word: Array) -> Array:
    """Return a float32 in [0, 1)."""
    return (word >> 8).astype(jnp.int32).astype(jnp.float32) * np.float32(2**-24)


def to_exponential(word: Array) -> Array:
    """Return a float32 with mean 1. Times a temperature, it is the rise in cost that annealing accepts."""
    return -jnp.log1p(-to_unit(word))


def to_range(word: Array, bound: Array | int) -> Array:
    """Return an int32 in [0, bound): the high half of `word * bound`, from 16-bit pieces."""
    bound = jnp.asarray(bound).astype(jnp.uint32)
    high, low, bound_high, bound_low = word >> 16, word & 0xFFFF, bound >> 16, bound & 0xFFFF
    middle = high * bound_low + ((low * bound_low) >> 16)
    carry = ((middle & 0xFFFF) + low * bound_high) >> 16
    return (high * bound_high + (middle >> 16) + carry).astype(jnp.int32)


def uniform(key: Array, shape: Shape = ()) -> Array:
    return to_unit(bits(key, shape))


def below(key: Array | None, shape: Shape, bound: Array | int) -> Array:
    return to_range(bits(key, shape), bound)


def two_distinct(key: Array | None, size: int, bound: Array | int) -> Array:
    """Return `[size, 2]` pairs of different integers below `bound` (equal if `bound` is 1)."""
    words = bits(key, (2, size))
    first = to_range(words[0], bound)
    second = first + 1 + to_range(words[1], bound - 1)
    return jnp.stack([first, jnp.where(second < bound, second, second - bound)], axis=1)
