"""The parallel scheme for a CPU and links without lags: it looks only at what runs or could start."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import at, fori_loop, largest, set_at, while_loop


class _Running(NamedTuple):
    """The activities that run, in no order. Only the first `size` entries hold."""

    ends: Array
    activities: Array
    size: Array
    room: Array  # What they leave of the resources.
    starts: Array  # By activity, for all that have started.


class _Site(NamedTuple):
    now: Array
    running: _Running
    waiting: Array  # For each activity, its predecessors that have not ended.
    free: Array  # A bit for each priority whose activity waits only for resources.
    is_settled: Array  # Whether all that ends now has been taken off.


# What runs, all words of `_Site.free`, and whether more may start now.
_Pass = tuple[_Running, Array, Array]
# One word's untried bits, its bits that stay free, what runs, and whether more may start now.
_Word = tuple[Array, Array, _Running, Array]


def first_free(network: PackedNetwork, order: Array) -> Array:
    """Return the bits of `_Site.free` before anything has started."""
    flags = jnp.pad(network.forward.waiting[order] == 0, (0, -len(order) % 32)).reshape(-1, 32)
    return (flags.astype(jnp.uint32) << jnp.arange(32, dtype=jnp.uint32)).sum(1, dtype=jnp.uint32)


def played(
    network: PackedNetwork, durations: Array, order: Array, ranks: Array, free: Array
) -> tuple[Array, Array]:
    """Return one scenario's starts and its makespan."""
    links, size = network.forward, len(order)

    def need_of(activity: Array) -> Array:
        return jnp.where(at(durations, activity) > 0, at(network.needs, activity, 1), 0)

    def start_what_fits(site: _Site) -> _Site:
        def of_word(word: Array, state: _Pass) -> _Pass:
            def try_next(state: _Word) -> _Word:
                untried, kept, running, _ = state
                bit = untried & -untried
                activity = at(order, 32 * word + lax.population_count(bit - 1).astype(jnp.int32))
                need, end = need_of(activity), site.now + at(durations, activity)
                fits = ~network.is_short(running.room, need).any()
                running = _Running(
                    set_at(running.ends, running.size, end),
                    set_at(running.activities, running.size, activity),
                    running.size + fits,
                    jnp.where(fits, running.room - need, running.room),
                    set_at(running.starts, activity, site.now),
                )
                # What takes no time must end first, since it may free a higher priority.
                goes_on = ~fits | (end > site.now)
                untried = jnp.where(goes_on, untried ^ bit, 0)
                return untried, jnp.where(fits, kept ^ bit, kept), running, goes_on

            running, free, goes_on = state
            first = jnp.where(goes_on, at(free, word), 0), at(free, word), running, goes_on
            _, kept, running, goes_on = while_loop(lambda x: x[0] != 0, try_next, first)
            return running, set_at(free, word, kept), goes_on

        before = site.running, site.free, site.is_settled
        running, free, _ = fori_loop(len(site.free), of_word, before)
        return site._replace(running=running, free=free)

    def end_the_next(site: _Site) -> _Site:
        def sooner(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (least, place, is_alone), end = state, at(running.ends, i)
            is_sooner = end < least
            soonest = jnp.where(is_sooner, end, least), jnp.where(is_sooner, i, place)
            return *soonest, is_sooner | is_alone & (end > least)

        def release(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            (waiting, free), successor = state, at(links.after, first_arc + i)
            left, rank = at(waiting, successor) - 1, at(ranks, successor).astype(jnp.uint32)
            word = at(free, rank >> 5) | (left == 0).astype(jnp.uint32) << (rank & 31)
            return set_at(waiting, successor, left), set_at(free, rank >> 5, word)

        running, nothing = site.running, (largest(durations.dtype), jnp.int32(0), jnp.bool(True))
        now, place, is_alone = fori_loop(running.size, sooner, nothing)
        activity, last = at(running.activities, place), running.size - 1
        running = running._replace(
            ends=set_at(running.ends, place, at(running.ends, last)),
            activities=set_at(running.activities, place, at(running.activities, last)),
            size=last,
            room=running.room + need_of(activity),
        )
        first_arc = at(links.first, activity)
        successors = at(links.first, activity + 1) - first_arc
        waiting, free = fori_loop(successors, release, (site.waiting, site.free))
        return _Site(now, running, waiting, free, is_alone)

    times = jnp.zeros_like(durations)
    idle = _Running(times, jnp.zeros_like(order), jnp.int32(0), network.room, times)
    site = _Site(times[0], idle, links.waiting, free, jnp.bool(True))
    site = fori_loop(size, lambda _, site: end_the_next(start_what_fits(site)), site)
    return site.running.starts, site.now
