"""What a job shop offers an algorithm, beside its dispatching rules."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._walks import Walk
from jaxsched.core._abilities import Solver, by_abilities, needs_the_cost, offered, suffices
from jaxsched.core._problem import Problem, has_choices, jobs_in
from jaxsched.job_shops._recurrence import Operations
from jaxsched.toolbox._arrays import largest

# From so many operations on, fitting a dispatching rule gains more in some seconds than moving single ones.
_LARGE, _LARGE_FLEXIBLE = 1000, 320


@needs_the_cost
class LongestPath(NamedTuple):
    """A cost that is a longest path: the makespan, or with `due` the largest lateness."""

    shop: Operations
    due: Array | None
    # Set-ups, downtime and work under way are not in the graph, which then only guides.
    is_exact: bool

    def delivery(self) -> Array:
        """Return times to add to the jobs' ends. The largest sum differs from the cost by a constant."""
        shop, dtype = self.shop, self.shop.times.dtype
        if self.due is None:
            return jnp.zeros_like(shop.release)
        # A job that is due a whole schedule after the first is never the latest, and no sum may overflow.
        longest = shop.times.max(1).sum(dtype=dtype) + shop.release.max()
        slack = self.due.astype(jnp.float32) - self.due.min()
        slack = jnp.where(slack < longest, self.due - self.due.min(), longest).astype(dtype)
        return jnp.minimum(slack.max() - slack, largest(dtype) - longest)


class Preference(NamedTuple):
    """A job shop's ability `DefaultSolver`."""

    shop: Problem

    def default_solver(self, on_cpu: bool) -> Solver:
        shop, path = self.shop, offered(self.shop, LongestPath)
        if not suffices(shop, Walk):  # A subclass has a cost of its own.
            return by_abilities(shop)
        if path is not None and path.is_exact:
            return Solver("TabuSearch")
        if jobs_in(shop) > (_LARGE_FLEXIBLE if has_choices(shop) else _LARGE):
            return Solver("DispatchSearch", initial="dispatch")
        return Solver("Annealing" if path is None else "TabuSearch", initial="dispatch")
