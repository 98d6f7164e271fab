"""Lower bounds for shops and lines, on the host."""

from collections.abc import Sequence

import numpy as np


def shop_bound(
    objective: str,
    times: np.ndarray,
    machines: Sequence[int],
    due: np.ndarray | None,
    weights: np.ndarray | None,
) -> int | float:
    """The better of two relaxations: each job alone, and each stage alone.

    For the makespan these are Wala's LB1 and LB2, and with one machine a stage Taillard's bound.
    """
    integer = times.dtype.kind == "i"
    times = times.astype(np.int64 if integer else float)
    lengths = times.sum(1)
    if due is not None and weights is not None and objective == "tardiness":
        return (weights * np.maximum(lengths - due, 0)).sum().item()
    heads = times.cumsum(1) - times
    tails = lengths[:, None] - heads - times
    bound = lengths.max() if objective == "makespan" else lengths.sum()
    for stage, count in enumerate(machines):
        uses = times[:, stage] > 0
        if not uses.any():
            continue
        work, head, tail = times[uses, stage], heads[uses, stage].min(), tails[uses, stage]
        if objective == "makespan":
            load = -(-work.sum() // count) if integer else work.sum() / count
            bound = max(bound, head + load + tail.min())
        else:  # Shortest first is optimal on identical machines.
            waits = (np.sort(work)[::-1] * (np.arange(len(work)) // count + 1)).sum()
            bound = max(bound, len(work) * head + waits + tail.sum() + lengths[~uses].sum())
    return bound.item()
