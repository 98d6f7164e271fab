"""A plan for a foundry."""

import jax
import numpy as np

from jaxsched.heuristics._clock import Clock
from jaxsched.problems import _placement
from jaxsched.problems._foundry import Foundry
from jaxsched.problems._foundry_data import just_in_time


def earliest_due_date(foundry: Foundry) -> np.ndarray:
    """Lots by due date, each to the open span in which it finishes nearest to that date.

    If that leaves a lot without room, all are wanted earlier and earlier until they fit.
    """
    return earliest_due_date_in_time(foundry, Clock())


def earliest_due_date_in_time(foundry: Foundry, clock: Clock) -> np.ndarray:
    if not isinstance(foundry, Foundry):
        raise ValueError(f"this heuristic needs a Foundry, not a {type(foundry).__name__}")
    foundry = foundry._prepared()
    data = (foundry._lots, foundry._open, foundry._plan, foundry._floor.movable)
    lots, is_open, plan, movable = jax.tree.map(np.asarray, data)
    sequence = [lot for lot in np.argsort(lots.due, kind="stable") if movable[lot]]
    for lead in (0, 0.05, 0.1, 0.2, 0.4, 1):
        try:
            return _placement.place(
                lots,
                is_open,
                plan,
                sequence,
                just_in_time(lots) - lead * foundry.slots,
                clock.is_over,
            )
        except _placement.NoRoom:
            continue
    return np.array(plan)
