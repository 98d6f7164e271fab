"""Wala's EVOL-1: steady state, with self-adapting crossovers and local optimisation."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms import _evol1_batch
from jaxsched.algorithms._crowding import mates_for
from jaxsched.algorithms._operators import (
    CHOICE_CROSSOVER,
    CHOICE_MUTATION,
    Operator,
    WithOperators,
    parts_to_change,
)
from jaxsched.breeding import _unchecked as operators
from jaxsched.breeding._duplicates import fingerprints
from jaxsched.breeding._mutation import insertion_source
from jaxsched.breeding._selection import ranking
from jaxsched.core._population import zero_metrics
from jaxsched.core._problem import Problem, has_choices, jobs_in
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.sampling._choices import joined
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import counted, indices, pad, take, update_slice, where_rows

CROSSOVERS = ("pmx", "ox", "cx", "two_point")
UNARY = ("m1", "m2", "lo")
_MUTATIONS = ("swap", "insertion", "inversion")


class _Own(NamedTuple):
    prints: Array  # The members' fingerprints.
    tried: Array  # Neighbours that LO has seen since a member last changed.
    chances: Array  # Each crossover's probability.
    counts: Array  # This train's successes and uses of each crossover.
    trains: Array
    iterations: Array  # This train's iterations so far.
    # What `tell` needs to know about the candidates. A member of -1 marks an unused slot.
    crossover: Array
    parent: Array
    mutated: Array
    searched: Array
    firsts: Array | None  # Each child's first parent, where it competes with that.


@dataclasses.dataclass(frozen=True, repr=False)
class Evol1(WithOperators):
    """The population is kept sorted. One step makes `batch` of the paper's iterations at once.

    An iteration crosses two uniform parents by PMX, OX or CX into two children. One uniform number
    below `p_m1`, `p_m2` or `p_lo` then swaps (M1) or inserts (M2) in a member after the best `mu`,
    or searches the swap neighbourhood (LO) of one of them. After i trains of `train` iterations,
    those probabilities are `p + slope * i`, clipped to [0, 1]. Each train multiplies a crossover's
    probability by `1 + beta * successes / uses`. See docs/papers.md for the details.

    By default `batch` is half of the population, `mu` a tenth, and `train` ten populations.

    Four settings go beyond the paper, and `recommended` uses them. `p_two_point` adds the two-point
    crossover to those that adapt. `m1` names the mutations that share M1. Each parent's mate is the
    best of `tournament_size` members. With `survival="parent"`, a newcomer enters only if it is no
    worse than its first parent, and takes that parent's place. A mutant or a neighbour that is
    better takes the worst member's place instead, so that good members spread.

    Where jobs have choices, a child's come from `choice_crossover`. A mutant or a neighbour changes
    its order as above, its choices by `choice_mutation`, or both.
    """

    population_size: int = 512
    _: dataclasses.KW_ONLY
    batch: int | None = None
    mu: int | None = None
    train: int | None = None
    neighbours: int = 64
    beta: Rate = rate(0.5)
    p_pmx: Rate = rate(1 / 3)
    p_ox: Rate = rate(1 / 3)
    p_m1: Rate = rate(0.1)
    p_m2: Rate = rate(0.2)
    p_lo: Rate = rate(0.01)
    m1_slope: Rate = rate(0.002, low=-math.inf, high=math.inf)
    m2_slope: Rate = rate(0.002, low=-math.inf, high=math.inf)
    lo_slope: Rate = rate(0.001, low=-math.inf, high=math.inf)
    p_two_point: Rate | None = rate(None)
    m1: str | tuple[str, ...] = "swap"
    tournament_size: int = 1
    survival: str = "best"
    choice_crossover: Operator | Sequence[Operator] = CHOICE_CROSSOVER
    choice_mutation: Operator | Sequence[Operator] = CHOICE_MUTATION

    @classmethod
    def recommended(cls, population_size: int = 1024, **settings: Any) -> Self:
        """Return an `Evol1` with the settings that we advise for this population, but for those given.

        Some follow the population, so call this again for another size. A later release may advise
        others; `repr` shows them.
        """
        advised: dict[str, Any] = {
            "train": population_size,
            "neighbours": 16,
            "m1": ("swap", "inversion"),
            "tournament_size": mates_for(cls(population_size).population_size) - 1,
            "survival": "parent",
        }
        advised |= {"p_two_point": 0.7, "p_pmx": 0.1, "p_ox": 0.1}
        advised |= {"p_m1": 0.3, "p_m2": 0.3, "p_lo": 0.005}
        advised |= {"m1_slope": 0.0, "m2_slope": 0.0, "lo_slope": 0.0}
        return cls(population_size, **advised | settings)

    def _validate(self) -> None:
        self._count("population_size", least=2)
        for name in ("batch", "mu", "train", "neighbours", "tournament_size"):
            self._count(name)
        if self.mu is not None and self.mu > self.population_size:
            raise ValueError(
                f"mu ({self.mu}) must not exceed population_size ({self.population_size})"
            )
        _checks.choice("survival", self.survival, ("best", "parent"))
        if isinstance(self.m1, list):
            self._set("m1", tuple(self.m1))
        super()._validate()
        for mutation in self._m1 or [self.m1]:
            _checks.choice("m1", mutation, _MUTATIONS)
        names = [f"p_{name}" for name in self._crossovers if name != "cx"]
        if not _checks.is_traced(given := [getattr(self, name) for name in names]):
            total, terms = np.max(sum(map(np.asarray, given))), " + ".join(names)
            if total > 1 + 1e-6:
                raise ValueError(f"{terms} is {total:g}: it must be at most 1; CX gets the rest")

    @property
    def _m1(self) -> tuple[str, ...]:
        return self.m1 if isinstance(self.m1, tuple) else (self.m1,)

    @property
    def _crossovers(self) -> tuple[str, ...]:
        return CROSSOVERS[: 3 if self.p_two_point is None else 4]

    @property
    def _successes(self) -> list[str]:
        return [f"{name}_success" for name in self._crossovers + UNARY]

    def _batch_sizes(self, problem: Problem) -> _evol1_batch.Sizes:
        size, swaps = self.population_size, min(math.comb(jobs_in(problem), 2), 2**30)
        batch, mu = self.batch or size // 2, self.mu or max(1, size // 10)
        neighbours = max(1, min(self.neighbours, swaps))
        mutants, searches = batch if mu < size else 0, -(-batch // neighbours)
        return _evol1_batch.Sizes(batch, mu, mutants, searches, neighbours, swaps)

    def _candidate_count(self, state: State, problem: Problem) -> int:
        sizes = self._batch_sizes(problem)
        return 2 * sizes.batch + 2 * sizes.mutants + sizes.searches * sizes.neighbours

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        sizes = self._batch_sizes(problem)
        state = super().start(key, problem, initial)
        order = ranking(state.costs)
        population = take(state.population, order)
        added = [] if self.p_two_point is None else [self.p_two_point]
        chances = [self.p_pmx, self.p_ox, 1 - self.p_pmx - self.p_ox - sum(added), *added]
        zeros = lambda *shape: jnp.zeros(shape, jnp.int32)  # noqa: E731
        own = _Own(
            fingerprints(population),
            zeros(self.population_size),
            jnp.array(chances, jnp.float32).clip(0),
            counts=zeros(2, len(chances)),
            trains=zeros(),
            iterations=zeros(),
            crossover=zeros(sizes.batch),
            parent=zeros(sizes.batch),
            mutated=zeros(2 * sizes.mutants),
            searched=zeros(sizes.searches),
            firsts=zeros(2 * sizes.batch) if self.survival == "parent" else None,
        )
        state = state.replace(population=population, costs=take(state.costs, order), own=own)
        return state.replace(metrics=zero_metrics(*self._successes) | self._probabilities(state))

    def _probabilities(self, state: State) -> dict[str, Array]:
        start = jnp.array([self.p_m1, self.p_m2, self.p_lo], jnp.float32)
        slope = jnp.array([self.m1_slope, self.m2_slope, self.lo_slope], jnp.float32)
        values = (*state.own.chances, *(start + slope * state.own.trains).clip(0, 1))
        return {f"p_{name}": p for name, p in zip(self._crossovers + UNARY, values, strict=True)}

    def _ask(self, state: State, problem: Problem) -> tuple[Array, State]:
        sizes, size = self._batch_sizes(problem), self.population_size
        key, *keys = _random.split(state.key, 7)
        p, alpha = self._probabilities(state), _random.uniform(keys[0], (sizes.batch,))
        orders = state.population[:, 0] if has_choices(problem) else state.population
        of_orders = state.replace(population=orders)
        crossed = _evol1_batch.cross(keys[1], of_orders, sizes.batch, self.tournament_size)

        members = sizes.mu + _random.below(keys[2], (2, sizes.mutants), size - sizes.mu)
        fires = jnp.stack([alpha < p["p_m1"], alpha < p["p_m2"]])[:, : sizes.mutants]
        # A step may have a single mutant, so the shares move round.
        rows, turns = take(orders, members[0]), indices(sizes.mutants) + state.generation
        kinds = jnp.broadcast_to(turns[:, None] % len(self._m1), rows.shape)
        by_m1 = lax.select_n(kinds, *(getattr(operators, x)(keys[3], rows) for x in self._m1))
        by_m2 = operators.insertion(keys[4], take(orders, members[1]))
        found = _evol1_batch.search(keys[5], of_orders, sizes, (alpha < p["p_lo"]).sum())

        candidates = jnp.zeros((self._candidate_count(state, problem), orders.shape[1]), jnp.int32)
        start, searched = 0, found.members
        for part in (crossed.children, by_m1, by_m2, found.neighbours):
            candidates, start = update_slice(candidates, start, part), start + len(part)
        if has_choices(problem):
            key, choice_key = _random.split(key)
            origins = jnp.concatenate([crossed.firsts, members.ravel(), found.origins])
            parents = state.population, origins, crossed.seconds
            candidates = self._with_choices(choice_key, problem, candidates, *parents)
        mutated = _evol1_batch.once_each(jnp.where(fires, members, -1).ravel(), size)
        state = state.replace_own(crossover=crossed.crossover, parent=crossed.parent)
        state = state.replace_own(mutated=mutated, searched=searched)
        if self.survival == "parent":
            state = state.replace_own(firsts=crossed.firsts)
        return candidates, state.replace(key=key)

    def _with_choices(
        self,
        key: Array,
        problem: Problem,
        orders: Array,
        members: Array,
        origins: Array,
        mates: Array,
    ) -> Array:
        """Return whole candidates, from their `orders` and the rows of `members` that they come from.

        The children come first, and have `mates`.
        """
        keys, is_child = _random.split(key, 3), indices(len(orders)) < len(mates)
        in_order, in_choices = parts_to_change(keys[0], jnp.ones(len(orders), bool))
        mates = pad(mates, 0, len(orders) - len(mates))
        own, others = (take(members[:, 1:], rows) for rows in (origins, mates))
        crossed = self._crossed_choices(keys[1], in_choices, own, others)
        mutated = self._mutated_choices(keys[2], in_choices, own, problem)
        orders = where_rows(in_order, orders, take(members[:, 0], origins))
        return joined(orders, where_rows(is_child, crossed, mutated))

    def advance(self, state: State, problem: Problem) -> State:
        candidates, state = self.ask(state, problem)
        sizes, own = self._batch_sizes(problem), state.own
        children, mutants = jnp.ones(2 * sizes.batch, bool), own.mutated >= 0
        used = jnp.concatenate([children, mutants, (own.searched >= 0).repeat(sizes.neighbours)])
        costs = _evol1_batch.score_used(problem, candidates, used, state.costs.dtype)
        return self.tell(state, problem, candidates, costs)

    def _tell(self, state: State, problem: Problem, candidates: Array, costs: Array) -> State:
        sizes, size, own = self._batch_sizes(problem), self.population_size, state.own
        children, first_neighbour = 2 * sizes.batch, 2 * sizes.batch + 2 * sizes.mutants
        mutated, searched = own.mutated, own.searched
        neighbour_costs = costs[first_neighbour:].reshape(sizes.searches, sizes.neighbours)
        improved = (searched >= 0) & (neighbour_costs.min(1) < state.costs[searched])

        # A change is a mutant or an improving neighbour, which takes its member's place.
        member = jnp.concatenate([mutated, jnp.where(improved, searched, -1)])
        search_starts = indices(sizes.searches) * sizes.neighbours
        best = search_starts + lax.argmin(neighbour_costs, 1, jnp.int32)
        rows = jnp.concatenate([indices(first_neighbour), first_neighbour + best])
        new, new_costs = take(candidates, rows), take(costs, rows)
        prints = jnp.concatenate([own.prints, fingerprints(new)])
        firsts = own.firsts if self.survival == "parent" else None
        stays = _evol1_batch.staying(state.costs, new_costs, prints, member, firsts)

        searched_rows = jnp.where(searched >= 0, searched, size)
        tried = own.tried.at[searched_rows].add(sizes.neighbours, mode="drop")
        all_costs = jnp.concatenate([state.costs, new_costs])
        order = _evol1_batch.best_staying(all_costs, stays, size)
        is_new = order >= size
        newcomers = take(new, jnp.maximum(order - size, 0))
        members = take(state.population, jnp.minimum(order, size - 1))
        population = where_rows(is_new, newcomers, members)

        wins = costs[:children].reshape(2, -1).min(0) < take(state.costs, own.parent)
        uses = own.crossover == indices(len(self._crossovers))[:, None]
        gains = (costs[children:first_neighbour] < state.costs[mutated]).reshape(2, -1)
        fired = (mutated >= 0).reshape(2, -1)
        by_kind = (uses & wins, uses), (fired & gains, fired), (improved, searched >= 0)
        counts = jnp.concatenate([jnp.stack(counted(*x)).reshape(2, -1) for x in by_kind], 1)
        won, calls = counts
        shares = won.astype(jnp.float32) / jnp.maximum(calls, 1).astype(jnp.float32)
        evaluations = children + calls[-3] + calls[-2] + sizes.neighbours * calls[-1]
        state = state.next(evaluations, **dict(zip(self._successes, shares, strict=True)))
        state = state.replace(population=population, costs=take(all_costs, order)).replace_own(
            prints=take(prints, order),
            tried=jnp.where(is_new, 0, take(tried, jnp.minimum(order, size - 1))),
            counts=own.counts + counts[:, : len(self._crossovers)],
        )
        return self._adapt(state.offer(population, state.costs), sizes.batch)

    def receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        own, marks = state.own, fingerprints(individual[None])[0]
        wanted &= (cost < state.costs[-1]) & ~(own.prints == marks).all(1).any()
        last = len(state.costs) - 1
        place = jnp.where(wanted, (state.costs <= cost).sum(dtype=jnp.int32), last)
        order = insertion_source(jnp.int32(last), place, indices(last + 1))

        def sorted_in(rows: Array, new: Array | int) -> Array:
            return take(rows.at[-1].set(jnp.where(wanted, new, rows[-1])), order)

        state = state.replace(
            population=sorted_in(state.population, individual), costs=sorted_in(state.costs, cost)
        )
        return state.replace_own(prints=sorted_in(own.prints, marks), tried=sorted_in(own.tried, 0))

    def _adapt(self, state: State, batch: int) -> State:
        """Return the state after step 6 of the paper, which acts at the end of a train."""
        own, train = state.own, self.train or 10 * self.population_size
        trains, iterations = divmod(own.iterations + batch, train)
        successes, uses = own.counts.astype(jnp.float32)
        chances = own.chances * (1 + jnp.float32(self.beta) * successes / jnp.maximum(uses, 1))
        state = state.replace_own(
            chances=jnp.where(trains > 0, chances / chances.sum(), own.chances),
            counts=jnp.where(trains > 0, 0, own.counts),
            trains=own.trains + trains,
            iterations=iterations,
        )
        return state.replace(metrics=state.metrics | self._probabilities(state))
