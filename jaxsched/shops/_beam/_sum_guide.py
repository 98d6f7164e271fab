"""The beam search's guide for a sum over the jobs of a flow shop, such as flow time or tardiness.

It relaxes the shop to one machine whose time is shared out among the jobs. That gives time a price,
and each job the least that it can still cost at those prices. A node's merit is its cost so far,
plus the price of its front, plus that least cost of every job that it lacks.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.shops._beam._front_prices import Shape, Side, mean_setup, total
from jaxsched.shops._beam._levels import Run
from jaxsched.shops._forms._variants import Tables
from jaxsched.shops._objectives import FLOW_TIMES, Dates, term_of
from jaxsched.toolbox._arrays import PyTree, dynamic_slice, fori_loop, indices, take

_PERIODS = 64
_PRICINGS = 120
_IDLE = 0.35  # A good order has this share of the idle time of a random one.


class _Weights(NamedTuple):
    """A guide's weights. The first seven are logarithms. Times count in means, and jobs to go in machines."""

    price: Array  # A factor on the price of time.
    outlook: Array  # A factor on all but the cost so far.
    slope: Array  # These four shape the front, as for the makespan.
    feeding: Array
    cap: Array
    fading: Array
    floor: Array  # The least price of time, beside its first.
    lead: Array  # How far ahead the prices are read.
    length: Array  # How much more than its own time a long job is expected to take.
    tilt: Array  # How much more the last machines matter.


# With due dates and without: the weights fitted on random shops, and the softness of prices.
_DATED = np.array([-0.1, 0.1, -2.4, 0.65, 1.1, 0.5, -2.4, 0.45, 0.2, -0.1], np.float32), 5.0
_UNDATED = np.array([0, -0.1, -2.8, 0.1, 0.75, 0.25, -3.8, 0.2, 0, -0.2], np.float32), 1.0


