"""Breeding by named or given operators, which `GA` and `NSGA2` share."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms._ask_tell import AskTell
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._duplicates import are_equal
from jaxsched.breeding._public import unchecked
from jaxsched.core._abilities import CriticalPositions, offered
from jaxsched.core._population import chance
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import Index, dynamic_slice, indices, update_slice

Operator = str | Callable[..., Array]

_CROSSOVERS = ("ox", "pmx", "cx", "one_point", "two_point", "position_based", "section_crossover")
_NAMES = {
    "crossover": _CROSSOVERS,
    "mutation": ("swap", "insertion", "inversion", "section_mutation"),
    "selection": ("tournament", "roulette", "rank"),
}
_PARAMETERS = {
    "crossover": ("first", "second"),
    "mutation": ("population",),
    "selection": ("costs", "count"),
}


class Brood(NamedTuple):
    children: Array
    crossed: Array
    mutated: Array


class Breeder(AskTell):
    """A subclass is a dataclass that has these fields, and `crossover`, `mutation` and `selection`."""

    population_size: int
    crossover_rate: Rate
    mutation_rate: Rate
    tournament_size: int
    mutate_clones: bool

    def _validate(self) -> None:
        for role, known in _NAMES.items():
            if isinstance(getattr(self, role), list):
                self._set(role, tuple(getattr(self, role)))
            chosen = self._operators(role)
            if not chosen or (role == "selection" and len(chosen) > 1):
                raise ValueError(f"{role} must be one name or function, not {chosen}")
            for operator in chosen:
                if not callable(operator):
                    _checks.choice(role, operator, known)
                elif not _is_sectional(operator):
                    _checks.takes(role, operator, "key", *_PARAMETERS[role])

    def _operators(self, role: str) -> tuple[Operator, ...]:
        chosen = getattr(self, role)
        return chosen if isinstance(chosen, tuple) else (chosen,)

    @property
    def _uses_sections(self) -> bool:
        return any(map(_is_sectional, self._operators("crossover") + self._operators("mutation")))

    def misfit(self, problem: Problem) -> str | None:
        if self._uses_sections and offered(problem, CriticalPositions) is None:
            return "the section operators need a FlowShop, or another with CriticalPositions"
        return super().misfit(problem)

    def _critical(self, problem: Problem, rows: Array) -> Array | None:
        paths = offered(problem, CriticalPositions) if self._uses_sections else None
        return None if paths is None else paths.critical_positions(rows)

    def _selected(self, key: Array, costs: Array, count: int) -> Array:
        select: Any = self._operators("selection")[0]
        if select == "tournament":
            select = functools.partial(operators.tournament, size=self.tournament_size)
        return _called("selection", select, (count,), key, costs, count)

    def _bred(
        self, keys: Sequence[Array], critical: Array | None, first: Array, second: Array
    ) -> Brood:
        """Return a child of each pair, from four keys. `critical` is the mask of the first parents."""
        crossed = chance(keys[0], (len(first),), self.crossover_rate)
        children = self._apply("crossover", keys[1], crossed, critical, first, second)
        mutated = chance(keys[2], (len(first),), self.mutation_rate)
        if self.mutate_clones:
            mutated |= are_equal(children, first)
        children = self._apply("mutation", keys[3], mutated, critical, children)
        return Brood(children, crossed, mutated)

    def _apply(
        self, role: str, key: Array, where: Array, critical: Array | None, *parents: Array
    ) -> Array:
        """Return the first parents, changed `where` by equal shares of the operators in this role."""
        chosen = self._operators(role)
        children, keys = parents[0], _random.split(key, len(chosen))
        for i, (start, count) in enumerate(self._shares(key, len(chosen))):
            if count:
                part = functools.partial(dynamic_slice, start=start, size=count)
                rows = list(map(part, parents))
                if critical is not None and _is_sectional(chosen[i]):
                    rows.append(part(critical))
                new = _called(role, chosen[i], rows[0].shape, keys[i], *rows)
                # A window that would pass the end is moved back, into the share before it.
                changed = part(where & (indices(len(where)) >= start))[:, None]
                children = update_slice(children, start, jnp.where(changed, new, part(children)))
        return children

    def _shares(self, key: Array, operators: int) -> list[tuple[Index, int]]:
        """Return each operator's first row and number of rows."""
        edges = np.linspace(0, self.population_size, operators + 1).astype(int).tolist()
        return [(start, stop - start) for start, stop in itertools.pairwise(edges)]


def _function(operator: Operator) -> Callable[..., Array]:
    return getattr(operators, operator) if isinstance(operator, str) else unchecked(operator)


def _called(role: str, operator: Operator, shape: tuple[int, ...], *arguments: object) -> Array:
    what = f"the {role} {getattr(operator, '__name__', operator)}"
    with _checks.traceable(what, "jax.pure_callback"):
        return _checks.returned(what, _function(operator)(*arguments), shape)


def _is_sectional(operator: Operator) -> bool:
    return _function(operator) in (operators.section_crossover, operators.section_mutation)
