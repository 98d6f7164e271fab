"""Rüttgers' distance-driven differential evolution."""

import dataclasses
import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._base import (
    Algorithm,
    Rate,
    Sizes,
    chance,
    first_state,
    rate,
    score,
    state_of,
    zero_metrics,
)
from jaxsched.algorithms._de import three_others
from jaxsched.algorithms._state import State, share
from jaxsched.operators import _plans
from jaxsched.operators import _unchecked as operators
from jaxsched.operators._settle import settle
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import at, indices, loop, set_at, take

_WINDOW = 100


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

    _kinds: ClassVar[tuple[str, ...]] = ("foundry", "permutation")
    _stop_reason: ClassVar[str] = "min_gain"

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

    def _default_sizes(self, problem: Any, cpu: bool, members: int | None) -> Sizes:
        return {"members": members or (8 if cpu else 256)}

    def _init(self, key: Array, problem: Any, initial: Array | None) -> State:
        size = self._sizes(problem)["members"]
        if initial is None or len(initial) >= size:
            state = first_state(key, problem, size, initial)
        else:
            key, *keys = _random.split(key, 3)
            copies = take(initial, indices(size) % len(initial))
            changed = _exchange(
                keys[0], problem, copies, jnp.full(size, self.start_changes, jnp.int32)
            )
            population = _settle(keys[1], problem, changed, copies).at[: len(initial)].set(initial)
            state = state_of(key, population, score(problem, population))
        state = state._replace(
            metrics=zero_metrics(
                "changes", "exchange_success", "inversion_success", "recombination_success"
            )
        )
        return state._remember(recent=jnp.full(_WINDOW, state.best_cost), finished=jnp.bool(False))

    def _step(self, state: State, problem: Any) -> State:
        key, *keys = _random.split(state.key, 6)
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

        inverted = _invert(keys[2], problem, parents, counts * inverts)
        kept = jnp.where(inverts.reshape(-1, *(1,) * len(problem._shape)), inverted, parents)
        mutants = _exchange(keys[3], problem, kept, counts * ~inverts)
        cross = _plans.recombine if problem._kind == "foundry" else operators.one_point
        recombined = cross(keys[2], parents, mates)
        children = _settle(keys[4], problem, jnp.where(recombines, recombined, mutants), parents)
        costs = score(problem, children)
        better = costs < parent_costs
        if self.children > 1:
            best = costs.reshape(len(members), -1).argmin(1) + indices(len(members)) * self.children
            children, costs = take(children, best), take(costs, best)
        state = (
            state._next(
                size,
                changes=counts.astype(jnp.float32).mean(),
                exchange_success=share(better, ~inverts & ~recombines),
                inversion_success=share(better, inverts & ~recombines),
                recombination_success=share(better, jnp.full(size, recombines)),
            )
            ._replace(key=key)
            ._replace_unless_worse(children, costs)
        )
        if self.min_gain is None:
            return state
        recent, slot = state._memory["recent"], state.generation % _WINDOW
        finished = (state.generation >= _WINDOW) & (
            at(recent, slot) - state.best_cost < self.min_gain
        )
        return state._remember(recent=set_at(recent, slot, state.best_cost), finished=finished)

    def _changes(self, problem: Any, members: Array, first: Array, second: Array) -> Array:
        if self.fixed_strength is not None:
            wanted = jnp.full(len(members), self.fixed_strength, jnp.float32)
        else:
            cells = (problem._matrix(members) if problem._kind == "foundry" else members).reshape(
                len(members), -1
            )
            c_mut = jnp.float32(2 / cells.shape[1] if self.c_mut is None else self.c_mut)
            wanted = c_mut * (take(cells, first) != take(cells, second)).sum(1, dtype=jnp.int32)
        return jnp.round(wanted).clip(1, problem._shape[0]).astype(jnp.int32)


def _exchange(key: Array, problem: Any, rows: Array, counts: Array) -> Array:
    if problem._kind == "foundry":
        return _plans.exchange(key, problem._lots, problem._floor, rows, counts)

    def swap(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        key, swap_key = _random.split(state[0])
        return key, jnp.where((i < counts)[:, None], operators.swap(swap_key, state[1]), state[1])

    return loop(counts.max(), swap, (key, rows))[1]


def _invert(key: Array, problem: Any, rows: Array, counts: Array) -> Array:
    if problem._kind == "foundry":
        return _plans.invert(key, problem._lots, problem._floor, rows, counts)
    counts = jnp.minimum(counts, rows.shape[1] - 1)
    low = _random.below(key, counts.shape, rows.shape[1] - counts)
    return operators.inversion(None, rows, positions=jnp.stack([low, low + counts], axis=1))


def _settle(key: Array, problem: Any, rows: Array, fallback: Array) -> Array:
    if problem._kind == "foundry":
        return settle(key, problem._lots, problem._floor, rows, fallback)
    return rows
