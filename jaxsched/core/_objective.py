"""The attribute `objective` of a problem that has several to choose from."""

from typing import Any


class Objective:
    """One of `options`, which the kernels compute, or a name that a subclass gives its own cost.

    The problem keeps the option in `_objective`, and any other name in `_objective_name`. So a
    subclass can call its cost "energy" and still get the makespan from `super().costs`.
    """

    def __init__(self, *options: str) -> None:
        self.options = options

    def __get__(self, problem: Any, cls: Any = None) -> str:
        source = cls if problem is None else problem
        return source._objective_name or source._objective_of_class or source._objective

    def __set__(self, problem: Any, value: str) -> None:
        if value in self.options:
            problem._objective, problem._objective_name = value, None
        else:
            problem._objective_name = value
