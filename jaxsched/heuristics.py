"""Constructive methods. Each takes a problem and returns one individual.

Wherever an `initial` individual is taken, so is the name of one of these, or a list of names.
"""

from jaxsched.core._heuristics import BY_NAME, Heuristic
from jaxsched.foundry._heuristics import earliest_due_date, earliest_due_date_in_time
from jaxsched.job_shops._heuristics import dispatch
from jaxsched.projects._heuristics import burgess, burgess_in_time, early_start
from jaxsched.shops._heuristics import (
    beam_in_time,
    beam_search,
    cds,
    dannenbring,
    johnson,
    neh,
    neh_in_time,
)

BY_NAME.update(
    beam_search=Heuristic(beam_search, beam_in_time),
    burgess=Heuristic(burgess, burgess_in_time),
    cds=Heuristic(cds),
    dannenbring=Heuristic(dannenbring),
    dispatch=Heuristic(dispatch),
    earliest_due_date=Heuristic(earliest_due_date, earliest_due_date_in_time),
    early_start=Heuristic(early_start),
    johnson=Heuristic(johnson),
    neh=Heuristic(neh, neh_in_time),
)

__all__ = [
    "beam_search",
    "burgess",
    "cds",
    "dannenbring",
    "dispatch",
    "earliest_due_date",
    "early_start",
    "johnson",
    "neh",
]
