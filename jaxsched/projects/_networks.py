"""Arithmetic on one project network, on the host: windows, bounds and random networks."""

import itertools
import math

import numpy as np

from jaxsched.projects._forms._precedence import levels
from jaxsched.projects._forms._profile import largest_squares
from jaxsched.projects._packed_network import Data
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks


def heads_and_tails(
    durations: np.ndarray, pairs: np.ndarray, gaps: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each activity's earliest start, and the least time from its start to the project's end."""
    arcs = np.column_stack([pairs, gaps])[np.argsort(level[pairs[:, 1]])].tolist()
    heads, tails = [0] * len(durations), durations.tolist()
    for before, after, gap in arcs:
        heads[after] = max(heads[after], heads[before] + gap)
    for before, after, gap in reversed(arcs):
        tails[before] = max(tails[before], tails[after] + gap)
    return np.array(heads), np.array(tails)


def paths(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """`heads_and_tails` of a project with capacities."""
    durations, pairs = data.durations, data.precedences
    gaps = durations[pairs[:, 0]] + data.lags
    return heads_and_tails(durations, pairs, gaps, levels(pairs, len(durations)))


def least_makespan(data: Data) -> int:
    """The critical path, or what one resource needs for the activities with long heads or tails.

    Beside its work, a resource bounds time by those that need over half of it, or over a third.
    """
    (heads, tails), durations = paths(data), data.durations.astype(np.int64)
    bound, tails = int(tails.max()), tails - durations
    for needs, room in zip(*(x.T.astype(np.int64) for x in data.in_units()), strict=True):
        weighings = (needs, room), (2 * needs > room, 1), (3 * needs > room, 2)
        for (weights, capacity), (first, last) in itertools.product(
            weighings, ((heads, tails), (tails, heads))
        ):
            order = (users := np.flatnonzero(weights))[np.argsort(-first[users])]
            if len(order):
                length = -(-(weights * durations)[order].cumsum() // capacity)
                bound = max(
                    bound, int((first[order] + length + np.minimum.accumulate(last[order])).max())
                )
    return bound


def profile(starts: np.ndarray, ends: np.ndarray, demands: np.ndarray, horizon: int) -> np.ndarray:
    """`[horizon, resources]` in 64 bits."""
    changes = np.zeros((horizon + 1, demands.shape[1]), np.result_type(demands, np.int64))
    np.add.at(changes, starts, demands)
    np.subtract.at(changes, ends, demands)
    return changes.cumsum(0)[:-1]


def most_squares(
    durations: np.ndarray,
    demands: np.ndarray,
    earliest: np.ndarray,
    latest: np.ndarray,
    horizon: int,
) -> np.ndarray:
    """For each resource, a sum of squares that no feasible schedule exceeds."""
    demands = demands.astype(float)
    highest = profile(earliest, latest + durations, demands, horizon).max(0)
    return np.minimum(largest_squares(durations, demands), highest * (durations @ demands))


def least_costs(objective: str, horizon: int, *network: np.ndarray) -> np.ndarray:
    """A lower bound for each resource.

    An activity surely runs from its latest start to its earliest finish. The rest of the work is
    poured over those parts like water.
    """
    durations, demands, earliest, latest = network
    sure = profile(latest, np.maximum(earliest + durations, latest), demands, horizon)
    work = durations.astype(sure.dtype) @ demands
    whole = sure.dtype.kind == "i"
    bounds = []
    for resource, floor in enumerate(np.sort(sure, axis=0).T):
        water = work[resource] - floor.sum()
        covered = max(1, int((np.arange(1, horizon + 1) * floor - floor.cumsum() <= water).sum()))
        total = water + floor[:covered].sum()
        floor[:covered] = total // covered if whole else total / covered
        floor[: total % covered if whole else 0] += 1
        if objective == "peak":
            bounds.append(max(floor.max(), demands[durations > 0, resource].max(initial=0)))
        else:
            bounds.append(floor @ floor if objective == "squares" else floor.var())
    return np.array(bounds)


def random_network(
    seed: int, activities: int, arcs: int | None, resources: int
) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    """Durations, demands and precedences. Arcs join near numbers, which gives long chains."""
    activities = _checks.count("activities", activities)
    most = math.comb(activities, 2)
    arcs = min(most, round(1.875 * activities)) if arcs is None else _checks.count("arcs", arcs, 0)
    if arcs > most:
        raise ValueError(f"{activities} activities allow at most {most} arcs, not {arcs}")
    rng = _random.generator(seed)
    span = max(2 * math.isqrt(activities), -(-3 * arcs // activities))
    near = [(a, b) for b in range(activities) for a in range(max(0, b - span), b)]
    # Every activity gets one predecessor before any gets a second.
    priority, served = rng.random(len(near)), set()
    for index in np.argsort(priority):
        if near[index][1] not in served:
            served.add(near[index][1])
            priority[index] -= 1
    pairs = sorted(near[index] for index in np.argsort(priority)[:arcs])
    shape = (activities, _checks.count("resources", resources))
    return rng.integers(1, 11, activities), rng.integers(1, 11, shape), pairs
