"""Building a schedule from the front: each step rates every job's next operation, and places the best."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.job_shops._recurrence import Clocks, Operations, Placed, after, first_clocks, placed
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox._arrays import at, fori_loop, indices, scan, set_at, take, where_tree


class Facts(NamedTuple):
    """What a rule may know of each operation beforehand, all as floats. Each takes its shortest time."""

    time: Array
    work: Array  # From it to its job's end.
    left: Array  # The operations in that.
    due: Array
    weight: Array

    @classmethod
    def of(cls, shop: Operations, dates: Dates) -> Self:
        time, own = shop.times.min(1).astype(jnp.float32), indices(len(shop.job))
        ends = take(jnp.append(shop.first[1:], len(own)), shop.job)
        done = jnp.append(0, time.cumsum())
        due = 0 * time if dates.due is None else take(dates.due, shop.job)
        weight = 1 + 0 * time if dates.weights is None else take(dates.weights, shop.job)
        columns = time, take(done, ends) - done[:-1], ends - own, due, jnp.maximum(weight, 1e-20)
        return cls(*(x.astype(jnp.float32) for x in columns))

    def at(self, operation: Array) -> Self:
        return type(self)(*(at(x, operation) for x in self))


class Offer(NamedTuple):
    """An operation on one of its machines. The least `rank` wins, compared entry by entry."""

    rank: tuple[Array, ...]
    job: Array
    choice: Array


Rank = Callable[[Placed], tuple[Array, ...]]
# Given the clocks and the phase: the ranks of an operation's machines, and of the jobs. A rank may depend on
# the clocks of the operation's own job and machine alone.
Rule = Callable[[Clocks, Array], tuple[Rank, Rank]]


class _Standing(NamedTuple):
    """A job's offer stands until one of its operation's machines is taken, which few steps do."""

    offer: Offer
    machines: Array  # As `_bit`s; none once the job is done.


class _Carry(NamedTuple):
    clocks: Clocks
    standing: _Standing  # For each job.
    choices: Array
    taken: Array  # The `_bit` of the last step's machine.


def dispatched(shop: Operations, rule: Rule, phases: int = 1) -> Array:
    """Return `[order, choices]`. Work goes past the end of a calendar only if nothing else is left."""
    size, jobs, zero, every = len(shop.job), len(shop.first), jnp.int32(0), jnp.int32(-1)
    length, clocks = -(-size // phases), first_clocks(shop)
    nothing = _nothing(lambda: _standing(shop, rule, clocks, zero, zero).offer)

    def step(carry: _Carry, number: Array) -> tuple[_Carry, Array]:
        clocks, changed = carry.clocks, jnp.where(number % length == 0, every, carry.taken)

        def renew(job: Array, standing: _Standing) -> _Standing:
            def anew(zero: Array, standing: _Standing) -> _Standing:
                # Without the counter, XLA would move this work before its loop of one step or none.
                new = _standing(shop, rule, clocks, number // length, job + zero)
                return jax.tree.map(lambda old, x: set_at(old, job, x), standing, new)

            is_stale = at(standing.machines, job) & changed != 0
            return fori_loop(is_stale.astype(jnp.int32), anew, standing)

        def consider(job: Array, best: Offer) -> Offer:
            return _better(best, jax.tree.map(lambda x: at(x, job), standing.offer))

        standing = fori_loop(jobs, renew, carry.standing)
        best = fori_loop(jobs, consider, nothing)
        this = placed(shop, clocks, best.job, best.choice)
        choices = set_at(carry.choices, this.operation, best.choice)
        return _Carry(after(clocks, this), standing, choices, _bit(this.machine)), this.operation

    standing = jax.tree.map(lambda x: jnp.full(jobs, x), _Standing(nothing, every))
    last, order = scan(step, _Carry(clocks, standing, 0 * shop.job, every), indices(size))
    return jnp.stack([order, last.choices])


def _standing(shop: Operations, rule: Rule, clocks: Clocks, phase: Array, job: Array) -> _Standing:
    (of_machines, of_jobs), operation, zero = (
        rule(clocks, phase),
        at(clocks.next, job),
        jnp.int32(0),
    )

    def offer(rank: Rank, choice: Array) -> Offer:
        this = placed(shop, clocks, job, choice)
        if shop.calendar is None:
            return Offer(rank(this), job, choice)
        is_beyond = jnp.asarray(this.slot.window) > at(shop.calendar.last, this.machine)
        return Offer((is_beyond, *rank(this)), job, choice)

    def consider(choice: Array, best: _Standing) -> _Standing:
        machines = best.machines | _bit(shop.option(operation, choice)[0])
        return _Standing(_better(best.offer, offer(of_machines, choice)), machines)

    if shop.times.shape[1] == 1:
        choice, machines = zero, _bit(shop.option(operation, 0)[0])
    else:
        start = _Standing(_nothing(lambda: offer(of_machines, zero)), zero)
        best, machines = fori_loop(at(shop.counts, operation), consider, start)
        choice = best.choice
    has_work = (operation < len(shop.job)) & (at(shop.job, operation) == job)
    own = offer(of_jobs, choice)._replace(job=jnp.where(has_work, job, -1))
    return _Standing(own, machines * has_work)


def _bit(machine: Array) -> Array:
    """Machines may share a bit, which costs only time."""
    return jnp.int32(1) << (machine & 31)


def _nothing(example: Callable[[], Offer]) -> Offer:
    return jax.tree.map(jnp.zeros_like, jax.eval_shape(example))._replace(job=jnp.int32(-1))


def _better(best: Offer, other: Offer) -> Offer:
    wins = jnp.bool(False)
    for old, new in zip(best.rank[::-1], other.rank[::-1], strict=True):
        wins = (new < old) | ((new == old) & wins)
    wins = (wins | (best.job < 0)) & (other.job >= 0)
    return where_tree(wins, other, best)
