"""A foundry's plan as a schedule, on the host."""

import heapq

import numpy as np

from jaxsched.core._problem import Names
from jaxsched.core._schedule import Schedule
from jaxsched.foundry import _recurrence

STAGES = ("blowing", "assembling", "sleeking", "drying")


def schedule_of(
    lots: _recurrence.Lots, individual: np.ndarray, job_names: Names, machine_names: Names
) -> Schedule:
    blow = _recurrence.blowing(lots, individual, np)
    starts, ends, _ = (np.array(x, int) for x in _recurrence.stages(lots, blow.start, blow.end, np))
    machines = np.array([blow.machine, *map(_stations, starts[1:], ends[1:])], int)
    stage, lot = where = np.nonzero(ends > starts)
    setups = (blow.start - blow.begin)[lot] * (stage == 0)
    extra: dict[str, np.ndarray] = {"lot": lot, "setup": np.asarray(setups)}
    if machine_names:
        extra["machine_name"] = np.where(stage == 0, np.array(machine_names)[blow.machine[lot]], "")
    columns = np.asarray(lots.job, int)[lot], stage, machines[where], starts[where], ends[where]
    return Schedule(*columns, job_names, STAGES, extra, "foundry")


def _stations(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return each lot's station, the lowest that is free. The model has only the later stage's capacity."""
    stations, free, busy = np.zeros(len(starts), int), [], []  # type: ignore[var-annotated]
    for lot in sorted(np.flatnonzero(ends > starts), key=starts.__getitem__):
        while busy and busy[0][0] <= starts[lot]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        stations[lot] = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (ends[lot], stations[lot]))
    return stations
