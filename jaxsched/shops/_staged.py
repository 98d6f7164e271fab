"""What the flow shop and the flow line share: their data, objectives and bounds."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._derived import Attributes, prepared
from jaxsched.core._display import Columns
from jaxsched.core._inner_abilities import Ends, UncertainTimes
from jaxsched.core._objective import Objective, each_of
from jaxsched.core._problem import Problem, has_choices, refuse_unreadable
from jaxsched.core._subclasses import replaced
from jaxsched.shops import _data
from jaxsched.shops._abilities import ByDueDate, Stages
from jaxsched.shops._bounds import shop_bound
from jaxsched.shops._families import Families, Labels
from jaxsched.shops._forms._scenario_lanes import Lanes
from jaxsched.shops._objectives import NEEDS_DUE, OBJECTIVES, Dates
from jaxsched.shops._plant import keep
from jaxsched.shops._scenarios import ShopSimulation
from jaxsched.shops._schedule import times_table
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes, _pytrees


class Shop(Problem):
    """Jobs that pass through the same stages."""

    _leaves = ("times", "due", "weights", "setups", "first_setups", "release")
    _derived_leaves = ("_tables",)  # None if the plain kernel will do.

    _first_leaf_axes = 2
    objective = Objective(*OBJECTIVES, several=True)  # type: ignore[assignment]

    _with_zeros: ClassVar[Attributes] = {}  # The facts that change when times become zero.
    _stage: ClassVar[str]  # What a column of times is called.

    times: Array
    due: Array | None
    weights: Array | None
    setups: Array | None = None
    first_setups: Array | None = None
    release: Array | None = None

    def lower_bound(self) -> int | float | None:
        refuse_unreadable(self, "lower_bound")
        if isinstance(self._objective, tuple):
            return None
        bound, shop = self._bound(), prepared(self)
        data = [np.asarray(x) for x in jax.tree.leaves((timing_of(shop), self._dates(shop)))]
        speeds, (jobs, stages) = self._options().get("speeds"), data[0].shape
        if all(map(_checks.is_integer, data)) and speeds is None:
            return bound
        dtype, steps = jnp.result_type(*data), 2 * jobs + stages
        dtype = dtype if dtype.kind == "f" else np.dtype(f"f{dtype.itemsize}")
        if self._options() or not timing_of(shop).is_plain:
            steps += 2 * jobs * (stages if self._options().get("flow") == "no_wait" else 1)
        elif self._objective in _SUMS and _dtypes.sums_are_exact(2 * bound, dtype, data[0]):
            return bound
        if speeds is None and all(map(_dtypes.is_whole, data)):  # Floats, but none is rounded.
            return bound
        if self._objective in NEEDS_DUE:  # An end is rounded before its date is taken off.
            bound = self._bound(_dtypes.below_rounding(1.0, steps, dtype))
        if self._objective == "tardy_jobs":
            return bound
        return bound - abs(bound) + _dtypes.below_rounding(abs(bound), steps, dtype)

    def _optimal_at(self) -> int | float | None:
        """Return the cost at which an order is known to be optimal.

        An end that rounds to the other side of its due date changes a cost by more than a rounding.
        """
        return Shop.lower_bound(self) if self._objective in NEEDS_DUE else self._bound()

    def _bound(self, share: float = 1) -> int | float:
        """Return the bound for times that are `share` of the true ones."""
        shop = prepared(self)
        timing, due, weights = jax.tree.map(np.asarray, (timing_of(shop), shop.due, shop.weights))
        if share != 1:
            timing = jax.tree.map(lambda x: x.astype(float) * share, timing)
        speeds = self._options().get("speeds")
        return shop_bound(self._objective, timing, self._counts, due, weights, speeds)

    def _timing(
        self, given: Timing, families: Labels | None, family_names: Sequence[str] | None
    ) -> Timing:
        """Return a constructor's arguments checked, with any set-ups between families as between jobs."""
        jobs = len(Timing.checked(self._stage, given.times).times) if families is not None else 0
        if found := Families.checked(
            families, family_names, jobs, given.setups, given.first_setups
        ):
            setups, first_setups = found.by_job(given.setups, given.first_setups)
            given = given._replace(setups=setups, first_setups=first_setups)
            keep(self, families=None if _checks.is_traced(found.numbers) else found)
        return Timing.checked(self._stage, *given)

    def _derive(self) -> Attributes:
        timing = Timing.checked(self._stage, *timing_of(self))
        return self._attributes(timing, self.due, self.weights)

    def _attributes(self, timing: Timing, due: object, weights: object) -> Attributes:
        """Return the data in dtypes that hold every cost, and the facts that speed the kernels up."""
        dates = _data.checked_dates(self._objective, len(timing.times), due, weights)
        longest = None if _checks.is_traced(timing) else self._longest(timing)
        values = self._values(timing, longest)
        timing, dates = _data.in_cost_dtypes(self._objective, longest, timing, values, dates)
        attributes = self._facts(timing, longest) | timing.on_device()._asdict()
        for name, array in dates._asdict().items():
            attributes[name] = None if array is None else _dtypes.on_device(name, array)
        return attributes

    def _longest(self, timing: Timing) -> float:
        """Return a time after which no job ends."""
        raise NotImplementedError

    def _values(self, timing: Timing, longest: float | None) -> _checks.Numbers:
        """Return numbers of the kind that the clock must hold."""
        return timing.values()

    def _facts(self, timing: Timing, longest: float | None) -> Attributes:
        raise NotImplementedError

    def _options(self) -> Attributes:
        """Return the static choices that differ from their defaults."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape_for(self.times.shape[-2])

    def _declares_choices(self) -> bool:
        """Our own costs know of no choices."""
        return super()._declares_choices() and replaced(self).cost

    def _work(self) -> int:
        return self.shape[-1] * sum(self._counts)

    def _defining(self) -> object:
        timing = timing_of(self)._asdict()
        arrays = {name: x for name, x in timing.items() if name != "times" and x is not None}
        plain = self.times, self._dates(self), self._counts, getattr(self, "dispatch", None)
        return plain, list((arrays | self._options()).items())

    def _amounts(self) -> list[Array | None]:
        return [self.times, self.due, self.weights]

    def abilities(self) -> Iterable[object]:
        # The guides and the heuristics give orders alone.
        guides, start = ((), None) if has_choices(self) else (tuple(self._guides()), "neh")
        if isinstance(self._objective, tuple):
            ends = () if replaced(self).our_parent else map(self._with_only, self._objective)
            return [*guides, Ends(tuple(ends))]
        times, axes = prepared(self).times, ("job", self._stage)
        ability = UncertainTimes(times, axes, self._simulation, self.schedule, None, guides, start)
        return [*guides, ability]

    def _guides(self) -> Iterable[object]:
        """Yield the abilities that tell nothing of the costs."""
        shop, objective = prepared(self), each_of(self._objective)[0]
        yield Stages(shop.times, objective, self._dates(shop).used_by(objective), self._with_times)
        if objective in NEEDS_DUE and shop.due is not None:
            yield ByDueDate(shop.due)
        elif shop.release is not None:
            yield ByDueDate(shop.release)

    def _with_only(self, objective: str) -> Self:
        return prepared(self, _objective=objective, _objective_name=objective)

    def _with_times(self, times: Array | None) -> Self:
        shop = prepared(self)
        if isinstance(self._objective, tuple) and not replaced(self).our_parent:
            return type(self)._with_times(self._with_only(self._objective[0]), times)  # noqa: SLF001
        if times is None:
            return shop
        if vars(shop)["_tables"] is None:
            return prepared(self, times=times, **self._with_zeros)
        changes = timing_of(shop).without(times)._asdict()
        return prepared(_pytrees.with_attributes(shop, _is_prepared=False, _cache=None, **changes))

    def _simulation(self, scenarios: _checks.Numbers) -> ShopSimulation:
        shop = prepared(self)
        timing, dates, longest = timing_of(shop), Dates(shop.due, shop.weights), None
        if _checks.is_traced(shop, scenarios):
            scenarios = jnp.asarray(scenarios)
        else:  # No scenario takes longer than the longest times of all would.
            timing, dates = jax.tree.map(np.asarray, (timing, dates))
            timing = timing._replace(times=scenarios.max(0))
            longest = self._longest(timing)
        every = timing._replace(times=scenarios.reshape(-1, scenarios.shape[-1]))
        values = self._values(every, longest)
        typed = _data.in_cost_dtypes(self._objective, longest, timing, values, dates)
        timing, dates = jax.tree.map(jnp.asarray, typed)
        changes = timing._asdict() | dates._asdict()
        shop = _pytrees.with_attributes(shop, _is_prepared=False, _cache=None, **changes)
        scenarios = jnp.asarray(scenarios.astype(timing.times.dtype))
        if replaced(self).our_parent:
            return ShopSimulation(shop, scenarios, None)
        return ShopSimulation(shop, scenarios, self._lanes(scenarios, timing, self._dates(shop)))

    def _critical(self, order: Array) -> Array:
        """Return the operations for which a little more time would raise our cost, `[jobs, stages]`."""
        raise NotImplementedError

    def _lanes(self, scenarios: Array, timing: Timing, dates: Dates) -> Lanes | None:
        """Return the data for a form that takes the scenarios side by side, if there is one."""
        return None

    def _columns(self) -> Columns:
        return times_table(self, self.times)

    def _with_what(self) -> str:
        """Return the part of a description that names the options in use."""
        timing, options = timing_of(self), self._options()
        parts = ["set-ups"] * timing.has_setups + ["release dates"] * (timing.release is not None)
        parts += [name if name == "speeds" else value for name, value in options.items()]
        return "".join(f", {part.replace('_', ' ')}" for part in parts)

    @property
    def _counts(self) -> tuple[int, ...]:
        """The machines in each stage."""
        return (1,) * self.times.shape[-1]

    def _dates(self, shop: Self) -> Dates:
        """Return the dates in use, from this shop as it was given, or as it was prepared."""
        return Dates(shop.due, shop.weights).used_by(self._objective)


_SUMS = ("makespan", "flow_time")  # The objectives that are sums of times alone.


def timing_of(shop: Shop) -> Timing:
    return Timing(shop.times, shop.setups, shop.first_setups, shop.release)
