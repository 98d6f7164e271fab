"""Breeding schedules that keep within capacities, after Debels and Vanhoucke, and Valls and others.

A child keeps its father's sequence, except that the activities in one span of time take the
mother's. It is scheduled backward and then forward, so crossing and improving are the same two passes.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core._rates import Rate
from jaxsched.projects._bounds import paths
from jaxsched.projects._forms import _serial
from jaxsched.projects._packed_network import Data, PackedNetwork
from jaxsched.sampling import _random
from jaxsched.toolbox._arrays import indices, jit, take, where_rows, while_loop

_REACH = 32  # Mates are neighbours on a ring, so that a large population keeps many families.
_TIES = 16


class Brood(NamedTuple):
    orders: Array
    starts: Array  # By the serial scheme.
    costs: Array


def scheduled(network: PackedNetwork, orders: Array) -> Brood:
    starts = _serial.starts_of(network, orders)
    return Brood(orders, starts, _serial.makespans(network, starts))


def by_slack(key: Array, network: PackedNetwork, tails: Array, size: int) -> Brood:
    """Return a first population. The activity with most after it comes first, with more and more noise."""
    noise = _random.uniform(key, (size, network.size)) * (indices(size) / size)[:, None]
    keys = noise.astype(jnp.float32) - tails.astype(jnp.float32) / jnp.maximum(tails.max(), 1)
    return scheduled(network, _serial.in_sequence((keys * 2**22).astype(jnp.int32)))


def bred(
    key: Array, network: PackedNetwork, brood: Brood, span: Rate, mutations: Rate
) -> tuple[Brood, Array]:
    """Return the next brood, and which children were shorter than their fathers.

    Each member's child takes its place if it is no longer and no copy of the mother.
    """
    size, activities = brood.starts.shape
    row_key, gene_key = _random.split(key)
    luck = _random.uniform(row_key, (4, size))
    genes = _random.uniform(gene_key, (3, size, activities))
    steps = 1 + (jnp.abs(2 * luck[:2] - 1) * min(_REACH, size - 1)).astype(jnp.int32)
    rivals = (indices(size) + jnp.where(luck[:2] < 0.5, -steps, steps)) % size
    mates = jnp.where(jnp.less_equal(*take(brood.costs, rivals)), *rivals)

    length = jnp.maximum(brood.costs, 1).astype(jnp.float32)[:, None]
    father = (brood.starts + network.durations).astype(jnp.float32) / length
    share = jnp.float32(span) * (0.3 + 1.4 * luck[2, :, None])
    first = luck[3, :, None] * (1.1 - share) - 0.05
    band = (father > first + share).astype(jnp.float32) - (father < first)
    keys = jnp.where(band == 0, take(father, mates), father) + 2 * band + (genes[0] - 0.5) / length
    keys += jnp.where(genes[1] * activities < jnp.float32(mutations), 0.3 * genes[2] - 0.15, 0)

    floors = None
    if network.dates is not None and network.dates.latest_end is not None:
        floors = jnp.maximum(brood.costs[:, None] - network.dates.latest_end, 0)
    backward = _serial.by_keys(network.mirrored(), (keys * -(2**22)).astype(jnp.int32), floors)
    ends = backward + network.durations
    ties = (genes[0] * _TIES).astype(jnp.int32)
    forward_keys = jnp.where(ends < 2**26, ties - _TIES * ends, -(2**30) - ends)
    child = scheduled(network, _serial.in_sequence(forward_keys))

    distance = jnp.abs(child.starts - take(brood.starts, mates)).sum(1, dtype=jnp.float32)
    is_new = distance >= network.durations.sum(dtype=jnp.float32)
    wins = (child.costs <= brood.costs) & (is_new | (child.costs < take(brood.costs, mates)))
    pairs = zip(child, brood, strict=True)
    kept = (where_rows(wins, new, old) for new, old in pairs)
    return Brood(*kept), child.costs < brood.costs


SPAN, MUTATIONS = 0.3, 1.0


def members_for(activities: int, cpu: bool) -> int:
    """Return the default size of a population. A CPU's is about one that converges in twenty seconds."""
    if cpu:
        return int(np.clip(2**24 // activities**2, 16, 1024))
    return int(np.clip(2**19 // activities, 128, 4096))


# Schedules times their activities and arcs: about two seconds of a CPU core, and twenty.
BRIEF, THOROUGH = 6 * 10**7, 6 * 10**8


def short_schedule(data: Data, target: int, effort: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the order and the starts of the shortest schedule that `effort` finds.

    The search runs on the host, and stops at a schedule that meets `target`.
    """
    network, tails, count = PackedNetwork.of(data), paths(data)[1], len(data.durations)
    schedules = min(effort // (count + len(data.lags) + count**2 // 200), 10 * count**3)
    size, key = max(16, min(128, schedules // 400)), _random.key_from(0)
    brood = _first(key, network, jnp.asarray(tails), size)
    done, generations = 0, max(1, 10**6 // (size * network.size))
    while int(brood.costs.min()) > target and done * 2 * size < schedules:  # In parts, for Ctrl-C.
        brood = _evolved(network, brood, done, done := done + generations, target)
    best = np.asarray(brood.costs).argmin()
    return np.asarray(brood.orders)[best], np.asarray(brood.starts)[best]


_first = jit("size")(by_slack)


@jit()
def _evolved(network: PackedNetwork, brood: Brood, first: int, last: int, target: int) -> Brood:
    def generation(state: tuple[Array, Brood]) -> tuple[Array, Brood]:
        key = _random.from_user(jnp.stack([state[0], state[0]]).astype(jnp.uint32))
        return state[0] + 1, bred(key, network, state[1], SPAN, MUTATIONS)[0]

    start = jnp.int32(first), brood
    return while_loop(lambda x: (x[0] < last) & (x[1].costs.min() > target), generation, start)[1]
