"""Resource levelling."""

from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.kernels import _checks, _precedence, _profile, _random
from jaxsched.kernels._arrays import compiled, take
from jaxsched.kernels._batches import over_batch
from jaxsched.problems import _networks
from jaxsched.problems._base import Names, Problem, names, plural
from jaxsched.problems._schedule import Schedule

MAX_HORIZON = 100_000


class Project(Problem):
    """Choose integer start times that flatten the use of resources without missing the deadline.

    Args:
        durations: `[activities]`, whole periods.
        demands: `[activities]` or `[activities, resources]`, per period.
        precedences: `(before, after)` pairs, in any order.
        lags: the least time from each `before`'s finish to its `after`'s start; may be negative.
        deadline: by default the length of the critical path. At most 100,000.
        objective: the weighted sum over resources of "squares" (the sum of R(t)²), "peak", or
            "variance" (the mean square deviation of R(t) from its average).
        weights: one for each resource.
        capacities: one for each resource. They appear in plots and are not constraints.

    >>> project = Project([2, 1, 1], [1, 2, 2], [])
    >>> project.slack.tolist(), project.evaluate([[0, 0, 0], [0, 0, 1]]).tolist()
    ([0, 1, 1], [26, 18])
    """

    _kind = "project"
    _leaves = (
        *("durations", "demands", "weights", "precedences", "lags"),
        *("earliest_start", "latest_start", "_arcs"),
    )
    _static = ("objective", "deadline", "critical_path_length", "_packed", "_longest")

    resource_names: Names = None
    capacities: np.ndarray | None = None

    def __init__(
        self,
        durations: ArrayLike,
        demands: ArrayLike,
        precedences: _precedence.Pairs,
        *,
        lags: ArrayLike | None = None,
        deadline: int | None = None,
        objective: str = "squares",
        weights: ArrayLike | None = None,
        capacities: ArrayLike | None = None,
        job_names: Sequence[str] | None = None,
        resource_names: Sequence[str] | None = None,
    ) -> None:
        if _checks.is_traced(durations, demands, lags, weights):
            raise ValueError("a Project needs concrete data; js.kernels takes traced arrays")
        self.objective = _checks.choice("objective", objective, ("squares", "peak", "variance"))
        lengths = np.asarray(_checks.whole_numbers("durations", durations, {"activity": None}))
        table = np.asarray(_profile.demand_table(demands, len(lengths)))
        each: dict[str, int | None] = {"resource": table.shape[1]}
        weights = np.ones(table.shape[1], np.int32) if weights is None else weights
        factors = np.asarray(_checks.numbers("weights", weights, each))
        self.job_names = names("job_names", job_names, len(lengths))
        self.resource_names = names("resource_names", resource_names, table.shape[1])
        if capacities is not None:
            self.capacities = np.array(_checks.numbers("capacities", capacities, each))

        pairs = _precedence.checked_pairs(precedences, len(lengths))
        lags = _precedence.checked_lags(lags, len(pairs))
        gaps = lengths[pairs[:, 0]] + lags
        level = _precedence.levels(pairs, len(lengths), self.job_names)
        earliest, tails = _networks.heads_and_tails(lengths, pairs, np.asarray(gaps), level)
        self.critical_path_length = int((earliest + lengths).max())
        self.deadline = _checked_deadline(deadline, self.critical_path_length)
        latest = self.deadline - tails

        squares = _networks.most_squares(lengths, table, earliest, latest, self._horizon)
        bound = max(squares.max(), factors @ squares)
        if objective == "peak":
            bound = max(table.sum(0, dtype=float).max(), factors @ table.sum(0, dtype=float))
        exact = objective != "variance" and _checks.is_integer(factors)
        dtype = _checks.exact_dtype(
            f"the cost ({objective})", bound, table, factors if exact else factors * 1.0
        )
        self.demands = jnp.asarray(table, dtype) if exact else _checks.on_device("demands", table)
        self.weights = jnp.asarray(factors, dtype)
        self._packed = exact and _profile.fits_half_word(table)
        self._longest = max(1, int(lengths.max()))
        self._arcs = _precedence.arcs_by_level(pairs, level, gaps)
        self.durations, self.precedences, self.lags, self.earliest_start, self.latest_start = (
            jnp.asarray(np.asarray(x, np.int32)) for x in (lengths, pairs, lags, earliest, latest)
        )

    @classmethod
    def random(
        cls, seed: int, activities: int, arcs: int | None = None, resources: int = 1, **options: Any
    ) -> Self:
        """A random network with durations and demands from 1 to 10; `options` go to `Project`.

        By default there are about 1.9 arcs for each activity, as in Pawlak's network.

        >>> Project.random(0, 266, 499).precedences.shape
        (499, 2)
        """
        return cls(*_networks.random_network(seed, activities, arcs, resources), **options)

    @property
    def slack(self) -> Array:
        return self.latest_start - self.earliest_start

    def profile(self, starts: ArrayLike) -> Array:
        """The use of each resource in each period, `[..., periods, resources]`."""
        return over_batch(_measure, self, self._checked(starts, "starts"), measure="profile")

    def lower_bound(self) -> int | float:
        data = (self.durations, self.demands, self.earliest_start, self.latest_start)
        bounds = _networks.least_costs(self.objective, self._horizon, *map(np.asarray, data))
        return (np.asarray(self.weights) @ bounds).item()

    @property
    def _horizon(self) -> int:
        return max(1, self.deadline)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.durations.shape[-1:]

    @property
    def _work(self) -> int:
        return self._horizon * self.weights.shape[-1] + self._shape[0]

    def _defining(self) -> Any:
        return (
            self.durations,
            self.demands,
            self.weights,
            self.precedences,
            self.lags,
            self.deadline,
        )

    def _costs(self, rows: Array) -> Array:
        return self._weighted(rows, self.objective)

    def _weighted(self, rows: Array, measure: str) -> Array:
        return (_measure(self, rows, measure) * self.weights).sum(1, dtype=self.weights.dtype)

    def _valid(self, rows: Array) -> Array:
        before, after = self.precedences.T
        ready = rows[:, before] + take(self.durations, before) + self.lags
        inside = (rows >= 0) & (rows <= self.deadline - self.durations)
        return inside.all(1) & (rows[:, after] >= ready).all(1)

    def _fault(self, individual: np.ndarray) -> str | None:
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
        return None

    def _sample(self, key: Array, size: int) -> Array:
        return _sample(self, key, size)

    def _repair(self, key: Array, rows: Array) -> Array:
        """Forward or backward, with equal chance for each row. Rows must be inside the windows."""
        forward = _random.uniform(key, (len(rows), 1)) < 0.5
        return jnp.where(
            forward, _precedence.delay(self._arcs, rows), _precedence.advance(self._arcs, rows)
        )

    def _schedule(self, individual: np.ndarray) -> Schedule:
        start, zeros = individual.astype(int), np.zeros(len(individual), int)
        end = start + np.asarray(self.durations)
        return Schedule(
            np.arange(len(start)), zeros, zeros, start, end, self.job_names, kind="project"
        )

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"activity": self.job_names or range(self._shape[0])}
        columns |= {"duration": self.durations.tolist(), "slack": self.slack.tolist()}
        for r, demands in enumerate(self.demands.T.tolist()):
            columns[self.resource_names[r] if self.resource_names else f"resource {r}"] = demands
        return columns

    def _describe(self) -> str:
        activities, resources = self.demands.shape[-2:]
        return (
            f"{plural(activities, 'activity')}, {plural(self.precedences.shape[-2], 'precedence')}, "
            f"{plural(resources, 'resource')}, deadline {self.deadline}, {self.objective}"
        )


def _measure(project: Project, rows: Array, measure: str) -> Array:
    demands = (
        project.demands if measure == "profile" else project.demands.astype(project.weights.dtype)
    )
    shared = (project.durations, demands)
    return _profile.measure_profiles(shared, rows, project._horizon, measure, project._packed)


@compiled("size")
def _sample(project: Project, key: Array, size: int) -> Array:
    start_key, repair_key = _random.split(key)
    offsets = _random.below(start_key, (size, *project._shape), project.slack + 1)
    return project._repair(repair_key, project.earliest_start + offsets)


def _checked_deadline(deadline: Any, critical_path: int) -> int:
    if deadline is not None:
        deadline = int(_checks.whole_numbers("deadline", deadline, {}))
    deadline = critical_path if deadline is None else deadline
    if deadline < critical_path:
        raise ValueError(
            f"the deadline {deadline} is under the critical path, which takes {critical_path}"
        )
    if deadline > MAX_HORIZON:
        raise ValueError(
            f"the horizon of {deadline:,} periods is beyond the limit of {MAX_HORIZON:,}: use a coarser unit"
        )
    return deadline
