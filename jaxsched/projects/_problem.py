"""Resource levelling."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._objective import Objective
from jaxsched.core._problem import Names, Problem, checked, names, refuse_unreadable
from jaxsched.core._schedule import Schedule
from jaxsched.devices._batches import over_batch
from jaxsched.devices._placement import moves_data
from jaxsched.projects import _capacities, _data, _dates, _networks
from jaxsched.projects._abilities import Flattening, ResourceUse, Windows
from jaxsched.projects._bounds import least_costs, most_squares
from jaxsched.projects._capacities import Limits
from jaxsched.projects._data import refuse_large_profile
from jaxsched.projects._dates import ByActivity, Dates, checked_dates
from jaxsched.projects._forms import _precedence, _profile
from jaxsched.projects._generator import random_network
from jaxsched.projects._moves._shifts import Activities, ShiftWalk
from jaxsched.projects._networks import Pairs, checked_lags, checked_pairs, demand_table, levels
from jaxsched.projects._packed_network import Data
from jaxsched.projects._schedule import Planner, schedule
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import take

OBJECTIVES = ("squares", "peak", "variance")


class Project(Problem):
    """Choose integer start times that flatten the use of resources without missing the deadline.

    Args:
        durations: `[activities]`, whole periods.
        demands: `[activities]` or `[activities, resources]`, per period.
        precedences: `(before, after)` pairs, in any order.
        lags: the least time from each `before`'s finish to its `after`'s start; may be negative.
        deadline: by default the length of the critical path, or if capacities are enforced that
            of the first plan. At most 100,000.
        objective: the weighted sum over resources of "squares" (the sum of R(t)²), "peak", or
            "variance" (the mean square deviation of R(t) from its average).
        weights: one for each resource.
        capacities: one for each resource. They appear in plots.
        enforce_capacities: whether they are constraints too. The constructor then searches for a
            plan that keeps them, for some seconds at most, and raises `ValueError` if it finds none
            by the deadline.
        first_plan: start times that spare it that search.
        release, latest_end, fixed_start: periods that activities must not start before, must end
            by, or must start at. Each is a dict by index or name, or a list with None for those that
            have none. A date that cannot be kept raises `ValueError` with the activity's name.

    >>> project = Project([2, 1, 1], [1, 2, 2], [])
    >>> project.slack.tolist(), project.evaluate([[0, 0, 0], [0, 0, 1]]).tolist()
    ([0, 1, 1], [26, 18])
    """

    is_permutation = False
    objective = Objective(*OBJECTIVES)  # type: ignore[assignment]
    _first_leaf_axes = 1
    _leaves = (
        *("durations", "demands", "weights", "precedences", "lags"),
        *("_enforced", "first_plan", "_dates"),
    )
    _static = ("_objective", "_objective_name", "deadline")
    _derived_leaves = ("earliest_start", "latest_start", "_arcs", "_limits")
    _derived_static = ("_packed", "_longest")

    _labels = (*Problem._labels, "resource_names", "capacities", "_planner")  # noqa: SLF001

    durations: Array
    demands: Array
    weights: Array
    precedences: Array
    lags: Array
    _enforced: Array | None = None  # The capacities, if they are constraints.
    first_plan: Array | None = None
    _dates: Dates | None = None
    _limits = Derived[Limits | None]()
    earliest_start = Derived[Array]()
    latest_start = Derived[Array]()
    _arcs = Derived[_precedence.Arcs]()
    _packed = Derived[bool | None]()
    _longest = Derived[int]()

    resource_names: Names = None
    capacities: np.ndarray | None = None
    _planner: Planner | None = None

    @moves_data
    def __init__(
        self,
        durations: ArrayLike,
        demands: ArrayLike,
        precedences: Pairs,
        *,
        lags: ArrayLike | None = None,
        deadline: int | None = None,
        objective: str = "squares",
        weights: ArrayLike | None = None,
        capacities: ArrayLike | None = None,
        enforce_capacities: bool = False,
        first_plan: ArrayLike | None = None,
        release: ByActivity = None,
        latest_end: ByActivity = None,
        fixed_start: ByActivity = None,
        job_names: Sequence[str] | None = None,
        resource_names: Sequence[str] | None = None,
    ) -> None:
        if _checks.is_traced(durations, demands, lags, weights):
            raise ValueError("a Project needs concrete data; js.kernels takes traced arrays")
        self._choose_objective(objective, OBJECTIVES)
        lengths = np.asarray(_networks.checked_durations(durations))
        activities, resources = demand_table(demands, len(lengths)).shape
        self.job_names = names("job_names", job_names, activities)
        self.resource_names = names("resource_names", resource_names, resources)
        if capacities is not None:
            each: dict[str, int | None] = {"resource": resources}
            self.capacities = np.array(_checks.numbers("capacities", capacities, each))
        weights = np.ones(resources, np.int32) if weights is None else weights
        enforce_capacities = _checks.flag("enforce_capacities", enforce_capacities)
        if enforce_capacities and capacities is None:
            raise ValueError("enforce_capacities needs capacities: give one for each resource")
        if first_plan is not None and not enforce_capacities:
            raise ValueError("first_plan is for enforce_capacities=True; solve takes initial=")
        enforced = capacities if enforce_capacities else None
        dates = checked_dates(lengths, self.job_names, release, latest_end, fixed_start)
        given = Data(durations, demands, precedences, lags, enforced, dates)
        attributes = self._attributes(given, weights, deadline, first_plan)
        self.deadline = attributes["deadline"]
        self._set_up(attributes)

    def _attributes(
        self, given: Data, weights: ArrayLike, deadline: int | None, first_plan: ArrayLike | None
    ) -> Attributes:
        """Return all leaves and derived attributes. `given` has capacities only if they are enforced."""
        lengths = np.asarray(_networks.checked_durations(given.durations))
        table = np.asarray(demand_table(given.demands, len(lengths)))
        factors = np.asarray(_checks.numbers("weights", weights, {"resource": table.shape[1]}))
        pairs = checked_pairs(given.precedences, len(lengths))
        lags = checked_lags(given.lags, len(pairs))
        predecessors = pairs[:, 0]
        gaps, dates = np.asarray(lengths[predecessors] + lags), _dates.on_host(given.dates)
        level = levels(pairs, len(lengths), self.job_names)
        earliest, tails = _networks.heads_and_tails(lengths, pairs, gaps, level, dates)
        _dates.refuse_impossible(dates, earliest, lengths, self.job_names)
        limits = dict.fromkeys(("_enforced", "first_plan", "_limits"))
        if given.capacities is not None:
            labels = self.job_names, self.resource_names
            network = Data(lengths, table, pairs, lags, given.capacities, dates).checked(*labels)
            deadline, limits = _capacities.planned(network, deadline, first_plan, *labels)
        deadline = _data.checked_deadline(deadline, int((earliest + lengths).max()))
        latest, horizon = deadline - tails, max(1, deadline)
        if dates is not None and dates.latest_end is not None:
            ends = np.minimum(dates.latest_end, deadline)
            # Tails are then counted to period 0, so they are the latest starts, negated.
            latest = -_networks.heads_and_tails(lengths - ends, pairs, gaps, level)[1]
        refuse_large_profile(horizon, table.shape[1])

        squares = most_squares(lengths, table, earliest, latest, horizon)
        table, factors = _data.in_cost_dtypes(self._objective, table, factors, squares)
        whole = {"durations": lengths, "precedences": pairs, "lags": lags}
        whole |= {"earliest_start": earliest, "latest_start": latest}
        in_int32 = {name: jnp.asarray(np.asarray(x, np.int32)) for name, x in whole.items()}
        return {
            **limits,
            **in_int32,
            "demands": jnp.asarray(table),
            "weights": jnp.asarray(factors),
            "deadline": deadline,
            "_dates": jax.tree.map(jnp.asarray, dates),
            "_arcs": _precedence.arcs_by_level(pairs, level, gaps),
            "_packed": _checks.is_integer(factors) and _profile.fits_half_word(table),
            "_longest": max(1, int(lengths.max())),
        }

    def _derive(self) -> Attributes:
        if not _checks.is_traced(self):
            given = self._with_capacities()._replace(dates=self._dates)
            return self._attributes(given, self.weights, self.deadline, self.first_plan)
        dtype = _dtypes.plain_dtype("the cost", None, self.demands, self.weights)
        network = _data.windows(
            self.durations, self.precedences, self.lags, self.deadline, self._dates
        )
        limits = None
        if self._enforced is not None:
            whole = {name: network[name] for name in ("durations", "precedences", "lags")}
            limits = Limits.of(self._with_capacities()._replace(**whole), self.deadline)
        return network | {
            "_limits": limits,
            "weights": jnp.asarray(self.weights, dtype),
            "_packed": dtype.kind == "i" and _profile.fits_half_word(self.demands),
            "_longest": self._horizon,
        }

    def _with_capacities(self) -> Data:
        return Data(self.durations, self.demands, self.precedences, self.lags, self._enforced)

    @property
    def enforce_capacities(self) -> bool:
        return self._enforced is not None

    @classmethod
    def random(
        cls, seed: int, activities: int, arcs: int | None = None, resources: int = 1, **options: Any
    ) -> Self:
        """Return a random network with durations and demands from 1 to 10; `options` go to `Project`.

        By default there are about 1.9 arcs for each activity, as in Pawlak's network.

        >>> Project.random(0, 266, 499).precedences.shape
        (499, 2)
        """
        return cls(*random_network(seed, activities, arcs, resources), **options)

    @property
    def critical_path_length(self) -> int | Array:
        """The least deadline: an int, unless the project is traced."""
        if _checks.is_traced(self):
            return (self.earliest_start + self.durations).max()
        with jax.ensure_compile_time_eval():
            return int(np.add(*map(np.asarray, (self.earliest_start, self.durations))).max())

    @property
    def slack(self) -> Array:
        return self.latest_start - self.earliest_start

    def profile(self, starts: ArrayLike) -> Array:
        """Return the use of each resource in each period, `[..., periods, resources]`."""
        project, rows = prepared(self), checked(self, starts, "starts")
        return over_batch(Project._measure, project, rows, measure="profile")

    def lower_bound(self) -> int | float:
        refuse_unreadable(self, "lower_bound")
        bound, project = self._optimal_at(), prepared(self)
        if _checks.is_integer(project.weights):
            return bound
        data = [np.asarray(x) for x in (project.demands, project.weights)]
        if self._objective != "variance" and all(map(_dtypes.is_whole, data)):
            return bound
        # A float profile is a running sum, so its error is relative to all the demands.
        eps, total = float(jnp.finfo(project.weights.dtype).eps), data[0].sum(0, dtype=float)
        error = eps * total * (1 if _dtypes.is_whole(data[0]) else self.shape[0])
        if self._objective == "peak":
            bound -= data[1] @ error
        else:  # In the norm, whose square is the cost.
            periods = self._horizon if self._objective == "squares" else 1
            bound = max(bound**0.5 - (periods * data[1] @ error**2) ** 0.5, 0) ** 2
        steps = self._horizon + len(total)
        return float(max(0, _dtypes.below_rounding(bound, steps, project.weights.dtype)))

    def _optimal_at(self) -> int | float:
        self = prepared(self)
        data = (self.durations, self.demands, self.earliest_start, self.latest_start)
        bounds = least_costs(self._objective, self._horizon, *map(np.asarray, data))
        return (np.asarray(self.weights) @ bounds).item()

    @property
    def _horizon(self) -> int:
        return max(1, self.deadline)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.durations.shape[-1:]

    def _work(self) -> int:
        return self._horizon * self.weights.shape[-1] + self.shape[0]

    def _defining(self) -> object:
        network = self.durations, self.demands, self.weights, self.precedences, self.lags
        return *network, self.deadline, self._enforced, self._dates

    def _amounts(self) -> list[Array | None]:
        return [self.demands, self.weights]

    def costs(self, rows: Array) -> Array:
        return self._weighted(rows, self._objective)

    def _weighted(self, rows: Array, measure: str) -> Array:
        weights = prepared(self).weights
        return (self._measure(rows, measure) * weights).sum(1, dtype=weights.dtype)

    def _measure(self, rows: Array, measure: str) -> Array:
        project = prepared(self)
        dtype = (project.demands if measure == "profile" else project.weights).dtype
        loads = _profile.Loads(project.durations, project.demands.astype(dtype))
        return _profile.measure_profiles(loads, rows, self._horizon, measure, self._packed)

    def feasible(self, rows: Array) -> Array:
        before, after = self.precedences.T
        ready = rows[:, before] + take(self.durations, before) + self.lags
        inside = (rows >= 0) & (rows <= self.deadline - self.durations)
        if self._dates is not None:
            inside &= (rows >= self.earliest_start) & (rows <= self.latest_start)
        valid = inside.all(1) & (rows[:, after] >= ready).all(1)
        return valid if self._limits is None else valid & self._limits.hold(rows, self._horizon)

    def fault(self, individual: np.ndarray) -> str | None:
        durations, pairs = np.asarray(self.durations), np.asarray(self.precedences)
        label = [repr(name) for name in self.job_names] if self.job_names else range(len(durations))
        for a in np.flatnonzero((individual < 0) | (individual > self.deadline - durations)):
            return (
                f"activity {label[a]} starts at {individual[a]} and lasts {durations[a]}, which is "
                f"outside 0 to the deadline {self.deadline}"
            )
        ready = (individual + durations)[pairs[:, 0]] + np.asarray(self.lags)
        for arc in np.flatnonzero(individual[pairs[:, 1]] < ready):
            a, b = pairs[arc]
            return (
                f"activity {label[b]} starts at {individual[b]}, but its predecessor {label[a]} "
                f"does not allow that before {ready[arc]}"
            )
        late = _dates.fault(self._dates, individual, durations, self.job_names)
        if late or self._enforced is None:
            return late
        network = jax.tree.map(np.asarray, self._with_capacities())
        return _capacities.excess(network, individual, self.resource_names)

    def draw(self, key: Array, count: int) -> Array:
        start_key, repair_key = _random.split(key)
        offsets = _random.below(start_key, (count, *self.shape), self.slack + 1)
        return self._windows().repaired(repair_key, self.earliest_start + offsets)

    def abilities(self) -> Iterable[object]:
        project, windows = prepared(self), self._windows()
        loads = project.durations, project.demands, project.weights
        capacities = [None] * len(project.weights) if self.capacities is None else self.capacities
        network = Activities(*loads, self.earliest_start, self.latest_start)
        is_peak = self._objective == "peak"
        # A plot shows plans beyond the capacities too, such as the earliest starts.
        free = prepared(self, _enforced=None, _limits=None) if self.enforce_capacities else self
        return (
            windows,
            ShiftWalk(network, self._arcs, self._limits, self._horizon, self._longest, is_peak),
            ResourceUse(self.resource_names, list(capacities), free.profile, self.earliest_start),
            Flattening(*loads, self.earliest_start, self._horizon),
        )

    def _windows(self) -> Windows:
        earliest, plan = self.earliest_start, prepared(self).first_plan
        times = earliest, self.latest_start, earliest if plan is None else plan, self.deadline
        peaks = functools.partial(self._weighted, measure="peak")
        return Windows(self, *times, self._arcs, self._limits, peaks)

    def operations(self, individual: np.ndarray) -> Schedule:
        return schedule(individual, self.durations, self.job_names, self._planner)

    def _columns(self) -> Columns:
        return _data.columns(self, {"slack": self.slack.tolist()})

    def _describe(self) -> str:
        cost = self._cost_name(self._objective) + " within capacities" * self.enforce_capacities
        return f"{_data.sizes_in_words(self)}, deadline {self.deadline}, {cost}"


def keep_planner(project: Problem, planner: Planner) -> None:
    vars(project)["_planner"] = planner


def enforced_capacities(project: Project) -> Array | None:
    return project._enforced  # noqa: SLF001
