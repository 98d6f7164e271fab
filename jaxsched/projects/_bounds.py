"""Bounds on a project's costs, on the host."""

import itertools

import numpy as np

from jaxsched.projects._networks import heads_and_tails, levels, profile
from jaxsched.projects._packed_network import Data


def paths(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """Return the `heads_and_tails` of a project with capacities."""
    durations, pairs = data.durations, data.precedences
    gaps = durations[pairs[:, 0]] + data.lags
    return heads_and_tails(durations, pairs, gaps, levels(pairs, len(durations)), data.dates)


def least_makespan(data: Data) -> int:
    """Return the critical path, or the time that one resource needs for activities with long heads or tails.

    Beside its work, a resource bounds time by those that need over half of it, or over a third.
    """
    (heads, tails), durations = paths(data), data.durations.astype(np.int64)
    bound, tails = int((heads + tails).max()), tails - durations
    directions = (heads, tails), (tails, heads)
    for needs, room in zip(*(x.T.astype(np.int64) for x in data.in_units()), strict=True):
        weighings = (needs, room), (2 * needs > room, 1), (3 * needs > room, 2)
        for (weights, capacity), (first, last) in itertools.product(weighings, directions):
            users = np.flatnonzero(weights)
            order = users[np.argsort(-first[users])]
            length = -(-(weights * durations)[order].cumsum() // capacity)
            ends = first[order] + length + np.minimum.accumulate(last[order])
            bound = int(ends.max(initial=bound))
    return bound


def most_squares(
    durations: np.ndarray,
    demands: np.ndarray,
    earliest: np.ndarray,
    latest: np.ndarray,
    horizon: int,
) -> np.ndarray:
    """Return for each resource a sum of squares that no feasible schedule exceeds."""
    demands = demands.astype(float)
    highest = profile(earliest, latest + durations, demands, horizon).max(0)
    return np.minimum(largest_squares(durations, demands), highest * (durations @ demands))


def least_costs(objective: str, horizon: int, *network: np.ndarray) -> np.ndarray:
    """Return a lower bound for each resource.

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


def largest_squares(durations: np.ndarray, demands: np.ndarray) -> np.ndarray:
    """Return for each resource the sum of squares with all activities at once, which no schedule exceeds."""
    longest_first = np.argsort(-durations, kind="stable")
    heights = np.cumsum(demands[longest_first].astype(float), axis=0)
    widths = -np.diff(durations[longest_first].astype(float), append=0)
    return widths @ heights**2
