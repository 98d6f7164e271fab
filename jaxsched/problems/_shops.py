"""The permutation flow shop and the flow line."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.kernels import _line, _shop
from jaxsched.problems._base import Problem, names, plural
from jaxsched.problems._bounds import shop_bound
from jaxsched.problems._pytree import Derived, prepared
from jaxsched.problems._schedule import Schedule
from jaxsched.problems._shop_abilities import ByDueDate, ShopBeam, ShopStages, Taillard, Turns
from jaxsched.problems._simulation import simulate, times_table
from jaxsched.toolbox import _checks, _dtypes

OBJECTIVES = ("makespan", "flow_time", "tardiness")


class Shop(Problem):
    """Jobs that pass through the same stages."""

    _leaves = ("times", "due", "weights")

    _with_zeros: ClassVar[dict[str, Any]] = {}  # The facts that change when times become zero.
    _stage: ClassVar[str]  # What a column of times is called.

    times: Array
    due: Array | None
    weights: Array | None

    def lower_bound(self) -> int | float:
        bound, shop = self._optimal_at(), prepared(self)
        data = [np.asarray(x) for x in jax.tree.leaves(self._cost_data(shop))]
        if all(map(_checks.is_integer, data)):
            return bound
        dtype, (jobs, stages) = jnp.result_type(*data), data[0].shape
        if self.objective == "tardiness":
            # A job's own length is rounded before its date is taken off.
            lengths = _dtypes.below_rounding(data[0].sum(1, dtype=float), stages, dtype)
            bound = float(data[2] @ np.maximum(lengths - data[1], 0))
        elif _dtypes.sums_are_exact(2 * bound, dtype, data[0]):
            return bound
        return _dtypes.below_rounding(bound, 2 * jobs + stages, dtype)

    def _optimal_at(self) -> int | float:
        shop = prepared(self)
        due, weights = (None if x is None else np.asarray(x) for x in (shop.due, shop.weights))
        return shop_bound(self.objective, np.asarray(shop.times), self._counts, due, weights)

    def _derive(self) -> dict[str, Any]:
        return self._attributes(self.times, self.due, self.weights)

    def _attributes(self, times: Any, due: Any, weights: Any) -> dict[str, Any]:
        """The data in dtypes that hold every cost, and the facts that speed the kernels up."""
        times = _checks.numbers("times", times, {"job": None, self._stage: None})
        jobs: dict[str, int | None] = {"job": len(times)}
        if due is None and self.objective == "tardiness":
            raise ValueError('objective "tardiness" needs due dates: pass due=')
        if due is not None:
            due = _checks.numbers("due", due, jobs, signed=True)
            weights = np.ones(len(times), np.int32) if weights is None else weights
        if weights is not None:
            weights = _checks.numbers("weights", weights, jobs)

        longest = self._longest(times) if isinstance(times, np.ndarray) else None
        if self.objective == "tardiness":
            times, due, weights = _for_tardiness(longest, times, due, weights)
        else:
            bound = longest and longest * (len(times) if self.objective == "flow_time" else 1)
            what = f"the {self.objective.replace('_', ' ')}"
            times = times.astype(_dtypes.exact_dtype(what, bound, times))
        return self._facts(times, longest) | {
            "times": jnp.asarray(times),
            "due": None if due is None else _dtypes.on_device("due", due),
            "weights": None if weights is None else _dtypes.on_device("weights", weights),
        }

    def _longest(self, times: np.ndarray) -> float:
        """No job ends later."""
        raise NotImplementedError

    def _facts(self, times: _checks.Numbers, longest: float | None) -> dict[str, Any]:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.times.shape[-2],)

    def _work(self) -> int:
        return self.shape[0] * sum(self._counts)

    def _defining(self) -> Any:
        return self._cost_data(self), self._counts, getattr(self, "dispatch", None)

    def _amounts(self) -> list[Any]:
        return [self.times, self.due, self.weights]

    def abilities(self) -> Iterable[object]:
        shop = prepared(self)
        yield ShopStages(shop.times, self.objective, shop.due, self._with_times)
        if self.objective == "tardiness" and shop.due is not None:
            yield ByDueDate(shop.due)

    def _with_times(self, times: Array | None) -> Self:
        return prepared(self) if times is None else prepared(self, times=times, **self._with_zeros)

    def _columns(self) -> dict[str, Any]:
        return times_table(self, self.times)

    @property
    def _counts(self) -> tuple[int, ...]:
        """The machines in each stage."""
        return (1,) * self.times.shape[-1]

    def _cost_data(self, shop: Self) -> tuple[Array, Any]:
        """What the kernels take, from this shop as it was given or as it was prepared."""
        return shop.times, (shop.due, shop.weights) if self.objective == "tardiness" else None


class FlowShop(Shop):
    """Every job visits every machine, and every machine takes the jobs in the same order.

    `times` is `[jobs, machines]`; a zero time is an operation that waits for its machine.
    `objective` is "makespan", "flow_time" (the sum of completions) or "tardiness" (the sum of
    `weights * max(completion - due, 0)`).

    >>> shop = FlowShop([[3, 1], [1, 4]])
    >>> shop.evaluate([[0, 1], [1, 0]]).tolist(), shop.lower_bound()
    ([8, 6], 6)
    """

    _stage = "machine"
    _static = ("objective",)
    _derived_static = ("_per_word", "_fits_16_bits")
    _per_word = Derived[int | None]()
    _fits_16_bits = Derived[bool | None]()  # None if that shows only at run time.

    def __init__(
        self,
        times: ArrayLike,
        *,
        objective: str = "makespan",
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
    ) -> None:
        self.objective = _checks.choice("objective", objective, OBJECTIVES)
        self._set_up(self._attributes(times, due, weights))
        self.job_names = names("job_names", job_names, self.times.shape[0])
        self.machine_names = names("machine_names", machine_names, self.times.shape[1])

    def _longest(self, times: np.ndarray) -> float:
        return _shop.longest_makespan(times)

    def _facts(self, times: _checks.Numbers, longest: float | None) -> dict[str, Any]:
        small = _checks.is_integer(times) and len(times) < 2**16 - 1
        fits = small and (None if longest is None else longest < 2**16 - 1)
        return {"_per_word": _shop.times_per_word(times), "_fits_16_bits": fits}

    def costs(self, rows: Array) -> Array:
        objective = "last" if self.objective == "makespan" else self.objective
        return _shop.shop_costs(self._cost_data(prepared(self)), rows, objective, self._per_word)

    def abilities(self) -> Iterable[object]:
        yield from super().abilities()
        times = prepared(self).times
        yield Turns(times)
        if self.objective != "tardiness":
            yield ShopBeam(times, self.objective)
        if self.objective == "makespan":
            yield Taillard(times, self._fits_16_bits)

    def operations(self, individual: np.ndarray) -> Schedule:
        return simulate(self, np.asarray(prepared(self).times), self._counts, individual)

    def _describe(self) -> str:
        jobs, machines = self.times.shape[-2:]
        return f"{plural(jobs, 'job')}, {plural(machines, 'machine')}, {self.objective}"


class FlowLine(Shop):
    """Stages of identical parallel machines; a job takes the one on which it can start first.

    `times` is `[jobs, stages]` and `machines` the number of machines in each stage. A zero time
    skips the stage. `dispatch` is described in `kernels.flow_line` and `objective` in `FlowShop`.
    `machine_names` has one name for each stage.

    >>> FlowLine([[4, 2], [1, 2], [1, 0]], [2, 1], dispatch="arrival").evaluate([0, 1, 2]).item()
    6
    """

    _stage = "stage"
    _with_zeros: ClassVar[dict[str, Any]] = {"_queued": False}
    _static = ("objective", "machines", "dispatch")
    _derived_static = ("_queued",)
    _queued = Derived[bool | None]()

    def __init__(
        self,
        times: ArrayLike,
        machines: Sequence[int],
        *,
        objective: str = "makespan",
        dispatch: str = "order",
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
    ) -> None:
        table = _checks.numbers("times", times, {"job": None, "stage": None})
        self.machines = _line.machine_counts(machines, table.shape[1])
        self.dispatch = _checks.choice("dispatch", dispatch, _line.DISPATCH_RULES)
        self.objective = _checks.choice("objective", objective, OBJECTIVES)
        self._set_up(self._attributes(table, due, weights))
        self.job_names = names("job_names", job_names, table.shape[0])
        self.machine_names = names("machine_names", machine_names, table.shape[1])

    def _longest(self, times: np.ndarray) -> float:
        return _line.longest_completion(times, self.machines)

    def _facts(self, times: _checks.Numbers, longest: float | None) -> dict[str, Any]:
        return {"_queued": self.dispatch == "arrival" and _line.keeps_queue_order(times)}

    @property
    def _counts(self) -> tuple[int, ...]:
        return self.machines

    def costs(self, rows: Array) -> Array:
        line = (self.objective, self.machines, self.dispatch, self._queued)
        return _line.line_costs(self._cost_data(prepared(self)), rows, *line)

    def operations(self, individual: np.ndarray) -> Schedule:
        return simulate(
            self, np.asarray(prepared(self).times), self.machines, individual, self.dispatch
        )

    def _describe(self) -> str:
        return (
            f"{plural(self.shape[0], 'job')}, stages of {list(self.machines)} machines, "
            f"{self.objective}, dispatch by {self.dispatch}"
        )


def _for_tardiness(longest: float | None, *data: Any) -> list[Any]:
    """Times, due dates and weights, each in the dtype to compute with."""
    (times, due, weights), bound = data, longest
    if longest is not None and not _checks.is_traced(due, weights):
        lateness = np.maximum(longest - due.astype(float), 0)
        bound = max(longest, lateness.max(), weights @ lateness)
    dtype = _dtypes.exact_dtype("the tardiness", bound, *data)
    if dtype.kind == "i":
        floats = (x for x in data[1:] if not _checks.is_integer(x))
        dtype = np.result_type(dtype, *(_dtypes.plain_dtype("due", abs(x).max()) for x in floats))
        return [
            times.astype(dtype),
            *(x if _checks.is_integer(x) else x.astype(dtype) for x in data[1:]),
        ]
    if longest is not None and _dtypes.is_whole(times):
        dtype = _dtypes.mixed_dtype("a completion time", longest, dtype)
    own = _dtypes.exact_dtype("a completion time", longest, times)
    wide = (x if _checks.is_integer(x) else x.astype(dtype) for x in data[1:])
    return [times.astype(own if _checks.is_integer(times) else dtype), *wide]
