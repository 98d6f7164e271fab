"""Stop rules. All but the clock are tested on the device after every generation."""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.search._history import Summary, total_evaluations
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import Numbers

DEFAULT_SECONDS = 10.0
DEFAULT_PATIENCE = 2000

_NEVER = 2**31 - 1
_MOST_UNCOUNTED = 100  # Generations.


class Limits(NamedTuple):
    """The rules as arrays, so that new values compile nothing."""

    costs: Numbers  # The target and the lower bound.
    active: Numbers  # Whether each of the two applies.
    generations: Numbers | np.int32
    patience: Numbers | np.int32
    evaluations: Numbers  # Two words, as in `State`.

    def met(self, summary: Summary) -> dict[str, Numbers]:
        """Return whether each rule is met, on the device or the host. Of several, the first is reported."""
        (low, high), (most_low, most_high) = total_evaluations(summary), self.evaluations
        return {
            "target": self.active[0] & (summary.best_cost <= self.costs[0]),
            "lower_bound": self.active[1] & (summary.best_cost <= self.costs[1]),
            "generations": summary.generation >= self.generations,
            "evaluations": (high > most_high) | (high == most_high) & (low >= most_low),
            "patience": summary.generation - summary.improved_at >= self.patience,
        }

    def end(self, summary: Summary) -> Array:
        """Return, on the device, whether any rule is met or the algorithm has finished."""
        return jnp.stack([*self.met(summary).values(), summary.finished]).any()

    def reason(self, summary: Summary, own_reason: str = "finished") -> str | None:
        flags = *self.met(summary).items(), (own_reason, summary.finished)
        return next((reason for reason, is_met in flags if is_met), None)

    def without_patience(self) -> "Limits":
        return self._replace(patience=np.int32(_NEVER))


@dataclasses.dataclass
class StopRules:
    generations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    target: float | None = None
    patience: int | None = None
    are_defaults: bool = dataclasses.field(init=False)  # Whether none of the above was given.

    def __post_init__(self) -> None:
        if self.generations is not None:
            self.generations = _checks.count("generations", self.generations, least=0, most=None)
        if self.evaluations is not None:
            self.evaluations = _checks.count("evaluations", _whole(self.evaluations), 0, most=None)
        if self.patience is not None:
            self.patience = _checks.count("patience", self.patience, most=None)
        self.target = _number("target", self.target)
        self.seconds = _number("seconds", self.seconds)
        if self.seconds is not None and self.seconds < 0:
            raise ValueError(f"seconds must not be negative, not {self.seconds}")
        self.are_defaults = all(rule is None for rule in vars(self).values())
        if self.are_defaults:
            self.seconds, self.patience = DEFAULT_SECONDS, DEFAULT_PATIENCE

    @property
    def has_budget(self) -> bool:
        """Whether a count fixes the result, unless the time runs out first."""
        return self.generations is not None or self.evaluations is not None

    def share_used(self, generation: int, evaluations: int, seconds: float = 0) -> float:
        """Return the share of the nearest limit that has been used."""
        counts = generation, evaluations, seconds
        pairs = zip(counts, (self.generations, self.evaluations, self.seconds), strict=True)
        return max((used / limit for used, limit in pairs if limit), default=0)

    def refuse_endless(self, name: str, generation: int, counted: int) -> None:
        """Raise if only evaluations can end the run, and none were `counted` since its first population."""
        is_only_end = self.evaluations and self.generations is None and self.seconds is None
        if is_only_end and not counted and generation >= _MOST_UNCOUNTED:
            raise ValueError(
                f"{name} has counted no evaluation in {generation:,} generations, so "
                f"evaluations={self.evaluations} would never end: give generations=, or count them "
                "with state.next(count)"
            )

    def limits(self, dtype: np.dtype, lower_bound: float | None) -> Limits:
        costs = [_at_most(value, dtype) for value in (self.target, lower_bound)]
        return Limits(
            np.array([cost or 0 for cost in costs], dtype),
            np.array([cost is not None for cost in costs]),
            np.int32(_clipped(self.generations, _NEVER)),
            np.int32(_clipped(self.patience, _NEVER)),
            np.array(divmod(_clipped(self.evaluations, 2**64 - 1), 2**32)[::-1], np.uint32),
        )


def _clipped(count: int | None, never: int) -> int:
    return never if count is None else min(count, never)


def _whole(value: object) -> object:
    """Return a whole float as an integer, since budgets are often written as 1e6."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number(name: str, value: object) -> float | None:
    if (value := _checks.scalar(name, value)) != value:
        raise ValueError(f"{name} must be a number, not {value!r}")
    return value


def _at_most(value: float | None, dtype: np.dtype) -> float | None:
    """Return `value` as a threshold for costs of `dtype`, or None if no cost can meet it."""
    if value is None or not jnp.issubdtype(dtype, jnp.integer):
        return value
    limits = np.iinfo(dtype)
    return None if value < limits.min else math.floor(min(value, limits.max))
