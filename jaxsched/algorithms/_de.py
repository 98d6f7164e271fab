"""Differential evolution: on job numbers (Čičková and Števo, 2010), or on the jobs' positions."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms._ask_tell import AskTell
from jaxsched.algorithms._crowding import mates_for, replace_parents
from jaxsched.algorithms._operators import parts_to_change
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._choices import with_choice
from jaxsched.breeding._duplicates import are_equal
from jaxsched.core._algorithm import misfit_unless_ordered
from jaxsched.core._population import chance, zero_metrics
from jaxsched.core._problem import Problem, has_choices, option_counts
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.sampling._choices import joined
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices, materialized, reduced, take, take_along, where_rows


class _Own(NamedTuple):
    moved: Array  # Whether a difference has moved a job in each trial.


@dataclasses.dataclass(frozen=True, repr=False)
class DE(AskTell):
    """DE/rand/1/bin. With three other members a, b and c, each member's trial has

        round(c + f * (a - b))

    at one random position and, with probability `cr`, at each other. It is repaired
    (`operators.repair`) and replaces the member unless it is worse. The defaults are the paper's.

    Job numbers are only names, so their differences say little. With `encoding="positions"` a member
    is the vector of its jobs' positions, and c is the best of `tournament_size` members. With
    probability `cr`, the jobs in a span of the trial take the sequence of their positions in c. If
    that changes nothing, one job moves by `f * (a - b)` places, times a uniform number from 0 to 2:
    in turn it is inserted there, or exchanged with the job that is there. `takeover` is as in
    `GA`, with the moved trials for mutants. `recommended` has such settings.

    Choices move by differences too, modulo their number of options. By jobs, a trial has
    `c + f * (a - b)`, rounded at random. By positions, it takes half of c's choices in place of the span
    or with it, and one choice of the job that would move changes by `a - b`, in place of that or with it.
    """

    population_size: int = 300
    f: Rate = rate(0.05, high=math.inf)
    cr: Rate = rate(0.1)
    _: dataclasses.KW_ONLY
    encoding: str = "jobs"
    tournament_size: int = 1
    takeover: Rate | None = rate(None)

    @classmethod
    def recommended(cls, population_size: int = 1024, **settings: Any) -> Self:
        """Return a `DE` with the settings that we advise for this population, but for those given.

        Some follow the population, so call this again for another size. A later release may advise
        others; `repr` shows them.
        """
        advised: dict[str, Any] = {
            "f": 5.0,
            "cr": 0.8,
            "encoding": "positions",
            "tournament_size": mates_for(cls(population_size).population_size),
            "takeover": 0.01,
        }
        return cls(population_size, **advised | settings)

    def _validate(self) -> None:
        self._count("population_size", least=4, why="each member needs three others")
        self._count("tournament_size")
        _checks.choice("encoding", self.encoding, ("jobs", "positions"))
        if self.encoding == "jobs" and (self.tournament_size > 1 or self.takeover is not None):
            raise ValueError('tournament_size and takeover need encoding="positions"')

    def misfit(self, problem: Problem) -> str | None:
        return misfit_unless_ordered(self, problem)

    def _check_start(self, initial: np.ndarray) -> None:
        if len(initial) >= self.population_size and (initial == initial[0]).all():
            warnings.warn(
                "DE moves by the differences between its members, so it cannot leave a start in "
                "which all are equal: give fewer than population_size, and the rest will be random",
                stacklevel=4,
            )

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        state = super().start(key, problem, initial)
        own = None if self.encoding == "jobs" else _Own(jnp.zeros(self.population_size, bool))
        return state.replace(metrics=zero_metrics("trial_success"), own=own)

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        counts = option_counts(problem) if has_choices(problem) else None
        return (self._by_jobs if self.encoding == "jobs" else self._by_positions)(state, counts)

    def _by_jobs(self, state: State, counts: Array | None) -> tuple[Array, State]:
        key, *keys = _random.split(state.key, 5)
        members = state.population if counts is None else state.population[:, 0]
        (size, jobs), others = members.shape, three_others(keys[0], len(members))
        a, b, c = (take(members, other) for other in others)
        mutant = jnp.round(c + jnp.float32(self.f) * (a - b)).clip(-1, jobs).astype(jnp.int32)
        forced = indices(jobs) == _random.below(keys[1], (size, 1), jobs)
        taken = forced | chance(keys[2], (size, jobs), self.cr)
        trials = operators.repair(keys[3], jnp.where(taken, mutant, members))
        if counts is not None:
            choices, (key, rounding_key) = state.population[:, 1:], _random.split(key)
            a, b, c = (take(choices, other) for other in others)
            steps = jnp.float32(self.f) * (a - b) + _random.uniform(rounding_key, (size, 1, 1))
            mutant = (c + jnp.floor(steps).astype(jnp.int32)) % counts
            trials = joined(trials, jnp.where(taken[:, None], mutant, choices))
        return trials, state.replace(key=key)

    def _by_positions(self, state: State, counts: Array | None) -> tuple[Array, State]:
        key, *keys = _random.split(state.key, 7)
        members = state.population if counts is None else state.population[:, 0]
        size, jobs = members.shape
        c = operators.tournament(keys[0], state.costs, size, size=self.tournament_size)
        crosses, others = chance(keys[2], (size,), self.cr), three_others(keys[4], size)[:2]
        if counts is not None:
            (key, *more), own = _random.split(key, 5), state.population[:, 1:]
            crosses, mixes = parts_to_change(more[0], crosses)
            choices = where_rows(mixes, operators.uniform_choices(more[1], own, take(own, c)), own)
        cuts = _random.two_distinct(keys[1], size, jobs + 1) * crosses[:, None]
        trials = operators.two_point(None, members, take(members, c), cuts=cuts)
        moved = in_order = are_equal(trials, members)

        source = _random.below(keys[3], (size, 1), jobs)
        job = take_along(members, source)
        if counts is not None:
            moved &= are_equal(choices, own)
            in_order, in_choices = parts_to_change(more[2], moved)
            place = _random.below(more[3], (size,), len(counts)) * jobs + job[:, 0]
            value = _by_difference(own.reshape(size, -1), counts.ravel(), place, *others)
            choices = with_choice(choices, jnp.where(in_choices, place, -1), value)
        a, b = _positions_of(job, *(take(members, x) for x in others))
        scale = 2 * jnp.float32(self.f) * _random.uniform(keys[5], (size,)) * in_order
        target = jnp.round(source[:, 0] + scale * (a - b)).clip(0, jobs - 1).astype(jnp.int32)
        move = materialized(jnp.stack([source[:, 0], target], 1))
        # Half of the moves are exchanges, which suit a cost of places rather than of sequences.
        swaps = (indices(size) + state.generation)[:, None] % 2 == 0
        swapped = operators.swap(None, trials, positions=move)
        inserted = operators.insertion(None, trials, positions=move)
        trials = jnp.where(swaps, swapped, inserted)
        trials = trials if counts is None else joined(trials, choices)
        return trials, state.replace(key=key).replace_own(moved=moved)

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        state = state.next(len(costs), trial_success=(costs < state.costs).mean())
        if self.takeover is None:
            return state.replace_unless_worse(candidates, costs)
        return replace_parents(state, candidates, costs, state.own.moved, self.takeover)[0]


def _by_difference(values: Array, counts: Array, place: Array, a: Array, b: Array) -> Array:
    """Return each row's value at its `place`, moved round by the difference between the rows a and b."""
    own, first, second = (take(values, (rows, place)) for rows in (indices(len(values)), a, b))
    return (own + first - second) % take(counts, place)


def _positions_of(job: Array, *orders: Array) -> list[Array]:
    """Return where each row's job, `[P, 1]`, stands in that row of each of the `orders`."""
    position = indices(orders[0].shape[1])
    return reduced(*((lax.add, jnp.where(rows == job, position, 0), 0) for rows in orders))


def three_others(key: Array, size: int) -> list[Array]:
    """Return three different other members for each member, drawn uniformly and in linear time."""
    words = _random.bits(key, (3, size))
    a, b, c = (_random.to_range(words[i], size - 1 - i) for i in range(3))
    b += b >= a
    c += c >= jnp.minimum(a, b)
    c += c >= jnp.maximum(a, b)
    return [other + (other >= indices(size)) for other in (a, b, c)]
