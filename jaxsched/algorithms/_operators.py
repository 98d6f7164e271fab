"""Settings that name or give operators."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

from jax import Array

from jaxsched.algorithms._ask_tell import AskTell
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._public import unchecked
from jaxsched.core._algorithm import misfit_unless_ordered
from jaxsched.core._problem import Problem, option_counts
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import where_rows

Operator = str | Callable[..., Array]


class Role(NamedTuple):
    names: tuple[str, ...]  # In `js.operators`.
    parameters: tuple[str, ...]  # Those after the key.


CHOICE_CROSSOVER, CHOICE_MUTATION = "uniform_choices", ("reset_choice", "swap_choices")
CHOICE_ROLES = {
    "choice_crossover": Role(("uniform_choices", "two_point_choices"), ("first", "second")),
    "choice_mutation": Role(("reset_choice", "step_choice", "swap_choices"), ("choices", "counts")),
}


class WithOperators(AskTell):
    """A subclass is a dataclass with a field for each of `_roles`: an operator, or several."""

    _roles: ClassVar[dict[str, Role]] = CHOICE_ROLES

    def _validate(self) -> None:
        for role, (names, parameters) in self._roles.items():
            if isinstance(getattr(self, role), list):
                self._set(role, tuple(getattr(self, role)))
            chosen, is_for_choices = self._operators(role), role in CHOICE_ROLES
            if not chosen or (role == "selection" and len(chosen) > 1):
                raise ValueError(f"{role} must be one name or function, not {chosen}")
            for operator in chosen:
                if not callable(operator):
                    _checks.choice(role, operator, names)
                elif not is_users(operator) and ("choice" in operator.__name__) != is_for_choices:
                    other = role.removeprefix("choice_") if is_for_choices else f"choice_{role}"
                    raise ValueError(f"{operator.__name__} is no {role}: try it as {other}=")
                elif not is_sectional(operator):
                    _checks.takes(role, operator, "key", *parameters)

    def misfit(self, problem: Problem) -> str | None:
        return misfit_unless_ordered(self, problem)

    def _operators(self, role: str) -> tuple[Operator, ...]:
        chosen = getattr(self, role)
        return chosen if isinstance(chosen, tuple) else (chosen,)

    def _crossed_choices(self, key: Array, where: Array, first: Array, second: Array) -> Array:
        return self._on_choices("choice_crossover", key, where, first, second)

    def _mutated_choices(self, key: Array, where: Array, choices: Array, problem: Problem) -> Array:
        return self._on_choices("choice_mutation", key, where, choices, option_counts(problem))

    def _on_choices(
        self, role: str, key: Array, where: Array, choices: Array, other: Array
    ) -> Array:
        """Return `choices`, changed `where` by a random one of the operators in this role.

        Each operator works on all rows. They cost so little that one fusion of all beats a share for each.
        """
        chosen, changed = self._operators(role), choices
        turn_key, *keys = _random.split(key, 1 + len(chosen))
        turns = _random.below(turn_key, where.shape, len(chosen))
        for turn, (operator, key) in enumerate(zip(chosen, keys, strict=True)):
            new = called(role, operator, choices.shape, key, choices, other)
            changed = where_rows(where & (turns == turn), new, changed)
        return changed


def parts_to_change(key: Array, where: Array) -> tuple[Array, Array]:
    """Return which of the rows `where` change their order, and which their choices. A third change both.

    A good order with new choices, or the reverse, survives far more often than a change to both.
    """
    part = _random.below(key, where.shape, 3)
    return where & (part != 0), where & (part != 1)


def called(role: str, operator: Operator, shape: tuple[int, ...], *arguments: object) -> Array:
    what = f"the {role} {getattr(operator, '__name__', operator)}"
    with _checks.traceable(what, "jax.pure_callback"):
        return _checks.returned(what, _function(operator)(*arguments), shape)


def is_sectional(operator: Operator) -> bool:
    return _function(operator) in (operators.section_crossover, operators.section_mutation)


def is_users(operator: Operator) -> bool:
    return _function(operator) is operator


def _function(operator: Operator) -> Callable[..., Array]:
    return getattr(operators, operator) if isinstance(operator, str) else unchecked(operator)
