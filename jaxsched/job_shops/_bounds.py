"""Lower bounds for job shops, on the host."""

import numpy as np

from jaxsched.job_shops._recurrence import Operations
from jaxsched.shops._objectives import LARGEST, Dates


def job_shop_bound(shop: Operations, objective: str, dates: Dates) -> int | float:
    """Return the best of three relaxations: each job alone, each machine alone, and all machines as one.

    Each operation takes its shortest time. A machine alone has the operations that can go nowhere else.
    """
    kind = np.int64 if shop.times.dtype.kind == "i" else np.float64
    job, first = np.asarray(shop.job), np.asarray(shop.first)
    times, release = np.asarray(shop.times, kind).min(1), np.asarray(shop.release, kind)
    ends = release + np.add.reduceat(times, first)
    due = 0 * ends if dates.due is None else np.asarray(dates.due)
    weights = 1 if dates.weights is None else np.asarray(dates.weights)
    if objective == "tardy_jobs":
        return int((ends > due).sum())
    if objective not in LARGEST:
        return (weights * np.maximum(ends - due, 0)).sum().item()

    heads = np.concatenate([x.cumsum() - x for x in np.split(times, first[1:])]) + release[job]
    tails, machines = (ends - due)[job] - heads - times, np.asarray(shop.machines)
    bounds = [(ends - due).max(), _busy(heads, times, tails, len(np.unique(machines)))]
    fixed = np.flatnonzero(np.asarray(shop.counts) == 1)
    where = machines[fixed, 0]
    by_machine = np.argsort(where)
    groups = np.split(fixed[by_machine], np.flatnonzero(np.diff(np.sort(where))) + 1)
    bounds += [_busy(heads[own], times[own], tails[own], 1) for own in groups if len(own)]
    return max(bounds).item()


def _busy(
    heads: np.ndarray, times: np.ndarray, tails: np.ndarray, machines: int
) -> np.int64 | np.float64:
    """Return the most that the least head, the load and the least tail add up to, over several sets.

    The sets are the operations with the longest heads, and those with the longest tails.
    """
    bounds = []
    for order in (np.argsort(-heads), np.argsort(-tails)):
        load = times[order].cumsum()
        load = -(-load // machines) if load.dtype.kind == "i" else load / machines
        waits = np.minimum.accumulate(heads[order]) + np.minimum.accumulate(tails[order])
        bounds.append((waits + load).max())
    return max(bounds)
