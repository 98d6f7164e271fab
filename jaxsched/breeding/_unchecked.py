"""The operators as the algorithms call them: on rows and keys that are known to be sound."""

from jaxsched.breeding._choices import (
    reset_choice,
    step_choice,
    swap_choices,
    two_point_choices,
    uniform_choices,
)
from jaxsched.breeding._crossover import cx, one_point, ox, pmx, position_based, two_point
from jaxsched.breeding._mutation import insertion, inversion, swap
from jaxsched.breeding._repair import repair
from jaxsched.breeding._sections import section_crossover, section_mutation
from jaxsched.breeding._selection import rank, roulette, tournament

__all__ = [
    "cx",
    "insertion",
    "inversion",
    "one_point",
    "ox",
    "pmx",
    "position_based",
    "rank",
    "repair",
    "reset_choice",
    "roulette",
    "section_crossover",
    "section_mutation",
    "step_choice",
    "swap",
    "swap_choices",
    "tournament",
    "two_point",
    "two_point_choices",
    "uniform_choices",
]
