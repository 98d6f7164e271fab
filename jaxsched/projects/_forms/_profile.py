"""Resource use over time, and the integral of its square."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsched.devices._batches import over_batch
from jaxsched.devices._forms import by_platform
from jaxsched.devices._intervals import (
    MAX_CELLS,
    repeatable_profiles,
    rows_in_tile,
    running_sums,
    tile_changes,
    wide_profiles,
)
from jaxsched.devices._tiles import over_tiles
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import at, loop
from jaxsched.toolbox._numbers import as_int32


def resource_profile(
    durations: ArrayLike, demands: ArrayLike, starts: ArrayLike, horizon: int
) -> Array:
    """The use of each resource in each period, `[..., horizon, resources]`.

    `durations` is `[activities]`, `demands` `[activities]` or `[activities, resources]`, `starts`
    `[..., activities]`, and `horizon` is static:

        R[t, r] = the sum of demands[a, r] over starts[a] <= t < starts[a] + durations[a].

    Every activity must lie within the horizon. Under a trace, what lies outside is cut off.

    >>> resource_profile([2, 1], [3, 1], [0, 1], 3).tolist()
    [[3], [4], [0]]
    """
    shared, starts, static = _checked(durations, demands, starts, horizon, squared=False)
    return over_batch(measure_profiles, shared, starts, measure="profile", **static)


def profile_integral(
    durations: ArrayLike, demands: ArrayLike, starts: ArrayLike, horizon: int
) -> Array:
    """The sum of `R[t, r] ** 2` over periods and resources, `[...]`. See `resource_profile`.

    >>> profile_integral([2, 1], [3, 1], [[0, 1], [0, 2]], 3).tolist()
    [25, 19]
    """
    shared, starts, static = _checked(durations, demands, starts, horizon, squared=True)
    return over_batch(_integral, shared, starts, **static)


def largest_squares(durations: np.ndarray, demands: np.ndarray) -> np.ndarray:
    """For each resource, the sum of squares with all activities at once, which none exceeds."""
    longest_first = np.argsort(-durations, kind="stable")
    heights = np.cumsum(demands[longest_first].astype(float), axis=0)
    widths = -np.diff(durations[longest_first].astype(float), append=0)
    return widths @ heights**2


def fits_half_word(demands: _checks.Numbers) -> bool | None:
    """Whether two resources can share an int32; None if that shows only at run time."""
    if not _checks.is_integer(demands) or demands.shape[1] == 1:
        return False
    return None if _checks.is_traced(demands) else bool(_fits_half_word(demands))


def measure_profiles(
    shared: tuple[Array, Array], starts: Array, horizon: int, measure: str, packed: bool | None
) -> Array:
    """For `[P, activities]` starts, unchecked; `shared` is `(durations, demands)`.

    `measure` is "profile", or one that gives `[P, resources]`: "peak", "squares" or "variance".
    On a CPU those keep only a few profiles in memory at a time.
    """

    def tile(packed: bool, shared: tuple[Array, Array], starts: Array) -> Array:
        durations, demands = shared
        resources = demands.shape[1]
        if packed:  # Half the additions. Borrows between the halves cancel in the running sum.
            low, high = jnp.split(jnp.pad(demands, ((0, 0), (0, resources % 2))), 2, axis=1)
            demands = low + (high << 16)
        changes = tile_changes(starts, starts + durations, demands, horizon)
        zeros = jnp.zeros_like(changes[0])

        def unpack(level: Array) -> list[Array]:
            return [level & 0xFFFF, level >> 16] if packed else [level]

        def sweep(combine: Callable[[Array, Array], Array]) -> list[Array]:
            def period(t: Array, state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
                level = state[0] + at(changes, t)
                return level, list(map(combine, state[1], unpack(level)))

            return loop(horizon, period, (zeros, unpack(zeros)))[1]

        if measure == "profile":
            parts = unpack(running_sums(changes))
        elif measure == "variance":
            mean = sweep(jnp.add)[0] / horizon
            parts = [sweep(lambda total, level: total + (level - mean) ** 2)[0] / horizon]
        else:
            parts = sweep(jnp.maximum if measure == "peak" else lambda total, r: total + r * r)
        parts = [part.reshape(*part.shape[:-1], len(starts), -1) for part in parts]
        return jnp.moveaxis(jnp.concatenate(parts, axis=-1)[..., :resources], -2, 0)

    def tiled(packed: bool, shared: tuple[Array, Array], starts: Array) -> Array:
        return over_tiles(
            functools.partial(tile, packed),
            shared,
            starts,
            rows_in_tile(horizon * shared[1].shape[1]),
        )

    def cpu(shared: tuple[Array, Array], starts: Array) -> Array:
        if packed is not None:
            return tiled(packed, shared, starts)
        branches = (functools.partial(tiled, True), functools.partial(tiled, False))
        return lax.cond(_fits_half_word(shared[1]), *branches, shared, starts)

    def measured(
        profiles_of: Callable[..., Any], shared: tuple[Array, Array], starts: Array
    ) -> Array:
        profiles = profiles_of(starts, starts + shared[0], shared[1], horizon)
        if measure == "profile":
            return profiles
        if measure == "squares":
            return (profiles * profiles).sum(1, dtype=profiles.dtype)
        return profiles.max(1) if measure == "peak" else profiles.var(1)

    wide, gpu = (functools.partial(measured, f) for f in (wide_profiles, repeatable_profiles))
    return by_platform(cpu, wide, shared, starts, gpu)


def refuse_large_profile(horizon: int, resources: int) -> None:
    if horizon * resources > MAX_CELLS:
        raise ValueError(
            f"{horizon:,} periods x {resources:,} resources are beyond the limit of {MAX_CELLS:,} "
            "cells in a profile: use a coarser unit"
        )


def demand_table(demands: ArrayLike, activities: int) -> _checks.Numbers:
    """`demands` as `[activities, resources]`."""
    table = _checks.as_array("demands", demands)
    table = table[:, None] if table.ndim == 1 else table
    return _checks.numbers("demands", table, {"activity": activities, "resource": None})


def _fits_half_word(demands: _checks.Numbers) -> bool | Array:
    return (demands.astype("float32").sum(0).max() < 2**15) & (demands.min() >= 0)


def _integral(shared: tuple[Array, Array], starts: Array, **static: Any) -> Array:
    squares = measure_profiles(shared, starts, measure="squares", **static)
    return squares.sum(1, dtype=squares.dtype)


def _checked(
    durations: Any, demands: Any, starts: Any, horizon: int, squared: bool
) -> tuple[Any, Array, dict[str, Any]]:
    horizon = _checks.count("horizon", horizon)
    durations = _checks.whole_numbers("durations", durations, {"activity": None})
    demands = demand_table(demands, len(durations))
    refuse_large_profile(horizon, demands.shape[1])
    starts = _checks.individuals("starts", starts, (len(durations),))
    bound: Any = None
    if not _checks.is_traced(demands):
        bound = demands.sum(0, dtype=float).max()
    if squared and not _checks.is_traced(durations, demands):
        bound = max(bound, largest_squares(durations, demands).sum())
    if not _checks.is_traced(durations, starts):
        values = np.asarray(starts)
        outside = (values < 0) | (values > horizon - durations)
        if outside.any():
            *row, activity = index = np.argwhere(outside)[0]
            raise ValueError(
                f"{_checks.row_name('starts', row)} is invalid: activity {activity} starts at "
                f"{values[tuple(index)]} and lasts {durations[activity]}, which is outside the "
                f"horizon 0 to {horizon}"
            )
    dtype = _dtypes.exact_dtype("the sum of squares" if squared else "the profile", bound, demands)
    demands = demands.astype(dtype)
    shared = (jnp.asarray(durations, jnp.int32), jnp.asarray(demands))
    return shared, as_int32(starts), {"horizon": horizon, "packed": fits_half_word(demands)}
