"""A problem whose times are scenarios."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._abilities import offered
from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._inner_abilities import Simulation, UncertainTimes
from jaxsched.core._problem import (
    Problem,
    check_problem,
    checked,
    columns_of,
    defining,
    description_of,
    has_choices,
    has_own_cost,
    one_checked,
    plural,
    refuse_several,
    refuse_unreadable,
    stored_objective,
)
from jaxsched.core._schedule import Schedule
from jaxsched.core._subclasses import replaced
from jaxsched.devices._batches import over_batch
from jaxsched.devices._placement import moves_data
from jaxsched.devices._tiles import in_even_tiles
from jaxsched.sampling import _random
from jaxsched.sampling._choices import Counts
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import jit
from jaxsched.uncertain._abilities import abilities_for
from jaxsched.uncertain._distributions import Distribution, checked_distribution
from jaxsched.uncertain._measures import MEASURES, measured
from jaxsched.uncertain._summary import summary_of

_ROUNDING = 1e-6  # The relative error of a mean in float32.
# The most memory for the orders and scenarios that go side by side. A GPU keeps them twice.
_MOST_WORDS = 88_000_000


class Uncertain(Problem):
    """`problem`, with each order scored in the same `scenarios` of its times.

    Args:
        problem: a `FlowShop`, a `FlowLine`, a `JobShop` or a `ConstrainedProject`. Its own times are the
            nominal ones, from which `schedule` makes the plan and the heuristics start. A project's
            activities start by the parallel scheme, which does not see the future.
        scenarios: `[count, *problem.times.shape]` times, or `[count, activities]` durations.
        measure: of an order's costs: their "mean"; their "quantile" at `level`, as NumPy's; "cvar",
            the mean of the worst `1 - level` of them; the "worst"; or "late", the share of them
            beyond `deadline`.

    A search flatters the scenarios that it has seen, so judge its answer on `fresh` ones.

    >>> import jaxsched as js
    >>> shop = Uncertain(js.FlowShop([[3, 1], [1, 4]]), [[[3, 1], [1, 4]], [[9, 1], [1, 2]]])
    >>> shop.outcomes([1, 0]).tolist(), shop.evaluate([1, 0]).item()
    ([6, 11], 8.5)
    """

    _leaves = ("problem", "scenarios", "deadline")
    _static = ("measure", "level")
    _derived_leaves = ("_simulation",)
    _labels = (*Problem._labels, "_distribution")

    problem: Problem
    scenarios: Array
    deadline: Array | None
    _simulation = Derived[Simulation]()
    _distribution: Distribution | None = None

    @moves_data
    def __init__(
        self,
        problem: Problem,
        scenarios: ArrayLike,
        *,
        measure: str = "mean",
        level: float = 0.9,
        deadline: float | None = None,
    ) -> None:
        _times_of(problem)
        self.measure = _checks.choice("measure", measure, MEASURES)
        self.level = float(_checks.numbers("level", _checks.scalar("level", level), {}))
        if self.level > 1:
            raise ValueError(f"level must be from 0 to 1, such as 0.9, not {level}")
        if deadline is None and measure == "late":
            raise ValueError('the measure "late" needs a deadline')
        self.problem = copy.copy(problem)
        attributes = self._attributes(scenarios, deadline)
        self.scenarios, self.deadline = attributes["scenarios"], attributes["deadline"]
        self.name, self.source = problem.name, problem.source
        self.job_names, self.machine_names = problem.job_names, problem.machine_names
        self._keep(attributes)

    @classmethod
    @moves_data
    def random(
        cls,
        problem: Problem,
        count: int,
        distribution: str,
        *,
        spread: ArrayLike | None = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        seed: int | Array = 0,
        **options: Any,
    ) -> Self:
        """Return `problem` in `count` scenarios, each time drawn on its own; `options` go to `Uncertain`.

        Args:
            distribution: "lognormal", "exponential", "uniform", "triangular" or "pert". That is
                the classic beta-PERT, whose mean is `(low + 4 * likely + high) / 6`.
            spread: the coefficient of variation, for all times or for each. The nominal time is
                then the mean. An exponential time has the spread 1.
            low, high: for the last three, in place of `spread`: the optimistic and the pessimistic
                times. The nominal time is then the likely one.

        >>> import jaxsched as js
        >>> Uncertain.random(js.load("ta001"), 64, "lognormal", spread=0.4)
        Uncertain(ta001: 20 jobs, 5 machines, makespan; its mean in 64 scenarios)
        """
        times, count = _times_of(problem), _checks.count("count", count)
        if _checks.is_traced(problem):
            raise ValueError(
                "problem is traced: draw its scenarios yourself, and pass them to Uncertain"
            )
        nominal = np.asarray(times.nominal)
        drawing = checked_distribution(distribution, nominal, times.axes, spread, low, high)
        uncertain = cls(problem, drawing.drawn(_random.generator(seed), count), **options)
        uncertain._distribution = drawing
        return uncertain

    @moves_data
    def fresh(self, count: int = 10_000, seed: int | Array = 0) -> Self:
        """Return the same problem in `count` new scenarios, for one that `random` or `load` has drawn.

        They are independent of its own, whatever the seed.
        """
        if self._distribution is None:
            raise ValueError(
                "these scenarios were given, so no more can be drawn: keep some of yours aside, and "
                "make another Uncertain of them"
            )
        rng = _random.generator(seed).spawn(1)[0]
        other = copy.copy(self)
        other.scenarios = jnp.asarray(self._distribution.drawn(rng, _checks.count("count", count)))
        return other

    def outcomes(self, population: ArrayLike) -> Array:
        """Return the cost of each individual in each scenario, `[..., count]`."""
        rows = checked(self, population)
        return over_batch(_outcomes, prepared(self), rows, len(self.shape), self._work())

    def criticality(self, individual: ArrayLike) -> Array:
        """Return the share of scenarios in which each operation is critical, in the shape of the times.

        An operation is critical if a little more time for it would raise the cost. For the
        makespan, it then lies on a longest path, of which there may be several.
        """
        order, shape = checked(self, individual, "individual"), self.shape
        if order.shape != shape:
            raise ValueError(f"individual must have shape {list(shape)}, not {list(order.shape)}")
        return _criticality(self._simulation, order)

    @moves_data
    def summary(self, individual: ArrayLike) -> dict[str, float | str]:
        """Return the `mean` of one individual's outcomes, its `standard_error`, `median`, `p80` and `p95`.

        With a deadline, `on_time` is the chance of meeting it. A plan that has dates gives
        `mean_date`, `median_date` and so on too.
        """
        costs = np.asarray(self.outcomes(one_checked(self, individual, "individual")))
        deadline = None if self.deadline is None else self.deadline.item()
        return summary_of(costs, deadline, day_finder(self))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.problem.shape

    @property
    def choices(self) -> Counts:  # type: ignore[override]
        return self.problem.choices if has_choices(self.problem) else None

    @property
    def objective(self) -> str:  # type: ignore[override]
        return f"{self.measure} {self.problem.objective}"

    def costs(self, rows: Array) -> Array:
        def of_tile(rows: Array) -> Array:
            outcomes = self._simulation.outcomes(rows)
            return measured(outcomes, self.measure, self.level, self.deadline)

        return in_even_tiles(of_tile, rows, _most_rows(self))

    def lower_bound(self) -> int | float | None:
        """Return a lower bound, if one is known: for a project, the cost if there were no capacities."""
        refuse_unreadable(self, "lower_bound")
        return self._floor(1 - _ROUNDING)

    def abilities(self) -> Iterable[object]:
        return abilities_for(self.problem)

    def operations(self, individual: np.ndarray) -> Schedule:
        return _times_of(self.problem).plan(individual)

    def _optimal_at(self) -> int | float | None:
        return self._floor(1 + _ROUNDING)

    def _floor(self, share: float) -> int | float | None:
        if (floor := self._simulation.floor()) is None:
            return 0 if self.measure == "late" else None
        cost = measured(floor[None], self.measure, self.level, self.deadline).item()
        return cost if self.measure == "worst" else cost * share

    def _derive(self) -> Attributes:
        return self._attributes(self.scenarios, self.deadline)

    def _attributes(self, scenarios: object, deadline: object) -> Attributes:
        problem = prepared(self.problem)
        times = _times_of(problem)
        axes = {"scenario": None} | dict(zip(times.axes, times.nominal.shape, strict=True))
        given = _checks.numbers("scenarios", scenarios, axes)
        if deadline is not None:
            number = _checks.numbers("deadline", deadline, {}, signed=True)
            deadline = _dtypes.unchanged("deadline", number)
        simulation = times.simulation(given)
        leaves = {"problem": problem, "scenarios": simulation.scenarios, "deadline": deadline}
        return leaves | {"_simulation": simulation}

    def _work(self) -> int:
        return self.shape[-1] + self.scenarios.shape[0] * self._simulation.work()

    def _has_own_cost(self) -> bool:
        return super()._has_own_cost() or has_own_cost(self.problem)

    def _defining(self) -> object:
        problem = self.problem
        nominal = type(problem).__name__, stored_objective(problem), defining(problem)[:2]
        return nominal, self.scenarios, self.measure, self.level, self.deadline

    def _columns(self) -> Columns:
        return columns_of(self.problem)

    def _describe(self) -> str:
        measure = {
            "quantile": f"its quantile at {self.level:g}",
            "cvar": f"its CVaR at {self.level:g}",
            "late": "the share beyond the deadline",
        }.get(self.measure, f"its {self.measure}")
        count = getattr(self.scenarios, "shape", (0,))[0]
        return f"{description_of(self.problem)}; {measure} in {plural(count, 'scenario')}"


def day_finder(problem: Uncertain) -> Callable[[float], str] | None:
    return _times_of(problem.problem).day_of


def _times_of(problem: Problem) -> UncertainTimes:
    check_problem(problem)
    refuse_several("Uncertain", problem, "keep one of them")
    if (times := offered(problem, UncertainTimes)) is None:
        raise _checks.WrongKind(
            f"problem must be a JobShop, a FlowShop, a FlowLine or a ConstrainedProject (which a file "
            f'gives with objective="makespan"), not a {type(problem).__name__}'
        )
    if replaced(problem).rule:
        raise ValueError(
            f"problem has a rule of its own for what is valid: put {type(problem).__name__}'s rule "
            "in a subclass of Uncertain instead"
        )
    return times


def _most_rows(problem: Uncertain) -> int:
    return _MOST_WORDS // (len(problem.scenarios) * max(21, problem._simulation.words()))


def _outcomes(problem: Uncertain, rows: Array) -> Array:
    return in_even_tiles(problem._simulation.outcomes, rows, _most_rows(problem))


@jit()
def _criticality(simulation: Simulation, order: Array) -> Array:
    return simulation.critical(order).mean(0, dtype=jnp.float32)
