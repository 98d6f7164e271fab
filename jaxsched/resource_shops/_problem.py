"""The flow shop whose times depend on a limited resource."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._display import Columns
from jaxsched.core._documents import document_text
from jaxsched.core._problem import Problem, checked, names, plural, refuse_unreadable
from jaxsched.core._schedule import Schedule
from jaxsched.core._subclasses import replaced
from jaxsched.devices._batches import over_batch
from jaxsched.devices._placement import moves_data
from jaxsched.resource_shops import _data
from jaxsched.resource_shops._abilities import FEW, Allocation
from jaxsched.resource_shops._forms import _allocation
from jaxsched.resource_shops._forms._allocation import allocate_by_job
from jaxsched.resource_shops._recurrence import Linear, Power
from jaxsched.sampling import _random
from jaxsched.shops._abilities import Stages
from jaxsched.shops._bounds import shop_bound
from jaxsched.shops._objectives import Dates
from jaxsched.shops._problem import FlowShop
from jaxsched.shops._schedule import shop_schedule, times_table
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes


class ResourceFlowShop(Problem):
    """An order costs its makespan under the best allocation. Build one with `linear` or `power`.

    Both take `[jobs, machines]` arrays, or anything that broadcasts to the first, and:

    Args:
        lower, upper: each operation's bounds on its resource; equal if it cannot vary.
        budget: the most that all operations may use together, or one such number for each group.
        groups: for each machine, the index of the budget that it draws on.
        accuracy: the relative gap between makespan and lower bound at which `allocate` stops.
        search_accuracy: the gap that `solve` uses until it polishes its answer.
        job_names, machine_names: labels.

    >>> shop = ResourceFlowShop.linear([[9, 9]], [[1, 2]], lower=0, upper=3, budget=4)
    >>> np.round(shop.allocate([0]).tolist(), 1).tolist(), round(shop.evaluate([0]).item(), 1)
    ([[1.0, 3.0]], 11.0)
    """

    _leaves = ("_model", "lower", "upper", "budget", "groups", "accuracy", "search_accuracy")
    _derived_leaves = ("_programme", "times")
    _first_leaf_axes = 2

    _model: Linear | Power
    lower: Array
    upper: Array
    budget: Array
    groups: Array
    accuracy: float
    search_accuracy: float
    _programme = Derived[_allocation.Programme]()
    times = Derived[Array]()  # The times under an even allocation.
    _labels = (*Problem._labels, "_given")  # noqa: SLF001
    objective = "makespan"

    @moves_data
    def __init__(
        self,
        _model: Linear | Power,
        lower: ArrayLike,
        upper: ArrayLike,
        budget: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        accuracy: float = 2e-4,
        search_accuracy: float = 2e-3,
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(_model, Linear | Power):
            raise TypeError("build one with ResourceFlowShop.linear, .power or .random")
        if _checks.is_traced(_model, lower, upper, budget):
            raise ValueError("a ResourceFlowShop needs concrete data")
        data, dtype = _data.checked(_model, lower, upper, budget, groups)
        fine = _checked_accuracy("accuracy", accuracy)
        rough = max(fine, _checked_accuracy("search_accuracy", search_accuracy))
        gaps = {"accuracy": fine, "search_accuracy": rough}
        self._set_up(_data.attributes(data, dtype) | gaps | {"_given": data})
        self.job_names = names("job_names", job_names, self.lower.shape[0])
        self.machine_names = names("machine_names", machine_names, self.lower.shape[1])

    def _derive(self) -> Attributes:
        data = tuple(self._data()[:5])
        if _checks.is_traced(data):
            return _data.traced_attributes(data, np.dtype(self.lower.dtype))
        data, dtype = _data.checked(*data)
        return _data.attributes(data, dtype) | {"_given": data}

    @classmethod
    def linear(
        cls,
        base: ArrayLike,
        slope: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        budget: ArrayLike,
        **options: Any,
    ) -> Self:
        """Return a shop in which an operation with resource r takes `base - slope * r`."""
        return cls(Linear._make((base, slope)), lower, upper, budget, **options)

    @classmethod
    def power(
        cls,
        work: ArrayLike,
        exponent: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        budget: ArrayLike,
        **options: Any,
    ) -> Self:
        """Return a shop in which an operation with resource r takes `(work / r) ** exponent`."""
        return cls(Power._make((work, exponent)), lower, upper, budget, **options)

    @classmethod
    def random(
        cls,
        seed: int,
        jobs: int,
        machines: int,
        model: str = "linear",
        budget_share: float = 0.3,
        **options: Any,
    ) -> Self:
        """Return a shop with times from 10 to 100 that can be cut by 20 to 70 %; a fifth of them are fixed.

        `budget_share` places each budget between the sums of the lower and of the upper bounds.
        """
        rng = _random.generator(seed)
        shape = (_checks.count("jobs", jobs), _checks.count("machines", machines))
        longest, cut = rng.uniform(10, 100, shape), rng.uniform(0.2, 0.7, shape)
        width = rng.uniform(1, 9, shape)
        lower, upper = np.ones(shape), 1 + width * (rng.random(shape) >= 0.2)
        groups = np.zeros(machines, int) if options.get("groups") is None else options["groups"]
        groups = _checks.whole_numbers("groups", groups, {"machine": machines})
        budget_share = float(_checks.numbers("budget_share", budget_share, {}))
        budget = np.bincount(groups, (lower + budget_share * (upper - lower)).sum(0))
        if _checks.choice("model", model, ("linear", "power")) == "linear":
            slope = longest * cut / width
            return cls.linear(longest + slope, slope, lower, upper, budget, **options)
        exponent = (-np.log(1 - cut) / np.log(1 + width)).clip(0.3)
        return cls.power(longest ** (1 / exponent), exponent, lower, upper, budget, **options)

    def allocate(
        self, orders: ArrayLike, *, accuracy: float | None = None, return_bound: bool = False
    ) -> Any:
        """Return a feasible, near-best resource for each operation, `[..., jobs, machines]`, by job.

        With `return_bound`, also return a makespan that no allocation beats for each order, `[...]`.
        """
        gap = self.accuracy if accuracy is None else _checked_accuracy("accuracy", accuracy)
        solution = self._allocated(checked(self, orders, "orders"), gap)
        return_bound = _checks.flag("return_bound", return_bound)
        return (solution.resources, solution.bound) if return_bound else solution.resources

    def evaluate(self, population: ArrayLike, *, lengths: ArrayLike | None = None) -> Array:
        """Return the makespan of each order under the resources that `allocate` gives it."""
        if "costs" in replaced(self).members or lengths is not None:
            return super().evaluate(population, lengths=lengths)
        return self._allocated(checked(self, population), self.accuracy).makespan

    def processing_times(self, resources: ArrayLike) -> Array:
        """Return the operations' times under `[..., jobs, machines]` resources."""
        return prepared(self)._model.time(jnp.asarray(_checks.as_array("resources", resources)))  # noqa: SLF001

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the problem as a document that `js.load` reads, and write it to `path` if that is given."""
        model, *data = self._derived("_given")  # In float64.
        arguments = {"model": type(model).__name__.lower(), **model._asdict()}
        arguments |= zip(("lower", "upper", "budget", "groups"), data, strict=True)
        for name in ("accuracy", "search_accuracy", "job_names", "machine_names"):
            arguments[name] = getattr(self, name)
        return document_text("resource-flow-shop", arguments, path)

    def lower_bound(self) -> float:
        refuse_unreadable(self, "lower_bound")
        programme = jax.tree.map(lambda x: np.asarray(x, float), self._programme)
        model, r, dtype = programme.model, programme.ceiling, self.times.dtype
        rounding = 4 * np.finfo(dtype).eps * (model.time(r) + model.fall(r) * r)
        shortest = (model.time(r) - rounding).clip(0)
        bound = shop_bound("makespan", Timing(shortest), [1] * shortest.shape[1])
        return _dtypes.below_rounding(bound, sum(shortest.shape), dtype)

    def _tolerance(self) -> float:
        return 2 * float(self.accuracy) + 1e-4

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lower.shape[-2],)

    def _work(self) -> int:
        return 1000 * self.shape[0] * self.lower.shape[-1] ** 2

    def _allocated(self, orders: Array, accuracy: float) -> _allocation.Solution:
        batch, request = orders.shape[:-1], _allocation.Request(self._programme, accuracy)
        count = math.prod(batch)
        placed = _checks.is_tracing(orders, request) or len(orders.devices()) > 1
        if placed or not 0 < count <= FEW:
            return over_batch(allocate_by_job, request, orders, work=self._work())
        # One compiled program serves any few orders, so their costs agree to the last bit.
        repeated = jnp.asarray(np.resize(orders, (FEW, *self.shape)))
        solution = over_batch(allocate_by_job, request, repeated)
        wanted = (np.asarray(x)[:count].reshape(batch + x.shape[1:]) for x in solution)
        return _allocation.Solution(*map(jnp.asarray, wanted))

    def _defining(self) -> object:
        model = type(self._model).__name__, *self._model
        return model, self.lower, self.upper, self.budget, self.groups, self.accuracy

    def abilities(self) -> Iterable[object]:
        even = Stages(self.times, "makespan", Dates(), self._even_shop)
        return even, Allocation(self, self._programme, self.accuracy, self.search_accuracy)

    def _even_shop(self, times: Array | None) -> Problem:
        return prepared(FlowShop(self.times if times is None else times))

    def _columns(self) -> Columns:
        return times_table(self, self.times)

    def costs(self, rows: Array) -> Array:
        request = _allocation.Request(self._programme, self.accuracy)
        return _allocation.allocate(request, rows).makespan

    def operations(self, individual: np.ndarray) -> Schedule:
        resources = np.asarray(self.allocate(individual))
        times = jax.tree.map(np.asarray, self._programme.model).time(resources)
        schedule = shop_schedule(self, Timing(times), individual)
        schedule.extra["resource"] = resources[schedule.job, schedule.stage].astype(float)
        return schedule

    def _describe(self) -> str:
        jobs, machines = self.lower.shape[-2:]
        model = type(self._model).__name__.lower()
        sizes = plural(jobs, "job"), plural(machines, "machine"), plural(self.budget.size, "budget")
        return ", ".join(filter(None, (*sizes, f"{model} times", self._cost_name(""))))


def _checked_accuracy(name: str, value: object) -> float:
    gap = float(_checks.numbers(name, value, {}))
    if not 0 < gap < 1:
        raise ValueError(f"{name} is a relative gap between 0 and 1, not {gap}")
    return gap
