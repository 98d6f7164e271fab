"""The parallel schedule-generation scheme: whenever something ends, all that can start do so, by priority.

No choice depends on a duration that is not yet over, so priorities are a policy that a manager could
follow. A lag counts from its predecessor's end, but nothing starts before a predecessor does.
An activity needs no resource in a scenario in which it takes no time.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices._forms import Form, by_platform
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.projects._forms import _parallel_events
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import at, fori_loop, indices, inverse, largest, reduced

NO_LINK = -(2**31)


class Network(NamedTuple):
    resources: PackedNetwork
    lags: Array  # `[before, after]`, or `NO_LINK`.
    predecessors: Array  # How many each activity has.

    @property
    def has_waits(self) -> bool:
        """Whether an activity may become ready at a time when nothing ends."""
        return self.resources.has_lags or self.resources.dates is not None


class _Played(NamedTuple):
    starts: Array
    makespan: Array


class _Moment(NamedTuple):
    now: Array
    waiting: Array  # Each activity's predecessors that have not started; below 0 once it has.
    ready: Array  # When those that have allow it to start; later its start.
    ends: Array  # 0 until it starts.


def starts(network: Network, durations: Array, orders: Array) -> Array:
    """Return the starts, `[P, scenarios, activities]`, for `[scenarios, activities]` durations."""
    return _for_all(_Played._fields.index("starts"), network, durations, orders)


def makespans(network: Network, durations: Array, orders: Array) -> Array:
    """Return each order's makespan in each scenario, `[P, scenarios]`."""
    return _for_all(_Played._fields.index("makespan"), network, durations, orders)


def _for_all(field: int, network: Network, durations: Array, orders: Array) -> Array:
    def one(shared: tuple[tuple[Network, Array], list[Array]], pair: Array) -> Array:
        (network, durations), by_order = shared
        row, scenario = jnp.divmod(pair, len(durations))
        own = at(durations, scenario), *(at(x, row) for x in by_order)
        if network.has_waits:
            return _played(network, *own)[field]
        return _parallel_events.played(network.resources, *own)[field]

    def in_pairs(form: Form, data: tuple[Network, Array], orders: Array) -> Array:
        by_order, resources = [orders, inverse(orders)], data[0].resources
        if not data[0].has_waits:
            by_order.append(jax.vmap(_parallel_events.first_free, (None, 0))(resources, orders))
        flat = form((data, by_order), indices(len(orders) * len(data[1])))
        return flat.reshape(len(orders), len(data[1]), *flat.shape[1:])

    def side_by_side(data: tuple[Network, Array], orders: Array) -> Array:
        each = jax.vmap(lambda *own: _played(data[0], *own)[field], (0, None, None))
        return jax.vmap(each, (None, 0, 0))(data[1], orders, inverse(orders))

    threads = in_threads(
        "parallel scheme", one, lambda x, _: lax.collapse(side_by_side(x[0], x[1][0]), 0, 2)
    )
    cpu = functools.partial(in_pairs, functools.partial(over_rows, one))
    gpu = functools.partial(in_pairs, threads)
    return by_platform(cpu, side_by_side, (network, durations), orders, gpu)


def _played(network: Network, durations: Array, order: Array, ranks: Array) -> _Played:
    """Play one scenario. Each step starts an activity, or goes on to the next end or the next lag's end."""
    resources, size, never = network.resources, len(order), _bits(largest(durations.dtype))

    def step(_: Array, moment: _Moment) -> _Moment:
        now, waiting, ready, ends = moment
        is_running, is_free = ends > now, waiting == 0
        used = reduced(*((lax.add, jnp.where(is_running, x, 0), 0) for x in resources.needs))
        can_start = is_free & (ready <= now)
        for room, taken, needs in zip(resources.room, used, resources.needs, strict=True):
            can_start &= ~resources.is_short(room - taken, needs) | (durations == 0)
        event = jnp.where(
            is_running, _bits(ends), jnp.where(is_free & (ready > now), _bits(ready), never)
        )
        first, soonest = reduced(
            (lax.min, jnp.where(can_start, ranks, size), size), (lax.min, event, never)
        )
        starts, activity = first < size, at(order, jnp.minimum(first, size - 1))
        end, lags = now + at(durations, activity), at(network.lags, activity)
        is_it, follows = starts & (indices(size) == activity), starts & (lags != NO_LINK)
        ready = jnp.where(follows, jnp.maximum(ready, end + lags.astype(end.dtype)), ready)
        return _Moment(
            jnp.where(starts, now, lax.bitcast_convert_type(soonest, now.dtype)),
            waiting - (is_it | follows),
            jnp.where(is_it, now, ready),
            jnp.where(is_it, end, ends),
        )

    zeros, dates = jnp.zeros_like(durations), resources.dates
    release = zeros if dates is None else zeros + dates.release.astype(zeros.dtype)
    first = _Moment(zeros[0], network.predecessors, release, zeros)
    last = fori_loop((2 + network.has_waits) * size, step, first)
    (makespan,) = reduced((lax.max, _bits(last.ends), 0))
    return _Played(last.ready, lax.bitcast_convert_type(makespan, durations.dtype))


def _bits(times: Array) -> Array:
    """Return the times' bits, which compare as floats from zero up do. A fused loop reduces only integers."""
    return lax.bitcast_convert_type(times, f"i{times.dtype.itemsize}")
