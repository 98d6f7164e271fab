"""What `solve` uses when no algorithm is named."""

from jaxsched.algorithms._annealing import Annealing
from jaxsched.algorithms._base import Algorithm, Initial, check_problem
from jaxsched.algorithms._distance_de import DistanceDE
from jaxsched.algorithms._evolution_program import EvolutionProgram
from jaxsched.algorithms._ga import GA
from jaxsched.algorithms._iterated_greedy import IteratedGreedy
from jaxsched.heuristics._orders import is_makespan_shop
from jaxsched.problems._base import Problem
from jaxsched.problems._foundry import Foundry
from jaxsched.problems._resource_shop import ResourceFlowShop


def default_algorithm(problem: Problem) -> Algorithm:
    """Those with no population size choose one for the problem and the device."""
    check_problem(problem)
    if is_makespan_shop(problem):
        return IteratedGreedy()
    if isinstance(problem, ResourceFlowShop):
        return GA.preset("GA3")
    if isinstance(problem, Foundry):
        return DistanceDE()
    return EvolutionProgram() if Annealing()._misfit(problem) else Annealing()


def default_start(problem: Problem) -> Initial:
    """For the default algorithms that would otherwise start at random."""
    if isinstance(problem, Foundry):
        return "earliest_due_date"
    return "burgess" if isinstance(default_algorithm(problem), EvolutionProgram) else None
