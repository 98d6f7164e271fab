"""A shop or a line on the host: its table of times, and one order's operations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsched.problems._base import Problem
from jaxsched.problems._schedule import Schedule


def times_table(problem: Problem, times: Any) -> dict[str, Any]:
    """For a notebook."""
    columns: dict[str, Any] = {"job": problem.job_names or range(len(times))}
    for i, column in enumerate(np.asarray(times).T.tolist()):
        columns[problem.machine_names[i] if problem.machine_names else f"machine {i}"] = column
    return columns


def simulate(
    problem: Problem,
    times: np.ndarray,
    machines: Sequence[int],
    order: np.ndarray,
    dispatch: str | None = None,
) -> Schedule:
    """One order's operations, on the host and in the dtype of `times`, so nothing compiles.

    With no `dispatch` it is a flow shop, in which a zero time does not skip the stage.
    """
    zero = times.dtype.type(0)
    ready = [zero] * len(order)
    rows = []
    for stage, count in enumerate(machines):
        free = [zero] * min(count, len(order))
        jobs = order.tolist()
        for job in sorted(jobs, key=ready.__getitem__) if dispatch == "arrival" else jobs:
            if dispatch is None or times[job, stage] > 0:
                start = max(min(free), ready[job])
                machine = next(v for v, time in enumerate(free) if time <= start)
                free[machine] = ready[job] = start + times[job, stage]
                rows.append((job, stage, machine, start, ready[job]))
    wide = float if times.dtype.kind == "f" else int
    dtypes = {"job": int, "stage": int, "machine": int, "start": wide, "end": wide}
    columns: dict[str, Any] = {
        name: np.array([row[i] for row in rows], dtypes[name]) for i, name in enumerate(dtypes)
    }
    return Schedule(
        **columns,
        job_names=problem.job_names,
        stage_names=problem.machine_names,
        kind="line" if dispatch else "shop",
    )
