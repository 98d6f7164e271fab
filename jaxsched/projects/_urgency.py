"""Priorities under which the serial scheme keeps a project's latest ends within its capacities.

Only the activities that have a latest end, or lead to one, are searched. An added last activity
waits for each of them, the longer the earlier its date, so a short schedule is one that is in time.
"""

import numpy as np

from jaxsched.core._problem import Names
from jaxsched.projects import _dates
from jaxsched.projects._bounds import least_makespan, paths
from jaxsched.projects._dates import NEVER, Dates, DatesNotKept
from jaxsched.projects._moves._time_crossover import BRIEF, THOROUGH, short_schedule
from jaxsched.projects._packed_network import Data


def with_urgency(data: Data, labels: Names) -> Data:
    """Return `data` with such priorities. Raise `DatesNotKept` if a search of some seconds finds none."""
    if (dates := data.dates) is None or dates.latest_end is None:
        return data
    _dates.refuse_impossible(dates, paths(data)[0], data.durations, labels)
    urgency = np.zeros(len(data.durations), np.int32)
    # No schedule of the serial scheme passes its horizon, so a later date is always kept.
    ends = np.where(dates.latest_end < data.horizon(), dates.latest_end, NEVER)
    if len(urgent := _leading_to(ends < NEVER, data.precedences)):
        part, target = _with_last_activity(data, urgent, ends)
        bound = least_makespan(part)
        effort = BRIEF if bound > target else THOROUGH
        order, found = short_schedule(part, max(bound, target), effort)
        urgency[urgent] = np.argsort(order)[:-1] - len(order)
        starts = np.zeros_like(urgency)
        starts[urgent] = found[:-1]
        if late := _dates.late_ones(dates, starts, data.durations):
            first, verdict = late[0], "there is none" if bound > target else "none was found"
            raise DatesNotKept(
                f"no schedule within the capacities keeps every date ({verdict}): "
                f"{_dates.promise(dates, data.durations, first, labels)}, and in the nearest it "
                f"runs from {starts[first]} to {starts[first] + data.durations[first]}",
                late,
            )
    return data._replace(dates=dates._replace(urgency=urgency))


def _leading_to(marked: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    before, after = pairs.T
    while len(new := before[marked[after] & ~marked[before]]):
        marked[new] = True
    return np.flatnonzero(marked)


def _with_last_activity(data: Data, urgent: np.ndarray, ends: np.ndarray) -> tuple[Data, int]:
    """Return the project of the `urgent` activities and a last one, and the makespan that is in time."""
    assert data.dates is not None
    inner, dated = np.isin(data.precedences[:, 1], urgent), np.flatnonzero(ends[urgent] < NEVER)
    due = ends[urgent][dated]
    to_last = np.column_stack([dated, np.full_like(dated, len(urgent))])
    part = Data(
        np.pad(data.durations[urgent], (0, 1)),
        np.pad(data.demands[urgent], ((0, 1), (0, 0))),
        np.concatenate([np.searchsorted(urgent, data.precedences[inner]), to_last]),
        np.concatenate([data.lags[inner], due.max() - due]),
        data.capacities,
        Dates(np.pad(data.dates.release[urgent], (0, 1)), None),
    )
    # With negative lags an urgent activity may outlast the dated ones, and must not count as late.
    spare = int(np.maximum(-part.lags, 0).sum())
    part.lags[inner.sum() :] += spare
    return part, int(due.max()) + spare
