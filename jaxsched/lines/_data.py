"""From a line's arguments to its rules and its tables."""

import dataclasses
import math
from fractions import Fraction
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsched.shops._bounds import Speeds
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import jit

DISPATCH_RULES = ("order", "arrival", "order_then_arrival")
ASSIGN_RULES = ("earliest_start", "earliest_free", "earliest_end")
_MOST_TICKS = 1024


class Rules(NamedTuple):
    """What is static in a line."""

    machines: tuple[int, ...]
    dispatch: str
    assign: str
    speeds: Speeds

    def needs_tables(self, timing: Timing) -> bool:
        """Return whether the plain kernel will not do. By arrival, all rules agree on equal machines."""
        other_rule = self.assign == "earliest_free" and self.dispatch == "order"
        return other_rule or self.speeds is not None or not timing.is_plain

    def counts(self, jobs: int) -> np.ndarray:
        """Return each stage's number of machines. Of equal ones, no more are used than there are jobs."""
        return np.minimum(self.machines, jobs if self.speeds is None else 2**30).astype(np.int32)

    def paces(self, ticks: int) -> np.ndarray:
        """Return the ticks that a unit of work takes, `[stages, most machines]`."""
        paces = np.ones((len(self.machines), 1 if self.speeds is None else max(self.machines)))
        for stage, speeds in enumerate(self.speeds or ()):
            paces[stage, : len(speeds)] = np.divide(ticks, speeds)
        return paces


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LineTables:
    """A line as the kernels read it, in `ticks` to the unit, so that speeds such as 1.5 keep every tie.

    Each axis of jobs has one more, of zero times. An axis of length 1 serves all.
    """

    durations: Any  # `[stages, machines, jobs]`
    setups: Any  # `[stages, previous, next]` or None
    release: Any
    ticks: int = jax.tree.static()

    def in_units(self, ticks: Any) -> Any:
        if self.ticks == 1:
            return ticks
        whole, part = (x.astype(f"f{ticks.dtype.itemsize}") for x in divmod(ticks, self.ticks))
        return whole + part / self.ticks


def checked_speeds(speeds: object, machines: tuple[int, ...]) -> Speeds:
    """Return the checked speeds, given a list for each stage or all in one list."""
    if speeds is None:
        return None
    if _checks.is_traced(speeds):
        raise ValueError("speeds must be static numbers, not traced values")
    if hasattr(speeds, "columns"):  # A frame would iterate over its headings.
        speeds = _checks.as_array("speeds", speeds)
    rows = list(speeds) if np.iterable(speeds) and not isinstance(speeds, str) else []
    if len(rows) == sum(machines) and not any(map(np.iterable, rows)):
        rows = [rows[end - n : end] for n, end in zip(machines, np.cumsum(machines), strict=True)]
    if len(rows) != len(machines):
        raise ValueError(
            f"speeds must have a list for each stage, of {list(machines)} factors, not {speeds!r:.60}"
        )
    found = []
    for stage, (row, count) in enumerate(zip(rows, machines, strict=True)):
        name = f"speeds of stage {stage}"
        factors = np.atleast_1d(_checks.as_array(name, row))
        _checks.numbers(name, factors, {"machine": count}, signed=True)
        _checks.refuse(name, factors, factors <= 0, ["machine"], "must be above zero")
        found.append(tuple(float(str(x)) for x in factors))  # As written, also from float32.
    return tuple(found) if any(x != 1 for row in found for x in row) else None


def ticks_for(speeds: Speeds, timing: Timing, longest: float | None) -> int | None:
    """Return how many ticks to the unit make every duration whole; None if floats must do."""
    factors = {x for row in speeds or () for x in row}
    ratios = {x: Fraction(x).limit_denominator(_MOST_TICKS) for x in factors}
    ticks = math.lcm(*(ratio.numerator for ratio in ratios.values()))
    fits = 0 < ticks <= _MOST_TICKS and (ticks == 1 or (longest or 0) * ticks < 2**31 - 1)
    exact = all(math.isclose(ratio, x, rel_tol=1e-12) for x, ratio in ratios.items())
    return ticks if fits and exact and _checks.is_integer(timing.values()) else None


def tables_of(timing: Timing, rules: Rules, ticks: int) -> LineTables:
    """Return the tables for data of one dtype. NumPy's stay on the host, where a schedule is made of them."""
    xp: ModuleType = np if isinstance(timing.times, np.ndarray) else jnp
    paces, dtype = rules.paces(ticks), timing.times.dtype
    paces = (paces.round() if dtype.kind == "i" else paces).astype(dtype)
    return LineTables(
        xp.pad(timing.times.T, ((0, 0), (0, 1)))[:, None] * paces[..., None],
        timing.setup_table() * ticks if timing.has_setups else None,
        None if timing.release is None else xp.pad(timing.release, (0, 1)) * ticks,
        ticks,
    )


def clock_values(speeds: Speeds, timing: Timing, longest: float | None) -> _checks.Numbers:
    """Return `timing.values()`, with a fraction if the speeds will bring one."""
    values = timing.values()
    if speeds is None or ticks_for(speeds, timing, longest):
        return values
    return np.full(1, 0.5, f"f{max(4, values.dtype.itemsize)}")


def device_tables(timing: Timing, rules: Rules, longest: float | None) -> LineTables | None:
    """Return the tables, or None if the plain kernel will do."""
    return any_tables(timing, rules, longest) if rules.needs_tables(timing) else None


def any_tables(timing: Timing, rules: Rules, longest: float | None) -> LineTables:
    ticks = ticks_for(rules.speeds, timing, longest) or 1
    if _checks.is_traced(timing):
        return _traced_tables(timing, rules, ticks)
    return jax.tree.map(jnp.asarray, tables_of(timing, rules, ticks))


_traced_tables = jit("rules", "ticks")(tables_of)


def checked_rules(
    stages: int, machines: object, dispatch: str, assign: str, speeds: object
) -> Rules:
    if _checks.is_traced(machines):
        raise ValueError("machines must be a static sequence, not a traced value")
    counts = _checks.whole_numbers("machines", machines, {"stage": stages})
    _checks.refuse("machines", counts, counts < 1, ["stage"], "must be at least 1")
    return Rules(
        tuple(counts.tolist()),
        _checks.choice("dispatch", dispatch, DISPATCH_RULES),
        _checks.choice("assign", assign, ASSIGN_RULES),
        checked_speeds(speeds, tuple(counts.tolist())),
    )


def longest_completion(timing: Timing, rules: Rules) -> float:
    """Return a time after which no job ends: Graham's bound on list scheduling, stage by stage."""
    times = timing.times * rules.paces(1).max(1) + timing.longest_setups()
    graham = (times.sum(0) / rules.machines + times.max(0)).sum()
    return float(min(times.sum(), graham) + timing.latest_release())
