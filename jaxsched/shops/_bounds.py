"""Lower bounds for shops and lines, on the host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsched.shops._objectives import FLOW_TIMES
from jaxsched.shops._timing import Timing

Speeds = tuple[tuple[float, ...], ...] | None  # A factor for each machine of each stage.


def shop_bound(
    objective: str,
    timing: Timing,
    machines: Sequence[int],
    due: Any = None,
    weights: Any = None,
    speeds: Speeds = None,
) -> int | float:
    """Return the better of two relaxations: each job alone, and each stage alone.

    For the makespan these are Wala's LB1 and LB2, and with one machine a stage Taillard's bound.
    Blocking and no waiting only add constraints, so the bound holds for them too.
    """
    whole = timing.times.dtype.kind == "i" and speeds is None
    work = timing.times.astype(np.int64 if whole else float)
    times = work if speeds is None else work / [max(row) for row in speeds]
    release = 0 if timing.release is None else timing.release.astype(times.dtype)
    ends = times.sum(1) + release
    if objective == "tardiness":
        return (weights * np.maximum(ends - due, 0)).sum().item()
    if objective == "tardy_jobs":
        return int((ends > due).sum())
    assert objective in ("makespan", "max_lateness", *FLOW_TIMES), f"no bound for {objective}"
    tails = times[:, ::-1].cumsum(1)[:, ::-1] - times
    heads = times.cumsum(1) - times + np.reshape(release, (-1, 1))
    due = due if objective == "max_lateness" else np.zeros_like(ends)
    weights = weights if objective == "weighted_flow_time" else np.ones_like(ends)
    is_sum = objective in FLOW_TIMES
    bound = weights @ ends if is_sum else (ends - due).max()
    setups = _least_setups(timing)
    for stage, count in enumerate(machines):
        if not (uses := times[:, stage] > 0).any():
            continue
        head, tail = heads[uses, stage].min(), tails[uses, stage]
        if is_sum:
            waits = _least_waits(times[uses, stage], weights[uses], count)
            bound = max(bound, weights[uses] @ (head + tail) + waits + weights[~uses] @ ends[~uses])
            continue
        # Jackson's rule: of the jobs with the longest tails, one is the last to leave the stage.
        rates = [1] * count if speeds is None else speeds[stage]
        urgent = np.argsort(due[uses] - tail, kind="stable")
        # A plain shop keeps the published bounds, which take all jobs together.
        chosen = slice(-1 if objective == "makespan" and timing.is_plain else 0, None)
        load = work[uses, stage][urgent].cumsum()
        # The first job on each machine may be set up before it arrives.
        load[-1] += np.sort(setups[stage % len(setups), uses])[:-count].sum() * min(rates)
        load = -(-load // count) if whole else load / sum(rates)
        bound = max(bound, (head + load + (tail - due[uses])[urgent])[chosen].max())
    return bound.item()


def _least_setups(timing: Timing) -> np.ndarray:
    """Return each job's shortest set-up after any other job, `[1 or stages, jobs]`."""
    jobs = len(timing.times)
    if timing.setups is None or jobs == 1:
        return np.zeros((1, jobs), int)
    others = np.where(np.eye(jobs, dtype=bool), timing.setups.max(), timing.setups)
    return others.min(-2).reshape(-1, jobs).astype(int if others.dtype.kind == "i" else float)


def _least_waits(times: np.ndarray, weights: np.ndarray, count: int) -> np.number:
    """Return the least weighted sum of ends on `count` equal machines, or less."""
    if (weights == weights[0]).all():  # Shortest first is optimal.
        return weights[0] * (np.sort(times)[::-1] * (np.arange(len(times)) // count + 1)).sum()
    order = np.argsort(-weights / times)  # Smith's rule, on one machine as fast as all together.
    total = weights[order] @ times[order].cumsum()
    return total // count if total.dtype.kind == "i" else total / count
