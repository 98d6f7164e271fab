"""The attribute `objective`: one name, or a tuple of them for a problem that has a front."""

from collections.abc import Sequence
from typing import Any

from jaxsched.toolbox import _checks

Objectives = str | tuple[str, ...]


def each_of(objective: Objectives) -> tuple[str, ...]:
    return tuple(objective) if isinstance(objective, tuple | list) else (objective,)


def in_words(objective: Objectives) -> str:
    *others, last = each_of(objective)
    return f"{', '.join(others)} and {last}" if others else last


def checked_objectives(given: object, options: Sequence[str] | None = None) -> Objectives:
    """Return one name or a tuple of several different ones, from `options` if there are any."""
    is_several = isinstance(given, tuple | list) and bool(given)
    what = "each objective" if is_several else "objective"
    names = tuple(
        _checks.instance(what, name, str, "a name")
        if options is None
        else _checks.choice(what, name, options)
        for name in (given if is_several else [given])  # type: ignore[attr-defined]
    )
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"objective names {name!r} twice")
    if is_several and "individual" in names:
        raise ValueError("objective cannot name 'individual', which is a column of a front's table")
    return names if len(names) > 1 else names[0]  # A tuple of one name is that name.


class Objective:
    """One of `options`, which the kernels compute, or what a subclass calls its own cost.

    The problem keeps the option in `_objective`, and any other name in `_objective_name`. So a
    subclass can call its cost "energy" and still get the makespan from `super().costs`.
    """

    def __init__(self, *options: str, several: bool = False) -> None:
        self.options, self._several = options, several

    def __get__(self, problem: Any, cls: Any = None) -> Objectives:
        source = cls if problem is None else problem
        return source._objective_name or source._objective_of_class or source._objective

    def __set__(self, problem: Any, value: Objectives) -> None:
        value = checked_objectives(value) if isinstance(value, tuple | list) else value
        if all(name in self.options for name in (each_of(value) if self._several else [value])):
            problem._objective, problem._objective_name = value, None
        else:
            problem._objective_name = value


class GivenObjective:
    """What the constructor was told, unless a subclass or its instance has an `objective` of its own."""

    def __get__(self, problem: Any, cls: Any = None) -> Objectives:
        return (cls if problem is None else problem)._objective_name or "cost"
