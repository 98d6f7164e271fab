"""The algorithm that `solve` uses when none is named."""

from jaxsched.algorithms._annealing import Annealing
from jaxsched.algorithms._base import Algorithm, check_problem
from jaxsched.algorithms._evolution_program import EvolutionProgram
from jaxsched.algorithms._ga import GA
from jaxsched.problems._base import Problem


def default_algorithm(problem: Problem) -> Algorithm:
    """The first of these that fits, with its sizes chosen for the problem and the device."""
    check_problem(problem)
    ranked = (Annealing(), EvolutionProgram(), GA())
    return next(algorithm for algorithm in ranked if not algorithm._misfit(problem))
