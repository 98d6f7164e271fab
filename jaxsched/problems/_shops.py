"""The permutation flow shop and the flow line."""

from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.kernels import _checks, _critical, _line, _shop
from jaxsched.problems._base import names, plural
from jaxsched.problems._bounds import shop_bound
from jaxsched.problems._permutation import OrderProblem
from jaxsched.problems._schedule import Schedule

OBJECTIVES = ("makespan", "flow_time", "tardiness")


class Shop(OrderProblem):
    """Jobs that pass through the same stages."""

    _leaves = ("times", "due", "weights")

    times: Array
    due: Array | None
    weights: Array | None

    def lower_bound(self) -> int | float:
        due, weights = (None if x is None else np.asarray(x) for x in (self.due, self.weights))
        return shop_bound(self.objective, np.asarray(self.times), self._counts, due, weights)

    def _set_data(
        self, times: _checks.Numbers, longest: float | None, objective: str, due: Any, weights: Any
    ) -> None:
        """Store the data in a dtype that holds every cost; no job ends after `longest`."""
        self.objective = _checks.choice("objective", objective, OBJECTIVES)
        jobs: dict[str, int | None] = {"job": len(times)}
        if due is None and objective == "tardiness":
            raise ValueError('objective "tardiness" needs due dates: pass due=')
        if due is not None:
            due = _checks.numbers("due", due, jobs, signed=True)
            weights = np.ones(len(times), np.int32) if weights is None else weights
        if weights is not None:
            weights = _checks.numbers("weights", weights, jobs)

        bound, data = longest, [times]
        if objective == "flow_time" and longest is not None:
            bound = longest * len(times)
        if objective == "tardiness":
            data = [times, due, weights]
            if longest is not None and not _checks.is_traced(due, weights):
                lateness = np.maximum(longest - due.astype(float), 0)
                bound = max(longest, lateness.max(), weights @ lateness)
        dtype = _checks.exact_dtype(f"the {objective.replace('_', ' ')}", bound, *data)
        if _checks.is_integer(times) and dtype.kind == "f":  # Only due dates or weights are floats.
            dtype = _checks.exact_dtype("a completion time", longest, times)
        self.times = jnp.asarray(times, dtype)
        self.due = None if due is None else _checks.on_device("due", due)
        self.weights = None if weights is None else _checks.on_device("weights", weights)

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.times.shape[-2],)

    @property
    def _work(self) -> int:
        return self._shape[0] * sum(self._counts)

    def _defining(self) -> Any:
        return self._shared, self._counts, getattr(self, "dispatch", None)

    def _with_times(self, times: Array) -> Self:
        """The same shop with some times made zero."""
        return self._replace(times=times, _queued=False)

    @property
    def _counts(self) -> tuple[int, ...]:
        """The machines in each stage."""
        return (1,) * self.times.shape[-1]

    @property
    def _shared(self) -> tuple[Array, Any]:
        """What the kernels take."""
        return self.times, (self.due, self.weights) if self.objective == "tardiness" else None


class FlowShop(Shop):
    """Every job visits every machine, and every machine takes the jobs in the same order.

    `times` is `[jobs, machines]`; a zero time is an operation that waits for its machine.
    `objective` is "makespan", "flow_time" (the sum of completions) or "tardiness" (the sum of
    `weights * max(completion - due, 0)`).

    >>> shop = FlowShop([[3, 1], [1, 4]])
    >>> shop.evaluate([[0, 1], [1, 0]]).tolist(), shop.lower_bound()
    ([8, 6], 6)
    """

    _static = ("objective", "_per_word", "_fits_16_bits")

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
        table = _checks.numbers("times", times, {"job": None, "machine": None})
        longest = _shop.longest_makespan(table) if isinstance(table, np.ndarray) else None
        self._set_data(table, longest, objective, due, weights)
        small = longest is not None and max(longest, len(table)) < 2**16 - 1
        self._fits_16_bits = small and _checks.is_integer(table)
        self._per_word = _shop.times_per_word(table)
        self.job_names = names("job_names", job_names, table.shape[0])
        self.machine_names = names("machine_names", machine_names, table.shape[1])

    def _costs(self, rows: Array) -> Array:
        objective = "last" if self.objective == "makespan" else self.objective
        return _shop.shop_costs(self._shared, rows, objective, self._per_word)

    def _costs_and_turns(self, rows: Array) -> tuple[Array, Array]:
        """With the critical positions."""
        return self._costs(rows), _critical.shop_turns(self.times, rows)

    def _schedule(self, individual: np.ndarray) -> Schedule:
        return simulate(self, np.asarray(self.times), self._counts, individual)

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

    _static = ("objective", "machines", "dispatch", "_queued")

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
        concrete = isinstance(table, np.ndarray)
        longest = _line.longest_completion(np.asarray(table), self.machines) if concrete else None
        self._set_data(table, longest, objective, due, weights)
        self._queued = dispatch == "arrival" and _line.keeps_queue_order(table)
        self.job_names = names("job_names", job_names, table.shape[0])
        self.machine_names = names("machine_names", machine_names, table.shape[1])

    @property
    def _counts(self) -> tuple[int, ...]:
        return self.machines

    def _costs(self, rows: Array) -> Array:
        line = (self.objective, self.machines, self.dispatch, self._queued)
        return _line.line_costs(self._shared, rows, *line)

    def _schedule(self, individual: np.ndarray) -> Schedule:
        return simulate(self, np.asarray(self.times), self.machines, individual, self.dispatch)

    def _describe(self) -> str:
        return (
            f"{plural(self._shape[0], 'job')}, stages of {list(self.machines)} machines, "
            f"{self.objective}, dispatch by {self.dispatch}"
        )


def simulate(
    problem: OrderProblem,
    times: np.ndarray,
    machines: Sequence[int],
    order: np.ndarray,
    dispatch: str | None = None,
) -> Schedule:
    """One order's operations, on the host and in the dtype of `times`, so nothing compiles.

    With no `dispatch` it is a flow shop, in which a zero time does not skip the stage.
    """
    zero = times.dtype.type(0)
    ready = [zero] * len(order)
    rows = []
    for stage, count in enumerate(machines):
        free = [zero] * min(count, len(order))
        jobs = order.tolist()
        for job in sorted(jobs, key=ready.__getitem__) if dispatch == "arrival" else jobs:
            if dispatch is None or times[job, stage] > 0:
                start = max(min(free), ready[job])
                machine = next(v for v, time in enumerate(free) if time <= start)
                free[machine] = ready[job] = start + times[job, stage]
                rows.append((job, stage, machine, start, ready[job]))
    wide = float if times.dtype.kind == "f" else int
    dtypes = {"job": int, "stage": int, "machine": int, "start": wide, "end": wide}
    columns: dict[str, Any] = {
        name: np.array([row[i] for row in rows], dtypes[name]) for i, name in enumerate(dtypes)
    }
    return Schedule(
        **columns,
        job_names=problem.job_names,
        stage_names=problem.machine_names,
        kind="line" if dispatch else "shop",
    )
