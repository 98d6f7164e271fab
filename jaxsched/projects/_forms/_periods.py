"""The serial scheme's room in each period, for a CPU, which reads 32 periods at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import (
    Index,
    add_to_slice,
    at,
    dynamic_slice,
    fori_loop,
    indices,
    while_loop,
)

PERIODS = 32


class Profile(NamedTuple):
    """The room in each period before anything is placed."""

    network: PackedNetwork
    room: Array  # One word's periods after another's.
    stride: Array
    words: Array | None  # Those in which each activity needs anything come first,
    counts: Array  # and there are so many.

    def over_needs(
        self, activity: Array, body: Callable[[Index, Array, Array], Array], state: Array
    ) -> Array:
        """Apply `state = body(word, need, state)` for each word in which `activity` may need anything."""
        needs = at(self.network.needs, activity, 1)
        if self.words is None:
            for word, need in enumerate(needs):
                state = body(word, need, state)
            return state
        own, count = at(self.words, activity, 1), at(self.counts, activity)

        def in_word(i: Index, state: Array) -> Array:
            return body(at(own, i), at(needs, at(own, i)), state)

        # There is often just one, and then no loop is entered.
        return fori_loop(count - 1, lambda i, state: in_word(i + 1, state), in_word(0, state))

    def first_fit(self, room: Array, activity: Array, earliest: Array, duration: Array) -> Array:
        def short_at(period: Array) -> Array:
            def check(word: Index, need: Array, bits: Array) -> Array:
                left = dynamic_slice(room, word * self.stride + period, PERIODS)
                return bits | as_bits(self.network.is_short(left, need))

            return self.over_needs(activity, check, jnp.uint32(0))

        return _first_fit(short_at, earliest, duration, self.stride)

    def occupied(self, room: Array, activity: Array, start: Array, duration: Array) -> Array:
        def occupy(word: Index, need: Array, room: Array) -> Array:
            def part(state: tuple[Array, Array]) -> tuple[Array, Array]:
                used = jnp.where(indices(PERIODS) < duration - state[0], -need, 0)
                first = word * self.stride + start + state[0]
                return state[0] + PERIODS, add_to_slice(state[1], first, used)

            return while_loop(lambda state: state[0] < duration, part, (jnp.int32(0), room))[1]

        return self.over_needs(activity, occupy, room)


def lowest_bit(word: Array) -> Array:
    """Return the place of the lowest bit that is set, or 32 if none is."""
    return lax.population_count((word & -word) - 1).astype(jnp.int32)


def as_bits(flags: Array) -> Array:
    return (flags.astype(jnp.uint32) << np.arange(32, dtype=np.uint32)).sum(-1, dtype=jnp.uint32)


def _first_fit(
    short_at: Callable[[Array], Array], earliest: Array, duration: Array, periods: Array
) -> Array:
    """Return the first start from `earliest` on with no short period. `short_at` marks 32 periods in bits.

    Only a row that is no permutation can fill all `periods`. The search must end for that too.
    """

    def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, known = state  # No period from `start` to `known` is short.
        short = short_at(known)
        runs, length = ~short, jnp.int32(1)
        for _ in range(5):  # A bit stays if a run of `length` good periods begins there.
            step = jnp.minimum(length, duration - length)
            runs, length = runs & (runs >> step.astype(jnp.uint32)), length + step
        holds = (short == 0) | (known + lowest_bit(short) - start >= duration)
        later = jnp.where(runs != 0, lowest_bit(runs), PERIODS - lax.clz(short).astype(jnp.int32))
        return jnp.where(holds, start, known + later), known + PERIODS

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[1] - state[0] < duration) & (state[1] < periods)

    return while_loop(goes_on, look, (earliest, earliest))[0]
