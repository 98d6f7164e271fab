"""Which activities are critical: back from the last end, through whatever each has waited for.

That is a predecessor; or, if it started later than those allow, what gave up a resource of its just then.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.projects._forms._precedence import Arcs
from jaxsched.projects._packed_network import PackedNetwork
from jaxsched.toolbox._arrays import at, fori_loop, indices, pad, reaches, set_at, take, while_loop

Flags = Array


class _Network(NamedTuple):
    links: Arcs  # Sorted by `before`, with lags for gaps.
    first: Array  # Each activity's first link out.
    uses: Array  # `[activities, words]`, with a bit for each resource.


class _Scenario(NamedTuple):
    starts: Array
    ends: Array
    # The activities, each after whatever waits for it, if levels are known.
    latest_first: Array
    # Activities that end at one time share a number, by which a start that has waited finds them all.
    end_moments: Array
    start_moments: Array
    is_last: Flags


class _Marks(NamedTuple):
    starts: Flags
    ends: Flags
    awaited: Array  # `[moments, words]`: the resources that a critical start has waited for.
    is_new: Flags


def critical_activities(
    links: Arcs,
    levels: Array | None,
    release: Array | None,
    resources: PackedNetwork | None,
    durations: Array,
    starts: Array,
) -> Flags:
    """Return which are critical, `[scenarios, activities]`, for `durations` and `starts` of that shape."""
    size, by_source = durations.shape[1], jnp.argsort(links.before)
    links = Arcs(*(take(jnp.asarray(x), by_source) for x in links))
    uses = jnp.zeros((1, size), jnp.uint32)
    if resources is not None:  # A need borrows its guard bit.
        uses = ~(resources.guards - resources.needs) & resources.guards

    def described(durations: Array, starts: Array) -> _Scenario:
        ends, (before, after, lags) = starts + durations, links
        allowed = jnp.maximum(take(ends, before) + lags.astype(ends.dtype), take(starts, before))
        ready = (0 * starts if release is None else release).at[after].max(allowed)
        ties = indices(size) if levels is None else levels
        end_moments = start_moments = jnp.full(size, size, jnp.int32)
        if resources is not None:
            moments = jnp.sort(ends)
            at_end, at_start = (jnp.searchsorted(moments, x) for x in (ends, starts))
            has_waited = (starts > ready) & (moments.at[at_start].get(mode="clip") == starts)
            end_moments = jnp.where(durations > 0, at_end, size + 1)
            start_moments = jnp.where(has_waited, at_start, size)
        sequence, is_last = jnp.lexsort((ties, starts))[::-1], reaches(ends, ends.max(), ends.max())
        return _Scenario(starts, ends, sequence, end_moments, start_moments, is_last)

    first = jnp.searchsorted(jnp.asarray(links.before), indices(size + 1)).astype(jnp.int32)
    network = _Network(jax.tree.map(lambda x: pad(x, 0, 1), links), first, uses.T)
    scenarios = jax.vmap(described)(durations, starts)
    return in_turn_or_threads("criticality", _swept, network, scenarios)


def _swept(network: _Network, scenario: _Scenario) -> Flags:
    """Return which activities are critical in one scenario.

    One sweep settles all, and a second shows that. Without levels, a tie may need another.
    """
    (links, first, uses), (starts, ends, *_), size = network, scenario, len(scenario.starts)

    def settle(turn: Array, marks: _Marks) -> _Marks:
        activity = at(scenario.latest_first, turn)
        start, end, own = at(starts, activity), at(ends, activity), at(uses, activity)

        def follow(i: Array, found: tuple[Flags, Flags]) -> tuple[Flags, Flags]:
            after, lag = (at(jnp.asarray(x), at(first, activity) + i) for x in links[1:])
            is_critical, next_start = at(marks.starts, after), at(starts, after)
            by_end = reaches(end + lag.astype(end.dtype), next_start, next_start)
            return found[0] | is_critical & (start == next_start), found[1] | is_critical & by_end

        frees = (at(marks.awaited, at(scenario.end_moments, activity)) & own != 0).any()
        count = at(first, activity + 1) - at(first, activity)
        by_start, by_end = fori_loop(count, follow, (frees, frees | at(scenario.is_last, activity)))
        by_start, moment = by_start | by_end, at(scenario.start_moments, activity)
        awaited = at(marks.awaited, moment) | jnp.where(by_start, own, 0)
        return _Marks(
            set_at(marks.starts, activity, by_start),
            set_at(marks.ends, activity, by_end),
            set_at(marks.awaited, moment, awaited),
            marks.is_new,
        )

    def sweep(old: _Marks) -> _Marks:
        new = fori_loop(size, settle, old)
        return new._replace(is_new=(new.starts != old.starts).any())

    nothing, awaited = jnp.zeros(size, bool), jnp.zeros((size + 2, uses.shape[1]), jnp.uint32)
    unmarked = _Marks(nothing, nothing, awaited, jnp.bool(True))
    return while_loop(lambda marks: marks.is_new, sweep, unmarked).ends
