"""Rüttgers' distance-driven differential evolution."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._de import three_others
from jaxsched.algorithms._order_moves import OrderMoves
from jaxsched.core._abilities import Moves, offered
from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._population import chance, score, zero_metrics
from jaxsched.core._problem import Problem
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State, share
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import at, indices, set_at, take, where_rows

_WINDOW = 100
_METRICS = ("changes", "exchange_success", "inversion_success", "recombination_success")


class _Own(NamedTuple):
    recent: Array  # The best costs of the last generations, in a ring.
    finished: Array


@dataclasses.dataclass(frozen=True, repr=False)
class DistanceDE(Algorithm):
    """Each member's child has `c_mut * distance` changes, and replaces it unless worse.

    The distance is between two other random members: the cells of their slot-by-machine matrices
    that differ, or for orders the positions. A child has at least one change, and at most one for
    each lot or job.

    Args:
        population_size: by default 8 on a CPU and 256 elsewhere.
        c_mut: by default such that two wholly different members cause two changes.
        fixed_strength: a number of changes to make whatever the distance: the paper's comparison.
        inversion_rate: the probability of one inversion of that length instead of exchanges.
        stagnation: after each run of this many generations without a better cost, the children of
            one generation are recombinations of their parent and another member.
        min_gain: `solve` stops when the last 100 generations have gained less than this.
        start_changes: with `initial`, the other members are copies with this many exchanges.
        children: of each member in a generation; the best competes with it. The paper has one.
            Many turn a GPU's width into depth.
    """

    stop_reason: ClassVar[str] = "min_gain"

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    c_mut: Rate | None = rate(None, high=math.inf)
    fixed_strength: Rate | None = rate(None, low=1, high=math.inf)
    inversion_rate: Rate = rate(0.1)
    stagnation: int = 20
    min_gain: Rate | None = rate(None, high=math.inf)
    start_changes: int = 5
    children: int = 1

    def _validate(self) -> None:
        self._count("population_size", least=3, why="each member needs two others")
        self._count("stagnation")
        self._count("children")
        self._count("start_changes", least=0)

    def misfit(self, problem: Problem) -> str | None:
        return super().misfit(problem) if offered(problem, Moves) is None else None

    def finished(self, state: State) -> Array:
        return state.own.finished

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        return {"members": members or (8 if cpu else 256)}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        size, moves = self._sizes(problem)["members"], _moves(problem)
        if initial is None or len(initial) >= size:
            state = super().start(key, problem, initial)
        else:
            key, *keys = _random.split(key, 3)
            copies = take(initial, indices(size) % len(initial))
            changed = moves.exchange(keys[0], copies, jnp.full(size, self.start_changes, jnp.int32))
            population = moves.settle(keys[1], changed, copies).at[: len(initial)].set(initial)
            state = State.first(key, population, score(problem, population))
        state = state.replace(metrics=zero_metrics(*_METRICS))
        return state.replace(own=_Own(jnp.full(_WINDOW, state.best_cost), jnp.bool(False)))

    def advance(self, state: State, problem: Problem) -> State:
        (key, *keys), moves = _random.split(state.key, 6), _moves(problem)
        members, size = state.population, len(state.costs) * self.children
        first, second, _ = three_others(keys[0], len(members))
        counts = self._changes(problem, members, first, second)
        parents, mates, counts, parent_costs = (
            x.repeat(self.children, 0) if self.children > 1 else x
            for x in (members, take(members, first), counts, state.costs)
        )
        stale = state.generation - state.improved_at
        recombines = (stale > 0) & (stale % self.stagnation == 0)
        inverts = chance(keys[1], (size,), self.inversion_rate)

        inverted = moves.invert(keys[2], parents, counts * inverts)
        kept = where_rows(inverts, inverted, parents)
        mutants = moves.exchange(keys[3], kept, counts * ~inverts)
        recombined = moves.recombine(keys[2], parents, mates)
        children = moves.settle(keys[4], jnp.where(recombines, recombined, mutants), parents)
        costs = score(problem, children)
        better = costs < parent_costs
        if self.children > 1:
            best = costs.reshape(len(members), -1).argmin(1) + indices(len(members)) * self.children
            children, costs = take(children, best), take(costs, best)
        state = state.next(
            size,
            changes=counts.astype(jnp.float32).mean(),
            exchange_success=share(better, ~inverts & ~recombines),
            inversion_success=share(better, inverts & ~recombines),
            recombination_success=share(better, jnp.full(size, recombines)),
        )
        state = state.replace(key=key).replace_unless_worse(children, costs)
        if self.min_gain is None:
            return state
        recent, slot = state.own.recent, state.generation % _WINDOW
        is_full = state.generation >= _WINDOW
        finished = is_full & (at(recent, slot) - state.best_cost < self.min_gain)
        return state.replace_own(recent=set_at(recent, slot, state.best_cost), finished=finished)

    def _changes(self, problem: Problem, members: Array, first: Array, second: Array) -> Array:
        if self.fixed_strength is not None:
            wanted = jnp.full(len(members), self.fixed_strength, jnp.float32)
        else:
            cells = _moves(problem).cells(members).reshape(len(members), -1)
            c_mut = jnp.float32(2 / cells.shape[1] if self.c_mut is None else self.c_mut)
            wanted = c_mut * (take(cells, first) != take(cells, second)).sum(1, dtype=jnp.int32)
        return jnp.round(wanted).clip(1, problem.shape[0]).astype(jnp.int32)


def _moves(problem: Problem) -> Moves:
    own = offered(problem, Moves)
    return OrderMoves() if own is None else own
