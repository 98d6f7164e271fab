"""What a problem may be able to do for an algorithm. All is traceable unless it says otherwise."""

import functools
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from jax import Array

from jaxsched.core._problem import ABILITY_METHODS, Problem, check_problem
from jaxsched.core._subclasses import replaced
from jaxsched.toolbox import _checks

Ability = TypeVar("Ability")

_NEEDS_THE_COST: set[type] = set()


def needs_the_cost(protocol: type[Ability]) -> type[Ability]:
    """Mark an ability that a subclass loses when it replaces the cost."""
    _NEEDS_THE_COST.add(protocol)
    return protocol


@needs_the_cost
class Insertion(Protocol):
    """The costs of many moves for less than their evaluations, for `IteratedGreedy` and `GA`."""

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        """Return `[size + 1, len(sources)]` costs: `out[k, l]` is that once `order[sources[l]]` has moved.

        That job is put just before position k of `order`. Beside it, only the first `length` jobs
        count, and rows beyond `length` are ignored.
        """


class CriticalPositions(Protocol):
    """The critical positions of orders, for the section operators."""

    def critical_positions(self, rows: Array) -> Array:
        """Return a `[P, size]` mask. No change between two such positions should lower the cost."""


@needs_the_cost
class Beam(Protocol):
    """A beam search, from which `IteratedGreedy` and `Annealing` start."""

    def beam_work(self) -> int:
        """Return about how many additions each unit of width costs. This runs on the host."""

    def beam(self, width: int) -> Array:
        """Return `[width, size]` good orders, best first."""


class Start(Protocol):
    """Where `IteratedGreedy`, `Annealing` and `BeamSearch` start, unless you have a `Beam` too."""

    def first_individuals(self) -> Array:
        """Return the individuals to start from, `[any number, *shape]`."""


class Moves(Protocol):
    """A neighbourhood, for `DistanceDE`. `counts` is `[P]`; only `settle` must give feasible rows."""

    def cells(self, rows: Array) -> Array:
        """Return `[P, ...]` cells. The distance of two individuals is the number of those that differ."""

    def exchange(self, key: Array, rows: Array, counts: Array) -> Array:
        """Return each row after `counts` small changes."""

    def invert(self, key: Array, rows: Array, counts: Array) -> Array:
        """Return each row with a run of `counts + 1` of its parts reversed."""

    def recombine(self, key: Array, first: Array, second: Array) -> Array:
        """Return one child of each pair."""

    def settle(self, key: Array, rows: Array, fallback: Array) -> Array:
        """Return each row made feasible, or else that of `fallback`."""


class Solver(NamedTuple):
    """An algorithm, or its name as on the command line; changes to its settings; and its start."""

    algorithm: Any
    settings: Mapping[str, object] = MappingProxyType({})
    initial: Any = None


class DefaultSolver(Protocol):
    """What `solve` runs when no algorithm is named. Without it, the other abilities decide."""

    def default_solver(self, on_cpu: bool) -> Solver:
        """Return the `Solver` for a CPU or for another device. This runs on the host."""


@functools.cache
def _members(protocol: type) -> tuple[str, ...]:
    return tuple(name for name in dir(protocol) if name[0] != "_")


for _protocol in (Insertion, CriticalPositions, Beam, Start, Moves, DefaultSolver):
    ABILITY_METHODS.update(_members(_protocol))


def offered(problem: Problem, ability: type[Ability], *, any_cost: bool = False) -> Ability | None:
    """Return what follows the protocol `ability`: the problem, one of its `abilities()`, or None.

    An ability of your own comes before ours. A subclass that replaces the cost does not inherit
    `Insertion` or `Beam`, not even through `super().abilities()`, unless `any_cost`.
    """
    check_problem(problem)
    _checks.instance("ability", ability, type, "a protocol such as js.abilities.Insertion")
    theirs = replaced(problem)
    strict = not _checks.flag("any_cost", any_cost) and ability in _NEEDS_THE_COST
    is_stale = strict and not theirs.stale.isdisjoint(_members(cast(type, ability)))
    if _follows(type(problem), ability) and not is_stale:
        return cast(Ability, problem)
    found = [x for x in _abilities_of(problem) if _follows(x, ability)]
    for base in theirs.superseded if strict and found else ():
        inherited = set(map(type, cast(type[Problem], base).abilities(problem)))
        found = [x for x in found if type(x) not in inherited]
    return cast(Ability, max(found, key=lambda x: replaced(x).is_users)) if found else None


def is_replaced(problem: Problem, ability: type) -> bool:
    """Return whether `ability` is a user's. Any quicker form that we have of it must then give way."""
    found: object = offered(problem, ability)
    if found is problem:
        return not replaced(problem).members.isdisjoint(_members(ability))
    return found is not None and replaced(found).is_users


def suffices(problem: Problem, ability: type) -> bool:
    """Return whether a search by `ability` knows all about `problem`: its cost, and what is valid."""
    return offered(problem, ability) is not None and not replaced(problem).rule


def required(problem: Problem, ability: type[Ability], *, any_cost: bool = False) -> Ability:
    """Return what is `offered`, or raise `ValueError`. Call it where `misfit` has already seen to that."""
    if (found := offered(problem, ability, any_cost=any_cost)) is None:
        raise ValueError(f"a {type(problem).__name__} lacks the ability {ability.__name__}")
    return found


def _follows(candidate: object, protocol: type) -> bool:
    if not replaced(protocol).is_users and Protocol not in protocol.__bases__:
        return isinstance(candidate, protocol)
    return all(hasattr(candidate, name) for name in _members(protocol))


def _abilities_of(problem: Problem) -> Iterable[object]:
    given = problem.abilities()
    if not isinstance(given, Iterable):
        raise _checks.WrongKind(
            f"{type(problem).__name__}.abilities must return a list of objects, not {given!r:.60}"
        )
    return given


def by_abilities(problem: Problem) -> Solver:
    """Return the default solver for orders, where the problem has no better idea."""
    is_quick = suffices(problem, Insertion) or is_replaced(problem, Insertion)
    return Solver("IteratedGreedy" if is_quick else "Annealing")
