"""Random project networks."""

import math

import numpy as np

from jaxsched.sampling import _random
from jaxsched.toolbox import _checks


def random_network(
    seed: int, activities: int, arcs: int | None, resources: int
) -> tuple[np.ndarray, np.ndarray, list[tuple[int, int]]]:
    """Return durations, demands and precedences. Arcs join near numbers, which gives long chains."""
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
