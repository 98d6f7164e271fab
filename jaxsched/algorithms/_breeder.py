"""Breeding by named or given operators, which `GA` and `NSGA2` share."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from jaxsched.algorithms._operators import (
    CHOICE_ROLES,
    Role,
    WithOperators,
    called,
    is_sectional,
    is_users,
    parts_to_change,
)
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._duplicates import are_equal
from jaxsched.core._abilities import CriticalPositions, offered
from jaxsched.core._population import chance
from jaxsched.core._problem import Problem, has_choices
from jaxsched.core._rates import Rate
from jaxsched.sampling import _random
from jaxsched.sampling._choices import joined
from jaxsched.toolbox._arrays import Index, dynamic_slice, indices, update_slice, where_rows

_CROSSOVERS = ("ox", "pmx", "cx", "one_point", "two_point", "position_based", "section_crossover")


class Brood(NamedTuple):
    children: Array
    crossed: Array
    mutated: Array


class Breeder(WithOperators):
    """A subclass is a dataclass that has these fields, and those of `_roles`."""

    population_size: int
    crossover_rate: Rate
    mutation_rate: Rate
    tournament_size: int
    mutate_clones: bool

    _roles: ClassVar[dict[str, Role]] = CHOICE_ROLES | {
        "crossover": Role(_CROSSOVERS, ("first", "second")),
        "mutation": Role(("swap", "insertion", "inversion", "section_mutation"), ("population",)),
        "selection": Role(("tournament", "roulette", "rank"), ("costs", "count")),
    }

    @property
    def _uses_sections(self) -> bool:
        return any(map(is_sectional, self._operators("crossover") + self._operators("mutation")))

    def misfit(self, problem: Problem) -> str | None:
        if self._uses_sections and offered(problem, CriticalPositions) is None:
            return "the section operators need a FlowShop without choices, or CriticalPositions"
        signatures = {"crossover": "key, first, second", "mutation": "key, population"}
        lacking = [x for x in signatures if not all(map(is_users, self._operators(x)))]
        if not lacking or not (reason := super().misfit(problem)):
            return None
        wanted = " and ".join(f"{role}=function({signatures[role]})" for role in lacking)
        shape = ", ".join(map(str, ("P", *problem.shape)))
        return f"{reason} with our operators for orders: pass {wanted} of your own, on arrays [{shape}]"

    def _critical(self, problem: Problem, rows: Array) -> Array | None:
        paths = offered(problem, CriticalPositions) if self._uses_sections else None
        return None if paths is None else paths.critical_positions(rows)

    def _selected(self, key: Array, costs: Array, count: int) -> Array:
        select: Any = self._operators("selection")[0]
        if select == "tournament":
            select = functools.partial(operators.tournament, size=self.tournament_size)
        return called("selection", select, (count,), key, costs, count)

    def _bred(
        self, keys: Sequence[Array], problem: Problem, critical: Array | None, *parents: Array
    ) -> Brood:
        """Return a child of each pair, from four keys. `critical` is the mask of the first parents."""
        size = len(parents[0])
        crossed = chance(keys[0], (size,), self.crossover_rate)
        mutated = chance(keys[2], (size,), self.mutation_rate)
        if has_choices(problem):
            return self._with_choices(keys, problem, critical, crossed, mutated, parents)
        children = self._apply("crossover", keys[1], crossed, parents, critical)
        if self.mutate_clones:
            mutated |= are_equal(children, parents[0])
        children = self._apply("mutation", keys[3], mutated, [children], critical)
        return Brood(children, crossed, mutated)

    def _with_choices(
        self,
        keys: Sequence[Array],
        problem: Problem,
        critical: Array | None,
        crossed: Array,
        mutated: Array,
        parents: Sequence[Array],
    ) -> Brood:
        """Breed the orders and the choices apart, and join them once, which spares copies of both."""
        keys, first = [*_random.split(keys[1], 3), *_random.split(keys[3], 3)], parents[0]
        in_order, in_choices = parts_to_change(keys[2], crossed)
        orders = self._apply("crossover", keys[0], in_order, [x[:, 0] for x in parents], critical)
        choices = self._crossed_choices(keys[1], in_choices, *(x[:, 1:] for x in parents))
        if self.mutate_clones:
            mutated |= are_equal(orders, first[:, 0]) & are_equal(choices, first[:, 1:])
        in_order, in_choices = parts_to_change(keys[3], mutated)
        orders = self._apply("mutation", keys[4], in_order, [orders], critical)
        choices = self._mutated_choices(keys[5], in_choices, choices, problem)
        return Brood(joined(orders, choices), crossed, mutated)

    def _apply(
        self, role: str, key: Array, where: Array, parents: Sequence[Array], critical: Array | None
    ) -> Array:
        """Return the first parents, changed `where` by equal shares of the operators in this role."""
        chosen = self._operators(role)
        children, keys = parents[0], _random.split(key, len(chosen))
        for i, (start, count) in enumerate(self._shares(key, len(chosen))):
            if count:
                part = functools.partial(dynamic_slice, start=start, size=count)
                rows = list(map(part, parents))
                if critical is not None and is_sectional(chosen[i]):
                    rows.append(part(critical))
                new = called(role, chosen[i], rows[0].shape, keys[i], *rows)
                # A window that would pass the end is moved back, into the share before it.
                changed = part(where & (indices(len(where)) >= start))
                children = update_slice(children, start, where_rows(changed, new, part(children)))
        return children

    def _shares(self, key: Array, operators: int) -> list[tuple[Index, int]]:
        """Return each operator's first row and number of rows."""
        edges = np.linspace(0, self.population_size, operators + 1).astype(int).tolist()
        return [(start, stop - start) for start, stop in itertools.pairwise(edges)]
