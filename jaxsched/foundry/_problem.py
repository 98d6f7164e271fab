"""Rüttgers' core shop of a foundry."""

import copy
import inspect
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._documents import Arguments, document_text
from jaxsched.core._problem import Problem, checked, names, one_checked, plural
from jaxsched.core._schedule import Schedule
from jaxsched.devices._batches import over_batch
from jaxsched.devices._placement import moves_data
from jaxsched.devices._tiles import bounded
from jaxsched.foundry import _data, _first_plan, _recurrence
from jaxsched.foundry._abilities import CoreShop
from jaxsched.foundry._generator import random_arguments
from jaxsched.foundry._moves import _exchanges, _lot_annealing
from jaxsched.foundry._moves._settle import Floor
from jaxsched.foundry._schedule import schedule_of
from jaxsched.toolbox import _checks


class Foundry(Problem):
    """Plan lots of cores on unlike blowers. A plan is `[lots, 2]`: each lot's blower and start.

    Times are slots of working time. Lots are numbered job by job. Arrays broadcast.

    Args:
        run_times: `[jobs, machines]`, for the whole job; 0 where a blower is not eligible.
        due: `[jobs]`.
        days, shifts, shift_slots: the calendar, in which all blowing must lie.
        setup_times: `[jobs, machines]`, just before a lot unless it directly follows its own job.
        stage_times: `[jobs, 3]` for assembling, sleeking and drying; 0 skips a stage.
        rest_times: `[jobs]` in the store after finishing, or `[jobs, 4]` after each stage.
        lots: `[jobs]`, the equal lots that each job is split into.
        lapping: `[jobs]`, whether a stage may begin before the last has ended.
        store_needs: `[jobs]`, the room that the whole job takes in the store.
        assortments: `[jobs]`, a number shared by jobs that are needed together, or -1.
        machine_staff, machine_costs, setup_costs: `[machines]`; costs per slot and per set-up.
        capacities: by "staff", "store", "assembling", "sleeking", "drying"; each a number,
            `[shifts]` or `[days, shifts]`. One that is left out is unlimited.
        weights, exponents: by "capacity", "due", "machine", "setup", "assortment"; 1 if left out.
            The capacity exponent may be five, one for each capacity.
        downtime: `(machine, from, until)` spans in which a blower takes no work.
        now, started: no new work before slot `now`; `started` is a plan with -1 in the rows of
            lots that are still free. `replan` sets both.

    >>> foundry = Foundry([[2, 3], [0, 2]], due=[3, 3], days=1, shift_slots=8, setup_times=1)
    >>> foundry.matrix([[0, 1], [1, 2]]).T.tolist()
    [[0, 0, 0, -1, -1, -1, -1, -1], [-1, 1, 1, 1, -1, -1, -1, -1]]
    >>> foundry.evaluate([[0, 1], [1, 2]]).item()
    1
    """

    is_permutation = False
    _leaves = ("_lots", "_prices", "_floor", "_open", "_plan")
    _static = ("slots", "_exponents")
    _first_leaf_axes = 1
    _derived_static = ("_whole", "_span")

    _labels = (*Problem._labels, "_given", "_previous")  # noqa: SLF001

    _lots: _recurrence.Lots
    _prices: _recurrence.Prices
    _floor: Floor
    _open: Array
    _plan: Array
    _whole = Derived[bool]()  # Whether the prepared capacities last until every lot can have left.
    _span = Derived[int]()  # No lot takes longer, from its set-up to the end of its last rest.
    _previous: np.ndarray | None = None  # The plan that `replan` was given.
    objective = "weighted"

    @moves_data
    def __init__(
        self,
        run_times: ArrayLike,
        due: ArrayLike,
        *,
        days: int = 5,
        shifts: int = 1,
        shift_slots: int = 16,
        setup_times: ArrayLike = 0,
        stage_times: ArrayLike = 0,
        rest_times: ArrayLike = 0,
        lots: ArrayLike = 1,
        lapping: ArrayLike = False,
        store_needs: ArrayLike = 1,
        assortments: ArrayLike = -1,
        machine_staff: ArrayLike = 1,
        machine_costs: ArrayLike = 0,
        setup_costs: ArrayLike = 0,
        capacities: Mapping[str, ArrayLike] | None = None,
        weights: Mapping[str, float] | None = None,
        exponents: Mapping[str, ArrayLike] | None = None,
        downtime: Sequence[tuple[int, int, int]] = (),
        now: int = 0,
        started: ArrayLike | None = None,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
        _previous: np.ndarray | None = None,
    ) -> None:
        given = dict(locals())
        del given["self"], given["_previous"]
        fields = _data.job_fields(given)
        self._given = copy.deepcopy(given | fields)
        self.job_names = names("job_names", job_names, len(fields["due"]))
        blowers = fields["run_times"].shape[1]
        self.machine_names = names("machine_names", machine_names, blowers)
        calendar = [_checks.count(name, given[name]) for name in ("days", "shifts", "shift_slots")]
        self.slots = math.prod(calendar)
        _data.refuse_large_calendar(int(fields["lots"].sum()), blowers, self.slots)
        table = _data.lots_of(fields)
        prices, self._exponents = _data.prices_of(given, table, calendar)
        is_open = _data.open_cells(downtime, _checks.count("now", now, 0), blowers, self.slots)
        axes = {"lot": len(table.job), "field": 2}
        plan = _data.broadcast("started", -1 if started is None else started, axes, signed=True)
        movable = plan[:, 0] < 0
        _first_plan.close_started(table, is_open, plan)
        kept = None
        if _previous is not None:
            self._previous = _data.previous_plan(_previous, table)
            kept = _first_plan.carry_over(table, is_open, plan, self._previous)
        plan = _first_plan.any_plan(table, is_open, plan, self._label) if kept is None else kept
        if fault := _first_plan.fault(plan, self._label, table, is_open, movable, plan):
            raise ValueError(f"started is invalid: {fault}")
        data = table, prices, _data.floor_of(table, is_open, movable, plan), is_open, plan
        vars(self).update(zip(self._leaves, jax.tree.map(jnp.asarray, data), strict=True))
        whole = jax.tree.map(jnp.asarray, _data.until_the_end(table, prices))
        self._keep({"_prices": whole, "_whole": True, "_span": _span_of(table)})

    def _derive(self) -> Attributes:
        if _checks.is_traced(self):
            return {"_whole": False, "_span": self.slots}
        lots, prices, floor, is_open, plan = jax.tree.map(np.asarray, self._data()[:5])
        _data.refuse_unless_whole(lots, prices, is_open, floor.movable)
        prices = _data.checked_prices(lots, prices, self._exponents)
        if fault := _first_plan.fault(plan, self._label, lots, is_open, floor.movable, plan):
            raise ValueError(f"this foundry's arrays were changed, and in its first plan {fault}")
        floor = _data.floor_of(lots, is_open, floor.movable, plan)
        derived = {"_prices": _data.until_the_end(lots, prices), "_floor": floor}
        return jax.tree.map(jnp.asarray, derived) | {"_whole": True, "_span": _span_of(lots)}

    @classmethod
    def random(cls, seed: int, jobs: int, machines: int, **options: Any) -> Self:
        """Return a core shop in which due dates and capacities bind; `options` replace arguments."""
        return cls(**random_arguments(seed, jobs, machines) | options)

    @property
    def lot_jobs(self) -> Array:
        """The job of each lot."""
        return self._lots.job

    def breakdown(self, plans: ArrayLike) -> dict[str, Array]:
        """Return the five weighted terms of each plan's cost, by name."""
        terms = over_batch(Foundry._terms, prepared(self), checked(self, plans, "plans"), 2)
        return {name: terms[..., i] for i, name in enumerate(_recurrence.TERMS)}

    def matrix(self, plans: ArrayLike) -> Array:
        """Return the job on each blower in each slot, set-ups included, or -1: `[..., slots, machines]`."""
        return over_batch(Foundry._matrix, prepared(self), checked(self, plans, "plans"), 2)

    def profile(self, plans: ArrayLike) -> Array:
        """Return the use of staff, store, assembling, sleeking and drying, `[..., slots, 5]`.

        It runs past the calendar, until the last lot can have left the store. For a traced
        foundry, whose times are not known, it is twice the calendar.
        """
        return over_batch(Foundry._use, prepared(self), checked(self, plans, "plans"), 2)

    def replan(
        self,
        plan: ArrayLike,
        now: int,
        *,
        downtime: Sequence[tuple[int, int, int]] = (),
        new_jobs: Mapping[str, ArrayLike] | None = None,
        **options: Any,
    ) -> tuple[Self, np.ndarray]:
        """Return the problem as it stands at slot `now`, and `plan` made to fit it, to pass as `initial`.

        Lots whose set-up or blowing has begun stay in place, even on a blower that goes down.
        `new_jobs` holds the job arguments (`run_times`, `due`, ...) of jobs that have arrived; their
        lots come last. `options` replace other arguments, such as `days`.
        """
        old = one_checked(self, plan, "the plan")
        downtime = _checks.as_array("downtime", downtime).tolist()
        if new_jobs is not None:
            _checks.instance("new_jobs", new_jobs, Mapping, "a dict of job arguments")
        arguments: Arguments = self._arguments | options
        if _checks.count("now", now, 0) < (last := self._arguments["now"]):
            raise ValueError(f"now ({now}) is before the last replanning, at {last}")
        arguments |= _data.job_fields(arguments)
        if not np.array_equal(arguments["lots"], self._arguments["lots"]):
            raise ValueError(
                "replan cannot change the lots of the jobs in the plan; new_jobs adds jobs"
            )
        if new_jobs:
            arguments |= _with_jobs(arguments, new_jobs)
        blow = _recurrence.blowing(jax.tree.map(np.asarray, self._lots), old, np)
        added = ((0, int(arguments["lots"].sum()) - len(old)), (0, 0))
        started = np.pad(np.where(blow.begin[:, None] < now, old, -1), added, constant_values=-1)
        arguments.update(now=now, started=started, downtime=[*arguments["downtime"], *downtime])
        foundry = type(self)(**arguments, _previous=old)
        return foundry, np.array(foundry._plan)  # noqa: SLF001

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the problem as a document that `js.load` reads, and write it to `path` if that is given."""
        labels = {"job_names": self.job_names, "machine_names": self.machine_names}
        arguments = self._arguments | labels | {"_previous": self._previous}
        return document_text("foundry", arguments, path)

    @property
    def _arguments(self) -> Arguments:
        if "_given" not in vars(self):
            raise ValueError(
                "a foundry that has been through a JAX transform has lost its arguments"
            )
        return self._given

    def _label(self, job: int) -> str:
        return repr(self.job_names[job]) if self.job_names else str(job)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._plan.shape[-2:]

    def _defining(self) -> object:
        shop = self._lots, self._derived("_prices"), self._open, self._exponents
        return *shop, np.where(self._floor.movable[:, None], -1, self._plan)

    def _amounts(self) -> list[Array | None]:
        return [self._prices.machine, self._prices.setup, self._prices.weights]

    def costs(self, rows: Array) -> Array:
        terms = self._terms(rows)
        return terms.sum(1, dtype=terms.dtype)

    def abilities(self) -> Iterable[object]:
        floor, prices = self._derived("_floor"), self._derived("_prices")
        data = self._lots, floor, self._open, self._plan
        shop = _lot_annealing.Shop(
            self._lots, prices, self._open, floor.movable, floor.choices, floor.choice_counts
        )
        core = CoreShop(self, *data, prices.capacities, self._matrix, self.profile)
        return _lot_annealing.LotWalk(shop, self._exponents, self._span), core

    def _terms(self, rows: Array) -> Array:
        def terms(prices: _recurrence.Prices, rows: Array) -> Array:
            return _recurrence.terms(self._lots, prices, rows, self._exponents, self._whole)

        prices = self._derived("_prices")
        words = 3 * (prices.capacities.size + self._lots.siblings.size + 16 * self.shape[0])
        return bounded(terms, words)(prices, rows)

    def _use(self, rows: Array) -> Array:
        prices, first = self._prices, None
        if not self._whole:
            prices, first = prices._replace(capacities=jnp.tile(prices.capacities, 2)), jnp.int32(0)
        return _recurrence.use(self._lots, prices, rows, first).swapaxes(1, 2)

    def _matrix(self, rows: Array) -> Array:
        cells = _recurrence.cells(self._lots, rows, self._lots.job + 1, self.slots)
        return cells.swapaxes(1, 2) - 1

    def feasible(self, rows: Array) -> Array:
        words = 3 * (self._open.size + self._lots.siblings.size)
        return bounded(Foundry._feasible, words)(self, rows)

    def _feasible(self, rows: Array) -> Array:
        inside = rows.clip(0, jnp.array([len(self._open) - 1, self.slots], jnp.int32))
        blow, movable = _recurrence.blowing(self._lots, inside), self._floor.movable
        placed = (blow.end > blow.start) & (blow.begin >= 0) & (blow.end <= self.slots)
        placed &= (rows == inside).all(2) & (movable | (rows == self._plan).all(2))
        held = _recurrence.cells(self._lots, inside, movable.astype(jnp.int32), self.slots)
        return placed.all(1) & (held <= self._open).all((1, 2))

    def fault(self, individual: np.ndarray) -> str | None:
        data = jax.tree.map(np.asarray, (self._lots, self._open, self._floor.movable, self._plan))
        return _first_plan.fault(individual, self._label, *data)

    def draw(self, key: Array, count: int) -> Array:
        return _exchanges.scatter(key, self._lots, self._derived("_floor"), self._plan, count)

    def operations(self, individual: np.ndarray) -> Schedule:
        lots = jax.tree.map(np.asarray, self._lots)
        return schedule_of(lots, individual, self.job_names, self.machine_names)

    def _describe(self) -> str:
        work, machines = plural(self.shape[0], "lot"), self._open.shape[-2]
        if self._is_one():
            work = f"{plural(int(np.asarray(self._lots.job)[-1]) + 1, 'job')} in {work}"
        parts = work, plural(machines, "blower"), f"{self.slots} slots", self._cost_name("")
        return ", ".join(filter(None, parts))

    def _columns(self) -> Columns:
        if "_given" not in vars(self):
            return {"lot": range(self.shape[0]), "job": self.lot_jobs.tolist()}
        shown = {n: self._given[n].tolist() for n in ("due", "lots", "stage_times", "run_times")}
        return {"job": self.job_names or range(len(shown["due"]))} | shown


def _span_of(lots: _recurrence.Lots) -> int:
    """Return the longest time that a lot can take, rounded up so that like foundries share a program."""
    times = lots.run.max(1).astype(int) + (lots.setup * (lots.run > 0)).max(1)
    return -(-int((times + lots.stage_times.sum(1) + lots.rests.sum(1)).max()) // 16) * 16


def _with_jobs(arguments: Arguments, new_jobs: Mapping[str, Any]) -> Arguments:
    for name in new_jobs:
        _checks.choice("a key of new_jobs", name, (*_data.JOB_FIELDS, "job_names"))
    if not {"run_times", "due"} <= new_jobs.keys():
        raise ValueError("new_jobs needs run_times and due")
    defaults = {name: p.default for name, p in inspect.signature(Foundry).parameters.items()}
    new = _data.job_fields(defaults | dict(new_jobs))
    blowers = arguments["run_times"].shape[1]
    if new["run_times"].shape[1] != blowers:
        raise ValueError(f"the run_times of new_jobs need one column for each of {blowers} blowers")
    joined: Arguments = {name: np.concatenate([arguments[name], x]) for name, x in new.items()}
    if arguments["job_names"] or "job_names" in new_jobs:
        numbers, old = list(map(str, range(len(joined["due"])))), len(arguments["due"])
        old_names = arguments["job_names"] or numbers[:old]
        joined["job_names"] = [*old_names, *new_jobs.get("job_names", numbers[old:])]
    return joined
