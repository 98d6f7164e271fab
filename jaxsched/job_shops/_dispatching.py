"""Building a schedule from the front: each step rates every job's next operation, and places the best."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.job_shops._recurrence import Clocks, Operations, Placed, after, first_clocks, placed
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox._arrays import at, fori_loop, indices, scan, set_at, take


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
        ends, done = (
            take(jnp.append(shop.first[1:], len(own)), shop.job),
            jnp.append(0, time.cumsum()),
        )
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
# Given the clocks and the number of the step: the ranks of an operation's machines, and of the jobs.
Rule = Callable[[Clocks, Array], tuple[Rank, Rank]]


def dispatched(shop: Operations, rule: Rule) -> Array:
    """Return `[order, choices]`. Work goes past the end of a calendar only if nothing else is left."""
    size, zero = len(shop.job), jnp.int32(0)
    ends = jnp.append(shop.first[1:], size)

    def offer(clocks: Clocks, rank: Rank, job: Array, choice: Array) -> Offer:
        this = placed(shop, clocks, job, choice)
        if shop.calendar is None:
            return Offer(rank(this), job, choice)
        is_beyond = jnp.asarray(this.slot.window) > at(shop.calendar.last, this.machine)
        return Offer((is_beyond, *rank(this)), job, choice)

    def step(carry: tuple[Clocks, Array], number: Array) -> tuple[tuple[Clocks, Array], Array]:
        clocks, choices = carry
        of_machines, of_jobs = rule(clocks, number)

        def best_choice(job: Array) -> Array:
            def consider(other: Array, best: Offer) -> Offer:
                return _better(best, offer(clocks, of_machines, job, other))

            if shop.times.shape[1] == 1:
                return zero
            count = at(shop.counts, at(clocks.next, job))
            return fori_loop(
                count, consider, _nothing(lambda: offer(clocks, of_machines, zero, zero))
            ).choice

        def consider(job: Array, best: Offer) -> Offer:
            def with_job(_: Array, best: Offer) -> Offer:
                return _better(best, offer(clocks, of_jobs, job, best_choice(job)))

            has_work = at(clocks.next, job) < at(ends, job)
            return fori_loop(has_work.astype(jnp.int32), with_job, best)

        best = fori_loop(len(ends), consider, _nothing(lambda: offer(clocks, of_jobs, zero, zero)))
        chosen = placed(shop, clocks, best.job, best.choice)
        return (
            after(clocks, chosen),
            set_at(choices, chosen.operation, best.choice),
        ), chosen.operation

    (_, choices), order = scan(step, (first_clocks(shop), 0 * shop.job), indices(size))
    return jnp.stack([order, choices])


def _nothing(example: Callable[[], Offer]) -> Offer:
    return jax.tree.map(jnp.zeros_like, jax.eval_shape(example))._replace(job=jnp.int32(-1))


def _better(best: Offer, other: Offer) -> Offer:
    wins = jnp.bool(False)
    for old, new in zip(best.rank[::-1], other.rank[::-1], strict=True):
        wins = (new < old) | ((new == old) & wins)
    return jax.tree.map(lambda new, old: jnp.where(wins | (best.job < 0), new, old), other, best)
