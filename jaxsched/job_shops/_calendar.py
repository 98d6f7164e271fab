"""When machines are open, and where an operation then falls.

A machine's time only goes forward. So it keeps its place among its **windows**, the spans in which it is
open, and looks on from there in doubling strides. An operation pays for the logarithm of the windows that it
skips, and for each one that is too short for it, but never for the length of the calendar.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.shops._plant import Plant
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import at, while_loop
from jaxsched.toolbox._numbers import Numbers

# In a table of spans, the end of one that has none, and both ends of one that fills a row up.
NEVER = -1
_LEAST_WINDOWS = 16

Span = tuple[int, float, float]  # A machine, and from when until when it is down.


def checked_downtime(
    given: object, machines: int, known: Sequence[str] | None, plant: Plant
) -> list[Span]:
    """Return the spans as numbers. A machine may be given by name, and a time as a date."""
    wanted = "a list of (machine, start, end)"
    if not isinstance(given, Iterable) or isinstance(given, str | dict) or _checks.is_traced(given):
        raise _checks.WrongKind(f"downtime must be {wanted} with known values, not {given!r:.60}")
    spans = []
    for index, row in enumerate(
        given if isinstance(given, Sequence) else np.asarray(given).tolist()
    ):
        place = f"downtime[{index}]"
        if np.shape(np.asarray(row, object)) != (3,):
            raise _checks.WrongKind(f"{place} must be (machine, start, end), not {row!r:.60}")
        start = plant.minutes(f"the start of {place}", row[1])
        end = plant.minutes(f"the end of {place}", row[2], ends=True)
        if end < start or start == math.inf:
            raise ValueError(f"{place} must not end before it starts: {row!r:.80}")
        spans.append((machine_number(place, row[0], machines, known), start, end))
    return spans


def machine_number(place: str, given: object, machines: int, known: Sequence[str] | None) -> int:
    number = given if isinstance(given, str) else _checks.scalar(f"the machine of {place}", given)
    if known and number in known:
        return known.index(number)
    if number not in range(machines):
        choice = ", ".join(known[:40]) if known else f"0 to {machines - 1}"
        raise ValueError(f"{place} names the machine {number!r:.40}, and the shop has {choice}")
    return int(number)  # type: ignore[arg-type]


def table_of(spans: list[Span], machines: int) -> np.ndarray | None:
    """Return each machine's spans, sorted and merged, `[machines, a power of two, 2]`; None for none.

    Each row has room to spare, so that a breakdown seldom changes the shape.
    """
    rows: list[list[list[float]]] = [[] for _ in range(machines)]
    for machine, start, end in sorted(x for x in spans if max(x[1], 0) < x[2]):
        if rows[machine] and start <= rows[machine][-1][1]:
            rows[machine][-1][1] = max(rows[machine][-1][1], end)
        else:
            rows[machine].append([max(start, 0), end])
    if not any(rows):
        return None
    width = max(_LEAST_WINDOWS, 2 ** max(map(len, rows)).bit_length())
    table = np.full((machines, width, 2), float(NEVER))
    for machine, row in enumerate(rows):
        table[machine, : len(row)] = np.reshape(row, (-1, 2))
    table[np.isinf(table)] = NEVER
    if table.max() >= 2**53:
        raise ValueError("downtime must be below 2**53; for no end, give float('inf')")
    return table if (table % 1).any() else table.astype(np.int64)


def spans_in(table: Numbers | None) -> list[Span]:
    rows = enumerate([] if table is None else table.tolist())
    return [(m, a, math.inf if b < 0 else b) for m, row in rows for a, b in row if a >= 0]


class Slot(NamedTuple):
    begin: Array  # Of the set-up.
    start: Array
    end: Array
    window: Array | None = None  # The one in which it ends.


class Calendar(NamedTuple):
    """The windows of all machines, a row for each. Their numbers run on from one row to the next."""

    opens: Array  # `[rows, windows]`
    closes: Array  # A row's last window never does.
    # If work pauses: the open time until each opens, and until it closes.
    worked: tuple[Array, Array] | None
    first: Array  # Each machine's first window.
    last: Array  # Its last real one. If it is down for good, one follows that only keeps the sums finite.

    @classmethod
    def of(cls, xp: ModuleType, table: Numbers, pauses: bool, machines: int) -> Self:
        """Machines beyond those of `table` share one more row, and are always open."""
        table = xp.pad(table, ((0, 1), (0, 0), (0, 0)), constant_values=NEVER)
        starts, ends, width = table[..., 0], table[..., 1], table.shape[1]
        never = math.inf if table.dtype.kind == "f" else np.iinfo(table.dtype).max
        opens = xp.pad(xp.maximum(starts, ends)[:, :-1], ((0, 0), (1, 0)))
        closes, worked = xp.where(starts < 0, never, starts), None
        if pauses:
            lengths = xp.where(starts < 0, 0, starts - opens)
            total = lengths.cumsum(1, dtype=table.dtype)
            worked = xp.pad(total[:, :-1], ((0, 0), (1, 0))), xp.where(starts < 0, never, total)
        rows = np.minimum(np.arange(machines, dtype=np.int32), len(table) - 1)
        last = (ends >= 0).sum(1, dtype=np.int32)[rows]
        return cls(opens, closes, worked, width * rows, width * rows + last)  # type: ignore[arg-type]

    def slot(self, window: Array, free: Array, ready: Array, setup: Array, time: Array) -> Slot:
        """Return the earliest slot from `window` on, given when the machine is `free` and the job `ready`."""
        if self.worked is not None:
            return self._paused(self.worked, window, free, ready, setup, time)

        def start_in(window: Array) -> Array:
            return jnp.maximum(ready, jnp.maximum(free, _entry(self.opens, window)) + setup)

        def fits(window: Array) -> Array:
            return lax.stop_gradient(start_in(window) + time) <= _entry(self.closes, window)

        window = _first(self.closes, window, jnp.maximum(ready, free + setup) + time, fits)
        start = start_in(window)
        return Slot(start - setup, start, start + time, window)

    def rest(self, slot: Slot) -> Array:
        """Return how long the machine stays open after `slot`."""
        return _entry(self.closes, jnp.asarray(slot.window)) - slot.end

    def _paused(
        self,
        worked: tuple[Array, Array],
        window: Array,
        free: Array,
        ready: Array,
        setup: Array,
        time: Array,
    ) -> Slot:
        """Do the sums of a shop without downtime, on a clock that stands still while the machine is down."""
        before, until = worked

        def count(moment: Array) -> tuple[Array, Array]:
            own = _first(self.closes, window, moment)
            return _entry(before, own) + jnp.maximum(moment - _entry(self.opens, own), 0), own

        def moment(count: Array, own: Array) -> Array:
            return _entry(self.opens, own) + (count - _entry(before, own))

        def resumed(count: Array) -> Array:
            """Work that would begin as a window closes begins in the next."""
            return moment(count, _first(until, window, count, lambda i: count < _entry(until, i)))

        (free, one), (ready, other) = count(free), count(ready)
        start = jnp.maximum(ready, free + setup)
        last = _first(until, jnp.maximum(one, other), start + time)
        end = moment(start + time, last)
        return Slot(
            jnp.minimum(resumed(start - setup), end), jnp.minimum(resumed(start), end), end, last
        )


def _entry(table: Array, window: Array) -> Array:
    return at(table.ravel(), window)


def _first(
    rising: Array, window: Array, least: Array, suits: Callable[[Array], Array] | None = None
) -> Array:
    """Return the first window from this one on that `suits`. None does whose entry is below `least`."""
    last, least = window | (rising.shape[1] - 1), lax.stop_gradient(least)

    def goes_on(state: tuple[Array, Array]) -> Array:
        is_found = suits(state[0]) if suits else _entry(rising, state[0]) >= least
        return ~is_found & (state[0] < last)

    def stride(state: tuple[Array, Array]) -> tuple[Array, Array]:
        window, length = state
        is_short = _entry(rising, jnp.minimum(window + length, last)) < least
        return window + jnp.where(is_short, length, 1), jnp.where(is_short, 2 * length, 1)

    return while_loop(goes_on, stride, (window, jnp.int32(1)))[0]
