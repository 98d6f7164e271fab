"""What shops and lines offer an algorithm."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels import _beam, _critical
from jaxsched.kernels._insertion import reinsertion_makespans
from jaxsched.problems._abilities import Insertion
from jaxsched.problems._base import Problem
from jaxsched.toolbox import _blocks
from jaxsched.toolbox._arrays import compiled, take
from jaxsched.toolbox._forms import Target, either

# The best weight of idle time differs between instances, so a beam is run with each of these.
_EMPHASES = {"makespan": (0.3, 1.0, 3.0), "flow_time": (0.8, 1.25)}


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


class Turns(NamedTuple):
    times: Array

    def critical_positions(self, rows: Array) -> Array:
        return _critical.shop_turns(self.times, rows)


class ShopBeam(NamedTuple):
    times: Array
    objective: str

    def beam_work(self) -> int:
        jobs, machines = self.times.shape
        return len(_EMPHASES[self.objective]) * jobs * jobs * (machines + 5)

    def beam(self, width: int) -> Array:
        return _best_of_beams(self.times, self.objective, width)


class ByDueDate(NamedTuple):
    due: Array

    def first_individuals(self) -> Array:
        return jnp.argsort(self.due).astype(jnp.int32)[None]


class ShopStages(NamedTuple):
    times: Array
    objective: str
    due: Any
    with_times: Callable[[Array | None], Problem]

    def stage_times(self) -> Array:
        return self.times

    def priorities(self) -> Array:
        lengths = self.times.sum(1)
        return {"makespan": -lengths, "flow_time": lengths, "tardiness": self.due}[self.objective]


@compiled("objective", "width")
def _best_of_beams(times: Array, objective: str, width: int) -> Array:
    search = _beam.makespan_beam if objective == "makespan" else _beam.flow_time_beam

    def in_turn(times: Array, emphases: Array) -> tuple[Array, Array]:
        return lax.map(functools.partial(search, times, width, 1), emphases)

    def at_once(times: Array, emphases: Array) -> tuple[Array, Array]:
        return jax.vmap(functools.partial(search, times, width, _blocks.WORDS))(emphases)

    orders, costs = either(in_turn, at_once, times, jnp.array(_EMPHASES[objective], jnp.float32))
    return take(orders.reshape(-1, len(times)), lax.top_k(-costs.ravel(), width)[1])
