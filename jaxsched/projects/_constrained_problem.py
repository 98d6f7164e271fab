"""The shortest schedule within capacities."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._inner_abilities import UncertainTimes
from jaxsched.core._problem import Names, Problem, checked, names, one_checked, refuse_unreadable
from jaxsched.core._schedule import Schedule
from jaxsched.core._subclasses import replaced
from jaxsched.devices._batches import over_batch
from jaxsched.devices._placement import moves_data
from jaxsched.projects import _data, _networks, _packed_network
from jaxsched.projects._abilities import ByTails, ResourceUse, SerialScheme
from jaxsched.projects._bounds import least_makespan, paths
from jaxsched.projects._dates import ByActivity, Dates, checked_dates
from jaxsched.projects._forms import _serial
from jaxsched.projects._networks import Pairs
from jaxsched.projects._packed_network import Data, PackedNetwork
from jaxsched.projects._scenarios import ProjectSimulation
from jaxsched.projects._schedule import Planner, schedule
from jaxsched.projects._urgency import with_urgency
from jaxsched.toolbox import _checks


class ConstrainedProject(Problem):
    """Finish a project as soon as its precedences and capacities allow.

    An individual is any permutation of the activities, read as priorities by
    `kernels.serial_schedule`. The arguments are those of `Project`, and `capacities` has one for
    each resource. With negative lags, the shortest schedule may be one that no priorities give.

    Every schedule keeps the dates. With a `latest_end` or a `fixed_start`, the constructor searches
    for priorities that keep them, and raises `ValueError` if it finds none. An order that would
    miss a date takes those priorities for the activities that have one or lead to one.

    >>> project = ConstrainedProject([2, 1, 1], [1, 1, 2], [(1, 2)], [2])
    >>> project.evaluate([0, 1, 2]).item(), project.starts([0, 1, 2]).tolist()
    (3, [0, 0, 2])
    """

    objective = "makespan"
    _leaves = ("durations", "demands", "precedences", "lags", "capacities", "_dates")
    _first_leaf_axes = 1
    _derived_leaves = ("_packed", "_tails")
    _labels = (*Problem._labels, "resource_names", "_planner")  # noqa: SLF001

    durations: Array
    demands: Array
    precedences: Array
    lags: Array
    capacities: Array
    _dates: Dates | None = None
    _packed = Derived[PackedNetwork]()
    _tails = Derived[Array]()  # The least time from each activity's start to the project's end.

    resource_names: Names = None
    _planner: Planner | None = None

    @moves_data
    def __init__(
        self,
        durations: ArrayLike,
        demands: ArrayLike,
        precedences: Pairs,
        capacities: ArrayLike,
        *,
        lags: ArrayLike | None = None,
        release: ByActivity = None,
        latest_end: ByActivity = None,
        fixed_start: ByActivity = None,
        job_names: Sequence[str] | None = None,
        resource_names: Sequence[str] | None = None,
    ) -> None:
        if _checks.is_traced(durations, demands, capacities, lags):
            raise ValueError(
                "a ConstrainedProject needs concrete data; js.kernels takes traced arrays"
            )
        lengths = np.asarray(_networks.checked_durations(durations))
        activities, resources = _networks.demand_table(demands, len(lengths)).shape
        self.job_names = names("job_names", job_names, activities)
        self.resource_names = names("resource_names", resource_names, resources)
        dates = checked_dates(lengths, self.job_names, release, latest_end, fixed_start)
        self._set_up(self._attributes(durations, demands, precedences, lags, capacities, dates))

    def _attributes(self, *given: Any) -> Attributes:
        data = Data(*given).checked(self.job_names, self.resource_names)
        data = with_urgency(data, self.job_names)
        tails = jnp.asarray(paths(data)[1], jnp.int32)
        leaves = _packed_network.on_device(data)
        return leaves | {"_packed": PackedNetwork.of(data), "_tails": tails}

    def _derive(self) -> Attributes:
        if not _checks.is_traced(self):
            return self._attributes(*self._data())
        windows = _data.windows(self.durations, self.precedences, self.lags, 0, None)
        whole = {name: windows[name] for name in ("durations", "precedences", "lags")}
        network = PackedNetwork.of(Data(*self._data())._replace(**whole))
        return whole | {"_packed": network, "_tails": -windows["latest_start"]}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.durations.shape[-1:]

    @property
    def critical_path_length(self) -> int:
        """The makespan if there were no capacities. Not traceable."""
        release = 0 if self._dates is None else np.asarray(self._dates.release)
        return int((np.asarray(self._tails) + release).max())

    def starts(self, orders: ArrayLike) -> Array:
        """Return each activity's start, `[..., activities]`."""
        rows = checked(self, orders, "orders")
        return over_batch(_serial.starts_of, self._packed, rows, work=self._work())

    def profile(self, orders: ArrayLike) -> np.ndarray:
        """Return each resource's use up to the last end, `[..., periods, resources]`. It cannot be traced."""
        starts, demands = np.asarray(self.starts(orders)), np.asarray(self.demands)
        ends = starts + np.asarray(self.durations)
        use = np.vectorize(_networks.profile, excluded={2, 3}, signature="(a),(a)->(p,r)")
        return use(starts, ends, demands, max(1, int(ends.max())))

    def costs(self, rows: Array) -> Array:
        return _serial.makespans(self._packed, _serial.starts_of(self._packed, rows))

    def lower_bound(self) -> int:
        refuse_unreadable(self, "lower_bound")
        return least_makespan(Data(*jax.tree.map(np.asarray, prepared(self)._data())))  # noqa: SLF001

    def _work(self) -> int:
        return _serial.WORK * self.shape[0]

    def _defining(self) -> object:
        *network, dates = self._data()
        return network, dates and (dates.release, dates.latest_end)

    def abilities(self) -> Iterable[object]:
        use = ResourceUse(self.resource_names, self.capacities, self.profile)
        return SerialScheme(self, self._packed, self._tails), use, *self._uncertain_times()

    def _uncertain_times(self) -> Iterable[UncertainTimes]:
        """Yield the ability, unless a subclass has its own cost, which the parallel scheme cannot know."""
        if not replaced(self).our_parent:
            calendar = self._planner and self._planner.calendar
            use = ResourceUse(self.resource_names, self.capacities, self._profile_of_plan)
            rest = calendar.last_day if calendar else None, (ByTails(self._tails), use)
            yield UncertainTimes(self.durations, ("activity",), self._simulation, self._plan, *rest)

    def _profile_of_plan(self, individual: ArrayLike) -> np.ndarray:
        plan = self._plan(one_checked(self, individual))
        horizon = max(1, int(plan.makespan))
        return _networks.profile(plan.start, plan.end, np.asarray(self.demands), horizon)

    def _simulation(self, scenarios: _checks.Numbers) -> ProjectSimulation:
        data = Data(*prepared(self)._data())  # noqa: SLF001
        if data.dates is not None and data.dates.latest_end is not None:
            raise ValueError(
                "no priorities can keep a latest_end or a fixed_start whatever the durations are: "
                "give this project only release=, and give Uncertain a deadline="
            )
        return ProjectSimulation.of(data, scenarios, self.job_names, self.resource_names)

    def _plan(self, individual: np.ndarray) -> Schedule:
        """Return the schedule that the parallel scheme makes of `individual`."""
        starts = self._simulation(np.asarray(self.durations)[None]).starts(jnp.asarray(individual))
        return schedule(np.asarray(starts)[0], self.durations, self.job_names, self._planner)

    def operations(self, individual: np.ndarray) -> Schedule:
        starts = np.asarray(self.starts(individual))
        return schedule(starts, self.durations, self.job_names, self._planner)

    def _columns(self) -> Columns:
        return _data.columns(self, {})

    def _describe(self) -> str:
        return f"{_data.sizes_in_words(self)}, {self._cost_name('makespan')} within capacities"
