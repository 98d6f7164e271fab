"""What a shop floor adds to a job shop's tables: set-ups, downtime, and work that has begun."""

from types import ModuleType
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from jaxsched.job_shops._calendar import Calendar
from jaxsched.job_shops._recurrence import Operations, Setups
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._numbers import Numbers, is_traced

# The choice of an operation that has not begun, and the last job of a machine that has had none.
FREE = -1


class Past(NamedTuple):
    """What had begun when a shop was replanned. Its shapes are the shop's, so a later past compiles nothing.

    A shop that has taken new jobs ends with spare ones, which count as done at time 0.
    """

    now: Numbers
    slots: Numbers  # `[4, operations]`: the set-up's begin and its length, the start and the end.
    ready: Numbers  # `[jobs]`: the end of what has begun, or 0.
    free: Numbers  # `[machines]`: the same, or `now`.
    choices: Numbers  # `[operations]`
    last: Numbers  # `[machines]`: the job that each has had last.
    jobs: Numbers  # How many are no spare ones.


class Floor(NamedTuple):
    """Each of these may be None."""

    families: Numbers | None
    down: Numbers | None  # As `table_of` gives it.
    past: Past | None

    def moments(self) -> list[Numbers]:
        """Return the arrays that hold times."""
        return [x for x in (self.down, *(self.past or ())[:4]) if x is not None]

    def in_dtype(self, dtype: DTypeLike) -> Self:
        past = self.past and Past._make([*(x.astype(dtype) for x in self.past[:4]), *self.past[4:]])
        return self._replace(down=None if self.down is None else self.down.astype(dtype), past=past)

    def added_to(self, shop: Operations, timing: Timing, pauses: bool) -> Operations:
        xp, machines = jnp if is_traced(self, shop, timing) else np, len(shop.idle)
        shop = shop if self.past is None else _after(xp, shop, self.past)
        if timing.has_setups:
            shop = shop._replace(setups=self._setups(xp, shop, timing, machines))
        if self.down is not None:
            shop = shop._replace(calendar=Calendar.of(xp, self.down, pauses, len(shop.idle)))
        return shop

    def _setups(self, xp: ModuleType, shop: Operations, timing: Timing, machines: int) -> Setups:
        pairs, first, zero = timing.setups, timing.first_setups, np.zeros((), shop.times.dtype)
        count = (first if pairs is None else pairs).shape[-1]
        tables = machines if np.ndim(pairs) == 3 or np.ndim(first) == 2 else 1
        pairs = xp.broadcast_to(zero if pairs is None else pairs, (tables, count, count))
        first = xp.broadcast_to(zero if first is None else first[..., None, :], (tables, 1, count))
        if self.families is None:  # No job is set up after itself.
            pairs = xp.where(np.eye(count, dtype=bool), 0, pairs)
        times, own = xp.concatenate([pairs, first], 1), np.arange(len(shop.idle), dtype=np.int32)
        column = xp.asarray(
            np.arange(count, dtype=np.int32) if self.families is None else self.families
        )
        last = np.int32(count)
        if self.past is not None:  # The machines that `_after` has added get a table of zeros.
            times = xp.pad(times, ((0, 1), (0, 0), (0, 0)))
            last = xp.where(self.past.last == FREE, count, column[self.past.last])
            last = xp.pad(last, (0, len(own) - machines))
        table = np.where(own < machines, own % tables, tables) * ((count + 1) * count)
        return Setups._make([times.ravel(), table, column * count, column, table + last * count])


def _after(xp: ModuleType, shop: Operations, past: Past) -> Operations:
    """Return the tables in which what has begun takes no time, on one more machine for each job.

    It then delays nothing, and the recurrence and every search work on the rest as on any shop.
    """
    has_begun = past.choices != FREE
    return shop._replace(
        times=xp.where(has_begun[:, None], 0, shop.times),
        machines=xp.where(has_begun[:, None], len(shop.idle) + shop.job[:, None], shop.machines),
        counts=xp.where(has_begun, 1, shop.counts),
        release=xp.maximum(shop.release, past.ready),
        idle=xp.pad(past.free, (0, len(shop.first))),
    )
