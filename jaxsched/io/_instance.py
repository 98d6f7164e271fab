"""What a reader returns."""

import dataclasses
from collections.abc import Callable, Mapping

from jaxsched.core._documents import Arguments
from jaxsched.core._problem import Problem
from jaxsched.projects._schedule import Planner


@dataclasses.dataclass(frozen=True)
class Instance:
    """The problem `build(**data)`, not built yet, so that a file of many builds only one."""

    build: Callable[..., Problem]
    data: Arguments
    reading: str  # How the source was understood.
    name: str | None = None
    best_known: dict[str, int] = dataclasses.field(default_factory=dict)  # By objective.
    doubts: tuple[str, ...] = ()  # What the file left open; each becomes a warning.
    capacities: Mapping[str, float] = dataclasses.field(default_factory=dict)  # By resource.
    planner: Planner | None = None  # For a project.
