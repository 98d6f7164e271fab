"""A search among dispatching rules, for shops so large that moving single operations gets nowhere."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.core._abilities import offered, required
from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, jobs_in
from jaxsched.core._rates import Rate, rate
from jaxsched.core._state import State
from jaxsched.job_shops._dispatching import Facts, Rank, dispatched
from jaxsched.job_shops._heuristics import Dispatcher
from jaxsched.job_shops._recurrence import Clocks, Operations, Placed
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import at, fold, indices, largest, where_tree

_PHASES = 16


class _Weights(NamedTuple):
    """Of the terms of an operation's rank. All but the first two are logarithms, so they stay positive."""

    work: Array  # Of the logarithm of the job's work that is left, for its weight.
    time: Array  # Of that of the operation's time.
    slack: Array
    lead: Array  # How many times its work a job is thought to need until it is done.
    setup: Array
    wait: Array  # Of the time at which the set-up would begin.
    excess: Array  # Of the time beyond the operation's shortest.
    scrap: Array  # Of the rest of its window, if that is too short for most operations.


class _Own(NamedTuple):
    rule: Array  # `[phases, weights]`
    cost: Array


@dataclasses.dataclass(frozen=True, repr=False)
class DispatchSearch(Algorithm):
    """An evolution strategy that fits a dispatching rule to one `JobShop`.

    The rule weighs an operation's time, its job's work and slack, and on each machine the set-up, the wait,
    the extra time, and what would be left of the shift. It has weights for each of 16 phases of the
    schedule. A generation changes some of them in the best rule so far, and dispatches the whole shop anew.
    So `initial` is only a cost to beat.

    Args:
        population_size: the rules that a generation tries; by default 1 on a CPU, and elsewhere as many as
            fill the device.
        reach: the largest change in a weight.
    """

    population_size: int | None = None
    _: dataclasses.KW_ONLY
    reach: Rate = rate(0.8, high=10)

    def _validate(self) -> None:
        self._count("population_size")

    def misfit(self, problem: Problem) -> str | None:
        return None if offered(problem, Dispatcher) else "DispatchSearch needs a JobShop"

    def _default_sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        return {"members": members or (1 if cpu else max(64, min(4096, 2**23 // jobs_in(problem))))}

    def start(self, key: Array, problem: Problem, initial: Array | None) -> State:
        state = super().start(key, problem, initial)
        rule = jnp.zeros((_PHASES, len(_Weights._fields)), jnp.float32)
        return state.replace(own=_Own(rule, largest(state.costs.dtype)))

    def advance(self, state: State, problem: Problem) -> State:
        (key, rule_key), own, count = _random.split(state.key), state.own, len(state.costs)
        is_first = (state.generation == 0) & (indices(count) == 0)
        steps = jnp.where(is_first, 0, jnp.float32(self.reach))
        rules = own.rule + steps[:, None, None] * _changes(rule_key, count)
        rows = required(problem, Dispatcher).by(_by_weights, rules)
        costs = score(problem, rows)
        best = costs.argmin()
        found = _Own(at(rules, best), at(costs, best))
        own = where_tree(found.cost <= own.cost, found, own)
        return state.next(count).replace(key=key, own=own).replace_unless_worse(rows, costs)


def _changes(key: Array, count: int) -> Array:
    """Return changes of about half of the weights, in all phases or from one on. Many are small."""
    keys, shape = _random.split(key, 4), (count, 1, len(_Weights._fields))
    sizes = (2 * _random.uniform(keys[0], shape) - 1) * (_random.uniform(keys[1], shape) < 0.5)
    first = _random.below(keys[2], (count, 1, 1), 2 * _PHASES) - _PHASES
    return (
        sizes * (indices(_PHASES)[:, None] >= first) * 4 ** -_random.uniform(keys[3], (count, 1, 1))
    )


def _by_weights(data: tuple[Operations, Facts], rule: Array) -> Array:
    """Return the individual of one rule. With all weights 0, it is much like the apparent tardiness cost."""
    shop, facts = data
    unit = jnp.maximum(fold(jnp.add, facts.time) / len(facts.time), 1e-20)
    log_work, log_time = (jnp.log(x + unit / 100) for x in (facts.work / facts.weight, facts.time))

    def ranks(_: Clocks, phase: Array) -> tuple[Rank, Rank]:
        given = at(rule, phase)
        weights = _Weights(1 + given[0], given[1], *jnp.exp(given[2:]))

        def of_machine(this: Placed) -> tuple[Array]:
            begin, start, end = (x.astype(jnp.float32) for x in this.slot[:3])
            excess = end - start - at(facts.time, this.operation)
            rank = weights.setup * (start - begin) + weights.wait * begin + weights.excess * excess
            if shop.calendar is None or shop.calendar.worked is not None:
                return (rank,)
            # Neither a window that is filled nor one with room for more operations wastes anything.
            rest = shop.calendar.rest(this.slot)
            rest = jnp.minimum(rest.astype(jnp.float32), 2 * unit)
            return (rank + weights.scrap * rest * jnp.square(1 - rest / (2 * unit)),)

        def of_job(this: Placed) -> tuple[Array]:
            own = facts.at(this.operation)
            slack = jnp.maximum(own.due - this.slot.start - weights.lead * own.work, 0)
            work, time = at(log_work, this.operation), at(log_time, this.operation)
            rank = weights.work * work + weights.time * time
            return (rank + (weights.slack * slack / 8 + 8 * of_machine(this)[0]) / unit,)

        return of_machine, of_job

    return dispatched(shop, ranks, _PHASES)
