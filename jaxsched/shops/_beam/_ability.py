"""What a flow shop offers a beam search."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.core._abilities import needs_the_cost
from jaxsched.shops._beam import _descent, _levels
from jaxsched.shops._beam._makespan_guide import MakespanGuide
from jaxsched.shops._beam._sum_guide import SumGuide
from jaxsched.shops._forms._variants import Tables
from jaxsched.shops._objectives import Dates, priorities
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import jit


@needs_the_cost
class ShopBeam(NamedTuple):
    """The ability `Beam`, and what `BeamSearch` needs beyond that."""

    times: Array
    tables: Tables | None  # None for a plain shop.
    objective: str
    dates: Dates

    def beam_work(self) -> int:
        jobs, machines = self.times.shape
        return jobs * jobs * (machines + 5) // 2

    def beam(self, width: int) -> Array:
        return _searched(self.guide(), width)

    def first_order(self) -> Array:
        """Return a `[1, jobs]` order by a sort: for the makespan, by Palmer's slopes."""
        keys = priorities(self.times, self.objective, self.dates)
        if self.objective == "makespan":
            times = self.times.astype(jnp.float32)
            keys = (times * jnp.linspace(1, -1, times.shape[1], dtype=jnp.float32)).sum(1)
        return jnp.argsort(keys).astype(jnp.int32)[None]

    def node_bytes(self) -> int:
        """Return the bytes that each unit of width takes."""
        jobs, machines = self.times.shape
        values = (machines + 1) * (3 if self.objective == "makespan" else 1) + 1
        return 4 * (values + jobs + jobs // 32 + 1)

    def guide(self) -> _levels.Guide:
        tables = self.tables or Tables.of(Timing(self.times), "buffered")
        if self.objective == "makespan":
            return MakespanGuide(tables, self.times)
        return SumGuide(tables, self.times, self.dates, self.objective)


_searched = jit("width")(_descent.searched)
