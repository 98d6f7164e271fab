"""The beam search's guide for the makespan of a flow shop.

Growing orders at both ends, and mixing a bound with idle time, follow Libralesso, Focke, Secardin
and Jost. The default weights were fitted on random shops.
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
from jaxsched.toolbox._arrays import PyTree, fold, take


class _Weights(NamedTuple):
    """A guide's weights. The first seven are logarithms. Times count in means, and jobs to go in machines."""

    bound: Array  # The odds of the one-machine bound against all else.
    softness: Array  # A machine whose bound is lower by this matters e times less.
    slope: Array
    feeding: Array
    between: Array
    cap: Array  # A gap beyond this is no better.
    fading: Array  # With this many jobs to go, a front's shape is worth half.
    spread: Array  # The price of bounds that differ.
    ends: Array  # How much more the first and the last machines matter.
    length: Array  # How much idle time a long job is expected to cause.
    roughness: Array  # The same, for uneven times.


# Each weight's default at 20 machines, and its change with the logarithm of their number.
_PLAIN = (
    (0.2, 1.2, -1.35, 0.7, 1.0, 1.23, -1.1, 0.1, 0.1, 0, 0.25),
    (-2, 1.3, 0.65, 0.4, 0, 0.2, 0, 0.44, 0, 0.05, 0),
)
_SETUPS = (
    (-3.0, 2.6, -0.8, 0.8, 0.85, 1.38, 0.65, 0.2, -0.1, 0.3, 0.15),
    (-3.5, 0.4, 1.0, 0.1, 0, 0, 0, 0, 0, 0.4, 0),
)
_BLOCKING = (
    (-6.0, 3.5, -2.4, 0.9, -0.2, -0.2, 1.8, 0, -1.3, -0.35, 0.3),
    (0, 1, 0, 0, 0, 0.5, -1, 0.2, 0, 0, 0),
)


# The change from a width of 16 to one of 256.
_WIDER = np.array([0.2, 1.1, -0.3, -0.1, -0.15, 0.35, 0, 0.28, 0, 0.18, 0.1], np.float32)


