"""Sums over intervals of time, as difference arrays and running sums, for a CPU and for a GPU."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import over_tiles
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import IN_BOUNDS, add_to_slice, at, fori_loop, scan

PROFILE_TILE = 32  # LLVM does not vectorise the sweep over fewer lanes.


MAX_CELLS = 2**25  # Periods x resources.


def interval_profiles(intervals: tuple[Array, ...], horizon: int) -> Array:
    """Return `[P, horizon]` profiles of one resource from `(starts, ends, demands)`, each `[P, count]`."""

    def tile(_: None, rows: tuple[Array, ...]) -> Array:
        changes = tile_changes(rows[0], rows[1], rows[2][..., None], horizon)
        return running_sums(changes).T

    def wide(_: None, rows: tuple[Array, ...]) -> Array:
        return wide_profiles(rows[0], rows[1], rows[2][..., None], horizon)[..., 0]

    return by_platform(
        functools.partial(over_tiles, tile, tile=rows_in_tile(horizon)), wide, None, intervals
    )


def rows_in_tile(cells: int) -> int:
    return max(1, min(PROFILE_TILE, MAX_CELLS // cells))


def running_sums(changes: Array) -> Array:
    return scan(lambda level, up: (level + up,) * 2, jnp.zeros_like(changes[0]), changes)[1][:-1]


def tile_changes(starts: Array, ends: Array, demands: Array, horizon: int) -> Array:
    """Return the difference arrays of a tile's profiles, `[horizon + 1, P * resources]`.

    `demands` is `[activities, resources]`, or has a leading axis if each row has its own.
    """
    size, resources = len(starts), demands.shape[-1]
    lanes = size * resources

    def places(periods: Array, row: Array) -> Array:
        return at(periods, row).clip(0, horizon) * lanes + row * resources

    def add_row(row: Array, changes: Array) -> Array:
        up, down = places(starts, row), places(ends, row)
        steps = at(demands, row) if demands.ndim == 3 else demands

        def add_activity(a: Array, changes: Array) -> Array:
            changes = add_to_slice(changes, at(up, a), at(steps, a))
            return add_to_slice(changes, at(down, a), -at(steps, a))

        return fori_loop(len(steps), add_activity, changes, unroll=2)

    changes = fori_loop(size, add_row, jnp.zeros((horizon + 1) * lanes, demands.dtype))
    return changes.reshape(-1, lanes)


def wide_profiles(starts: Array, ends: Array, demands: Array, horizon: int) -> Array:
    """Return `[P, horizon, resources]` by a scatter and a parallel running sum."""
    zeros = jnp.zeros((horizon + 1, demands.shape[-1]), demands.dtype)
    periods = jnp.concatenate([starts, ends], 1).clip(0, horizon)
    changes = jax.vmap(
        lambda periods, steps: zeros.at[periods].add(steps, **IN_BOUNDS),
        (0, 0 if demands.ndim == 3 else None),
    )(periods, jnp.concatenate([demands, -demands], -2))
    return jnp.cumsum(changes[:, :-1], axis=1, dtype=demands.dtype)


def repeatable_profiles(starts: Array, ends: Array, demands: Array, horizon: int) -> Array:
    """Return `wide_profiles`, with floats added in fixed point.

    A GPU applies a scatter's updates in any sequence, so float sums would differ from run to run.
    The unit is a power of two, at most 2**-29 of a resource's total, so whole numbers stay exact.
    """
    if _checks.is_integer(demands):
        return wide_profiles(starts, ends, demands, horizon)
    whole = np.dtype(f"i{demands.dtype.itemsize}")
    shift = 8 * whole.itemsize - 2 - jnp.frexp(jnp.abs(demands).sum(0))[1]
    units = jnp.round(jnp.ldexp(demands, shift)).astype(whole)
    unit = jnp.ldexp(jnp.ones((), demands.dtype), -shift)
    return wide_profiles(starts, ends, units, horizon).astype(demands.dtype) * unit
