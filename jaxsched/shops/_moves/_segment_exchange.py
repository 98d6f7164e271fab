"""Annealing of a directed tour by exchanging two neighbouring segments, the "or-3opt" move.

Cut after a, b and c, the tour a a'..b b'..c c' becomes a b'..c a'..b c'. No part is reversed, so
three delays leave and three come. Two of those that come are drawn from lists of near neighbours.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms._walks import Calibration, Chains, Walk, arrived
from jaxsched.core._algorithm import Sizes
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.sampling import _random
from jaxsched.shops._forms._variants import Tables
from jaxsched.toolbox._arrays import at, fori_loop, indices, inverse, pad, take

_NEIGHBOURS = 32
_PRICINGS = 60
_SCALE = 0.4  # A factor on all temperatures.


def _neighbours(delays: Array) -> tuple[Array, Array]:
    """Return each stop's most likely successors, and the scale of temperatures.

    Some stops are cheap to reach from anywhere, and only one stop can go to each. So they are
    ranked by the reduced costs of a soft assignment, which Sinkhorn's iteration prices.
    """
    size = len(delays)
    count = min(_NEIGHBOURS, size - 1)
    costs = jnp.where(jnp.eye(size, dtype=bool), jnp.inf, delays.astype(jnp.float32))
    finite = delays.astype(jnp.float32)
    spread = (finite - finite.mean(0) - finite.mean(1)[:, None] + finite.mean()).std() + 1e-30

    def priced(i: Array, costs: Array) -> Array:
        softness = spread * (1 - i.astype(jnp.float32) / _PRICINGS) ** 2 + spread / 20
        for axis in (0, 1):
            costs += softness * jax.nn.logsumexp(-costs / softness, axis, keepdims=True)
        return costs

    rounds = max(1, min(_PRICINGS, 2**26 // size**2))
    costs = fori_loop(rounds, lambda i, costs: priced(i * (_PRICINGS // rounds), costs), costs)
    merits, near = lax.top_k(-costs, count)
    return near.astype(jnp.int32), _SCALE * (merits[:, 0] - merits[:, min(3, count - 1)]).mean()


@dataclasses.dataclass(frozen=True)
class SegmentExchange(Walk):
    """A walk for the makespan with no waiting, which is a tour's length. An added stop closes the tour.

    In a round a chain tries `width` moves, and makes the one that is most acceptable.
    """

    tables: Tables

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        chains = members or (1 if cpu else max(16, min(1024, 2**17 // problem.shape[0])))
        return {"members": chains, "width": 64 if cpu else 512, "rounds": 1024 if cpu else 64}

    def calibrate(self, state: State, problem: Problem, sizes: Sizes) -> Calibration:
        near, unit = _neighbours(self._delays())
        return Calibration(unit, near)

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        size = self.tables.jobs + 1
        chain = functools.partial(_chain, sizes["rounds"], sizes["width"])
        tours = jax.vmap(lambda order: pad(order, 0, 1, size - 1))(state.population)
        rows = Chains.of(key, tours, temperature), inverse(tours)
        cpu = functools.partial(over_rows, functools.partial(chain, True))
        wide = jax.vmap(functools.partial(chain, False), (None, 0))
        tours, ends = by_platform(cpu, wide, (self._delays(), state.own.pushes), rows)
        opened = jax.vmap(lambda tour, end: take(tour, (end + 1 + indices(size - 1)) % size))
        return arrived(state, problem, opened(tours, ends))

    def _delays(self) -> Array:
        assert self.tables.setups is not None
        return self.tables.setups.words.reshape(self.tables.jobs + 1, -1)


class _Round(NamedTuple):
    delays: Array
    near: Array
    chain: Chains
    places: Array  # Where each stop is in the tour.
    number: Array


def _wrapped(place: Array, size: int) -> Array:
    return jnp.where(place < 0, place + size, jnp.where(place >= size, place - size, place))


def _moves(width: int, now: _Round, lanes: Array) -> tuple[Array, ...]:
    """Return for one lane or many by how much its move is too bad to accept, and where its segments lie."""
    (delays, near, (tour, seed, temperature), places, number), (size, count) = now, now.near.shape

    def delay(first: Array, second: Array) -> Array:
        return take(delays.ravel(), first * size + second)

    def neighbour(stop: Array, word: Array) -> Array:
        # Near ones come more often: the rank is the cube of a uniform number.
        share = (word & 1023).astype(jnp.int32)
        return take(near.ravel(), stop * count + ((share**3 >> 15) * count >> 15))

    picks, luck = _random.draw(seed, number * (2 * width) + jnp.stack([lanes, width + lanes]))
    cut = _random.to_range(luck << 16, size)
    a, a_next = take(tour, cut), take(tour, _wrapped(cut + 1, size))
    b_next = neighbour(a, picks)
    b = take(tour, _wrapped(take(places, b_next) - 1, size))
    c_next = neighbour(b, picks >> 10)
    c = take(tour, _wrapped(take(places, c_next) - 1, size))
    # Counted from a', the first segment ends before `middle` and the second before `end`.
    middle, end = (_wrapped(take(places, x) - cut - 1, size) for x in (b_next, c_next))
    rise = delay(a, b_next) - delay(a, a_next) + (delay(b, c_next) - delay(b, b_next))
    rise = (rise + (delay(c, a_next) - delay(c, c_next))).astype(jnp.float32)
    excess = rise - temperature * _random.to_exponential(luck)
    return jnp.where((middle > 0) & (end > middle), excess, jnp.inf), cut, middle, end


def _chain(
    rounds: int, width: int, on_cpu: bool, shared: tuple[Array, Array], row: tuple[Chains, Array]
) -> tuple[Array, Array]:
    (chain, places), size = row, len(shared[0])
    # A GPU would make these again in each round.
    lanes = indices(width) if on_cpu else lax.optimization_barrier(indices(width))

    def segments(excess: Array, cut: Array, middle: Array, end: Array) -> list[Array]:
        return [_wrapped(cut + 1, size), middle, jnp.where(excess <= 0, end, 0)]

    def rated(now: _Round, lanes: Array) -> tuple[Array, Array]:
        """Return each lane's excess, and its segments in one array, from which a GPU picks in one launch."""
        moves = _moves(width, now, lanes)
        return moves[0], jnp.stack(segments(*moves), -1)

    def best_segments(now: _Round) -> list[Array]:
        if on_cpu:
            moves = _moves(width, now, lanes)
            return segments(*(at(x, moves[0].argmin()) for x in moves))
        excess, every = in_threads("segment exchange", rated, rated)(now, lanes)
        return list(at(every, excess.argmin()))

    def one_round(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        tour, places = state
        now = _Round(*shared, chain._replace(members=tour), places, number)
        start, middle, end = best_segments(now)

        def rotated(place: Array, by: Array) -> Array:
            offset = _wrapped(place - start, size)
            moved = jnp.where(offset + by >= end, offset + by - end, offset + by)
            return jnp.where(offset < end, _wrapped(start + moved, size), place)

        return take(tour, rotated(indices(size), middle)), rotated(places, end - middle)

    # Unrolled rounds share their counter, and a GPU need not copy the carry between them.
    tour, places = fori_loop(rounds, one_round, (chain.members, places), unroll=1 if on_cpu else 4)
    return tour, places[-1]
