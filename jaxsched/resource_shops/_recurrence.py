"""The flow shop's recurrence, with times that fall as an operation gets more of a resource r:

    C[k, i] = max(C[k - 1, i], C[k, i - 1]) + time(r[order[k], i]).

Here are the models of `time`, each with two arrays of parameters. An order costs its makespan under
the best r within the budgets, which `_forms/_allocation.py` finds.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.toolbox._numbers import Numbers


class Linear(NamedTuple):
    base: Array
    slope: Array

    def time(self, r: Numbers) -> Array:
        return self.base - self.slope * r

    def fall(self, r: Numbers) -> Array:
        """Return minus the derivative of the time."""
        return self.slope

    def derivatives(self, r: Array) -> tuple[Array, Array]:
        """Return the fall, and the second derivative of the time."""
        return self.slope, jnp.zeros_like(r)

    def cheapest(self, flow: Array, price: Array, low: Array, high: Array) -> Array:
        """Return the r from `low` to `high` with the least `flow * time(r) + price * r`."""
        return jnp.where(flow * self.slope > price, high, low)

    def bend(self, r: Array, step: Array) -> Array:
        """Return how far `time(r + step)` lies above the tangent at r."""
        return jnp.zeros_like(r)


class Power(NamedTuple):
    work: Array
    exponent: Array

    def time(self, r: Numbers) -> Array:
        return (self.work / r) ** self.exponent

    def fall(self, r: Numbers) -> Array:
        return self.exponent * self.time(r) / r

    def derivatives(self, r: Array) -> tuple[Array, Array]:
        fall = self.fall(r)
        return fall, (self.exponent + 1) * fall / r

    def cheapest(self, flow: Array, price: Array, low: Array, high: Array) -> Array:
        gain = flow * self.fall(low) / jnp.maximum(price, 1e-30)
        return (low * gain ** (1 / (self.exponent + 1))).clip(low, high)

    def bend(self, r: Array, step: Array) -> Array:
        ratio = step / r
        return self.time(r) * (jnp.expm1(-self.exponent * jnp.log1p(ratio)) + self.exponent * ratio)
