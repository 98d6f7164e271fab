"""Profiles and their measures, in tiles on a CPU, and in threads or as a parallel sum on a GPU."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import chex
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices import _intervals
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import bounded, over_tiles
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.projects import _recurrence
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import at, fori_loop

# A thread would walk through a larger profile period by period, where a scatter takes all at once.
# Floats take the scatter too, whose fixed point leaves no rounding behind when an activity ends.
_MOST_FOR_A_THREAD = 2**13


def fits_half_word(demands: _checks.Numbers) -> bool | None:
    """Return whether two resources can share an int32, or None if that shows only at run time."""
    if not _checks.is_integer(demands) or demands.shape[1] == 1:
        return False
    return None if _checks.is_traced(demands) else bool(_fits_half_word(demands))


class Loads(NamedTuple):
    durations: Array
    demands: Array  # `[activities, resources]`


def measure_profiles(
    loads: Loads, starts: Array, horizon: int, measure: str, packed: bool | None
) -> Array:
    """Return the profiles of `[P, activities]` starts, or a measure of them.

    `measure` is "profile", or one that gives `[P, resources]`: "peak", "squares" or "variance".
    On a CPU those keep only a few profiles in memory at a time.
    """
    chex.assert_shape([starts, loads.demands.T], (None, len(loads.durations)))

    def tile(packed: bool, loads: Loads, starts: Array) -> Array:
        durations, demands = loads
        resources = demands.shape[1]
        if packed:  # Half the additions. Borrows between the halves cancel in the running sum.
            low, high = jnp.split(jnp.pad(demands, ((0, 0), (0, resources % 2))), 2, axis=1)
            demands = low + (high << 16)
        changes = _intervals.tile_changes(starts, starts + durations, demands, horizon)
        zeros = jnp.zeros_like(changes[0])

        def unpack(level: Array) -> list[Array]:
            return [level & 0xFFFF, level >> 16] if packed else [level]

        def sweep(combine: Callable[[Array, Array], Array]) -> list[Array]:
            def period(t: Array, state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
                level = _recurrence.next_period(state[0], at(changes, t))[0]
                return level, list(map(combine, state[1], unpack(level)))

            return fori_loop(horizon, period, (zeros, unpack(zeros)))[1]

        if measure == "profile":
            parts = unpack(_intervals.running_sums(changes))
        elif measure == "variance":
            mean = sweep(jnp.add)[0] / horizon
            parts = [sweep(lambda total, level: total + (level - mean) ** 2)[0] / horizon]
        else:
            parts = sweep(jnp.maximum if measure == "peak" else lambda total, r: total + r * r)
        parts = [part.reshape(*part.shape[:-1], len(starts), -1) for part in parts]
        return jnp.moveaxis(jnp.concatenate(parts, axis=-1)[..., :resources], -2, 0)

    def tiled(packed: bool, loads: Loads, starts: Array) -> Array:
        rows = _intervals.rows_in_tile(horizon * loads.demands.shape[1])
        return over_tiles(functools.partial(tile, packed), loads, starts, rows)

    def cpu(loads: Loads, starts: Array) -> Array:
        if packed is not None:
            return tiled(packed, loads, starts)
        branches = (functools.partial(tiled, True), functools.partial(tiled, False))
        return lax.cond(_fits_half_word(loads.demands), *branches, loads, starts)

    def measured(profiles: Array) -> Array:
        if measure == "profile":
            return profiles
        if measure == "squares":
            return _recurrence.squares(profiles)
        return profiles.max(1) if measure == "peak" else profiles.var(1)

    def wide(loads: Loads, starts: Array) -> Array:
        return measured(_recurrence.profiles(*loads, starts, horizon))

    def scattered(loads: Loads, starts: Array) -> Array:
        ends = starts + loads.durations
        return measured(_intervals.repeatable_profiles(starts, ends, loads.demands, horizon))

    words = 3 * (horizon + len(loads.durations)) * loads.demands.shape[1]
    gpu = bounded(scattered, words)
    if _checks.is_integer(loads.demands) and words <= _MOST_FOR_A_THREAD:
        gpu = lanes_in_threads("profile", functools.partial(tile, bool(packed)), gpu)
    return by_platform(cpu, bounded(wide, words), loads, starts, gpu)


def _fits_half_word(demands: _checks.Numbers) -> bool | Array:
    return (demands.astype("float32").sum(0).max() < 2**15) & (demands.min() >= 0)
