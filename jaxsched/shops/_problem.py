"""The permutation flow shop."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._derived import Attributes, Derived, prepared
from jaxsched.core._objective import Objectives
from jaxsched.core._problem import has_choices, names, plural
from jaxsched.core._schedule import Schedule
from jaxsched.devices._packing import per_word_of
from jaxsched.devices._placement import moves_data
from jaxsched.sampling import _random
from jaxsched.shops._abilities import Preference, Turns
from jaxsched.shops._beam._ability import ShopBeam
from jaxsched.shops._criticality import critical_in_shop
from jaxsched.shops._families import Labels
from jaxsched.shops._forms import _plain, _variants
from jaxsched.shops._forms._scenario_lanes import Lanes
from jaxsched.shops._forms._variants import Tables
from jaxsched.shops._labels import with_labels
from jaxsched.shops._moves._insertions import HeadsAndTails, Taillard
from jaxsched.shops._moves._prefix_annealing import PrefixWalk
from jaxsched.shops._moves._segment_exchange import SegmentExchange
from jaxsched.shops._objectives import OBJECTIVES, REGULAR_SUMS, Dates, ShopData
from jaxsched.shops._partial import partial_costs
from jaxsched.shops._schedule import shop_schedule
from jaxsched.shops._staged import Shop, timing_of
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import jit
from jaxsched.toolbox._numbers import is_key


class FlowShop(Shop):
    """Every job visits every machine, and every machine takes the jobs in the same order.

    Args:
        times: `[jobs, machines]`. A zero time is an operation that waits for its machine.
            A pandas or polars DataFrame gives the names of the jobs and the machines too.
        objective: with C the jobs' completions, "makespan", "flow_time" (the sum of C),
            "weighted_flow_time", "tardiness" (the sum of `weights * max(C - due, 0)`),
            "max_lateness" (the largest `C - due`) or "tardy_jobs" (how many have `C > due`).
            With a tuple of these, an order has a cost for each, and `solve` finds a front.
        setups: `[machines, previous, next]`, or `[previous, next]` for all machines. A set-up may
            run before its job arrives.
        first_setups: `[machines, jobs]` or `[jobs]`, for the job that comes first; by default none.
        release: `[jobs]`, before which a job cannot start.
        families: `[jobs]`, each job's family, as a number from 0 or as one of `family_names`. The
            set-ups are then between families, and their diagonal is for two jobs of one family.
        flow: "buffered"; "blocking", where a job holds its machine until the next is ready; or
            "no_wait", where a job starts so late that it never waits between machines.

    >>> shop = FlowShop([[3, 1], [1, 4]])
    >>> shop.evaluate([[0, 1], [1, 0]]).tolist(), shop.lower_bound()
    ([8, 6], 6)
    >>> FlowShop([[3, 1], [1, 4]], setups=[[0, 1], [5, 0]]).evaluate([[0, 1], [1, 0]]).tolist()
    [9, 11]
    """

    _stage = "machine"
    _static = ("_objective", "_objective_name", "flow")
    _derived_static = ("_per_word", "_fits_16_bits")
    _tables = Derived[Tables | None]()
    _per_word = Derived[int | None]()
    _fits_16_bits = Derived[bool | None]()  # None if that shows only at run time.

    flow = "buffered"

    @moves_data
    def __init__(
        self,
        times: ArrayLike,
        *,
        objective: Objectives = "makespan",
        due: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        setups: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        release: ArrayLike | None = None,
        families: Labels | None = None,
        flow: str = "buffered",
        job_names: Sequence[str] | None = None,
        machine_names: Sequence[str] | None = None,
        family_names: Sequence[str] | None = None,
    ) -> None:
        self._choose_objective(objective, OBJECTIVES, several=True)
        self.flow = _checks.choice("flow", flow, _variants.FLOWS)
        times, jobs, machines = with_labels(times, self._stage)
        timing = self._timing(Timing(times, setups, first_setups, release), families, family_names)
        self._set_up(self._attributes(timing, due, weights))
        job_names = jobs if job_names is None else job_names
        machine_names = machines if machine_names is None else machine_names
        self.job_names = names("job_names", job_names, self.times.shape[0])
        self.machine_names = names("machine_names", machine_names, self.times.shape[1])

    @classmethod
    def random(cls, seed: int | Array, jobs: int, machines: int, **options: Any) -> Self:
        """Return a shop with uniform whole times from 1 to 99, as Taillard's; `options` go to `FlowShop`.

        `seed` is an integer or a JAX key, and may be traced: under `vmap` this makes a batch of shops.

        >>> import jax
        >>> keys = jax.random.split(jax.random.key(0), 100)
        >>> jax.vmap(lambda key: FlowShop.random(key, 20, 5))(keys).times.shape
        (100, 20, 5)
        """
        shape = _checks.count("jobs", jobs), _checks.count("machines", machines)
        is_number = _checks.is_traced(seed) and not np.ndim(seed) and not is_key(seed)
        key = jax.random.key(seed) if is_number else _random.key_from(seed)
        return cls(_random_times(key, shape), **options)

    def _longest(self, timing: Timing) -> float:
        return _variants.longest_makespan(timing, self.flow)

    def _facts(self, timing: Timing, longest: float | None) -> Attributes:
        small = _checks.is_integer(timing.times) and len(timing.times) < 2**16 - 1
        is_plain = timing.is_plain and self.flow == "buffered"
        return {
            "_tables": None if is_plain else Tables.of(timing, self.flow),
            "_per_word": per_word_of(timing.times),
            "_fits_16_bits": small and (None if longest is None else longest < 2**16 - 1),
        }

    def _options(self) -> Attributes:
        return {} if self.flow == "buffered" else {"flow": self.flow}

    def _work(self) -> int:
        return (
            _variants.NO_WAIT_WORK * self.shape[-1] if self.flow == "no_wait" else super()._work()
        )

    def costs(self, rows: Array) -> Array:
        return self._measured(rows, "last" if self._objective == "makespan" else self._objective)

    def _partial_costs(self, rows: Array) -> Array:
        ends_of = functools.partial(self._measured, objective="ends")
        return partial_costs(ends_of, rows, self._objective, self._dates(prepared(self)))

    def _measured(self, rows: Array, objective: Objectives) -> Array:
        shop = prepared(self)
        tables, dates = self._tables, self._dates(shop)
        if tables is not None:
            return _variants.variant_costs(_variants.Variant(tables, dates), rows, objective)
        return _plain.shop_costs(ShopData(shop.times, dates), rows, objective, self._per_word)

    def _critical(self, order: Array) -> Array:
        dates = Dates(self.due, self.weights)
        return critical_in_shop(timing_of(self), self.flow, self._objective, dates, order)

    def _lanes(self, scenarios: Array, timing: Timing, dates: Dates) -> Lanes:
        return Lanes.of(scenarios, timing, dates, self.flow, self._objective)

    def _guides(self) -> Iterable[object]:
        return *super()._guides(), Turns(prepared(self).times)

    def abilities(self) -> Iterable[object]:
        yield from super().abilities()
        if isinstance(self._objective, tuple) or has_choices(self):
            return
        shop, tables = prepared(self), self._tables
        yield Preference(self)
        if self.flow != "no_wait" and self._objective in ("makespan", *REGULAR_SUMS):
            yield ShopBeam(shop.times, tables, self._objective, self._dates(shop))
        if self._objective in REGULAR_SUMS:
            dates = self._dates(shop)
            yield PrefixWalk(shop.times, tables, self._objective, dates, self._per_word)
        elif self._objective == "makespan" and tables is None:
            yield Taillard(shop.times, self._fits_16_bits)
        elif self._objective in ("makespan", "max_lateness"):
            due = shop.due if self._objective == "max_lateness" else None
            if self.flow == "no_wait" or shop.times.shape[1] <= _variants.UNROLL:
                narrow = bool(self._fits_16_bits) and due is None
                yield HeadsAndTails(shop.times, tables, due, narrow)
            if tables is not None and tables.times is None and due is None and shop.release is None:
                yield SegmentExchange(tables)

    def operations(self, individual: np.ndarray) -> Schedule:
        return shop_schedule(self, timing_of(prepared(self)).on_host(), individual, self.flow)

    def _describe(self) -> str:
        jobs, machines = self.times.shape[-2:]
        size = f"{plural(jobs, 'job')}{self._with_choices()}, {plural(machines, 'machine')}"
        return f"{size}{self._with_what()}, {self._cost_name(self._objective)}"


@jit("shape")
def _random_times(key: Array, shape: tuple[int, int]) -> Array:
    return 1 + _random.below(_random.from_user(key), shape, 99)
