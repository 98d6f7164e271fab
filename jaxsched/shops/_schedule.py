"""A shop on the host: its table of times, and one order's operations.

All is in the dtype of the times, so that it rounds as the kernels do, and nothing compiles.
"""

import numpy as np

from jaxsched.core._display import Columns
from jaxsched.core._problem import Problem
from jaxsched.core._schedule import COLUMNS, Schedule
from jaxsched.shops._plant import plant_of
from jaxsched.shops._timing import Timing
from jaxsched.toolbox._numbers import Numbers


def times_table(problem: Problem, times: Numbers) -> Columns:
    """Return the table of times that a notebook shows."""
    columns: Columns = {"job": problem.job_names or range(len(times))}
    for i, column in enumerate(np.asarray(times).T.tolist()):
        columns[problem.machine_names[i] if problem.machine_names else f"machine {i}"] = column
    return columns


def shop_schedule(
    problem: Problem, timing: Timing, order: np.ndarray, flow: str = "buffered"
) -> Schedule:
    """Return one order's schedule. A zero time does not skip its machine."""
    times, zero = timing.times[order], timing.times.dtype.type(0)
    setups, starts, free = np.zeros_like(times), np.zeros_like(times), np.zeros_like(times[0])
    if timing.has_setups:
        setups += timing.setup_table()[:, np.append([len(order)], order[:-1]), order].T
    for k, job in enumerate(order):
        ready, available = zero if timing.release is None else timing.release[job], free + setups[k]
        if flow == "no_wait":
            ready = max(ready, (available - (times[k].cumsum(dtype=zero.dtype) - times[k])).max())
        for i, time in enumerate(times[k]):
            starts[k, i] = ready = max(ready, available[i])
            free[i] = ready = ready + time
        if flow == "blocking":
            free[:-1] = starts[k, 1:]
    ends, (stage, position) = starts + times, np.indices(times.T.shape)
    columns = {"job": order[position], "stage": stage, "machine": 0 * stage}
    columns |= {"start": starts.T, "end": ends.T, "setup": setups.T}
    if flow == "blocking":
        columns["blocked"] = (np.column_stack([starts[:, 1:], ends[:, -1]]) - ends).T
    return as_schedule(problem, timing, columns, "shop")


def as_schedule(
    problem: Problem, timing: Timing, columns: dict[str, np.ndarray], kind: str
) -> Schedule:
    if not timing.has_setups:
        del columns["setup"]
    if timing.release is not None:
        columns["release"] = timing.release[columns["job"]]
    wide = {n: x.ravel().astype(float if x.dtype.kind == "f" else int) for n, x in columns.items()}
    job, stage, machine, start, end = map(wide.pop, COLUMNS)  # The rest are extra columns.
    names, plant = (problem.job_names, problem.machine_names), plant_of(problem)
    wide |= plant.columns(
        job, start, end, None if plant.origin is None else getattr(problem, "due", None)
    )
    return Schedule(job, stage, machine, start, end, *names, wide, kind, plant.calendar())
