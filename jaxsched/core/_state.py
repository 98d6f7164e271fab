"""The state that every algorithm carries from one generation to the next."""

import dataclasses
import math
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.breeding import _pareto
from jaxsched.breeding._selection import comparable
from jaxsched.core._front_archive import FRONT_SIZE, Archive, empty_archive, updated
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import PyTree, at, counted, indices, where_rows


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class State:
    """A pytree of arrays.

    `best` and `best_cost` are the best ever scored, and `improved_at` is its generation. `metrics`
    holds the last generation's figures for the history. `own` is None or the algorithm's own named
    tuple; what the library's algorithms keep there is private.

    With several objectives, `costs` has a column for each, and `archive` holds the front so far:
    the first `archive.size` rows of `archive.individuals` and `archive.costs`. `best` is then its
    best in the first objective, and `improved_at` the generation in which it last improved.
    """

    population: Array
    costs: Array
    best: Array
    best_cost: Array
    key: Array
    generation: Array
    improved_at: Array
    metrics: dict[str, Array]
    _evaluations: Array  # Two uint32 words, low first: a run passes 2**32 within minutes.
    own: PyTree
    archive: Archive | None = None

    @classmethod
    def first(cls, key: Array, population: Array, costs: Array) -> Self:
        """Return the state of generation 0, with no metrics and nothing of its own.

        With `[P, objectives]` costs, it has their front in its `archive`.
        """
        if np.ndim(costs) == 2:
            return cast(
                Self, first_with_front(key, population, _pareto.comparable(costs), FRONT_SIZE)
            )
        costs = _safe(costs)
        best, zero = jnp.argmin(costs), jnp.int32(0)
        key = _random.typed(_random.seed_of(key))
        evaluations = jnp.array([len(costs), 0], jnp.uint32)
        return cls(
            population, costs, population[best], costs[best], key, zero, zero, {}, evaluations, None
        )

    @property
    def evaluations(self) -> Any:
        """How many individuals have been scored, as a NumPy int64. It cannot be traced."""
        words = np.asarray(self._evaluations).astype(np.int64)
        return words[..., 0] + (words[..., 1] << 32)

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    def replace_own(self, **fields: PyTree) -> Self:
        return self.replace(own=self.own._replace(**fields))

    def next(self, evaluations: Array | int, **metrics: Array) -> Self:
        """Return the state with a generation and its evaluations counted, and its existing `metrics` set."""
        is_static = isinstance(evaluations, int | np.integer)
        many, few = divmod(int(evaluations), 2**32) if is_static else (0, evaluations)
        low = self._evaluations[0] + jnp.asarray(few, jnp.uint32)
        high = self._evaluations[1] + np.uint32(many) + (low < self._evaluations[0])
        generation, words = self.generation + 1, jnp.stack([low, high])
        metrics = self.metrics | {name: jnp.asarray(x, jnp.float32) for name, x in metrics.items()}
        return self.replace(generation=generation, _evaluations=words, metrics=metrics)

    def offer(self, individuals: Array, costs: Array) -> Self:
        """Return the state with the best of `individuals` if it is a new best, or with the front updated."""
        if self.archive is not None:
            archive, has_improved = updated(self.archive, individuals, _pareto.comparable(costs))
            return self.replace(
                archive=archive,
                best=archive.individuals[0],
                best_cost=archive.costs[0, 0],
                improved_at=jnp.where(has_improved, self.generation, self.improved_at),
            )
        costs = _safe(costs)
        index = jnp.argmin(costs)
        cost = at(costs, index)
        better = cost < self.best_cost
        return self.replace(
            best=jnp.where(better, at(individuals, index), self.best),
            best_cost=jnp.where(better, cost, self.best_cost),
            improved_at=jnp.where(better, self.generation, self.improved_at),
        )

    def replace_unless_worse(self, trials: Array, costs: Array) -> Self:
        """Return the state after `offer`, with each trial in its row unless it is worse in any objective."""
        wins = costs <= self.costs if self.archive is None else (costs <= self.costs).all(1)
        population = where_rows(wins, trials, self.population)
        state = self.replace(population=population, costs=where_rows(wins, costs, self.costs))
        return state.offer(trials, costs)

    def welcome(self, individual: Array, cost: Array, wanted: Array | bool = True) -> Self:
        """Return the state with `individual` in the worst member's place, if `wanted` and that is worse."""
        worst = jnp.argmax(self.costs)
        here = (indices(len(self.costs)) == worst) & wanted & (cost < self.costs)
        population = where_rows(here, individual, self.population)
        return self.replace(population=population, costs=jnp.where(here, cost, self.costs))


def first_with_front(key: Array, population: Array, costs: Array, front_size: int) -> State:
    """Return `State.first` for several objectives, with an archive for `front_size` points."""
    archive = empty_archive(front_size, population[0], costs[0])
    state = State.first(key, population, costs[:, 0]).replace(costs=costs, archive=archive)
    return state.offer(population, costs)


def members_of(state: State) -> int:
    """Return the number of members, which is that of one island or run if `state` has several."""
    return state.costs.shape[state.best_cost.ndim]


def members_in(state: State) -> int:
    """Return the number of members of all islands together. `state` may have shapes in place of arrays."""
    return math.prod(state.costs.shape[: state.best_cost.ndim + 1])


def first_costs(state: State) -> Array:
    """Return the members' costs in the first objective."""
    return state.costs if state.archive is None else state.costs[..., 0]


def evaluation_words(state: State) -> Array:
    return state._evaluations  # noqa: SLF001


def with_evaluations(state: State, words: Array) -> State:
    return state.replace(_evaluations=words)


def check_follows(name: str, before: State, after: object) -> None:
    """Raise unless `after` has the types of `before`. A compiled loop would not name the algorithm."""
    if not isinstance(after, State):
        raise TypeError(f"a step of {name} must return a State, not {after!r:.60}")
    old, new = _types(before), _types(after)
    for path in old | new:
        if old.get(path) != new.get(path):
            raise TypeError(
                f"a step of {name} changed state{path} from {old.get(path, 'nothing')} to "
                f"{new.get(path, 'nothing')}: it must keep the shapes and dtypes that start gave"
            )


def _types(state: State) -> dict[str, str]:
    leaves = jax.tree_util.tree_leaves_with_path(state)
    types = {jax.tree_util.keystr(path): jax.typeof(leaf) for path, leaf in leaves}
    return {path: f"{x.dtype}{list(x.shape)}" for path, x in types.items()}


def share(successes: Array, trials: Array) -> Array:
    """Return the share of `trials` along the last axis that are `successes`, and 0 if there were none."""
    won, tried = counted(successes & trials, trials)
    return won.astype(jnp.float32) / jnp.maximum(tried, 1).astype(jnp.float32)


def _safe(costs: Array) -> Array:
    return comparable(costs).astype(costs.dtype)
