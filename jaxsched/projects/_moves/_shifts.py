"""Chains of annealing moves on a project: shift an activity, push its neighbours, score the change.

A CPU visits only the activities that a move can push and patches the profile. A GPU applies the
whole row of pushes and rebuilds the profile, which has no loop that depends on the data. It tries
many moves of one chain at once, and makes one of them.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._walks import Calibration, Chains, Walk, arrived
from jaxsched.core._algorithm import Sizes
from jaxsched.core._problem import Problem, work_of
from jaxsched.core._state import State
from jaxsched.devices._forms import by_platform
from jaxsched.devices._intervals import repeatable_profiles
from jaxsched.devices._tiles import over_rows
from jaxsched.projects._capacities import Limits
from jaxsched.projects._forms._precedence import Arcs, delay
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import (
    add_to_slice,
    at,
    dynamic_slice,
    fold,
    fori_loop,
    indices,
    put_along,
    set_at,
    take,
    while_loop,
)

_FAR = 2**29
_PERIODS = 8  # One row of a profile has so many, so that it fills whole vectors.
_NORM_WEIGHT = 4
MAX_ACTIVITIES = 2048  # The lists of pushes grow with the square.
_PEAK_SCALE = 0.05  # A peak's unit of temperature, as a share of the demands.
_BLOCK = 256  # Moves whose random numbers are drawn together.


class Activities(NamedTuple):
    durations: Array
    demands: Array
    weights: Array
    earliest: Array
    latest: Array


class Network(NamedTuple):
    durations: Array
    demands: Array  # float32, like all that follows from it. Exact costs are computed elsewhere.
    weights: Array
    earliest: Array
    latest: Array
    pushes: Array
    capacities: Array | None  # A move that exceeds one is refused.


class _Site(NamedTuple):
    network: Network
    load: Array  # `[activities, periods * resources]`
    movable: Array  # The activities that are worth moving come first.
    movable_count: Array


class _Move(NamedTuple):
    activity: Array
    low: Array  # Its earliest and its latest start.
    high: Array
    shift: Array
    allowance: Array  # The rise in energy that is accepted.


Chain = tuple[Array, Array]  # Starts, and their profile.
# Tries moves from a chain's state, and returns whether one is accepted and the state that it gives.
Attempt = Callable[[Network, Array, Chain, _Move], tuple[Array, Chain]]


@dataclasses.dataclass(frozen=True)
class ShiftWalk(Walk):
    loads: Activities
    arcs: Arcs
    limits: Limits | None
    horizon: int
    longest: int  # No activity lasts longer.
    is_peak: bool

    def misfit(self) -> str | None:
        too_many = len(self.loads.durations) > MAX_ACTIVITIES
        return f"Annealing takes at most {MAX_ACTIVITIES} activities" if too_many else None

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        """Return the walk's sizes, of which `trials` is the number of moves that are tried at once."""
        chains = members or (1 if cpu else max(1, min(256, 2**16 // work_of(problem))))
        rounds = max(1, min(16, 2**24 // (work_of(problem) * _BLOCK * chains))) if cpu else 32
        return {"members": chains, "width": _BLOCK, "rounds": rounds, "trials": 1 if cpu else 128}

    def calibrate(self, state: State, problem: Problem, sizes: Sizes) -> Calibration:
        durations, demands, weights, earliest, latest = self._in_floats()
        effects = _PEAK_SCALE * demands if self.is_peak else demands**2
        effects = (effects * weights).sum(1) * (durations > 0)
        unit = effects.sum() / jnp.maximum((effects > 0).sum(dtype=jnp.float32), 1)
        return Calibration(unit, _push_lists(self.arcs, earliest, latest))

    def walked(
        self, key: Array, state: State, problem: Problem, temperature: Array, sizes: Sizes
    ) -> State:
        network = Network(*self._in_floats(), state.own.pushes, self._room())
        chains = Chains.of(key, state.population, temperature)
        starts = _anneal(self, network, chains, sizes["rounds"] * sizes["width"], sizes["trials"])
        if self.limits is not None:
            # Moves are checked in floats, so the exact check has the last word.
            fits = self.limits.hold(starts, self.horizon)
            starts = jnp.where(fits[:, None], starts, chains.members)
        return arrived(state, problem, starts)

    def _in_floats(self) -> Activities:
        demands, weights = (x.astype(jnp.float32) for x in (self.loads.demands, self.loads.weights))
        return self.loads._replace(demands=demands, weights=weights)

    def _room(self) -> Array | None:
        """Return the capacities in the unit of the demands, with an allowance for sums that round."""
        if self.limits is None:
            return None
        demands = self._in_floats().demands * (self.loads.durations > 0)[:, None]
        needs = self.limits.needs.max(0)
        return jnp.where(needs > 0, self.limits.room * (1 + 1e-5) * demands.max(0) / needs, jnp.inf)


def _push_lists(arcs: Arcs, earliest: Array, latest: Array) -> Array:
    """Return whom an activity pushes, moving later and then earlier, `[2 * activities, activities + 1, 3]`.

    With time mirrored for the second half, an entry (b, gap, threshold) says that a start t forces
    b to t + gap or later, which can only matter if t > threshold. Thresholds ascend.
    """
    size = len(earliest)
    alone = jnp.where(indices(size)[:, None] == indices(size), 0, -_FAR).astype(jnp.int32)
    longest = delay(arcs, alone)
    gaps = jnp.concatenate([longest, longest.T])
    floors = jnp.stack([earliest, -latest]).repeat(size, axis=0)
    others = jnp.broadcast_to(indices(size), gaps.shape)
    thresholds, others, gaps = jax.lax.sort((floors - gaps, others, gaps), num_keys=2)
    entries = jnp.stack([others, gaps, thresholds], axis=2)
    return jnp.pad(entries, ((0, 0), (0, 1), (0, 0)), constant_values=_FAR)


def _anneal(walk: ShiftWalk, network: Network, chains: Chains, moves: int, trials: int) -> Array:
    """Return the start times after about `moves` moves.

    A chain tries `trials` moves from one state, and makes the one that is most acceptable.
    """
    starts, horizon, longest, peak = chains.members, walk.horizon, walk.longest, walk.is_peak
    periods = -(-(horizon + longest) // _PERIODS) * _PERIODS
    profiles = repeatable_profiles(starts, starts + network.durations, network.demands, periods)
    load = (indices(longest) < network.durations[:, None])[..., None] * network.demands[:, None]
    useful = (network.latest > network.earliest) & load.any((1, 2))
    movable = jnp.flatnonzero(useful, size=len(useful)).astype(jnp.int32)
    movable_count = useful.sum(dtype=jnp.int32)
    site = _Site(network, load.reshape(len(load), -1), movable, movable_count)

    def wide(site: _Site, rows: tuple[Chains, Array]) -> Array:
        pushes, (chains, profiles) = site.network.pushes[:, :-1], rows
        gaps = put_along(pushes[..., 1], pushes[..., 0], pushes[..., 1])  # By activity.
        chain = functools.partial(_chain, functools.partial(_best_trial, gaps, peak), moves, trials)
        profiles = profiles[:, : horizon * len(site.network.weights)]  # Only patches need a margin.
        return jax.vmap(chain, (None, 0))(site, (chains, profiles))

    one_by_one = functools.partial(_chain, functools.partial(_one_trial, peak), moves, 1)
    serial = functools.partial(over_rows, one_by_one)
    rows = (chains, profiles.reshape(len(starts), -1))
    return by_platform(serial if trials == 1 else wide, wide, site, rows)


def _chain(
    attempt: Attempt, moves: int, trials: int, site: _Site, row: tuple[Chains, Array]
) -> Array:
    (network, load, movable, movable_count), ((starts, seed, temperature), profile) = site, row
    trials = min(trials, moves)
    size = min(moves // trials, _BLOCK) * trials

    def block(index: Array, state: Chain) -> Chain:
        words = [_random.draw(seed, (4 * index + i) * size + indices(size)) for i in range(4)]
        activities = take(movable, _random.to_range(words[0], movable_count))
        lows, highs = take(network.earliest, activities), take(network.latest, activities)
        # Log-uniform lengths: most moves are short, and some cross the whole window.
        lengths = ((highs - lows + 1.0) ** _random.to_unit(words[1])).astype(jnp.int32)
        shifts = jnp.where(words[2] >> 31 == 0, lengths, -lengths)
        allowances = temperature * _random.to_exponential(words[3])
        drawn = _Move(activities, lows, highs, shifts, allowances)

        def move(i: Array, state: Chain) -> Chain:
            these = jax.tree.map(lambda x: dynamic_slice(x, i * trials, trials), drawn)
            accept, trial = attempt(network, load, state, these)
            return jnp.where(accept, trial[0], state[0]), jnp.where(accept, trial[1], state[1])

        return fori_loop(size // trials, move, state)

    return fori_loop(-(-moves // size), block, (starts, profile))[0]


def _aim(move: _Move, now: Array, activities: int) -> tuple[Array, Array, Array]:
    """Return the row of pushes, the direction, and the new start in that direction's time."""
    start, span = now + move.shift, move.high - move.low + 1
    # Wraps around the window, which keeps moves symmetric.
    start += jnp.where(start < move.low, span, jnp.where(start > move.high, -span, 0))
    start = start.clip(move.low, move.high)  # From an invalid plan, `_patched` would never end.
    sign = jnp.where(start >= now, 1, -1).astype(jnp.int32)
    return move.activity + activities * (sign < 0), sign, sign * start


def _one_trial(
    peak: bool, network: Network, load: Array, state: Chain, moves: _Move
) -> tuple[Array, Chain]:
    move = _Move(*(x[0] for x in moves))
    trial = _patched(network, load, *state, move)
    return _change(peak, True, network, state[1], trial[1]) <= move.allowance, trial


def _best_trial(
    gaps: Array, peak: bool, network: Network, load: Array, state: Chain, moves: _Move
) -> tuple[Array, Chain]:
    row, sign, start = (x[:, None] for x in _aim(moves, take(state[0], moves.activity), len(load)))
    starts = sign * jnp.maximum(sign * state[0], start + take(gaps, row[:, 0]))
    periods, ends = len(state[1]) // len(network.weights), starts + network.durations
    profiles = repeatable_profiles(starts, ends, network.demands, periods).reshape(len(starts), -1)
    rises = jax.vmap(functools.partial(_change, peak, False, network, state[1]))(profiles)
    excess = rises - moves.allowance
    best = excess.argmin()
    return at(excess, best) <= 0, (at(starts, best), at(profiles, best))


def _patched(network: Network, load: Array, starts: Array, profile: Array, move: _Move) -> Chain:
    row, sign, start = _aim(move, at(starts, move.activity), len(load))
    resources, entries = len(network.weights), network.pushes.ravel()

    def find(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        entry, found, count = state
        pushed = sign * at(starts, at(entries, entry)) < start + at(entries, entry + 1)
        return entry + 3, set_at(found, count, entry), count + pushed

    first = (row * network.pushes[0].size, jnp.zeros(len(starts) + 1, jnp.int32), jnp.int32(0))
    _, found, count = while_loop(lambda state: at(entries, state[0] + 2) < start, find, first)

    def push(i: Array, trial: Chain) -> Chain:
        other, new = at(entries, at(found, i)), sign * (start + at(entries, at(found, i) + 1))
        profile = add_to_slice(trial[1], at(starts, other) * resources, -at(load, other))
        profile = add_to_slice(profile, new * resources, at(load, other))
        return set_at(trial[0], other, new), profile

    return fori_loop(count, push, (starts, profile))


def _change(peak: bool, in_tile: bool, network: Network, old: Array, new: Array) -> Array:
    """Return the rise in energy. A peak alone is flat under most moves, so the 8-norm is added to it."""
    weights, resources = network.weights, len(network.weights)
    width = _PERIODS * resources

    def over_time(
        combine: Callable[[Array, Array], Array], term: Callable[..., Array], *profiles: Array
    ) -> Array:
        """Combine `term` of the profiles' values over all periods, for each resource."""
        if not in_tile:
            reduce = jnp.sum if combine is jnp.add else jnp.max
            return reduce(term(*profiles).reshape(-1, resources), 0)

        def row(i: Array, result: Array) -> Array:
            return combine(result, term(*(dynamic_slice(x, i * width, width) for x in profiles)))

        lanes = fori_loop(len(profiles[0]) // width, row, jnp.zeros(width, jnp.float32))
        return functools.reduce(combine, jnp.split(lanes, _PERIODS))

    def energy(profile: Array) -> Array:
        top = over_time(jnp.maximum, lambda x: x, profile)
        scale = jnp.tile(1 / jnp.maximum(top, 1e-30), _PERIODS if in_tile else len(old) // len(top))
        power = over_time(jnp.add, lambda x: (x * scale) ** 8, profile)
        return top * (1 + _NORM_WEIGHT * jnp.sqrt(jnp.sqrt(jnp.sqrt(power))))

    if peak:
        rises = energy(new) - energy(old)
    else:
        rises = over_time(jnp.add, lambda a, b: (b - a) * (b + a), old, new)
    # XLA hands a long sum of floats to a library, which a fused loop cannot call.
    is_long = in_tile and resources > 16
    rise = fold(jnp.add, weights * rises) if is_long else (weights * rises).sum()
    if network.capacities is None:
        return rise
    exceeds = over_time(jnp.maximum, lambda x: x, new) > network.capacities
    return jnp.where(exceeds.any(), jnp.inf, rise)
