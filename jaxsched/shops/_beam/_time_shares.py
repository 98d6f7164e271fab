"""How a beam search and a local search share their time."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

_LEAST, _USUAL, _MOST = 0.25, 2.0, 8.0
_POLISH = 16  # Generations in which a local search finds what is easy to find in a beam's order.


class Share(NamedTuple):
    """The beam's share of the time, and the gains that decide it. All but `age` is float32."""

    ratio: Array  # The beam's time over the local search's.
    own_best: Array  # The beam's least cost, unpolished.
    polish: Array  # What the local search gained at once from the last order that it was given.
    age: Array  # Generations since then.
    beam_gain: Array  # What the beam has gained in this round.
    local_gain: Array  # The same for the local search, without the polish: that needs no more time.

    @classmethod
    def begun(cls) -> Self:
        zero = jnp.float32(0)
        return cls(zero + _MOST, zero + jnp.inf, zero, jnp.int32(0), zero, zero)

    def after_local(self, gain: Array) -> Self:
        fresh = self.age < _POLISH
        return self._replace(
            polish=self.polish + gain * fresh,
            local_gain=self.local_gain + gain * ~fresh,
            age=jnp.minimum(self.age + 1, _POLISH),
        )

    def after_run(self, cost: Array, best: Array, ends_round: Array) -> tuple[Self, Array]:
        """Return the new share, and whether the local search should take the order: polished, it may win."""
        cost, best = cost.astype(jnp.float32), best.astype(jnp.float32)
        takes = (cost < best) | ((cost < self.own_best) & (cost - self.polish < best))
        # A beam that is far behind must catch up before its gains count.
        behind = jnp.maximum(cost - self.polish - best, 0)
        gain = self.beam_gain + jnp.nan_to_num(self.own_best - cost - behind / 2, posinf=0).clip(0)
        lead = jnp.sign(gain - self.ratio * self.local_gain)
        lead = jnp.where(lead == 0, jnp.sign(_USUAL - self.ratio), lead)
        share = type(self)(
            jnp.where(ends_round, (self.ratio * 2**lead).clip(_LEAST, _MOST), self.ratio),
            jnp.minimum(self.own_best, cost),
            self.polish * ~takes,
            self.age * ~takes,
            *(jnp.where(ends_round, x / 4, x) for x in (gain, self.local_gain)),
        )
        return share, takes
