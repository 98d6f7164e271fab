"""A shop of any kind in many scenarios of its times."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.core._problem import Problem, work_of
from jaxsched.core._subclasses import replaced
from jaxsched.devices._forms import by_platform
from jaxsched.devices._tiles import in_even_tiles
from jaxsched.devices.codegen._threads import in_threads
from jaxsched.shops._forms import _scenario_lanes
from jaxsched.shops._forms._scenario_lanes import Lanes
from jaxsched.toolbox import _pytrees
from jaxsched.toolbox._arrays import PyTree

_MOST_WORDS = 2**24  # The most of the shop's data in the scenarios that are worked on at once.
_LANES_GAIN = 8  # A scenario in a lane takes this much less time than an order in one.


class ShopSimulation(NamedTuple):
    """The ability `Simulation`. Without `lanes`, it takes the problem's own kernel through the scenarios."""

    shop: Problem  # Not prepared, and with its data in the dtypes of the scenarios' costs.
    scenarios: Array  # `[count, *shape of the times]`
    lanes: Lanes | None

    def outcomes(self, rows: Array) -> Array:
        if self.lanes is not None:
            return _scenario_lanes.outcomes(self.lanes, rows)
        return _for_each(*self[:2], lambda times: _with(self.shop, times=times).evaluate(rows)).T

    def critical(self, order: Array) -> Array:
        """Return the critical operations. A subclass's own cost shows only its slope, shared out at ties."""

        def cost(times: Array) -> Array:
            return _with(self.shop, times=times).evaluate(order).astype(times.dtype)

        if replaced(self.shop).our_parent:
            floats = self.scenarios.astype(jnp.result_type(self.scenarios, 1.0))
            return _for_each(self.shop, floats, jax.grad(cost)) > 0
        plain, gpu = _critical_in_tiles, in_threads("criticality", _critical, _critical_in_tiles)
        return by_platform(plain, plain, (self.shop, order), self.scenarios, gpu)

    def floor(self) -> None:
        return None

    def work(self) -> int:
        cells = math.prod(self.scenarios.shape[1:])
        return work_of(self.shop) if self.lanes is None else cells // _LANES_GAIN + 1

    def words(self) -> int:
        jobs, stages = self.scenarios.shape[1:3]
        return stages + 1 if self.lanes is not None else 4 * jobs + work_of(self.shop) // jobs


def _critical(data: tuple[Problem, Array], times: Array) -> Array:
    return _with(data[0], times=times)._critical(data[1])  # noqa: SLF001


def _critical_in_tiles(data: tuple[Problem, Array], scenarios: Array) -> Array:
    return _for_each(data[0], scenarios, lambda times: _critical(data, times))


def _for_each(shop: Problem, scenarios: Array, function: Callable[[Array], PyTree]) -> PyTree:
    """Apply `function` to each scenario, in tiles, since `vmap` gives each a copy of the set-ups."""
    tile = _MOST_WORDS // sum(x.size for x in jax.tree.leaves(shop))
    return in_even_tiles(jax.vmap(function), scenarios, tile)


def _with(shop: Problem, **changes: object) -> Any:
    return _pytrees.with_attributes(shop, _cache=None, **changes)
