"""Constructive methods. Each takes a problem and returns one individual.

Wherever an `initial` individual is taken, so is the name of one of these, or a list of names.
"""

from jaxsched.heuristics._beam import beam_search
from jaxsched.heuristics._dispatch import earliest_due_date
from jaxsched.heuristics._levelling import burgess, early_start
from jaxsched.heuristics._orders import cds, dannenbring, johnson, neh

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
