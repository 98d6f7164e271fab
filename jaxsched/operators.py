"""Batched genetic operators on plain arrays. All are jitted, and check the values that are concrete."""

from jaxsched.breeding import _unchecked
from jaxsched.breeding._pareto import pareto_ranks
from jaxsched.breeding._public import public

cx = public(_unchecked.cx)
insertion = public(_unchecked.insertion)
inversion = public(_unchecked.inversion)
one_point = public(_unchecked.one_point)
ox = public(_unchecked.ox)
pmx = public(_unchecked.pmx)
position_based = public(_unchecked.position_based)
rank = public(_unchecked.rank)
repair = public(_unchecked.repair)
roulette = public(_unchecked.roulette)
section_crossover = public(_unchecked.section_crossover)
section_mutation = public(_unchecked.section_mutation)
swap = public(_unchecked.swap)
tournament = public(_unchecked.tournament)
two_point = public(_unchecked.two_point)

reset_choice = public(_unchecked.reset_choice)
step_choice = public(_unchecked.step_choice)
swap_choices = public(_unchecked.swap_choices)
two_point_choices = public(_unchecked.two_point_choices)
uniform_choices = public(_unchecked.uniform_choices)

__all__ = [
    "cx",
    "insertion",
    "inversion",
    "one_point",
    "ox",
    "pareto_ranks",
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
