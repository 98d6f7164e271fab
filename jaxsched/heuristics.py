"""Constructive methods. Each takes a problem and returns one individual.

Wherever an `initial` individual is taken, so is the name of one of these, or a list of names.
"""

from jaxsched.algorithms._beam_start import beam_search
from jaxsched.foundry._heuristics import earliest_due_date
from jaxsched.projects._heuristics import burgess, early_start
from jaxsched.shops._heuristics import cds, dannenbring, johnson, neh

__all__ = [
    "beam_search",
    "burgess",
    "cds",
    "dannenbring",
    "earliest_due_date",
    "early_start",
    "johnson",
    "neh",
]
