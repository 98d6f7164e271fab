"""The course of a beam search that goes on: which run comes next, with what weights and width.

A round is some pairs of narrow trials, each pair on opposite sides of the present weights, and then
one wide run. Each pair moves the weights towards its better side, and each round doubles the widths.
The first round has no trials.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.sampling import _random
from jaxsched.shops._beam._levels import Guide

_TRIALS = 8
_NARROWING = 16
_STEP = 0.35
# What a round keeps of the weights. Narrow runs are noisy, and the defaults are good.
_MEMORY = 0.9


class Course(NamedTuple):
    centre: Array
    offset: Array  # From the centre to the weights of this pair's first trial.
    first: Array  # That trial's cost.
    contrast: Array  # The usual difference within a pair.
    turn: Array  # The number of the present run in its round.
    width: Array  # The width of the round's wide run.

    @classmethod
    def begun(cls, key: Array, guide: Guide, width: int) -> Self:
        offset, zero = _offset(key, guide), jnp.float32(0)
        return cls(0 * offset, offset, zero, zero, jnp.int32(_TRIALS), jnp.int32(width))

    @property
    def is_wide(self) -> Array:
        return self.turn == _TRIALS

    def weights(self) -> Array:
        return self.centre + jnp.where(self.is_wide, 0, 1 - 2 * (self.turn % 2)) * self.offset

    def run_width(self, narrowest: int) -> Array:
        return jnp.where(self.is_wide, self.width, jnp.maximum(self.width // _NARROWING, narrowest))

    def after(self, key: Array, guide: Guide, cost: Array, widest: int) -> Self:
        """Return the course once the present run has ended with `cost`."""
        cost, is_second = cost.astype(jnp.float32), self.turn % 2 == 1
        gain = jnp.nan_to_num(cost - self.first, posinf=0, neginf=0) * is_second
        is_known = self.contrast > 0
        contrast = jnp.where(is_known, 0.75 * self.contrast + jnp.abs(gain) / 4, jnp.abs(gain))
        centre = self.centre + _STEP * jnp.tanh(gain / (contrast + 1e-30)) * self.offset
        return type(self)(
            jnp.where(self.is_wide, _MEMORY * centre, centre),
            jnp.where(is_second | self.is_wide, _offset(key, guide), self.offset),
            cost,
            jnp.where(is_second, contrast, self.contrast),
            (self.turn + 1) % (_TRIALS + 1),
            jnp.where(self.is_wide, jnp.minimum(2 * self.width, widest), self.width),
        )


def _offset(key: Array, guide: Guide) -> Array:
    """Draw an offset for each weight, whose variance is the square of that weight's spread."""
    spreads = np.array(guide.spreads, np.float32)
    return (_random.uniform(key, spreads.shape) - 0.5) * 12**0.5 * spreads
