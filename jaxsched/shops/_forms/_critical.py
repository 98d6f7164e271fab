"""Critical paths of a flow shop, and the sections that they cut an order into."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import bounded
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.shops._forms import _diagonals
from jaxsched.shops._forms._diagonals import Heads, by_job, times_by_position
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import PyTree, inverse

# With float times, a path this close to the makespan counts as critical.
TOLERANCE = 1e-5

Tolerance = Array | float | None  # None for whole numbers.


def shop_turns(times: Array, orders: Array) -> Array:
    times, tolerance = _in_whole_units(times)

    def form(heads: Heads, times: Array, orders: Array) -> Array:
        return _turns(heads, times_by_position(times, orders), tolerance)

    return _in_forms(form, times, orders, _diagonals.words_for(*times.shape))


def turns(times: Array, tolerance: Array | float) -> Array:
    """Return the `[P, positions]` critical positions of `[P, positions, machines]` times."""

    def form(heads: Heads, tolerance: Array | float, times: Array) -> Array:
        return _turns(heads, times.transpose(1, 2, 0), tolerance)

    return _in_forms(form, tolerance, times, _diagonals.words_for(*times.shape[1:]))


def _turns(heads_of: Heads, grid: Array, tolerance: Tolerance) -> Array:
    heads, tails = heads_of(grid), _diagonals.tails(grid, heads_of)
    lengths = heads[:, :-1] + tails[:, 1:]
    return _is_longest(lengths, heads[-1, -1], tolerance, sum(grid.shape[:2])).any(1).T


def critical_operations(times: Array, orders: Array) -> Array:
    times, tolerance = _in_whole_units(times)

    def form(heads_of: Heads, times: Array, orders: Array) -> Array:
        grid = times_by_position(times, orders)
        heads = heads_of(grid)
        lengths = heads - grid + _diagonals.tails(grid, heads_of)
        is_critical = _is_longest(lengths, heads[-1, -1], tolerance, sum(times.shape))
        return by_job(is_critical, inverse(orders))

    return _in_forms(form, times, orders, _diagonals.words_for(*times.shape))


def _in_forms(form: Callable[..., Array], shared: PyTree, rows: Array, words: int) -> Array:
    wide = bounded(functools.partial(form, _diagonals.heads), words)
    in_turn = functools.partial(form, _diagonals.heads_in_turn)
    return by_platform(wide, wide, shared, rows, lanes_in_threads("critical paths", in_turn, wide))


def _in_whole_units(times: Array) -> tuple[Array, float | None]:
    """Return floats in fixed point, and their tolerance. Float sums along a long path would drift apart."""
    if _checks.is_integer(times):
        return times, None
    times, whole = lax.stop_gradient(times), np.dtype(f"i{times.dtype.itemsize}")
    longest = times.max(0).sum() + times.max(1).sum()  # At most `machines + 1` makespans.
    units = jnp.ldexp(times, 8 * whole.itemsize - 2 - jnp.frexp(longest)[1])
    return jnp.round(units).astype(whole), TOLERANCE


def _is_longest(lengths: Array, makespan: Array, tolerance: Tolerance, steps: int) -> Array:
    """Return which paths are longest. With a tolerance, each of `steps` times may be off by a rounding."""
    if tolerance is None:
        return lengths >= makespan
    rounding = 1 if _checks.is_integer(makespan) else makespan * jnp.finfo(makespan.dtype).eps
    slack = jnp.maximum(makespan * tolerance, steps * rounding)
    return lengths >= makespan - slack.astype(makespan.dtype)
