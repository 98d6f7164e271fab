"""Levelling within capacities: a first plan that keeps them, their check, and repair."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._derived import Attributes
from jaxsched.core._problem import Names
from jaxsched.devices._intervals import repeatable_profiles
from jaxsched.devices._tiles import bounded
from jaxsched.projects import _dates, _networks
from jaxsched.projects._bounds import least_makespan
from jaxsched.projects._forms import _serial
from jaxsched.projects._moves._time_crossover import BRIEF, THOROUGH, short_schedule
from jaxsched.projects._packed_network import Data, PackedNetwork
from jaxsched.projects._urgency import with_urgency
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import lenient


class Limits(NamedTuple):
    network: PackedNetwork
    needs: Array  # `[activities, resources]`, in the whole units of `room`.
    room: Array

    @classmethod
    @lenient
    def of(cls, data: Data, deadline: int) -> "Limits":
        network = PackedNetwork.of(data._replace(dates=None))  # The windows keep those.
        if network.horizon is not None:  # A repair may start an activity as late as the deadline.
            network = dataclasses.replace(network, horizon=network.horizon + deadline)
        return cls(network, *map(jnp.asarray, data.in_units()))

    def hold(self, starts: Array, horizon: int) -> Array:
        """Return which rows keep the capacities. The rows must lie within the horizon.

        The coarse sums catch an excess so large that it wraps.
        """

        def hold(needs: Array, starts: Array) -> Array:
            spans = starts, jnp.minimum(starts + self.network.durations, horizon)
            exact = repeatable_profiles(*spans, needs, horizon)
            rough = repeatable_profiles(*spans, needs >> 14, horizon)
            return ((exact <= self.room) & (rough <= self.room >> 14)).all((1, 2))

        words = 5 * (horizon + len(self.needs)) * len(self.room)
        return bounded(hold, words)(self.needs, starts.clip(0, horizon))

    def repaired(
        self, starts: Array, backward: Array, deadline: int, earliest: Array, latest: Array
    ) -> tuple[Array, Array]:
        """Return the repaired starts, and which rows then fit.

        Activities wait for room, or in rows marked `backward` go earlier.
        """
        network = self.network
        ends = deadline - starts - network.durations
        early = deadline - _serial.by_keys(network.mirrored(), ends, ends) - network.durations
        late = _serial.by_keys(network, starts, starts)
        fits = (early >= earliest).all(1, keepdims=True), (late <= latest).all(1, keepdims=True)
        early_wins = fits[0] & (backward | ~fits[1])
        return jnp.where(early_wins, early, late), fits[0] | fits[1]


def excess(data: Data, starts: np.ndarray, resources: Names) -> str | None:
    """Say where a capacity is first exceeded, or return None. This runs on the host."""
    (needs, room), ends = data.in_units(), starts + data.durations
    is_over = _networks.profile(starts, ends, needs, int(ends.max())) > room
    for period, r in np.argwhere(is_over)[:1]:
        use = data.demands[(starts <= period) & (period < ends), r].sum()
        name = repr(resources[r]) if resources else f"resource {r}"
        return f"in period {period} it uses {use:g} of {name}, whose capacity is {data.capacities[r]:g}"
    return None


def planned(
    data: Data, deadline: object, given: object, labels: Names, resources: Names
) -> tuple[int, Attributes]:
    """Return the deadline, and a project's attributes for its capacities and its first plan."""
    deadline = None if deadline is None else int(_checks.whole_numbers("deadline", deadline, {}))
    starts = _first_plan(data, deadline, given, labels, resources)
    deadline = int((starts + data.durations).max()) if deadline is None else deadline
    attributes = {"first_plan": jnp.asarray(starts), "_limits": Limits.of(data, deadline)}
    return deadline, attributes | {"_enforced": _dtypes.unchanged("capacities", data.capacities)}


def _first_plan(
    data: Data, deadline: int | None, given: object, labels: Names, resources: Names
) -> np.ndarray:
    """Return starts within the capacities and any deadline: those `given`, if they fit, or from a search."""
    if given is not None:
        activities = len(data.durations)
        starts = np.asarray(_checks.whole_numbers("first_plan", given, {"activity": activities}))
        (before, after), ends = data.precedences.T, starts + data.durations
        for arc in np.flatnonzero(starts[after] < ends[before] + data.lags)[:1]:
            raise ValueError(f"first_plan breaks precedence {arc}, ({before[arc]}, {after[arc]})")
        if deadline is not None and ends.max() > deadline:
            raise ValueError(f"first_plan ends at {ends.max()}, after the deadline {deadline}")
        if fault := _dates.fault(data.dates, starts, data.durations, labels):
            raise ValueError(f"first_plan breaks a date: {fault}")
        if fault := excess(data, starts, resources):
            raise ValueError(f"first_plan exceeds a capacity: {fault}")
        return starts
    bound = least_makespan(data)
    effort = BRIEF if deadline is None or deadline < bound else THOROUGH
    _, starts = short_schedule(with_urgency(data, labels), max(bound, deadline or 0), effort)
    if deadline is not None and (shortest := int((starts + data.durations).max())) > deadline:
        verdict = "there is no schedule" if deadline < bound else "no schedule was found"
        raise _dates.DeadlineTooShort(
            f"{verdict} within the capacities for the deadline {deadline}: the shortest deadline that "
            f"was met is {shortest}, and none under {bound} can be. Pass deadline={shortest} or none"
            + ", or search longer with ConstrainedProject and pass its starts as first_plan"
            * (deadline >= bound),
            shortest,
        )
    return starts