class _MakespanLevel(NamedTuple):
    side: Side
    shares: Array
    shapes: tuple[Shape, Shape]  # The prices of this side's front and of the other's.
    bonus: Array  # For each job: what placing it takes off the idle time to come.
    by_job: Array
    bound: Array
    spread: Array
    potentials: None = None

    def parents(self, nodes: Array) -> tuple[Array, ...]:
        (front, other, left, (bonus, last, _)), in_tile = _parts(nodes), self.side.in_tile
        rests = left + other[::-1]
        centre = total(front + rests, in_tile) / len(front)
        base = total(self.shares[:, None] * rests, in_tile) - bonus
        return front, last, rests - centre, centre, base + self.shapes[1].price(other, in_tile)

    def merits(self, parents: tuple[Array, ...], job: Array) -> Array:
        (front, last, rests, centre, base), shape = parents, self.shapes[0]
        linear = self.shares - shape.slope
        _, value, top, squares = self.side.rated(front, last, job, linear, shape, rests)
        value += base - take(self.by_job, job) + self.spread * jnp.sqrt(squares / len(front))
        return self.bound * (top + centre) + (1 - self.bound) * value

    def children(self, nodes: Array, jobs: Array) -> Array:
        front, other, left, (bonus, last, other_last) = _parts(nodes)
        front, times = self.side.grown(front, last, jobs)
        bonus, last = bonus + take(self.bonus, jobs), jobs.astype(jnp.float32)
        if self.side.back is None:
            parts = front, other, left - times, jnp.stack([bonus, last, other_last])
        else:
            parts = other, front, (left - times)[::-1], jnp.stack([bonus, other_last, last])
        return jnp.concatenate(parts)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class MakespanGuide:
    """A guide whose orders grow at the front and at the back in turn; with release dates, only at the front.

    A node has its two fronts, the work left, its jobs' bonus, and the job at each open end.
    """

    tables: Tables
    times: Array

    spreads = (1.2, 0.6, 0.25, 0.3, 0.3, 0.25, 0.7, 0.15, 0.25, 0.15, 0.2)

    @property
    def jobs(self) -> int:
        return len(self.times)

    def survey(self) -> Array:
        """Return the default weights, the mean time, and two features of each job."""
        times = self.times.astype(jnp.float32)
        unit, machines = times.mean() + 1e-20, np.clip(np.log(times.shape[1] / 20), -1.4, 1.2)
        plain, setups, blocking = (
            np.add(x[0], np.multiply(x[1], machines)).astype(np.float32)
            for x in (_PLAIN, _SETUPS, _BLOCKING)
        )
        share = jnp.minimum(2 * mean_setup(self.tables) / unit, 1)
        weights = blocking if self.tables.blocking else plain + share * (setups - plain)
        features = (x - x.mean() for x in (times.mean(1), times.std(1)))
        return jnp.concatenate([weights, unit[None], *features])

    def root(self, in_tile: bool) -> Array:
        work = total(self.times.astype(jnp.float32), in_tile)
        fronts = 0 * work, 0 * work
        return jnp.concatenate([*fronts, work, jnp.array([0, self.jobs, self.jobs], jnp.float32)])

    def level(self, run: Run, depth: Array, node: Array, in_tile: bool) -> _MakespanLevel:
        (jobs, machines), survey, count = self.times.shape, run.survey, len(run.weights)
        breadth = (jnp.log(run.width / 16) / np.log(16)).clip(0, 1.4).astype(jnp.float32)
        weights = survey[:count] + run.weights + breadth * _WIDER * (not self.tables.blocking)
        w, unit = _Weights(*weights), survey[count]
        lengths, roughness = survey[count + 1 :].reshape(2, jobs)
        back = depth % 2 == 1 if self.tables.release is None else None
        times = self.times.astype(jnp.float32).T
        times = times if back is None else jnp.where(back, times[::-1], times)

        to_go = ((jobs - 1 - depth).astype(jnp.float32) + 0.01) / machines
        front, other, left, _ = _parts(node)
        bounds = front + left + other[::-1]
        highest = fold(jnp.maximum, bounds) if in_tile else bounds.max()
        place = np.linspace(-1, 1, machines, dtype=np.float32)
        shares = (bounds - highest) / (unit * jnp.exp(w.softness) * to_go**0.4)
        shares = jnp.exp(shares.clip(-30, 0) + w.ends * place**2)
        shares /= total(shares, in_tile)

        fade = to_go / (to_go + jnp.exp(w.fading))
        faded = [fade * jnp.exp(x) for x in (w.slope, w.feeding, w.between)]
        factors = *faded, unit * jnp.exp(w.cap)
        own, opposite = (Shape.of(x, factors, in_tile) for x in (shares, shares[::-1]))
        bonus = w.length * lengths + w.roughness * roughness
        by_job = bonus + total(own.slope[:, None] * times, in_tile)
        bound = 1 / (1 + jnp.exp(-w.bound) * to_go**0.2)
        arrays: PyTree = times, shares, (own, opposite), bonus, by_job, bound, w.spread
        times, *rest = arrays if in_tile else lax.optimization_barrier(arrays)
        return _MakespanLevel(Side(self.tables, times, back, in_tile), *rest)

    def costs(self, nodes: Array) -> Array:
        front, other, _, (_, last, other_last) = _parts(nodes)
        back = jnp.bool(self.jobs % 2) if self.tables.release is None else None
        side = Side(self.tables, self.times.T, back, False)
        setups = side.setups(last, other_last.astype(jnp.int32))
        return (front + setups + other[::-1]).max(0)

    def order(self, chosen: Array) -> Array:
        if self.tables.release is not None:
            return chosen
        return jnp.concatenate([chosen[:, ::2], chosen[:, 1::2][:, ::-1]], axis=1)


def _parts(nodes: Array) -> list[Array]:
    machines = len(nodes) // 3 - 1
    return [nodes[i * machines : (i + 1) * machines] for i in range(3)] + [nodes[-3:]]
