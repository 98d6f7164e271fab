"""A project's schedule, with what a planner's file calls the activities and when its periods fall."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxsched.core._problem import Names
from jaxsched.core._schedule import Schedule
from jaxsched.projects._calendar import Calendar


class Planner(NamedTuple):
    labels: dict[str, list[str]]  # Columns such as the identifiers and the names.
    calendar: Calendar | None

    def columns(self, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
        # NumPy gives every text the room of the longest.
        labels = {name: np.array([x[:255] for x in texts]) for name, texts in self.labels.items()}
        return labels | (self.calendar.dates(start, end) if self.calendar else {})


def schedule(
    starts: np.ndarray, durations: Array, names: Names, planner: Planner | None
) -> Schedule:
    start, zeros = starts.astype(int), np.zeros(len(starts), int)
    end = start + np.asarray(durations)
    extra = planner.columns(start, end) if planner else {}
    activities = np.arange(len(start))
    return Schedule(activities, zeros, zeros, start, end, names, extra=extra, kind="project")
