"""Paths through grids of times `[positions, machines, P]`, in `positions + machines` steps."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.shops._recurrence import fronts, operate
from jaxsched.toolbox._arrays import Carry, dynamic_slice, indices, pad, scan, take

Heads = Callable[[Array], Array]


def heads(grid: Array, unroll: int = 1) -> Array:
    """Return the longest path from the first cell to each, both included: its earliest end."""

    def step(ends: Array, times: Array) -> tuple[Array, Array]:
        return operate(ends, _from_left(ends), times)

    return _unskewed(scan(step, jnp.zeros_like(grid[0]), _skewed(grid), unroll=unroll)[1])


def heads_in_turn(grid: Array) -> Array:
    """Return `heads` by the recurrence as it stands, for a GPU's thread."""
    return fronts(grid, indices(len(grid)))


def tails(grid: Array, heads: Heads = heads) -> Array:
    """Return the longest path from each cell to the last, both included."""
    return heads(grid[::-1, ::-1])[::-1, ::-1]


def last_ends(
    cell: Callable[..., tuple[Carry, Array]], idle: Carry, times: Array, orders: Array
) -> Array:
    """Return the `[positions, P]` ends on the last stage, with no grid in memory.

    `cell` is like `operate`, on `[stages, P]` arrays. A stage that waits is given a zero time.
    """
    jobs, stages = times.shape
    table, queue = pad(times, 0, 1).T, pad(orders.T, stages - 1, stages - 1, jobs)

    def step(carry: tuple[Carry, Array], k: Array) -> tuple[tuple[Carry, Array], Array]:
        time = jax.vmap(take)(table, dynamic_slice(queue, k, stages)[::-1])
        state, ends = cell(carry[0], _from_left(carry[1]), time)
        return (state, ends), ends[-1]

    first = idle, jnp.zeros((stages, len(orders)), times.dtype)
    return scan(step, first, indices(jobs + stages - 1))[1][stages - 1 :]


def words_for(positions: int, machines: int) -> int:
    """Return roughly the working memory of one grid with its heads and its tails."""
    return 6 * (positions + machines) * machines


def path_flow(upward: Array, unroll: int) -> Array:
    """Return the unit flow back from the last cell, of which each cell passes the share `upward` up."""
    upward = upward.at[0].set(0).at[:, 0].set(1)[::-1, ::-1]

    def step(arriving: Array, share: Array) -> tuple[Array, Array]:
        return arriving * share + _from_left(arriving * (1 - share)), arriving

    first = jnp.zeros_like(upward[0]).at[0].set(1)
    return _unskewed(scan(step, first, _skewed(upward), unroll=unroll)[1])[::-1, ::-1]


def _from_left(row: Array) -> Array:
    return jnp.pad(row[:-1], ((1, 0), (0, 0)))


def _skewed(grid: Array) -> Array:
    """Return the grid with cell (k, i) in row k + i, and zeros in the corners."""
    positions, machines = grid.shape[:2]
    position = indices(positions + machines - 1)[:, None] - indices(machines)
    inside = ((position >= 0) & (position < positions))[..., None]
    return jnp.where(inside, take(grid, (position.clip(0, positions - 1), indices(machines))), 0)


def _unskewed(diagonals: Array) -> Array:
    machine = indices(diagonals.shape[1])
    return take(diagonals, (indices(len(diagonals) - len(machine) + 1)[:, None] + machine, machine))


def times_by_position(times: Array, orders: Array) -> Array:
    """Return each order's times, `[positions, machines, P]`."""
    return take(times, orders).transpose(1, 2, 0)


def by_job(grid: Array, positions: Array) -> Array:
    """Turn `[positions, machines, P]` into `[P, jobs, machines]`, given each job's position."""
    return jax.vmap(take, (2, 0))(grid, positions)
