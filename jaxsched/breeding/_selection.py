"""Selection. Each takes `(key, costs, count)` and returns `count` indices; NaN counts as worst."""

import functools

import jax.numpy as jnp
from jax import Array

from jaxsched.devices._forms import either
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import fori_loop, jit, take


@jit("count", "size")
def tournament(key: Array, costs: Array, count: int, *, size: int = 2) -> Array:
    """Return `count` indices, each that of the best of `size` members drawn with replacement.

    >>> import jax, jax.numpy as jnp
    >>> tournament(jax.random.key(0), jnp.array([5, 1, 3]), 4, size=64).tolist()
    [1, 1, 1, 1]
    """
    costs = comparable(costs)
    entrants = _random.below(key, (_checks.count("size", size), count), len(costs))

    def winners(unroll: int, costs: Array, entrants: Array) -> Array:
        def duel(i: Array, winners: Array) -> Array:
            rivals = entrants[i + 1]
            return jnp.where(take(costs, rivals) < take(costs, winners), rivals, winners)

        return fori_loop(size - 1, duel, entrants[0], unroll)

    return either(functools.partial(winners, 1), functools.partial(winners, 8), costs, entrants)


@jit("count")
def roulette(key: Array, costs: Array, count: int, *, gamma: float | Array = 0.0) -> Array:
    """Return `count` indices of members, drawn with probability proportional to `worst - cost + gamma`.

    This is Pawlak's fitness. With `gamma=0` the worst member is never drawn, unless all are equal.
    """
    costs = comparable(costs)
    finite = jnp.isfinite(costs)
    margin = jnp.where(finite, costs, costs.min()).max() - costs
    if _checks.is_integer(costs):  # Exact, even where the difference has wrapped.
        margin = margin.astype(f"u{margin.dtype.itemsize}")
    weights = jnp.where(finite, margin.astype(jnp.float32) + jnp.float32(gamma), 0)
    usable = (weights.sum() > 0) & jnp.isfinite(costs.min())
    return _weighted(key, jnp.where(usable, weights, costs == costs.min()), count)


@jit("count")
def rank(key: Array, costs: Array, count: int, *, pressure: float | Array = 2.0) -> Array:
    """Return `count` indices by linear rank: the best is `pressure` (1 to 2) times as likely as the median.

    It needs no sort: the better of two different members has exactly that distribution at
    pressure 2, and one member alone at pressure 1. Equal costs are equally likely.
    """
    costs = comparable(costs)
    pair_key, duel_key = _random.split(key)
    first, second = _random.two_distinct(pair_key, count, len(costs)).T
    duels = _random.uniform(duel_key, (count,)) < jnp.float32(pressure) - 1
    return jnp.where(duels & (take(costs, second) < take(costs, first)), second, first)


def _weighted(key: Array, weights: Array, count: int) -> Array:
    """Draw `count` indices. Integer weights keep the running sum exact, so a zero weight is never drawn."""
    units = jnp.ceil(weights / weights.sum() * 2**30).astype(jnp.int32)
    edges = jnp.cumsum(units, dtype=jnp.int32)
    draws = _random.below(key, (count,), edges[-1])
    return interval_of(edges, draws)


def interval_of(edges: Array, values: Array) -> Array:
    """Return how many of the ascending `edges` are at most each value."""
    search = functools.partial(jnp.searchsorted, side="right")
    unrolled = functools.partial(search, method="scan_unrolled")
    return either(search, unrolled, edges, values).astype(jnp.int32)


def comparable(costs: Array) -> Array:
    """Return `costs` with infinity for NaN, which would otherwise win an `argmin`."""
    if costs.ndim != 1:
        raise ValueError(f"costs must have one value per member, not shape {costs.shape}")
    return costs if _checks.is_integer(costs) else jnp.where(jnp.isnan(costs), jnp.inf, costs)


def ranking(costs: Array) -> Array:
    """Return the members' indices from best to worst, ties by index."""
    return jnp.argsort(costs, stable=True).astype(jnp.int32)
