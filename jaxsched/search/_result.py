"""What `solve` returns."""

import dataclasses
import os
from typing import Any, Self

import numpy as np

from jaxsched.core._display import facts_html
from jaxsched.core._schedule import COLUMNS, Schedule
from jaxsched.core._state import State
from jaxsched.search.storage import _archive
from jaxsched.toolbox import _checks

_SCALARS = (
    *("cost", "generations", "evaluations", "seconds", "setup_seconds", "stop_reason", "algorithm"),
    *("problem", "device", "evaluations_per_second", "lower_bound", "best_known"),
)
_ENDINGS = {
    "seconds": "until the time was up",
    "generations": "as asked",
    "target": "until the target was met",
    "lower_bound": "until the bound was met",
    "patience": "until the cost stopped falling",
    "interrupted": "until interrupted",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best individual found, and how the search went.

    `history` maps column names to arrays with one row per generation, from generation 0. `seconds`
    is wall time, of which `setup_seconds` went to compilation and the first population.
    `algorithm`, `problem` and `device` are descriptions.
    """

    cost: int | float
    best: np.ndarray
    schedule: Schedule
    history: dict[str, np.ndarray]
    generations: int
    evaluations: int
    seconds: float
    setup_seconds: float
    stop_reason: str
    state: State
    algorithm: str
    problem: str
    device: str
    evaluations_per_second: float
    lower_bound: int | float | None
    best_known: int | float | None

    @property
    def gap(self) -> float | None:
        """`cost / reference - 1` for the best-known value, or else the lower bound, if positive."""
        return gap_to(self.lower_bound if self.best_known is None else self.best_known, self.cost)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one versioned file, atomically. `Result.load` reads it."""
        schedule = self.schedule
        header = {name: getattr(self, name) for name in _SCALARS}
        header |= {
            "kind": schedule.kind,
            "job_names": schedule.job_names,
            "stage_names": schedule.stage_names,
        }
        arrays = {"best": self.best} | _archive.state_arrays(self.state)
        arrays |= _archive.group("history", self.history) | _archive.group("extra", schedule.extra)
        arrays |= _archive.group("schedule", {name: getattr(schedule, name) for name in COLUMNS})
        _archive.write(_checks.path("path", path), "result", header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The result that `save` wrote. Its state holds NumPy arrays."""
        with _archive.opened(_checks.path("path", path), "result") as (header, arrays):
            names: dict[str, Any] = {
                n: header[n] and tuple(header[n]) for n in ("job_names", "stage_names")
            }
            columns: dict[str, Any] = _archive.ungroup("schedule", arrays)
            return cls(
                **{name: header[name] for name in _SCALARS},
                best=arrays["best"],
                schedule=Schedule(
                    **columns, **names, kind=header["kind"], extra=_archive.ungroup("extra", arrays)
                ),
                history=_archive.ungroup("history", arrays),
                state=_archive.state_from(arrays),
            )

    def _facts(self) -> dict[str, str]:
        facts = {"problem": self.problem, "algorithm": self.algorithm, "cost": number(self.cost)}
        at_bound = self.lower_bound is not None and self.cost <= self.lower_bound
        if at_bound or self.stop_reason == "lower_bound":
            proof = "optimal" if at_bound else "optimal but for rounding"
            facts["cost"] += f", {proof}: it meets the lower bound"
        elif self.gap is not None:
            known = self.best_known is not None
            reference = number(self.best_known if known else self.lower_bound)
            name = "best known" if known else "lower bound"
            facts["gap"] = f"{100 * self.gap:.2f} % to the {name}, {reference}"
        stopped = f"stopped by {self.stop_reason}"
        return facts | {
            "search": f"{self.generations:,} generation{'s' * (self.generations != 1)}, "
            f"{_ENDINGS.get(self.stop_reason, stopped)}",
            "time": f"{self.seconds:.1f} s, of which {self.setup_seconds:.1f} s to compile and start",
            "speed": f"{self.evaluations_per_second:,.0f} evaluations per second",
            "device": self.device,
        }

    def _repr_html_(self) -> str:
        return facts_html(self._facts())

    def __repr__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts))
        return "\n".join(f"{name:<{width}}  {value}" for name, value in facts.items())


def gap_to(reference: float | None, cost: float) -> float | None:
    return cost / reference - 1 if reference and reference > 0 else None


def facts_of(result: Result) -> dict[str, str]:
    return result._facts()  # noqa: SLF001


def number(value: int | float | None) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
