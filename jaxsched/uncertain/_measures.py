"""From an order's costs in all scenarios to one number."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jaxsched.toolbox import _checks

MEASURES = ("mean", "quantile", "cvar", "worst", "late")


def measured(outcomes: Array, measure: str, level: float, deadline: Array | None) -> Array:
    """Return `[P]` measures of `[P, scenarios]` outcomes. No measure falls when an outcome rises."""
    count = outcomes.shape[1]
    if measure == "worst":
        return outcomes.max(1)
    dtype = jnp.dtype(f"f{max(4, outcomes.dtype.itemsize)}")
    if measure == "late" and deadline is not None:
        return _beyond(outcomes, deadline).sum(1, dtype=jnp.int32).astype(dtype) / count
    if measure == "mean":
        return _mean(outcomes, dtype)
    # A quantile lies between two outcomes, and a tail may hold only a part of one.
    above = _snapped((count - 1 if measure == "quantile" else count) * (1 - level))
    whole, part = int(above), above % 1
    worst = lax.top_k(outcomes.astype(dtype), min(count, whole + 2))[0]
    if measure == "quantile":
        return worst[:, whole] + part * (worst[:, whole + (part > 0)] - worst[:, whole])
    if not whole:
        return worst[:, 0]
    mean = _mean(worst[:, :whole].astype(outcomes.dtype), dtype)
    return mean + part / above * (worst[:, min(whole, count - 1)] - mean) if part else mean


def _beyond(outcomes: Array, deadline: Array) -> Array:
    """Return which outcomes are late. Whole ones are compared as such, since a float would round them."""
    if _checks.is_integer(outcomes) and not _checks.is_integer(deadline):
        return outcomes > jnp.floor(deadline).astype(outcomes.dtype)
    return outcomes > deadline


def _mean(values: Array, dtype: DTypeLike) -> Array:
    """Return each row's mean. Integers add up as quotients and remainders, so only the result is rounded."""
    if not _checks.is_integer(values):
        return values.astype(dtype).mean(1)
    count, zero = values.shape[1], values.dtype.type(0)

    def add(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        carries = a[1] + b[1] >= count
        return a[0] + b[0] + carries, a[1] + b[1] - carries.astype(values.dtype) * count

    whole, rest = lax.reduce(tuple(jnp.divmod(values, count)), (zero, zero), add, (1,))
    return whole.astype(dtype) + rest.astype(dtype) / count


def _snapped(number: float) -> float:
    """Return the whole number that `number` nearly is, if any: 1 - 0.9 is not quite a tenth."""
    return round(number) if math.isclose(number, round(number), abs_tol=1e-9) else number
