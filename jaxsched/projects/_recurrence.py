"""The resource profile of a project, and the integral of its square:

    R[t] = R[t - 1] + (demands that start at t) - (demands that end at t).

The integral is the sum over t of R[t] ** 2 for each resource, and `Project` weights and adds these.

This is the whole kernel of levelling. It gives gradients and serves a program that is split over
devices. `_forms/_profile.py` drives `next_period` over tiles on a CPU, and in a thread for each
schedule on a GPU. Schedules within capacities come from the serial scheme in `_forms/_serial.py`.
"""

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax


def changes_of(durations: Array, demands: Array, starts: Array, horizon: int) -> Array:
    """Return by how much the use rises in each period, `[horizon, resources]`."""
    periods = jnp.concatenate([starts, starts + durations]).clip(0, horizon)
    changes = jnp.zeros((horizon + 1, demands.shape[1]), demands.dtype)
    return changes.at[periods].add(jnp.concatenate([demands, -demands]))[:horizon]


def next_period(use: Array, change: Array) -> tuple[Array, Array]:
    """Return R[t] from R[t - 1] twice: to carry on and to keep."""
    use = use + change
    return use, use


def profile(durations: Array, demands: Array, starts: Array, horizon: int) -> Array:
    """Return R for one schedule, `[horizon, resources]`."""
    changes = changes_of(durations, demands, starts, horizon)
    return lax.scan(next_period, jnp.zeros_like(changes[0]), changes)[1]


def profiles(durations: Array, demands: Array, starts: Array, horizon: int) -> Array:
    """Return R, `[P, horizon, resources]`, for `[P, activities]` starts."""
    chex.assert_equal_shape_prefix([durations, demands, starts.T], 1)
    return jax.vmap(lambda starts: profile(durations, demands, starts, horizon))(starts)


def squares(use: Array) -> Array:
    """Return the integral of each resource's square, `[P, resources]`."""
    return (use * use).sum(1, dtype=use.dtype)
