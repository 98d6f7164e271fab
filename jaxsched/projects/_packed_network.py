"""A project with capacities, as the serial scheme reads it."""

import dataclasses
import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._derived import Attributes
from jaxsched.core._problem import Names
from jaxsched.projects import _networks
from jaxsched.projects._dates import Dates, on_host
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import lenient
from jaxsched.toolbox._numbers import Numbers

_WHOLE = 2**24  # A capacity in fixed point, where there are fractions.
_ALLOWANCE = 16  # A millionth of it, so that ten demands of 0.1 fit 1.
_MOST_PERIODS = 2**22  # The most that a CPU keeps in a profile, over all its words.


class Data(NamedTuple):
    """A project's arguments. Once `checked`, they are NumPy arrays unless they are traced."""

    durations: Any
    demands: Any  # `[activities, resources]`
    precedences: Any  # `[arcs, 2]`
    lags: Any
    capacities: Any
    dates: Dates | None = None

    def checked(self, labels: Names = None, names: Names = None) -> "Data":
        """Return the fields as checked arrays. `labels` are the activities', `names` the resources'."""
        durations = _networks.checked_durations(self.durations)
        demands = _networks.demand_table(self.demands, len(durations))
        pairs = _networks.checked_pairs(self.precedences, len(durations))
        _networks.levels(pairs, len(durations), labels)
        if self.capacities is None:
            raise ValueError("capacities are missing: give one for each resource")
        limits = _checks.as_array("capacities", self.capacities)
        limits = limits.reshape(limits.shape or 1)
        limits = _checks.numbers("capacities", limits, {"resource": demands.shape[1]})
        lags = _networks.checked_lags(self.lags, len(pairs))
        data = Data(durations, demands, pairs, lags, limits, on_host(self.dates))
        if not _checks.is_traced(data):
            needs, room = data.in_units()
            for a, r in np.argwhere(needs > room)[:1].tolist():
                raise ValueError(
                    f"activity {repr(labels[a]) if labels else a} needs {demands[a, r]:g} of "
                    f"{repr(names[r]) if names else f'resource {r}'}, whose capacity is {limits[r]:g}"
                )
            if data.horizon() >= 2**30:
                raise ValueError("start times could reach 2**30 and overflow: use a coarser unit")
        return data

    def in_units(self) -> tuple[Any, Any]:
        """Return the demands and the capacities as int32. An activity that takes no time needs nothing."""
        xp: ModuleType = jnp if _checks.is_traced(self) else np
        demands, limits = self.demands * (self.durations > 0)[:, None], self.capacities
        if xp is jnp and _checks.is_integer(demands):
            return demands.astype(jnp.int32), limits.astype(jnp.int32)
        scale = _WHOLE / xp.maximum(limits, 1e-30)
        needs, room = (demands * scale).clip(0, 2 * _WHOLE), 0 * scale + _WHOLE + _ALLOWANCE
        if xp is np:
            whole = (demands % 1 == 0).all(0)
            limits = np.minimum(np.floor(limits), demands.sum(0, dtype=float))
            if (limits[whole] >= 2**30).any():
                raise ValueError("a capacity of 2**30 or more would overflow: use a coarser unit")
            needs = np.where(whole, demands.clip(0, 2**30), needs)
            room = np.where(whole, limits, room)
        return needs.astype(xp.int32), room.astype(xp.int32)

    def horizon(self) -> int:
        """Return, on the host, a length that no schedule of the serial scheme passes, forward or backward."""
        waits = np.zeros((2, len(self.durations)), np.int64)
        for side in (0, 1):
            np.maximum.at(waits[side], self.precedences[:, side], self.lags)
        length = int(self.durations.sum(dtype=np.int64) + waits.sum(1).max())
        if self.dates is None:
            return length
        # Going backward, an activity may wait for its latest end, for up to a schedule's length.
        return (length + int(self.dates.release.max())) * (1 + (self.dates.latest_end is not None))