class _SumLevel(NamedTuple):
    guide: "SumGuide"
    side: Side
    linear: Array
    shape: Shape
    price: Array
    by_job: Array
    potentials: Array

    def parents(self, nodes: Array) -> tuple[Array, ...]:
        return nodes[:-2], nodes[-2], nodes[-1]

    def merits(self, parents: tuple[Array, ...], job: Array) -> Array:
        front, cost, last = parents
        end, value, *_ = self.side.rated(front, last, job, self.linear, self.shape, None)
        return cost + self.guide.term(end, job) + self.price * value + take(self.by_job, job)

    def children(self, nodes: Array, jobs: Array) -> Array:
        front, cost, last = self.parents(nodes)
        front = self.side.grown(front, last, jobs)[0]
        cost += self.guide.term(front[-1], jobs)
        return jnp.concatenate([front, jnp.stack([cost, jobs.astype(jnp.float32)])])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SumGuide:
    """A guide whose orders grow at the front. A node has its front, its cost and its last job."""

    tables: Tables
    times: Array
    dates: Dates
    objective: str = jax.tree.static()

    spreads = (0.2, 0.15, 0.3, 0.3, 0.25, 0.7, 0.6, 0.5, 0.15, 0.3)

    @property
    def jobs(self) -> int:
        return len(self.times)

    @property
    def _defaults(self) -> tuple[np.ndarray, float]:
        return _UNDATED if self.objective in FLOW_TIMES else _DATED

    def term(self, ends: Array, jobs: Array) -> Array:
        return term_of(self.objective, self.dates, ends, jobs).astype(jnp.float32)

    def survey(self) -> Array:
        """Return the mean time, the first period and the periods' length; the machines' shares; and for
        each period, each job's least cost from then on and the price of time.
        """
        times, jobs = self.times.astype(jnp.float32), indices(self.jobs)
        unit, setup, loads = times.mean() + 1e-20, 0.7 * mean_setup(self.tables), times.sum(0)
        shares = jax.nn.softmax(loads / (unit * (self.jobs * len(loads)) ** 0.5))
        sizes = (times * shares).sum(1) + setup + unit / 100
        pace = sizes.mean() + self.tables.blocking * 0.6 * (times - times.mean(0)).std()
        sizes /= sizes.mean()

        # When the first k jobs will be done: as in last-passage percolation, with less idle time.
        ends = times.sum(1).mean() + pace * jobs
        ends += 2 * _IDLE * (times - times.mean(0)).std() * jnp.sqrt(jobs * (len(loads) - 1.0))
        earliest = times.sum(1) * 0
        if self.tables.release is not None:
            earliest = self.tables.release.astype(jnp.float32)
            ends += lax.cummax(jnp.sort(earliest) - pace * jobs)
        first, step = ends[0] - pace, (ends[-1] - ends[0] + pace) / _PERIODS
        edges = first + step * indices(_PERIODS + 1)
        counts = indices(self.jobs + 1).astype(jnp.float32)
        room = jnp.diff(jnp.interp(edges, jnp.append(first, ends), counts)).clip(1e-6)
        middles = (edges[1:] - step / 2)[:, None]
        costs = self.term(jnp.maximum(middles, earliest + first), jobs)
        scale = (costs[-1] - costs[0]).mean() + 1e-6 * jnp.abs(costs[-1]).mean() + 1e-20
        costs += jnp.where(middles + step < earliest + first, 10 * scale, 0)
        least, prices = _relaxed(costs, sizes, room, scale, self._defaults[1])
        table = jnp.concatenate([least, (prices * room / step)[:, None]], 1)
        return jnp.concatenate([jnp.stack([unit, first, step]), shares, table.ravel()])

    def root(self, in_tile: bool) -> Array:
        return jnp.array([0] * (self.times.shape[1] + 1) + [self.jobs], jnp.float32)

    def level(self, run: Run, depth: Array, node: Array, in_tile: bool) -> _SumLevel:
        (jobs, machines), w = self.times.shape, _Weights(*(self._defaults[0] + run.weights))
        (unit, first, step), shares = run.survey[:3], run.survey[3 : 3 + machines]
        table = run.survey[3 + machines :].reshape(_PERIODS, jobs + 1)
        now = (node[-3] + unit * (1 + w.lead * jobs**0.5) - first) / step - 0.5
        period = now.clip(0, _PERIODS - 2).astype(jnp.int32)
        early, late = dynamic_slice(table, period, 2)
        row = (early + (now - period).clip(0, 1) * (late - early)) * jnp.exp(w.outlook)

        to_go = (jobs - 1 - depth).astype(jnp.float32)
        price = row[-1] * jnp.exp(w.price) + table[0, -1] * jnp.exp(w.floor) * (to_go / jobs) ** 0.5
        # With many jobs to a machine, an order that spares the last machines starves them.
        tilt = w.tilt + 0.4 * float(np.log(jobs / (1.6 * machines**1.5)).clip(0, 2))
        shares *= jnp.exp(tilt * np.linspace(-1, 1, machines, dtype=np.float32))
        shares /= total(shares, in_tile)
        fade = to_go / (to_go + machines * jnp.exp(w.fading))
        slope, feeding = fade * jnp.exp(w.slope), fade * jnp.exp(w.feeding)
        shape = Shape.of(shares, (slope, feeding, feeding, unit * jnp.exp(w.cap)), in_tile)
        times = self.times.astype(jnp.float32).T
        # The potentials have priced each job's own time once already.
        own = shares * (row[-1] / (price + 1e-30) - w.length) - shape.slope
        by_job = price * total(own[:, None] * times, in_tile) - row[:-1]
        arrays: PyTree = times, shares - shape.slope, shape, price, by_job, row[:-1]
        times, *rest = arrays if in_tile else lax.optimization_barrier(arrays)
        return _SumLevel(self, Side(self.tables, times, None, in_tile), *rest)

    def costs(self, nodes: Array) -> Array:
        return nodes[-2]

    def order(self, chosen: Array) -> Array:
        return chosen


def _relaxed(
    costs: Array, sizes: Array, room: Array, scale: Array, soft: float
) -> tuple[Array, Array]:
    """Return each job's least cost from each period on, and what a job of mean size pays for a period.

    Sinkhorn's iteration shares the periods out. It ends a little soft, so that a job with many good
    periods to come gives way to one with few.
    """
    last = soft * scale / len(sizes)

    def merits(prices: Array, softness: Array) -> Array:
        return jnp.log(room)[:, None] - (costs + prices[:, None] * sizes) / softness

    def priced(i: Array, prices: Array) -> Array:
        softness = last * (len(sizes) / soft) ** (1 - i / (0.8 * _PRICINGS)).clip(0)
        load = (jax.nn.softmax(merits(prices, softness), 0) * sizes).sum(1)
        rise = softness * jnp.log(load / room + 1e-6).clip(-2, 2)
        return prices + rise * (1.5 / sizes.max()).clip(0, 1)

    prices = fori_loop(_PRICINGS, priced, jnp.zeros_like(room))
    prices = lax.cummax((prices - prices[-1]).clip(0), reverse=True)
    return -last * lax.cumlogsumexp(merits(prices, last), reverse=True), prices
