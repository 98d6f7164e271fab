"""The job shop, classical or flexible."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._inner_abilities import Ends, UncertainTimes
from jaxsched.core._objective import Objective, Objectives
from jaxsched.core._problem import Problem, names, plural, refuse_unreadable
from jaxsched.core._schedule import Schedule
from jaxsched.devices._placement import moves_data
from jaxsched.job_shops._abilities import LongestPath, Preference
from jaxsched.job_shops._bounds import job_shop_bound
from jaxsched.job_shops._calendar import Span, checked_downtime, spans_in, table_of
from jaxsched.job_shops._criticality import critical_operations
from jaxsched.job_shops._data import AXES, NONE, Jobs, Routing
from jaxsched.job_shops._floor import Floor, Past
from jaxsched.job_shops._heuristics import Dispatcher
from jaxsched.job_shops._new_jobs import BY_JOB, Orders
from jaxsched.job_shops._past import nearest_start, past_of, planned_in, under_way
from jaxsched.job_shops._recurrence import Operations, completions, costs_of
from jaxsched.job_shops._schedule import refuse_misfits, schedule_of
from jaxsched.job_shops._walk import OneByOne
from jaxsched.shops import _data
from jaxsched.shops._families import Families, Labels
from jaxsched.shops._labels import with_labels
from jaxsched.shops._objectives import LARGEST, OBJECTIVES, Dates
from jaxsched.shops._plant import keep, plant_of
from jaxsched.shops._scenarios import ShopSimulation
from jaxsched.shops._timing import Timing, checked_setups
from jaxsched.toolbox import _checks, _dtypes, _pytrees
from jaxsched.toolbox._numbers import Numbers

_CELLS = 20  # An operation takes as long as so many cells of a flow shop.

Rows = ArrayLike | Sequence[Sequence[float]]  # An array, or rows whose lengths may differ.


class JobShop(Problem):
    """Each job visits the machines on a route of its own.

    The operations are numbered job by job. An individual is any permutation of those numbers, in which
    each stands for the next operation of its job. That goes last on its machine, as early as it can.

    Args:
        times, routes: operation k of job j takes `times[j][k]` on the machine `routes[j][k]`. Jobs may
            differ in length, and may come back to a machine. An operation of no time waits for its
            machine. As arrays, both are `[jobs, operations]`, with the machine -1 and the time 0 after a
            job's end. Those of a `flexible` shop have a third axis, for an operation's machines.
        objective, due, weights, release, families, setups, first_setups: as in `FlowShop`.
        downtime: `(machine, start, end)` spans in which nothing runs there. An operation waits until it
            fits, with its set-up directly before it. With the end `float("inf")` the machine's calendar
            ends, and a plan that needs it later gets the worst cost there is, and no schedule.
        pauses: whether operations and set-ups stop for downtime instead, and go on after it.

    >>> shop = JobShop([[3, 2], [2, 4]], [[0, 1], [1, 0]])
    >>> shop.evaluate([[0, 2, 1, 3], [0, 1, 2, 3]]).tolist(), shop.lower_bound()
    ([7, 11], 7)
    """

    _leaves = (
        "times",
        "routes",
        "choices",
        "due",
        "weights",
        "release",
        "families",
        "setups",
        "first_setups",
        "_down",
        "_past",
    )
    _static = ("_objective", "_objective_name", "size", "pauses", "_machines", "_first_leaf_axes")
    _derived_leaves = ("_tables",)
    _schedules_choices = True
    objective = Objective(*OBJECTIVES, several=True)  # type: ignore[assignment]

    times: Array
    routes: Array
    due: Array | None
    weights: Array | None
    release: Array | None
    families: Array | None
    setups: Array | None
    first_setups: Array | None
    _down: Array | None
    _past: Past | None = None
    _machines: int | None  # None if the routes were traced.
    _tables = Derived[Operations]()

    @moves_data
    def __init__(
        self,
        times: Rows,
        routes: Rows,
        *,
        objective: Objectives = "makespan",
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        release: ArrayLike | None = None,
        families: Labels | None = None,
        setups: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        downtime: Sequence[Span] = (),
        pauses: bool = False,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
        family_names: Sequence[str] | None = None,
    ) -> None:
        self._choose_objective(objective, OBJECTIVES, several=True)
        times, jobs, _ = with_labels(times, "operation")
        machines = None if machine_names is None else np.size(machine_names)
        self.machine_names = names("machine_names", machine_names, machines or 0)
        routing = Routing.checked(times, routes, machines)
        if not machines and routing.machines:  # The last ones may have set-ups, and no work.
            machines = max(routing.machines, _machines_with(setups, first_setups))
        self.size, self._machines = routing.size, machines
        self.pauses = _checks.flag("pauses", pauses)
        vars(self)["_first_leaf_axes"] = routing.times.ndim
        count = len(routing.times) if self._past is None else int(self._past.jobs)
        self.job_names = names("job_names", jobs if job_names is None else job_names, count)
        found = Families.checked(families, family_names, len(routing.times), setups, first_setups)
        keep(self, families=None if _checks.is_traced(families) else found)
        spans = checked_downtime(downtime, machines or 0, self.machine_names, plant_of(self))
        vars(self).update(due=due, weights=weights, release=release)
        vars(self).update(families=found and found.numbers, setups=setups)
        vars(self).update(first_setups=first_setups, _down=table_of(spans, machines or 0))
        self._set_up(self._attributes(routing))
        if not _checks.is_traced(self):
            refuse_misfits(self, self._tables)

    @classmethod
    def flexible(cls, jobs: Jobs, **options: Any) -> Self:
        """Return a shop in which `jobs[j][k]` is `{machine: time}`; `options` go to `JobShop`.

        It has `choices`. Row 0 of an individual is the order. Row 1 holds each operation's machine, as
        an index into that operation's own machines in ascending order.

        >>> shop = JobShop.flexible([[{0: 3, 2: 5}], [{0: 4}]])
        >>> shop.evaluate([[[0, 1], [0, 0]], [[0, 1], [1, 0]]]).tolist()
        [7, 5]
        """
        return cls(*Routing.of_jobs(jobs), **options)

    @property
    def downtime(self) -> list[Span]:
        """The spans in which machines are down, sorted and merged."""
        return spans_in(self._down)

    @property
    def family_names(self) -> tuple[str, ...] | None:
        """What the numbers in `families` stand for, if they have names."""
        families = plant_of(self).families
        return families and families.names

    @moves_data
    def replan(
        self,
        individual: ArrayLike | Schedule,
        now: float | str,
        *,
        downtime: Sequence[Span] = (),
        new_jobs: "Mapping[str, object] | JobShop | None" = None,
    ) -> tuple[Self, np.ndarray]:
        """Return the problem as it stands at `now`, and a start for its search, to pass as `initial`.

        Work that has begun stays in place, even on a machine that goes down, with a warning; with `pauses`
        it ends that much later. A set-up that has begun stays too, unless its job or its machine is held
        up. Nothing else begins before `now`. In the start, each machine keeps its sequence, and new jobs
        come last.

        Args:
            individual: the plan so far, or its schedule.
            downtime: further spans, such as a breakdown.
            new_jobs: a `JobShop`, or the arguments of one that have an entry for each job: `times` and
                `routes` or `jobs`, and `due`, `weights`, `release`, `families` and `job_names`.

        Machines and families may be given by name, and in a shop with a `start_date` times as dates.

        >>> shop = JobShop([[3, 2], [2, 4]], [[0, 1], [1, 0]])
        >>> later, start = shop.replan([0, 2, 1, 3], 2, downtime=[(0, 3, 6)])
        >>> later.evaluate(start).item()
        10
        """
        refuse_unreadable(self, "replan")
        plan = individual if isinstance(individual, Schedule) else self.schedule(individual)
        plant, past = plant_of(self), self._past
        machines = len(self._tables.idle if past is None else past.free)
        now, last = plant.minutes("now", now), 0 if past is None else past.now.item()
        if not last <= now < np.inf:
            raise ValueError(f"now ({now}) is before the start or the last replanning, at {last}")
        orders = self._orders()
        if isinstance(new_jobs, JobShop):
            new_jobs = new_jobs._orders().renamed(new_jobs.machine_names, plant_of(new_jobs))  # noqa: SLF001
        if new_jobs is not None:
            if self.families is None and (self.setups is not None or self.first_setups is not None):
                raise ValueError(
                    "new_jobs needs set-ups between families, and this shop's are between jobs"
                )
            orders = orders.joined(new_jobs, machines, self.machine_names, plant)
        real, rows = len(orders.jobs), planned_in(self, orders.jobs, plan, now)
        jobs, columns = orders.with_spares(len(self.times), self.size)
        spans = self.downtime + checked_downtime(downtime, machines, self.machine_names, plant)
        begun = under_way(self, rows, jobs, now, spans, self.pauses)
        past = past_of(begun, jobs, real, machines, now)
        later = _pytrees.with_attributes(self, _past=past, best_known=None)
        routing = Routing.of_jobs(jobs)
        is_flexible = self._declares_choices() or routing.routes.shape[2] > 1
        JobShop.__init__(
            later,
            *(x if is_flexible else x[..., 0] for x in routing),
            objective=self._objective,
            setups=self.setups,
            first_setups=self.first_setups,
            downtime=spans,
            pauses=self.pauses,
            machine_names=self.machine_names,
            family_names=self.family_names,
            **columns,
        )
        start = nearest_start(later._tables, rows)  # noqa: SLF001
        return later, start if is_flexible else start[0]

    def costs(self, rows: Array) -> Array:
        shop, dates = self._tables, self._dates(prepared(self))
        return costs_of(shop, self._objective, dates, completions(shop, rows))

    def operations(self, individual: np.ndarray) -> Schedule:
        routing = Routing(np.asarray(self.times), np.asarray(self.routes))
        routes, shop = routing.by_operation(routing.routes, self.size), prepared(self)
        return schedule_of(self, self._tables, individual, routes, shop._past, shop.due)  # noqa: SLF001

    def lower_bound(self) -> int | float | None:
        refuse_unreadable(self, "lower_bound")
        if isinstance(self._objective, tuple):
            return None
        shop, dates = jax.tree.map(np.asarray, (self._tables, self._dates(prepared(self))))
        data = jax.tree.leaves((shop.times, shop.release, shop.idle, dates))
        if all(map(_dtypes.is_whole, data)):
            return job_shop_bound(shop, self._objective, dates)
        # Rounding may take a little off each end, and then off the cost.
        share = _dtypes.below_rounding(1.0, 2 * self.size, jnp.result_type(*data))
        shop = shop._replace(
            times=shop.times * np.float64(share), release=shop.release * np.float64(share)
        )
        bound = job_shop_bound(shop, self._objective, dates)
        return bound if self._objective == "tardy_jobs" else bound - abs(bound) * (1 - share)

    def abilities(self) -> Iterable[object]:
        shop, objective = prepared(self), self._objective
        rules = Dispatcher(self._tables, Dates(shop.due, shop.weights), self._declares_choices())
        yield rules
        if isinstance(objective, tuple):
            yield Ends((shop,))  # The rules' individuals are a start for all objectives at once.
            return
        axes = AXES[: self._first_leaf_axes]
        yield UncertainTimes(shop.times, axes, self._simulation, self.schedule, None, (rules,))
        yield Preference(self)
        yield OneByOne(self._tables, objective, self._dates(shop))
        if objective in LARGEST:
            yield LongestPath(self._tables, self._dates(shop).due, not self._floor_words())

    def _derive(self) -> Attributes:
        return self._attributes(Routing.checked(self.times, self.routes, self._machines))

    def _attributes(self, routing: Routing, scenarios: Numbers | None = None) -> Attributes:
        """Return the data in dtypes that hold every cost, also in any `scenarios`, and the flat tables."""
        jobs, given = len(routing.times), self.release
        dates = _data.checked_dates(self._objective, jobs, self.due, self.weights)
        release = None if given is None else _checks.numbers("release", given, {"job": jobs})
        setups, floor = self._checked_setups(jobs), Floor(self.families, self._down, self._past)
        floor = floor if _checks.is_traced(floor) else jax.tree.map(np.asarray, floor)
        timing, longest = Timing(routing.times, *setups, release), None
        if not _checks.is_traced(timing, floor):
            latest = max(float(x.max()) for x in (np.zeros(1), *floor.moments()))
            setup = max(float(x.max()) for x in (np.zeros(1), *setups) if x is not None)
            longest = max(latest, timing.latest_release()) + routing.longest() + self.size * setup
        times = routing.times if scenarios is None else scenarios
        values = Timing(times, *setups, (release, floor.moments())).values()
        timing, dates = _data.in_cost_dtypes(self._objective, longest, timing, values, dates)
        routing, floor = routing._replace(times=timing.times), floor.in_dtype(timing.times.dtype)
        tables = routing.tables(self.size, self._machines, timing.release)
        choices = tables.counts if routing.is_flexible else None
        arrays = routing._asdict() | timing._asdict() | {"choices": choices}
        arrays |= {"families": floor.families, "_down": floor.down, "_past": floor.past}
        tables = floor.added_to(tables, timing, self.pauses)
        dated = {
            name: x if x is None else _dtypes.on_device(name, x)
            for name, x in dates._asdict().items()
        }
        return jax.tree.map(jnp.asarray, arrays | {"_tables": tables}) | dated

    def _checked_setups(self, jobs: int) -> tuple[Numbers | None, Numbers | None]:
        found = Families.checked(self.families, None, jobs, self.setups, self.first_setups)
        kind, count = ("job", jobs) if found is None else ("family", found.count or 0)
        return checked_setups(
            self.setups, self.first_setups, "machine", self._machines or 0, kind, count
        )

    def _orders(self) -> Orders:
        real = len(self.times) if self._past is None else int(self._past.jobs)
        columns = {name: getattr(self, name) for name in BY_JOB if getattr(self, name) is not None}
        lists = {name: np.asarray(x).tolist()[:real] for name, x in columns.items()}
        return Orders(Routing(self.times, self.routes).as_jobs()[:real], lists)

    def _floor_words(self) -> list[str]:
        """Return what it has beyond a plain job shop."""
        has_setups = self.setups is not None or self.first_setups is not None
        words = {
            "set-ups": has_setups,
            "downtime" + " with pauses" * self.pauses: self._down is not None,
            "replanned": self._past is not None,
        }
        return [word for word, holds in words.items() if holds]

    def _simulation(self, scenarios: Numbers) -> ShopSimulation:
        # No scenario takes longer than the longest times of all would.
        routing = Routing.checked(self.times, self.routes, self._machines)
        scenarios = scenarios * (routing.routes != NONE)
        changes = self._attributes(routing._replace(times=scenarios.max(0)), scenarios)
        del changes["_tables"]
        shop = _pytrees.with_attributes(self, _is_prepared=False, _cache=None, **changes)
        return ShopSimulation(shop, jnp.asarray(scenarios.astype(shop.times.dtype)), None)

    def _critical(self, individual: Array) -> Array:
        """Return the operations for which a little more time would raise the cost, shaped as the times."""
        dates, routing = Dates(self.due, self.weights), Routing(self.times, self.routes)
        critical = critical_operations(self._tables, self._objective, dates, individual)
        cells = routing.cells(self.size)
        cells = cells * self.times.shape[2] + individual[1] if routing.is_flexible else cells
        return jnp.zeros(self.times.size, bool).at[cells].set(critical).reshape(self.times.shape)

    def _dates(self, shop: Self) -> Dates:
        """Return the dates in use, from this shop as it was given, or as it was prepared."""
        return Dates(shop.due, shop.weights).used_by(self._objective)

    def _declares_choices(self) -> bool:
        return self._first_leaf_axes == 3

    def _shape_for(self, size: int) -> tuple[int, ...]:
        return (2, size) if self._declares_choices() else (size,)

    def _work(self) -> int:
        return _CELLS * self.size

    def _defining(self) -> object:
        arrays = ((name, getattr(self, name)) for name in self._leaves[5:])
        others = [(name, x) for name, x in arrays if x is not None]
        return self.times, self.routes, self._dates(self), others, ["pauses"] * self.pauses

    def _amounts(self) -> list[Array | None]:
        return [self.times, self.due, self.weights]

    def _describe(self) -> str:
        jobs, size = self.times.shape[-(self._first_leaf_axes or 0)], self.size
        if self._past is not None and self._is_one():
            jobs = int(self._past.jobs)
            size = int((np.asarray(self._tables.job) < jobs).sum())
        parts = [plural(jobs, "job"), self._machines and plural(self._machines, "machine")]
        parts += [
            plural(size, "operation") + " with a choice of machines" * self._declares_choices()
        ]
        parts += ["release dates" * (self.release is not None), *self._floor_words()]
        return ", ".join(map(str, filter(None, [*parts, self._cost_name(self._objective)])))

    def _columns(self) -> Columns:
        jobs, named = self._orders().jobs, self.machine_names
        columns: Columns = {"job": self.job_names or range(len(jobs))}
        cells = [
            [" or ".join(f"{x:g} on {named[m] if named else m}" for m, x in y.items()) for y in job]
            for job in jobs
        ]
        for k, column in enumerate(itertools.zip_longest(*cells, fillvalue="")):
            columns[f"operation {k}"] = column
        return columns


def _machines_with(setups: ArrayLike | None, first_setups: ArrayLike | None) -> int:
    """Return how many machines have set-ups of their own, or 0."""
    tables = ("setups", setups, 3), ("first_setups", first_setups, 2)
    shapes = ((_checks.as_array(name, x).shape, axes) for name, x, axes in tables if x is not None)
    return max((shape[0] for shape, axes in shapes if len(shape) == axes), default=0)
