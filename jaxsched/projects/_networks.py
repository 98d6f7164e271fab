"""One project network on the host: its checks, its levels, its longest paths and a profile."""

import collections
from collections.abc import Sequence, Sized

import numpy as np
from jax.typing import ArrayLike

from jaxsched.projects._dates import Dates
from jaxsched.toolbox import _checks

Pairs = ArrayLike | Sequence[tuple[int, int]]


def heads_and_tails(
    durations: np.ndarray,
    pairs: np.ndarray,
    gaps: np.ndarray,
    level: np.ndarray,
    dates: Dates | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each activity's earliest start, and the least time from its start to the project's end."""
    levels = level[pairs[:, 1]]
    by_level = np.argsort(levels)
    arcs = np.column_stack([pairs, gaps])[by_level].tolist()
    heads = [0] * len(durations) if dates is None else dates.release.tolist()
    tails = durations.tolist()
    for before, after, gap in arcs:
        heads[after] = max(heads[after], heads[before] + gap)
    for before, after, gap in reversed(arcs):
        tails[before] = max(tails[before], tails[after] + gap)
    return np.array(heads), np.array(tails)


def profile(starts: np.ndarray, ends: np.ndarray, demands: np.ndarray, horizon: int) -> np.ndarray:
    """Return the use of each resource in 64 bits, `[horizon, resources]`."""
    changes = np.zeros((horizon + 1, demands.shape[1]), np.result_type(demands, np.int64))
    np.add.at(changes, starts, demands)
    np.subtract.at(changes, ends, demands)
    return changes.cumsum(0)[:-1]


def checked_durations(durations: object) -> _checks.Numbers:
    return _checks.whole_numbers("durations", durations, {"activity": None})


def checked_pairs(precedences: object, activities: int) -> np.ndarray:
    """Return `precedences` as `[arcs, 2]`."""
    if _checks.is_traced(precedences):
        raise ValueError("precedences must be static pairs, not traced values")
    if isinstance(precedences, Sized) and np.iterable(precedences) and not len(precedences):
        return np.zeros((0, 2), np.int32)
    axes = {"pair": None, "side": 2}
    pairs = np.asarray(_checks.whole_numbers("precedences", precedences, axes, signed=True))
    for index, side in np.argwhere((pairs < 0) | (pairs >= activities))[:1]:
        raise ValueError(
            f"precedence {index}, {tuple(pairs[index].tolist())}, has the unknown "
            f"{('predecessor', 'successor')[side]} {pairs[index, side]}: activities are 0 to {activities - 1}"
        )
    return pairs


def checked_lags(lags: ArrayLike | None, arcs: int) -> _checks.Numbers:
    if lags is None or (arcs == 0 and np.shape(lags) == (0,)):
        return np.zeros(arcs, np.int32)
    return _checks.whole_numbers("lags", lags, {"precedence": arcs}, signed=True)


def levels(pairs: np.ndarray, activities: int, names: Sequence[str] | None = None) -> np.ndarray:
    """Return for each activity the most arcs on a chain that ends at it. Raise for a cycle."""
    successors = collections.defaultdict(list)
    for before, after in pairs.tolist():
        successors[before].append(after)
    waiting = np.bincount(pairs[:, 1], minlength=activities).tolist()
    level = [0] * activities
    ready = [activity for activity in range(activities) if not waiting[activity]]
    for activity in ready:
        for after in successors[activity]:
            level[after] = max(level[after], level[activity] + 1)
            waiting[after] -= 1
            if not waiting[after]:
                ready.append(after)
    if len(ready) < activities:
        cycle = _cycle({after: before for before, after in pairs.tolist() if waiting[before]})
        steps = [names[a] if names else str(a) for a in cycle]
        path = " -> ".join(steps if len(steps) <= 30 else [*steps[:20], "...", *steps[-2:]])
        raise ValueError(f"the precedences form a cycle: {path}")
    return np.array(level)


def _cycle(predecessor: dict[int, int]) -> list[int]:
    """Return a cycle. Every activity that still waits has a waiting predecessor, so walking back loops."""
    walk: dict[int, int] = {}
    activity = next(iter(predecessor))
    while activity not in walk:
        walk[activity] = len(walk)
        activity = predecessor[activity]
    return [activity, *list(walk)[walk[activity] :][::-1]]


def demand_table(demands: ArrayLike, activities: int) -> _checks.Numbers:
    """Return `demands` as `[activities, resources]`."""
    table = _checks.as_array("demands", demands)
    table = table[:, None] if table.ndim == 1 else table
    return _checks.numbers("demands", table, {"activity": activities, "resource": None})
