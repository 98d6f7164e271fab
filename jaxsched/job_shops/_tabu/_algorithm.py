"""Tabu search on critical blocks, as a population of chains that recombine."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.core._abilities import offered, required
from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, has_choices, jobs_in
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.job_shops._abilities import LongestPath
from jaxsched.job_shops._recurrence import Operations
from jaxsched.job_shops._tabu._chain import Chain, Plan, Rules, searched
from jaxsched.job_shops._tabu._graph import Frame
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, inverse, largest, take, take_along, where_rows

_NOISE = 1 / 32  # As a share of the mean time.


class _Own(NamedTuple):
    chains: Chain
    patience: Array  # For each chain.


@dataclasses.dataclass(frozen=True, repr=False)
class TabuSearch(Algorithm):
    """Chains of moves on the critical path of a `JobShop`, for its makespan or its largest lateness.

    A move takes an operation to or from an end of its critical block, or in a flexible shop to another
    machine. Each member is the best that its chain has found. A chain that no longer gains begins anew
    between its member and another, as in path relinking: each job goes a random part of the way.

    Args:
        population_size: chains; by default 6 on a CPU, and elsewhere as many as fill the device.
        moves: for each chain in one generation; by default as many as take some milliseconds.
        tenure: for how many moves one may not be undone. The jobs for each machine and a random number
            up to 4 are added, and the most is 16.
        patience: the moves without a gain after which a chain first begins anew.
        growth: each time that it does, its patience grows by this factor.

    >>> import jaxsched as js
    >>> js.solve(js.load("tajs01"), TabuSearch(), generations=20).cost < 1260
    True
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    moves: int | None = None
    tenure: Rate = rate(2, high=16)
    patience: Rate = rate(2000, high=1e9)
    growth: Rate = rate(1.05, low=1, high=math.inf)

    def _validate(self) -> None:
        self._count("population_size")
        self._count("moves")

    def misfit(self, problem: Problem) -> str | None:
        if offered(problem, LongestPath) is None:
            return "TabuSearch needs a JobShop whose objective is our makespan or max_lateness"
        return None

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        size = jobs_in(problem)
        chains = members or (6 if cpu else max(64, min(8192, 2**22 // size)))
        moves = max(20, min(1000, (2**23 // chains if cpu else 2**16) // size))
        return {"members": chains, "moves": self.moves or moves}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        state, shop = super().start(key, problem, initial), required(problem, LongestPath).shop
        patience = jnp.full(len(state.costs), self.patience, jnp.float32)
        return state.replace(own=_Own(_new_chains(shop, _plans(state.population)), patience))

    def advance(self, state: State, problem: Problem) -> State:
        path, (chains, patience) = required(problem, LongestPath), state.own
        shop, (key, chain_key, mate_key) = path.shop, _random.split(state.key, 3)
        tenure = jnp.int32(self.tenure) + len(shop.first) // len(shop.idle)
        noise = jnp.maximum(shop.times.mean(dtype=jnp.float32) * _NOISE, 1e-30)
        moves = jnp.int32(self._sizes(problem)["moves"])
        rules = Rules(Frame.of(shop, path.delivery()), moves, tenure, noise)
        rows = chains, _random.seeds(chain_key, len(patience))
        chains, made = in_turn_or_threads("tabu search", searched, rules, rows, large=True)

        found = jnp.stack(chains.best, 1) if has_choices(problem) else chains.best.order
        state = state.next(made.sum(dtype=jnp.uint32)).replace_unless_worse(
            found, score(problem, found)
        )
        ends = chains.idle > patience
        anew = _new_chains(shop, _relinked(mate_key, shop, _plans(state.population)))
        chains = jax.tree.map(functools.partial(where_rows, ends), anew, chains)
        patience = jnp.where(ends, jnp.minimum(patience * jnp.float32(self.growth), 1e9), patience)
        return state.replace(key=key, own=_Own(chains, patience))

    def receive(
        self, state: State, problem: Problem, individual: Array, cost: Array, wanted: Array
    ) -> State:
        """Replace the most similar member. In the place of the worst, one line of descent would take all."""
        places = inverse(_plans(jnp.concatenate([state.population, individual[None]])).order)
        nearest = jnp.abs(places[:-1] - places[-1]).sum(1, dtype=jnp.float32).argmin()
        here = (indices(len(state.costs)) == nearest) & wanted & (cost < state.costs)
        population = where_rows(here, individual, state.population)
        return state.replace(population=population, costs=jnp.where(here, cost, state.costs))


def _plans(individuals: Array) -> Plan:
    if individuals.ndim == 2:
        return Plan(individuals, jnp.zeros_like(individuals))
    return Plan(individuals[:, 0], individuals[:, 1])


def _new_chains(shop: Operations, plans: Plan) -> Chain:
    zeros = jnp.zeros(len(plans.order), jnp.int32)
    return Chain(plans, plans, jnp.full(len(zeros), largest(shop.times.dtype)), zeros)


def _relinked(key: Array, shop: Operations, members: Plan) -> Plan:
    """Return for each member a plan between it and another.

    Each operation's place is a weighted mean of its two places, with one weight for each job. That weight
    is also the chance that it takes the other's machine.
    """
    (count, size), keys = members.order.shape, _random.split(key, 3)
    mates = (indices(count) + 1 + _random.below(keys[0], (count,), count - 1)) % count
    weights = _random.uniform(keys[1], (count, len(shop.first)))
    weights = take_along(weights, jnp.broadcast_to(shop.job, (count, size)))
    places = inverse(members.order)
    order = jnp.argsort(places + weights * (take(places, mates) - places)).astype(jnp.int32)
    takes_other = _random.uniform(keys[2], (count, size)) < weights
    return Plan(order, jnp.where(takes_other, take(members.choices, mates), members.choices))
