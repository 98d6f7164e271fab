"""What shops and lines offer an algorithm."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.core._abilities import Insertion, Solver
from jaxsched.core._problem import Problem
from jaxsched.devices._forms import Target
from jaxsched.shops._beam import _levels
from jaxsched.shops._beam._makespan_guide import MakespanGuide
from jaxsched.shops._beam._sum_guide import SumGuide
from jaxsched.shops._forms import _critical
from jaxsched.shops._forms._insertion import reinsertion_makespans
from jaxsched.shops._forms._variant_insertion import reinsertion_costs
from jaxsched.shops._forms._variants import Tables
from jaxsched.shops._moves import _prefix_annealing, _segment_exchange
from jaxsched.shops._objectives import DueData
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._arrays import compiled, take


@functools.partial(
    jax.tree_util.register_dataclass, data_fields=["times"], meta_fields=["narrow", "target"]
)
@dataclasses.dataclass(frozen=True)
class Taillard:
    """`FusedInsertion` for the makespan."""

    times: Array
    narrow: bool | None  # Whether every makespan fits 16 bits; None if that shows only at run time.
    target: Target = "wide"

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        times = self.times.astype(jnp.uint16) if self.narrow else self.times
        return reinsertion_makespans(take(times, order), sources, length, self.target)

    def mean_time(self) -> Array:
        return self.times.astype(jnp.float32).mean()

    def in_form(self, target: Target, run: Callable[[Insertion], Any]) -> Any:
        def form(narrow: bool) -> Any:
            return run(Taillard(self.times, narrow, target))

        if self.narrow is not None or target != "cpu":
            return form(bool(self.narrow))
        # Half as many bits are twice as fast, which is worth a second program.
        times = self.times.astype(jnp.float32)
        fits = (times.max(0).sum() + times.max(1).sum() < 2**16 - 1) & (times.min() >= 0)
        return lax.cond(fits, lambda: form(True), lambda: form(False))


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["times", "tables", "due"],
    meta_fields=["narrow", "target"],
)
@dataclasses.dataclass(frozen=True)
class HeadsAndTails:
    """`FusedInsertion` for the makespan of any flow shop, or with `due` its largest lateness."""

    times: Array
    tables: Tables | None  # None for a plain shop.
    due: Array | None
    narrow: bool
    target: Target = "wide"

    def insertion_costs(self, order: Array, sources: Array, length: Array) -> Array:
        tables = self.tables or Tables.of(Timing(self.times), "buffered")
        dtype = jnp.result_type(tables.dtype, *jax.tree.leaves(self.due))
        tables = dataclasses.replace(tables, dtype=np.dtype(np.uint16) if self.narrow else dtype)
        gpu = self.target == "gpu"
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

    def in_form(self, target: Target, run: Callable[[Insertion], Any]) -> Any:
        return run(dataclasses.replace(self, target=target))


class Tour(NamedTuple):
    """`Segments` and `DefaultSolver` for the makespan with no waiting, which is a tour's length."""

    tables: Tables

    def segment_tables(self) -> tuple[Array, Array]:
        return _segment_exchange.neighbours(self._delays())

    def rejoined(self, tables: Array, chains: tuple[Array, ...], rounds: int, width: int) -> Array:
        return _segment_exchange.anneal(self._delays(), tables, chains, rounds, width)

    def default_solver(self, on_cpu: bool) -> Solver:
        return Solver("Annealing")

    def _delays(self) -> Array:
        assert self.tables.setups is not None
        return self.tables.setups.words.reshape(self.tables.jobs + 1, -1)


class Turns(NamedTuple):
    times: Array

    def critical_positions(self, rows: Array) -> Array:
        return _critical.shop_turns(self.times, rows)


class ShopBeam(NamedTuple):
    """`Guided`."""

    times: Array
    tables: Tables | None  # None for a plain shop.
    objective: str
    dates: DueData

    def beam_work(self) -> int:
        jobs, machines = self.times.shape
        return jobs * jobs * (machines + 5) // 2

    def beam(self, width: int) -> Array:
        return _searched(self.guide(), width)

    def node_bytes(self) -> int:
        jobs, machines = self.times.shape
        values = (machines + 1) * (3 if self.objective == "makespan" else 1) + 1
        return 4 * (values + jobs + jobs // 32 + 1)

    def guide(self) -> _levels.Guide:
        tables = self.tables or Tables.of(Timing(self.times), "buffered")
        if self.objective == "makespan":
            return MakespanGuide(tables, self.times)
        return SumGuide(tables, self.times, self.dates, self.objective)


_searched = compiled("width")(_levels.searched)


class ShopSweeps(NamedTuple):
    times: Array
    tables: Tables | None
    objective: str
    dates: DueData
    per_word: int | None

    def swept(self, chains: tuple[Array, ...], rounds: int, width: int) -> tuple[Array, Array]:
        tables = self.tables or Tables.of(Timing(self.times), "buffered", self.per_word)
        return _prefix_annealing.anneal((tables, self.dates), self.objective, chains, rounds, width)


class ByDueDate(NamedTuple):
    due: Array

    def first_individuals(self) -> Array:
        return jnp.argsort(self.due).astype(jnp.int32)[None]


class ShopStages(NamedTuple):
    times: Array
    objective: str
    dates: DueData
    with_times: Callable[[Array | None], Problem]

    def stage_times(self) -> Array:
        return self.times

    def priorities(self) -> Array:
        lengths, (due, weights) = self.times.sum(1), self.dates or (None, None)
        if due is not None:
            return due
        if weights is not None:
            return -weights / jnp.maximum(lengths, 1e-30)
        return -lengths if self.objective == "makespan" else lengths