class Links(NamedTuple):
    """`starts[after] >= starts[before] + gap`. One more arc, from an added activity, pads them."""

    before: Array
    after: Array
    gaps: Array
    # The arcs are sorted by `before`, and each activity has:
    first: Array  # its first arc out,
    waiting: Array  # and its number of arcs in.


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["durations", "needs", "room", "guards", "forward", "backward", "dates"],
    meta_fields=["words", "horizon", "has_lags", "is_packed"],
)
@dataclasses.dataclass(frozen=True)
class PackedNetwork:
    """Several resources share a word, each under a guard bit that an overdraft would clear."""

    durations: Array
    needs: Array  # `[words, activities]`
    room: Array  # `[words]`, with the guards.
    guards: Array
    forward: Links
    backward: Links
    dates: Dates | None
    words: int  # The most in which one activity needs anything.
    horizon: int | None  # None if it is not known, or too long for a profile.
    has_lags: bool
    is_packed: bool  # Traced data has a word for each resource, until it is `repacked`.

    @classmethod
    @lenient
    def of(cls, data: Data) -> Self:
        (needs, room), traced = data.in_units(), _checks.is_traced(data)
        xp: ModuleType = jnp if traced else np
        bits = 32
        if not traced:
            binds = needs.sum(0, dtype=np.int64) > room
            binds[0] |= not binds.any()
            needs, room = needs[:, binds], room[binds]
            bits = next(n for n in (8, 16, 32) if room.max() < 2 ** (n - 1))
        shifts = np.arange(0, 32, bits, dtype=np.uint32)

        def packed(rows: np.ndarray) -> np.ndarray:
            rows = xp.pad(rows.astype(np.uint32), ((0, 0), (0, -len(room) % len(shifts))))
            return (rows.reshape(len(rows), -1, len(shifts)) << shifts).sum(2, dtype=np.uint32).T

        guards = np.uint32(sum(1 << int(shift) + bits - 1 for shift in shifts))
        words = packed(needs)
        arrays = data.durations, words, packed(room[None])[:, 0] | guards, guards
        links = (_links(data, pairs, xp) for pairs in (data.precedences, data.precedences[:, ::-1]))
        leaves: list[Any] = jax.tree.map(jnp.asarray, [*arrays, *links, data.dates])
        network: Callable[..., Self] = functools.partial(cls, *leaves)
        if traced:
            return network(len(words), None, True, False)
        most = max(1, int((words > 0).sum(0).max()))
        rounded = 1 << data.horizon().bit_length()  # So that projects of one size share a program.
        # A list of events costs the square of the activities, whatever the horizon.
        pays = rounded <= max(2**14, 32 * len(needs) ** 2) and rounded * len(words) <= _MOST_PERIODS
        return network(most, rounded if pays else None, bool(data.lags.any()), True)

    def repacked(self) -> tuple[Self, Array]:
        """Return a copy with as many resources to a word as turn out to fit, and how many words they fill."""
        room, resource = self.room ^ self.guards, jnp.arange(len(self.room), dtype=jnp.uint32)
        binds = self.needs.sum(1, dtype=jnp.float32) >= room
        most = jnp.where(binds, jnp.maximum(room, self.needs.max(1)), 0).max()
        bits = jnp.select([most < 2**7, most < 2**15], [8, 16], 32).astype(jnp.uint32)
        word, shift = divmod(resource * bits, 32)

        def packed(rows: Array) -> Array:
            return jnp.zeros_like(rows).at[word].add((rows.T * binds << shift).T)

        guard_bits = jnp.uint32(1) << bits * np.arange(1, 5, dtype=np.uint32) - 1
        guards = guard_bits.sum(dtype=jnp.uint32)
        needs, room = packed(self.needs), packed(room) | guards
        network = dataclasses.replace(self, needs=needs, room=room, guards=guards, is_packed=True)
        return network, word[-1].astype(jnp.int32) + 1

    def longest(self) -> Array:
        """Return a float that no forward schedule without floors passes."""
        links = self.forward
        return self.durations.at[links.before].max(links.gaps, mode="drop").sum(dtype=jnp.float32)

    @property
    def size(self) -> int:
        return len(self.durations)

    def mirrored(self) -> Self:
        """Return the network in time that runs back from the project's end."""
        return dataclasses.replace(self, forward=self.backward, backward=self.forward)

    def is_short(self, room: Array, need: Array) -> Array:
        return (room - need) & self.guards != self.guards


def _links(data: Data, pairs: Numbers, xp: ModuleType) -> Links:
    size, durations = len(data.durations), xp.asarray(data.durations)
    columns = pairs[:, 0], pairs[:, 1], durations[pairs[:, 0]] + data.lags
    before, after, gaps = (
        xp.pad(x.astype(np.int32), (0, 1), constant_values=size) for x in columns
    )
    order, sized = xp.argsort(before, stable=True), {"length": size + 1} if xp is jnp else {}
    leaving, waiting = (xp.bincount(ends, **sized)[:size] for ends in (before, after))
    first = xp.pad(leaving.cumsum(), (1, 0))
    if xp is jnp and size <= 256:  # Comparing all pairs takes a GPU one launch instead of three.
        first = (before[:, None] < jnp.arange(size + 1)).sum(0)
    fields: list[Any] = [before[order], after[order], gaps[order], first, waiting]
    return Links(*(x.astype(np.int32) for x in fields))


def on_device(data: Data) -> Attributes:
    """Return `data` as a problem's leaves. Whole numbers that a float32 would round are refused."""
    arrays = data._asdict()
    dates = jax.tree.map(jnp.asarray, arrays.pop("dates"))
    return {name: _dtypes.unchanged(name, x) for name, x in arrays.items()} | {"_dates": dates}
