"""All that sets the clock in a shop or a line: times, set-ups and release dates."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._numbers import Numbers

MOST_PAIRS = 2**27  # Entries in a table with one for each machine and pair of jobs.


class Timing(NamedTuple):
    """NumPy arrays, unless they are traced or on a device. All but the times may be None."""

    times: Any  # `[jobs, machines]`
    setups: Any = None  # `[machines, previous, next]` or `[previous, next]`
    first_setups: Any = None  # `[machines, jobs]` or `[jobs]`
    release: Any = None

    @classmethod
    def checked(cls, stage: str, *given: object) -> Self:
        """Return the checked fields, given in their sequence. `stage` is what a column of times is called."""
        raw = cls(*given)
        times = _checks.numbers("times", raw.times, {"job": None, stage: None})
        jobs, stages = times.shape
        setups = checked_setups(raw.setups, raw.first_setups, stage, stages, "job", jobs)
        release = (
            None if raw.release is None else _checks.numbers("release", raw.release, {"job": jobs})
        )
        timing = cls(times, *setups, release)
        if timing.has_setups:
            refuse_many_pairs("set-ups", jobs, timing.setup_tables)
        return timing

    @property
    def is_plain(self) -> bool:
        return not self.has_setups and self.release is None

    @property
    def has_setups(self) -> bool:
        return self.setups is not None or self.first_setups is not None

    @property
    def setup_tables(self) -> int:
        """The number of tables of set-ups, which is 1 if all machines share theirs."""
        own = np.ndim(self.setups) == 3 or np.ndim(self.first_setups) == 2
        return self.times.shape[1] if own else 1

    def setup_table(self, pack: Callable[[Any], Any] = lambda tables: tables) -> Any:
        """Return all set-ups, `[tables, jobs + 1, jobs + 1]`, with a job before the first and after the last.

        `pack` shrinks the first axis early, since joining the parts costs more than packing them.
        """
        xp: ModuleType = np if isinstance(self.times, np.ndarray) else jnp
        jobs, zero = len(self.times), xp.zeros((), self.times.dtype)
        pairs = zero if self.setups is None else xp.where(xp.eye(jobs, dtype=bool), 0, self.setups)
        first = zero if self.first_setups is None else self.first_setups[..., None, :]
        pairs = pack(xp.broadcast_to(pairs, (self.setup_tables, jobs, jobs)))
        first = pack(xp.broadcast_to(first, (self.setup_tables, 1, jobs)))
        return xp.pad(xp.concatenate([pairs, first], 1), ((0, 0), (0, 0), (0, 1)))

    def longest_setups(self) -> np.ndarray:
        """Return, on the host, the longest set-up before each job, `[jobs, 1 or machines]`."""
        if not self.has_setups:
            return np.zeros((len(self.times), 1))
        return self.setup_table().max(1)[:, :-1].T.astype(float)

    def latest_release(self) -> float:
        return 0.0 if self.release is None else float(self.release.max())

    def values(self) -> _checks.Numbers:
        """Return one array that needs the same dtype as all of these together."""
        arrays = jax.tree.leaves(self)
        if len(arrays) == 1:
            return self.times
        if _checks.is_traced(arrays):
            return jnp.zeros(1, _dtypes.plain_dtype("a time", None, *arrays))
        floats = [x.ravel() for x in arrays if not _checks.is_integer(x)]
        wide = max(arrays, key=lambda x: x.dtype.itemsize)
        return np.concatenate(floats) if floats else wide

    def in_dtype(self, dtype: DTypeLike) -> Self:
        """Return all in `dtype`. Refuse to change a whole number, such as a date from a far origin."""
        for name, array in self._asdict().items():
            if isinstance(array, np.ndarray) and not self.is_plain:
                most = float(array.max())
                _dtypes.plain_dtype(name, most, np.zeros(1, dtype))
                if _dtypes.is_whole(array):
                    dtype = _dtypes.mixed_dtype(name, most, np.dtype(dtype))
        return jax.tree.map(lambda x: x.astype(dtype), self)

    def on_device(self) -> Self:
        return jax.tree.map(jnp.asarray, self)

    def on_host(self) -> Self:
        return jax.tree.map(np.asarray, self)

    def without(self, times: Array) -> Self:
        """Return a copy with these times, in which jobs with none left change nothing if they come first."""
        stays, setups = times.any(1), None
        if self.has_setups:
            table = self.setup_table()[..., :-1]
            setups = jnp.where(stays[:, None], table[:, :-1], table[:, -1:])
            setups = setups[0] if len(setups) == 1 else setups
        others = setups, self.first_setups, self.release
        return type(self)(times, *(None if x is None else x * stays for x in others))


def checked_setups(
    setups: object, first_setups: object, stage: str, stages: int, kind: str, count: int
) -> tuple[Numbers | None, Numbers | None]:
    """Return the set-ups between `count` of a `kind`, such as jobs, and those before the first."""

    def table(name: str, values: object, axes: dict[str, int | None]) -> Numbers | None:
        if values is None:
            return None
        array = _checks.as_array(name, values)
        if array.ndim not in (len(axes), len(axes) + 1):
            shape = ", ".join(f"{n} by {axis}" for axis, n in axes.items())
            raise ValueError(
                f"{name} must have shape [{stages} by {stage}, {shape}], or [{shape}] for every "
                f"{stage}, not {list(array.shape)}"
            )
        is_shared = array.ndim == len(axes)
        return _checks.numbers(name, array, axes if is_shared else {stage: stages} | axes)

    pairs = table("setups", setups, {f"previous {kind}": count, f"next {kind}": count})
    return pairs, table("first_setups", first_setups, {kind: count})


def refuse_many_pairs(what: str, jobs: int, tables: int = 1) -> None:
    if tables * (jobs + 1) ** 2 > MOST_PAIRS:
        raise ValueError(
            f"{what} need {tables * (jobs + 1) ** 2:,} numbers for the pairs of {jobs:,} jobs, "
            f"beyond the limit of {MOST_PAIRS:,}"
        )
