"""The flow line: stages of parallel machines."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._objective import Objectives
from jaxsched.core._problem import names, plural
from jaxsched.core._schedule import Schedule
from jaxsched.devices._placement import moves_data
from jaxsched.lines import _data
from jaxsched.lines._criticality import critical_in_line
from jaxsched.lines._data import LineTables, Rules
from jaxsched.lines._forms import _plain, _ruled
from jaxsched.lines._schedule import line_schedule
from jaxsched.shops._bounds import Speeds
from jaxsched.shops._families import Labels
from jaxsched.shops._labels import with_labels
from jaxsched.shops._objectives import OBJECTIVES, Dates, ShopData
from jaxsched.shops._staged import Shop, timing_of
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks


class FlowLine(Shop):
    """Stages of parallel machines, of which a job takes one in each.

    Args:
        times: `[jobs, stages]`. A zero time skips the stage.
        machines: how many each stage has. `machine_names` has one name for each stage.
        dispatch, assign, speeds: as in `kernels.flow_line`.
        objective, setups, first_setups, release, families: as in `FlowShop`, with stages for machines.

    >>> FlowLine([[4, 2], [1, 2], [1, 0]], [2, 1], dispatch="arrival").evaluate([0, 1, 2]).item()
    6
    >>> FlowLine([[6]], [2], speeds=[[1, 1.5]], assign="earliest_end").evaluate([0]).item()
    4.0
    """

    _stage = "stage"
    _with_zeros: ClassVar[Attributes] = {"_queued": False}
    _static = ("_objective", "_objective_name", "machines", "dispatch", "assign", "speeds")
    _derived_static = ("_queued",)
    _tables = Derived[LineTables | None]()
    _queued = Derived[bool | None]()

    assign = "earliest_start"
    speeds: Speeds = None

    @moves_data
    def __init__(
        self,
        times: ArrayLike,
        machines: Sequence[int],
        *,
        objective: Objectives = "makespan",
        dispatch: str = "order",
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        setups: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        release: ArrayLike | None = None,
        families: Labels | None = None,
        assign: str = "earliest_start",
        speeds: Sequence[Sequence[float] | float] | ArrayLike | None = None,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
        family_names: Sequence[str] | None = None,
    ) -> None:
        times, jobs, stages = with_labels(times, self._stage)
        timing = self._timing(Timing(times, setups, first_setups, release), families, family_names)
        rules = _data.checked_rules(timing.times.shape[1], machines, dispatch, assign, speeds)
        self.machines, self.dispatch, self.assign, self.speeds = rules
        self._choose_objective(objective, OBJECTIVES, several=True)
        self._set_up(self._attributes(timing, due, weights))
        job_names = jobs if job_names is None else job_names
        machine_names = stages if machine_names is None else machine_names
        self.job_names = names("job_names", job_names, self.times.shape[0])
        self.machine_names = names("machine_names", machine_names, self.times.shape[1])

    @property
    def _rules(self) -> Rules:
        return Rules(self.machines, self.dispatch, self.assign, self.speeds)

    def _longest(self, timing: Timing) -> float:
        return _data.longest_completion(timing, self._rules)

    def _values(self, timing: Timing, longest: float | None) -> _checks.Numbers:
        return _data.clock_values(self.speeds, timing, longest)

    def _facts(self, timing: Timing, longest: float | None) -> Attributes:
        return {
            "_tables": _data.device_tables(timing, self._rules, longest),
            "_queued": self.dispatch != "order" and _plain.keeps_queue_order(timing.times),
        }

    def _options(self) -> Attributes:
        options: Attributes = {} if self.assign == "earliest_start" else {"assign": self.assign}
        return options if self.speeds is None else options | {"speeds": self.speeds}

    @property
    def _counts(self) -> tuple[int, ...]:
        return self.machines

    def costs(self, rows: Array) -> Array:
        line, objective, rules = prepared(self), self._objective, self._rules
        tables, dates = self._tables, self._dates(line)
        if tables is not None:
            return _ruled.ruled_costs(_ruled.Line(tables, dates), rows, objective, rules)
        return _plain.line_costs(ShopData(line.times, dates), rows, objective, rules, self._queued)

    def _critical(self, order: Array) -> Array:
        tables = _data.any_tables(timing_of(self), self._rules, None)
        dates = Dates(self.due, self.weights)
        return critical_in_line(tables, self._rules, self._objective, dates, order)

    def _partial_costs(self, rows: Array) -> Array:
        line = prepared(self)
        tables = self._tables or _data.any_tables(timing_of(line), self._rules, None)
        data = _ruled.Line(tables, self._dates(line))
        return _ruled.partial_line_costs(data, rows, self._objective, self._rules)

    def operations(self, individual: np.ndarray) -> Schedule:
        timing, ticks = timing_of(prepared(self)).on_host(), getattr(self._tables, "ticks", 1)
        tables = _data.tables_of(timing, self._rules, ticks)
        return line_schedule(self, timing, tables, self._rules, individual)

    def _describe(self) -> str:
        return (
            f"{plural(self.shape[-1], 'job')}{self._with_choices()}, stages of {list(self.machines)} machines"
            f"{self._with_what()}, {self._cost_name(self._objective)}, dispatch by {self.dispatch}"
        )
