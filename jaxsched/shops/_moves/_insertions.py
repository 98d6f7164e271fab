"""The costs of all insertions of a job at once, as the ability `FusedInsertion`."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.core._abilities import Insertion
from jaxsched.devices._forms import Target
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.shops._forms._insertion import reinsertion_makespans
from jaxsched.shops._forms._variant_insertion import reinsertion_costs
from jaxsched.shops._forms._variants import UNROLL, Tables
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import PyTree, take
from jaxsched.toolbox._meshes import Result


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Taillard:
    """`FusedInsertion` for the makespan."""

    times: Array
    # Whether every makespan fits 16 bits; None if that shows only at run time.
    narrow: bool | None = jax.tree.static()
    target: Target = jax.tree.static(default="wide")

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        return _in_lanes(self, order, sources, length)

    def costs(self, target: Target, order: Array, sources: Array, length: Array) -> Array:
        times = self.times.astype(jnp.uint16) if self.narrow else self.times
        return reinsertion_makespans(take(times, order), sources, length, target)

    def mean_time(self) -> Array:
        return self.times.astype(jnp.float32).mean()

    def in_form(self, target: Target, run: Callable[[Insertion], Result]) -> Result:
        def form(narrow: bool) -> Result:
            return run(Taillard(self.times, narrow, target))

        if self.narrow is not None or target != "cpu":
            return form(bool(self.narrow))
        # Half as many bits are twice as fast, which is worth a second program.
        times = self.times.astype(jnp.float32)
        fits = (times.max(0).sum() + times.max(1).sum() < 2**16 - 1) & (times.min() >= 0)
        return lax.cond(fits, lambda: form(True), lambda: form(False))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class HeadsAndTails:
    """`FusedInsertion` for the makespan of any flow shop, or with `due` its largest lateness."""

    times: Array
    tables: Tables | None  # None for a plain shop.
    due: Array | None
    narrow: bool = jax.tree.static()
    target: Target = jax.tree.static(default="wide")

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        return _in_lanes(self, order, sources, length)

    def costs(self, target: Target, order: Array, sources: Array, length: Array) -> Array:
        tables = self.tables or Tables.of(Timing(self.times), "buffered")
        dtype = jnp.result_type(tables.dtype, *jax.tree.leaves(self.due))
        tables = dataclasses.replace(tables, dtype=np.dtype(np.uint16) if self.narrow else dtype)
        gpu = target == "gpu"
        if self.due is None:
            return reinsertion_costs(tables, None, order, sources, length, gpu)
        # Counted from the latest date, a due date is a delivery time. Sums may wrap beyond 2**31.
        due = self.due.astype(dtype)
        if dtype.kind == "i":
            tables = dataclasses.replace(tables, dtype=np.dtype(f"u{dtype.itemsize}"))
        costs = reinsertion_costs(tables, due.max() - due, order, sources, length, gpu)
        return costs.astype(dtype) - due.max()

    def mean_time(self) -> Array:
        return self.times.astype(jnp.float32).mean()

    def in_form(self, target: Target, run: Callable[[Insertion], Result]) -> Result:
        return run(dataclasses.replace(self, target=target))


def _in_lanes(shop: Taillard | HeadsAndTails, order: Array, sources: Array, length: Array) -> Array:
    """Return the costs. A GPU gives a thread to each of `sources`, if a front fits its registers."""
    if shop.target != "gpu" or shop.times.shape[1] > UNROLL:
        return shop.costs(shop.target, order, sources, length)

    def lanes(target: Target, data: PyTree, sources: Array) -> Array:
        shop, order, length = data
        return shop.costs(target, order, sources, length).T

    form = lanes_in_threads("insertions", *(functools.partial(lanes, x) for x in ("gpu", "wide")))
    return form((shop, order, length), sources).T
