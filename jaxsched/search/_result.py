"""What `solve` returns."""

import dataclasses
import os
from typing import Any, Self

import numpy as np

from jaxsched.core._algorithm import Initial
from jaxsched.core._display import facts_html
from jaxsched.core._front import Front, front_of
from jaxsched.core._problem import Problem, check_problem, plural
from jaxsched.core._schedule import COLUMNS, Schedule
from jaxsched.core._state import State
from jaxsched.search import _migrations
from jaxsched.search._history import History
from jaxsched.storage import _archive
from jaxsched.storage._identity import Origin
from jaxsched.toolbox import _checks

_SCALARS = (
    *("cost", "generations", "evaluations", "seconds", "setup_seconds", "stop_reason", "algorithm"),
    *("problem", "device", "evaluations_per_second", "lower_bound", "best_known"),
)
_NAMES = ("job_names", "stage_names")
_ENDINGS = {
    "seconds": "until the time was up",
    "generations": "as asked",
    "evaluations": "until the evaluations were spent",
    "callback": "until the callback said stop",
    "target": "until the target was met",
    "lower_bound": "until the bound was met",
    "patience": "until the cost stopped falling",
    "interrupted": "until interrupted",
}
_FRONT_ENDINGS = _ENDINGS | {"patience": "until the front stopped improving"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best individual found, and how the search went.

    `history` maps column names to arrays with one row per generation, from generation 0. `seconds`
    is wall time, of which `setup_seconds` went to compilation and the first population.
    `algorithm`, `problem` and `device` are descriptions.

    With several objectives, `front` has the non-dominated points of all that was scored. `best` is
    its first, and `cost` that point's first objective. With one, `front` is None.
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
    front: Front | None = None
    _origin: Origin | None = None

    @property
    def gap(self) -> float | None:
        """`cost / reference - 1` for the best-known value, or else the lower bound, if positive."""
        return gap_to(self.lower_bound if self.best_known is None else self.best_known, self.cost)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one versioned file, atomically. `Result.load` reads it."""
        schedule = self.schedule
        header = {name: getattr(self, name) for name in _SCALARS} | origin_of(self)._asdict()
        header |= {name: getattr(schedule, name) for name in ("kind", *_NAMES)}
        if self.front is not None:  # Its points are in the state.
            header["objectives"] = self.front.objectives
        arrays = {"best": self.best} | _archive.state_arrays(self.state)
        arrays |= _archive.group("history", self.history) | _archive.group("extra", schedule.extra)
        arrays |= _archive.group("schedule", {name: getattr(schedule, name) for name in COLUMNS})
        arrays |= _archive.group("calendar", schedule.calendar)
        _archive.write(_checks.path("path", path), "result", header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Return the result that `save` wrote. Its state holds NumPy arrays."""
        with _archive.opened(_checks.path("path", path), "result") as (header, arrays):
            parts: dict[str, Any] = {name: header[name] and tuple(header[name]) for name in _NAMES}
            parts |= _archive.ungroup("schedule", arrays) | {"kind": header["kind"]}
            parts |= {name: _archive.ungroup(name, arrays) for name in ("extra", "calendar")}
            state, is_first = _archive.state_from(arrays), not header.get("sealed")
            history = _migrations.with_evaluations(_archive.ungroup("history", arrays), state)
            return cls(
                **{name: header[name] for name in _SCALARS},
                best=arrays["best"],
                schedule=Schedule(**parts),
                history=History(history).columns(),
                state=state,
                front=state.archive and front_of(state.archive, tuple(header["objectives"])),
                _origin=Origin.read(header)
                if header["version"] > 1
                else _migrations.origin_of_result_1(header["algorithm"], state, is_first),
            )

    def _facts(self) -> dict[str, str]:
        facts = {"problem": self.problem, "algorithm": self.algorithm, "cost": number(self.cost)}
        at_bound = self.lower_bound is not None and self.cost <= self.lower_bound
        if self.front is not None:
            del facts["cost"]
            facts |= front_facts(self.front)
        elif at_bound or self.stop_reason == "lower_bound":
            proof = "optimal" if at_bound else "optimal but for rounding"
            facts["cost"] += f", {proof}: it meets the lower bound"
        elif self.gap is not None:
            known = self.best_known is not None
            reference = number(self.best_known if known else self.lower_bound)
            name = "best known" if known else "lower bound"
            facts["gap"] = f"{100 * self.gap:.2f} % to the {name}, {reference}"
        stopped = f"stopped by {self.stop_reason}"
        endings = _ENDINGS if self.front is None else _FRONT_ENDINGS
        return facts | {
            "search": f"{self.generations:,} generation{'s' * (self.generations != 1)}, "
            f"{endings.get(self.stop_reason, stopped)}",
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


def front_facts(front: Front) -> dict[str, str]:
    ranges = (
        f"{name.replace('_', ' ')} {number(min(costs))} to {number(max(costs))}"
        for name, costs in zip(front.objectives, front.costs.T.tolist(), strict=True)
        if costs
    )
    return {"front": ", ".join([plural(len(front), "point"), *ranges])}


def gap_to(reference: float | None, cost: float) -> float | None:
    return cost / reference - 1 if reference and reference > 0 else None


def origin_of(result: Result) -> Origin:
    """Return which run it is of. One that a user has built tells only as much as one of version 1."""
    return result._origin or _migrations.origin_of_result_1(result.algorithm, result.state, False)  # noqa: SLF001


def starting_point(problem: Problem, initial: Initial | Result) -> Initial:
    """Return `initial`; or of a result its best, its front and its members, if valid in `problem`."""
    if not isinstance(initial, Result):
        return initial
    check_problem(problem)
    if initial.best.shape != problem.shape:
        raise ValueError(
            f"initial has individuals of shape {initial.best.shape}, and problem takes {problem.shape}"
        )
    members = np.asarray(initial.state.population).reshape(-1, *problem.shape)
    if initial.front is not None:
        members = np.concatenate([initial.front.individuals, members])
    if not (members == initial.best).reshape(len(members), -1).all(1).any():
        members = np.concatenate([initial.best[None].astype(members.dtype), members])
    if _checks.is_tracing(problem) or not (valid := np.asarray(problem.is_valid(members))).any():
        return members
    return members[valid]


def facts_of(result: Result) -> dict[str, str]:
    return result._facts()  # noqa: SLF001


def number(value: int | float | None) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
