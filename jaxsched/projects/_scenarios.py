"""A project within capacities, in many scenarios of its durations."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._problem import Names
from jaxsched.projects._criticality import critical_activities
from jaxsched.projects._forms import _parallel
from jaxsched.projects._forms._parallel import NO_LINK, Network
from jaxsched.projects._forms._precedence import Arcs, arcs_by_level, starts_without_limits
from jaxsched.projects._networks import levels
from jaxsched.projects._packed_network import Data, PackedNetwork
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import jit
from jaxsched.toolbox._numbers import Numbers

MOST_WITHIN_CAPACITIES = 8192  # Activities. The scheme keeps a lag for each pair of them.


class ProjectSimulation(NamedTuple):
    """A project's `Simulation`, which plays the parallel scheme in each scenario."""

    scenarios: Array  # `[count, activities]`
    links: Arcs  # In no order, with lags for gaps.
    by_level: Arcs | None  # None for a traced project.
    levels: Array | None  # None for a traced project.
    network: Network | None  # None if no capacity can bind.
    release: Array | None

    @classmethod
    def of(cls, data: Data, scenarios: Numbers, labels: Names, resources: Names) -> Self:
        if _checks.is_traced(data, scenarios):
            data = data._replace(durations=(scenarios > 0).any(0).astype(jnp.int32))
            dtype = _dtypes.plain_dtype("the makespan", None, scenarios)
            by_level, level, binds = None, None, True
        else:
            _, *rest = jax.tree.map(np.asarray, data)
            takes_time = np.asarray((scenarios > 0).any(0), np.int32)
            data = Data(takes_time, *rest).checked(labels, resources)
            bound = float(scenarios.sum(1, dtype=float).max()) + data.horizon()
            dtype = _dtypes.exact_dtype("the makespan", bound, scenarios)
            (needs, room), level = data.in_units(), levels(data.precedences, len(takes_time))
            by_level = arcs_by_level(data.precedences, level, data.lags)
            binds = (needs.sum(0, dtype=np.int64) > room).any()
        links = Arcs(*map(jnp.asarray, (*data.precedences.T, data.lags)))
        network = _network(data) if binds else None
        release = None if data.dates is None else jnp.asarray(data.dates.release.astype(dtype))
        depths = None if level is None else jnp.asarray(level, jnp.int32)
        return cls(jnp.asarray(scenarios.astype(dtype)), links, by_level, depths, network, release)

    def outcomes(self, rows: Array) -> Array:
        if self.network is not None:
            return _parallel.makespans(self.network, self.scenarios, rows)
        # The rows are named here because XLA would otherwise lose their sharding.
        return jnp.where(rows[:, :1] >= 0, _ends_without_limits(self), 0)

    def starts(self, order: Array) -> Array:
        """Return each activity's start in each scenario, `[scenarios, activities]`."""
        return _starts(self, order)

    def critical(self, order: Array) -> Array:
        resources = None if self.network is None else self.network.resources
        starts = self.starts(order)
        return critical_activities(
            self.links, self.levels, self.release, resources, self.scenarios, starts
        )

    def floor(self) -> Array | None:
        return None if self.by_level is None else _ends_without_limits(self)

    def work(self) -> int:
        return 0 if self.network is None else 4 * self.scenarios.shape[1] ** 2

    def words(self) -> int:
        return 1 if self.network is None else 6 * self.scenarios.shape[1]


def _network(data: Data) -> Network:
    if (size := len(data.durations)) > MOST_WITHIN_CAPACITIES:
        raise ValueError(
            f"{size:,} activities with uncertain durations are beyond the limit of "
            f"{MOST_WITHIN_CAPACITIES:,} for capacities that may bind"
        )
    return Network(PackedNetwork.of(data), *_lag_table(data.precedences, data.lags, size))


@jit("size")
def _lag_table(pairs: Array, lags: Array, size: int) -> tuple[Array, Array]:
    table = jnp.full((size, size), NO_LINK, jnp.int32).at[*pairs.T].max(lags.astype(jnp.int32))
    return table, (table != NO_LINK).sum(0, dtype=jnp.int32)


@jit()
def _starts(project: ProjectSimulation, order: Array) -> Array:
    if project.network is None:
        assert project.by_level is not None
        return starts_without_limits(project.by_level, project.scenarios, project.release)
    return _parallel.starts(project.network, project.scenarios, order[None].astype(jnp.int32))[0]


@jit()
def _ends_without_limits(project: ProjectSimulation) -> Array:
    assert project.by_level is not None
    starts = starts_without_limits(project.by_level, project.scenarios, project.release)
    return (starts + project.scenarios).max(1)
