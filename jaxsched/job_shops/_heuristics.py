"""Dispatching rules. All is traceable."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.core._abilities import offered, required
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.devices.codegen._threads import in_turn_or_threads
from jaxsched.job_shops._dispatching import Facts, Rank, dispatched
from jaxsched.job_shops._recurrence import Clocks, Operations, Placed
from jaxsched.shops._objectives import Dates
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import at, fold, indices, jit

RULES = ("spt", "lpt", "mwkr", "lwkr", "mopnr", "fifo", "edd", "slack", "mdd", "atc")
_DATED = RULES[-4:]
# The look-ahead of "atc" for slack and for set-ups, in mean times and in mean set-ups.
_SLACK, _SETUP = 8.0, 0.5


class Dispatcher(NamedTuple):
    """What the rules need of a shop. It is also the ability `Start`, with an individual for each rule."""

    shop: Operations
    dates: Dates
    is_flexible: bool

    def first_individuals(self) -> Array:
        return self.by(_by_name, indices(len(RULES) - len(_DATED) * (self.dates.due is None)))

    def by(self, build: Callable[[tuple[Operations, Facts], Array], Array], rules: Array) -> Array:
        """Return the individual that `build` makes of each rule."""
        data = self.shop, Facts.of(self.shop, self.dates)
        rows = in_turn_or_threads("dispatching", build, data, rules, large=True)
        return rows if self.is_flexible else rows[:, 0]


def dispatch(problem: Problem, rule: str | None = None) -> Array:
    """Return a job shop's individual by a dispatching rule; by default the best that any of them gives.

    No machine stands idle while an operation or its set-up could begin. In a flexible shop, each operation
    takes the machine on which it ends first. Of the operations that can begin first, the rule takes:

    - "spt" or "lpt": the shortest, or the longest. With weights, the shortest for its weight.
    - "mwkr" or "lwkr": that of the job with the most work left, or the least.
    - "mopnr": that of the job with the most operations left.
    - "fifo": the one that has waited longest.
    - "edd": that of the job that is due first.
    - "slack": that of the job with the least time to spare.
    - "mdd": that of the job that is due first, counting a late one as due when it can end.
    - "atc": the apparent tardiness cost (Lee, Bhaskaran and Pinedo), which favours a short time for its
      weight, little slack and a short set-up.

    >>> import jaxsched as js
    >>> shop = js.load("tajs01")
    >>> shop.evaluate(dispatch(shop, "spt")).item(), shop.evaluate(dispatch(shop)).item()
    (1462, 1438)
    """
    dispatcher = offered(problem, Dispatcher) if isinstance(problem, Problem) else None
    if dispatcher is None:
        kind = type(problem).__name__
        raise _checks.WrongKind(f"as its problem, dispatch needs a JobShop, not a {kind}")
    if rule is None:
        return _best(prepared(problem))
    if _checks.choice("rule", rule, RULES) in _DATED and dispatcher.dates.due is None:
        raise ValueError(f'the rule "{rule}" needs due dates: pass due= to the shop')
    return _by_rule(prepared(problem), RULES.index(rule))


@jit()
def _by_rule(problem: Problem, rule: int) -> Array:
    return required(problem, Dispatcher).by(_by_name, jnp.int32(rule)[None])[0]


@jit()
def _best(problem: Problem) -> Array:
    rows = required(problem, Dispatcher).first_individuals()
    return rows[problem.evaluate(rows).reshape(len(rows), -1)[:, 0].argmin()]


def _by_name(data: tuple[Operations, Facts], rule: Array) -> Array:
    """Return the individual of the rule that has this place in `RULES`."""
    shop, facts = data
    setups = facts.time[:1] if shop.setups is None else shop.setups.times.astype(jnp.float32)
    mean_time, mean_setup = (
        jnp.maximum(fold(jnp.add, x) / len(x), 1e-20) for x in (facts.time, setups)
    )

    def ranks(clocks: Clocks, _: Array) -> tuple[Rank, Rank]:
        def of_job(this: Placed) -> tuple[Array, Array]:
            _, work, left, due, weight = facts.at(this.operation)
            begin, start, end, _ = this.slot
            time, slack = (end - start).astype(jnp.float32), due - start - work
            cost = slack.clip(0) / (_SLACK * mean_time) + (start - begin) / (_SETUP * mean_setup)
            keys = {"spt": time / weight, "lpt": -time, "mwkr": -work, "lwkr": work, "mopnr": -left}
            keys |= {"fifo": at(clocks.ready, this.job), "edd": due, "slack": slack}
            keys |= {
                "mdd": jnp.maximum(due, start + work),
                "atc": jnp.log(time / weight + 1e-30) + cost,
            }
            return begin, jax.lax.select_n(rule, *(keys[x].astype(jnp.float32) for x in RULES))

        return lambda this: (this.slot.end,), of_job

    return dispatched(shop, ranks)
