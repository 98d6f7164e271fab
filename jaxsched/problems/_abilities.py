"""What a problem may be able to do for an algorithm. All is traceable unless it says otherwise."""

import functools
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from jax import Array

from jaxsched.problems._base import Problem, is_for_another_cost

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
        """`out[k, l]`, `[size + 1, len(sources)]`: the cost once `order[sources[l]]` has moved.

        That job is put just before position k of `order`. Beside it, only the first `length` jobs
        count, and rows beyond `length` are ignored.
        """


class CriticalPositions(Protocol):
    """For the section operators."""

    def critical_positions(self, rows: Array) -> Array:
        """A `[P, size]` mask. No change between two such positions should lower the cost."""


@needs_the_cost
class Beam(Protocol):
    """A beam search, from which `IteratedGreedy` and `Annealing` start."""

    def beam_work(self) -> int:
        """On the host: about how many additions each unit of width costs."""

    def beam(self, width: int) -> Array:
        """`[width, size]` good orders, best first."""


class Start(Protocol):
    """Where `IteratedGreedy` and `Annealing` start if there is no beam."""

    def first_individuals(self) -> Array:
        """`[any number, *shape]`."""


class Moves(Protocol):
    """A neighbourhood, for `DistanceDE`. `counts` is `[P]`; only `settle` must give feasible rows."""

    def cells(self, rows: Array) -> Array:
        """`[P, ...]`. The distance of two individuals is the number of their cells that differ."""

    def exchange(self, key: Array, rows: Array, counts: Array) -> Array:
        """Each row after `counts` small changes."""

    def invert(self, key: Array, rows: Array, counts: Array) -> Array:
        """Each row with a run of `counts + 1` of its parts reversed."""

    def recombine(self, key: Array, first: Array, second: Array) -> Array:
        """One child of each pair."""

    def settle(self, key: Array, rows: Array, fallback: Array) -> Array:
        """Each row made feasible, or else that of `fallback`."""


class Solver(NamedTuple):
    """An algorithm, or its name as on the command line; changes to its settings; and its start."""

    algorithm: Any
    settings: Mapping[str, Any] = MappingProxyType({})
    initial: Any = None


class DefaultSolver(Protocol):
    """What `solve` runs when no algorithm is named. Without it, the other abilities decide."""

    def default_solver(self, on_cpu: bool) -> Solver:
        """On the host."""


def offered(problem: Problem, ability: type[Ability], *, any_cost: bool = False) -> Ability | None:
    """What follows the protocol `ability`: the problem, one of its `abilities()`, or None.

    A subclass that replaces the cost does not inherit `Insertion` or `Beam`, unless `any_cost`.
    """
    cls: Any = type(problem)
    strict = ability in _NEEDS_THE_COST and not any_cost
    if _follows(problem, ability) and not (strict and _is_stale(cls, _members(cast(Any, ability)))):
        return cast(Ability, problem)
    if strict and _is_stale(cls, ("abilities",)):
        return None
    return next((cast(Ability, x) for x in problem.abilities() if _follows(x, ability)), None)


def required(problem: Problem, ability: type[Ability], *, any_cost: bool = False) -> Ability:
    """`offered`, where `misfit` has already seen to it."""
    if (found := offered(problem, ability, any_cost=any_cost)) is None:
        raise ValueError(f"a {type(problem).__name__} lacks the ability {ability.__name__}")
    return found


@functools.cache
def _members(protocol: Any) -> tuple[str, ...]:
    return tuple(name for name in dir(protocol) if name[0] != "_")


def _follows(candidate: object, protocol: Any) -> bool:
    return all(hasattr(type(candidate), name) for name in _members(protocol))


@functools.lru_cache(1024)
def _is_stale(cls: type, names: tuple[str, ...]) -> bool:
    return any(is_for_another_cost(cls, name) for name in names)
