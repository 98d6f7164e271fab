"""Steps on one row, in two forms, so that each operator is written once.

On a CPU a scalar loop over a row in the L1 cache is about three times as fast as XLA's scatter and
running sum, and on a GPU it makes an operator one kernel. Long rows take the parallel form there, which
has no sequential depth.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices._forms import Result, by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.sampling import _shuffles
from jaxsched.toolbox._arrays import (
    IN_BOUNDS,
    at,
    filled_up,
    fori_loop,
    indices,
    inside,
    set_at,
    table_size,
    take,
    while_loop,
)

_LONGEST_FOR_A_THREAD = 1024

Pick = Callable[[Array], Array]


class Parallel:
    @staticmethod
    def put(index: Array, values: Array) -> Array:
        """Return `out` with `out[index[k]] = values[k]`, for a permutation `index`."""
        return jnp.zeros_like(values).at[index].set(values, unique_indices=True, **IN_BOUNDS)

    @staticmethod
    def first_position(jobs: Array) -> Array:
        """Return where each job first stands, or the row's length if nowhere."""
        return jnp.full_like(jobs, len(jobs)).at[jobs].min(indices(len(jobs)), **IN_BOUNDS)

    @staticmethod
    def running_count(flags: Array) -> Array:
        """Return `out` with `out[k] = sum(flags[:k])`."""
        return jnp.cumsum(flags, dtype=jnp.int32) - flags

    @staticmethod
    def compact(values: Array, flags: Array) -> tuple[Array, Array]:
        """Return the values whose flag is 1, followed by anything, and how many they are."""
        place = jnp.where(flags > 0, Parallel.running_count(flags), len(values))
        return values.at[place].set(values, mode="drop"), flags.sum(dtype=jnp.int32)

    @staticmethod
    def marks(order: Array, low: Array | int, high: Array) -> Array:
        """Return a flag for each job: whether it is in `order[low:high]`."""
        position = indices(len(order))
        return Parallel.put(order, (position >= low) & (position < high))

    @staticmethod
    def sifted(order: Array, marks: Array, start: Array | int = 0) -> Array:
        """Return the marked jobs as they come in `order`, from `start` on. Elsewhere there is anything."""
        flags = take(marks, order).astype(jnp.int32)
        place = jnp.where(flags > 0, start + Parallel.running_count(flags), len(order))
        return order.at[place].set(order, mode="drop")

    @staticmethod
    def first_cycle(successor: Array) -> Array:
        """Return flags for the cycle through 0 of a permutation, found by pointer doubling."""
        reaches = indices(len(successor)) == 0
        for _ in range((len(successor) - 1).bit_length()):
            reaches, successor = reaches | take(reaches, successor), take(successor, successor)
        return reaches.astype(jnp.int32)

    @staticmethod
    def chain_ends(links: Array) -> Array:
        """Return where following `links` leads from each index, if that is one that links to itself."""
        return _shuffles.chain_ends(links)

    @staticmethod
    def deal(row: Array, places: Array, pool: Array, count: Array, pick: Pick) -> Array:
        """Return `row` with `count` of `pool` at `places`, drawn by a Fisher-Yates shuffle with `pick`."""
        step = indices(len(row))
        values = take(pool, _shuffles.drawn(jnp.where(step < count, pick(step), step)))
        return row.at[jnp.where(step < count, places, len(row))].set(values, mode="drop")


class Serial(Parallel):
    @staticmethod
    def put(index: Array, values: Array) -> Array:
        def write(k: Array, out: Array) -> Array:
            return set_at(out, at(index, k), at(values, k))

        return fori_loop(len(index), write, jnp.zeros_like(values), unroll=4)

    @staticmethod
    def first_position(jobs: Array) -> Array:
        def write(k: Array, out: Array) -> Array:
            return set_at(out, at(jobs, len(jobs) - 1 - k), len(jobs) - 1 - k)

        return fori_loop(len(jobs), write, jnp.full_like(jobs, len(jobs)), unroll=4)

    @staticmethod
    def running_count(flags: Array) -> Array:
        def write(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            return set_at(state[0], k, state[1]), state[1] + at(flags, k)

        return fori_loop(len(flags), write, (jnp.zeros_like(flags), jnp.int32(0)), unroll=4)[0]

    @staticmethod
    def compact(values: Array, flags: Array) -> tuple[Array, Array]:
        def write(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            return set_at(state[0], state[1], at(values, k)), state[1] + at(flags, k)

        return fori_loop(len(values), write, (jnp.zeros_like(values), jnp.int32(0)), unroll=4)

    @staticmethod
    def marks(order: Array, low: Array | int, high: Array) -> Array:
        def mark(i: Array, marks: Array) -> Array:
            return set_at(marks, inside(at(order, low + i), len(order)), True)

        return fori_loop(high - low, mark, jnp.zeros(table_size(len(order)), bool))

    @staticmethod
    def sifted(order: Array, marks: Array, start: Array | int = 0) -> Array:
        size, marks = len(order), filled_up(marks)

        def write(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            (out, place), job = state, at(order, k)
            return set_at(out, inside(place, size + 1), job), place + at(marks, inside(job, size))

        first = jnp.zeros(table_size(size + 1), order.dtype), jnp.int32(start)
        return fori_loop(size, write, first)[0][:size]

    @staticmethod
    def first_cycle(successor: Array) -> Array:
        def visit(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            flags, k, steps = state
            return set_at(flags, k, 1), at(successor, k), steps + 1

        # Counting the steps ends the loop even if a row is not a permutation.
        start = visit((jnp.zeros_like(successor), jnp.int32(0), jnp.int32(0)))
        return while_loop(lambda s: (s[1] != 0) & (s[2] < len(successor)), visit, start)[0]

    @staticmethod
    def chain_ends(links: Array) -> Array:
        return fori_loop((len(links) - 1).bit_length(), lambda _, links: take(links, links), links)

    @staticmethod
    def deal(row: Array, places: Array, pool: Array, count: Array, pick: Pick) -> Array:
        def replace(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            # The value is read one step ahead, so that writes happen in place.
            row, pool, value = state
            pool = set_at(pool, pick(i), at(pool, i))
            return set_at(row, at(places, i), value), pool, at(pool, pick(i + 1))

        return fori_loop(count, replace, (row, pool, at(pool, pick(jnp.int32(0)))))[0]


Steps = type[Parallel]


def with_steps(function: Callable[..., Result], *arrays: Array) -> Result:
    """Return `function(steps, *row)` for each row of `arrays`, with the steps that suit the platform."""

    def form(steps: Steps, _: None, row: tuple[Array, ...]) -> Result:
        return function(steps, *row)

    serial = functools.partial(form, Serial)
    wide = jax.vmap(functools.partial(form, Parallel), (None, 0))
    is_short = max(math.prod(x.shape[1:]) for x in arrays) <= _LONGEST_FOR_A_THREAD
    gpu = in_threads("breeding", serial, wide) if is_short else wide
    return by_platform(functools.partial(over_rows, serial), wide, None, arrays, gpu)
