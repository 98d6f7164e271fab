"""Crossovers of permutations. Each takes `(key, first, second)`, `[P, jobs]` parents in pairs.

Each returns one child per pair; swap the parents and keep the key for its sibling. The random
choices can be given instead (`cuts` and the like), and `key` may then be None.
"""

import chex
import jax.numpy as jnp
from jax import Array

from jaxsched.breeding._row_steps import Steps, with_steps
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, jit, take


@jit()
def ox(key: Array | None, first: Array, second: Array, *, cuts: Array | None = None) -> Array:
    """Return a child of each pair by order crossover (Davis). `cuts` is `[P, 2]`.

    The child keeps `first[a:b]`. The other jobs follow from position b on, wrapping around, in the
    sequence in which `second` has them from its position b on.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])
    >>> ox(None, first, second, cuts=jnp.array([[1, 3]])).tolist()
    [[4, 1, 2, 0, 3]]
    """

    def cross(steps: Steps, first: Array, second: Array, low: Array, high: Array) -> Array:
        kept = _between(low, high, len(first))
        others = steps.sifted(_rotated(second, high), ~steps.marks(first, low, high))
        return jnp.where(kept, first, _rotated(others, len(first) - high))

    return with_steps(cross, *_parents(first, second), *segment(key, first, cuts))


@jit()
def pmx(key: Array | None, first: Array, second: Array, *, cuts: Array | None = None) -> Array:
    """Return a child of each pair by partially matched crossover (Goldberg and Lingle).

    `cuts` is `[P, 2]`. The child keeps `first[a:b]` and has `second` elsewhere. A job that this would
    repeat is replaced by the one that `second` has where `first` has that job, until it is new.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])
    >>> pmx(None, first, second, cuts=jnp.array([[1, 3]])).tolist()
    [[3, 1, 2, 0, 4]]
    """

    def cross(steps: Steps, first: Array, second: Array, low: Array, high: Array) -> Array:
        kept = _between(low, high, len(first))
        match = steps.chain_ends(steps.put(first, jnp.where(kept, second, first)))
        return jnp.where(kept, first, take(match, second))

    return with_steps(cross, *_parents(first, second), *segment(key, first, cuts))


@jit()
def cx(key: Array | None, first: Array, second: Array) -> Array:
    """Return a child of each pair by cycle crossover (Oliver, Smith and Holland). It draws nothing.

    The child has `first` on the cycle of positions through position 0, and `second` elsewhere.

    >>> import jax.numpy as jnp
    >>> cx(None, jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])).tolist()
    [[0, 2, 4, 3, 1]]
    """

    def cross(steps: Steps, first: Array, second: Array) -> Array:
        successor = take(steps.put(first, indices(len(first))), second)
        return jnp.where(steps.first_cycle(successor) > 0, first, second)

    return with_steps(cross, *_parents(first, second))


@jit()
def one_point(
    key: Array | None, first: Array, second: Array, *, cuts: Array | None = None
) -> Array:
    """Return `first[:cut]` and then the other jobs in the sequence of `second`. `cuts` is `[P]`.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])
    >>> one_point(None, first, second, cuts=jnp.array([2])).tolist()
    [[0, 1, 3, 2, 4]]
    """
    first, second = _parents(first, second)
    count, size = first.shape
    cuts = 1 + _random.below(key, (count,), size - 1) if cuts is None else cuts
    chex.assert_shape(cuts, (count,))

    def cross(steps: Steps, first: Array, second: Array, cut: Array) -> Array:
        others = steps.sifted(second, ~steps.marks(first, 0, cut), cut)
        return jnp.where(indices(size) < cut, first, others)

    return with_steps(cross, first, second, cuts.astype(jnp.int32))


@jit()
def two_point(
    key: Array | None, first: Array, second: Array, *, cuts: Array | None = None
) -> Array:
    """Return a child of each pair by two-point order crossover (Murata, Ishibuchi and Tanaka).

    `cuts` is `[P, 2]`. The jobs of `first[a:b]` take the sequence that `second` has, and the others stay.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])
    >>> two_point(None, first, second, cuts=jnp.array([[1, 4]])).tolist()
    [[0, 3, 2, 1, 4]]
    """

    def cross(steps: Steps, first: Array, second: Array, low: Array, high: Array) -> Array:
        span = steps.sifted(second, steps.marks(first, low, high), low)
        return jnp.where(_between(low, high, len(first)), span, first)

    return with_steps(cross, *_parents(first, second), *segment(key, first, cuts))


@jit()
def position_based(
    key: Array | None, first: Array, second: Array, *, keep: Array | None = None
) -> Array:
    """Return a child of each pair by position-based crossover (Syswerda).

    The child has `first` where `keep` holds, and the other jobs in the sequence of `second`.
    `keep` is a `[P, jobs]` mask, by default of coin flips.

    >>> import jax.numpy as jnp
    >>> first, second = jnp.array([[0, 1, 2, 3, 4]]), jnp.array([[3, 2, 4, 0, 1]])
    >>> position_based(None, first, second, keep=jnp.array([[1, 0, 0, 0, 1]])).tolist()
    [[0, 3, 2, 1, 4]]
    """
    first, second = _parents(first, second)
    keep = _random.bits(key, first.shape) >> 31 if keep is None else keep
    chex.assert_shape(keep, first.shape)

    def cross(steps: Steps, first: Array, second: Array, kept: Array) -> Array:
        rank = steps.running_count((~kept).astype(jnp.int32))
        return jnp.where(kept, first, take(steps.sifted(second, steps.put(first, ~kept)), rank))

    return with_steps(cross, first, second, keep.astype(bool))


def _parents(first: Array, second: Array) -> tuple[Array, Array]:
    if first.ndim != 2 or first.shape != second.shape:
        raise ValueError(f"parents must both be [P, jobs], not {first.shape} and {second.shape}")
    return first.astype(jnp.int32), second.astype(jnp.int32)


def segment(key: Array | None, parents: Array, cuts: Array | None) -> tuple[Array, Array]:
    """Return two different cut points from 0 to the number of jobs, the lower first."""
    if cuts is None:
        cuts = _random.two_distinct(key, len(parents), parents.shape[1] + 1)
    chex.assert_shape(cuts, (len(parents), 2))
    a, b = cuts.astype(jnp.int32).T
    return jnp.minimum(a, b), jnp.maximum(a, b)


def _between(low: Array, high: Array, size: int) -> Array:
    return (indices(size) >= low) & (indices(size) < high)


def _rotated(row: Array, start: Array) -> Array:
    place = indices(len(row)) + start
    return take(row, jnp.where(place < len(row), place, place - len(row)))
