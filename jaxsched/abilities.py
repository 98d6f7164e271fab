"""What a problem can offer an algorithm, as protocols. See docs/extending.md."""

from jaxsched.core._abilities import (
    Beam,
    CriticalPositions,
    DefaultSolver,
    Insertion,
    Moves,
    Solver,
    Start,
    offered,
)

__all__ = [
    "Beam",
    "CriticalPositions",
    "DefaultSolver",
    "Insertion",
    "Moves",
    "Solver",
    "Start",
    "offered",
]
