"""What `solve` uses when no algorithm is named."""

import dataclasses
from typing import Any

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


def default_algorithm(problem: Problem, cpu: bool = True) -> Algorithm:
    """Those with no population size choose one for the problem and the device."""
    check_problem(problem)
    if is_makespan_shop(problem):
        return IteratedGreedy()
    if isinstance(problem, ResourceFlowShop):
        return GA.preset("GA3", 64 if cpu else 4096)
    if isinstance(problem, Foundry):
        return DistanceDE() if cpu else DistanceDE(8, children=256)
    return EvolutionProgram(90 if cpu else 2048) if Annealing()._misfit(problem) else Annealing()


def as_stored(default: Algorithm, identity: dict[str, Any]) -> Algorithm:
    """`default` at the sizes of a checkpoint, which another kind of device may have made."""
    if identity["algorithm"] != type(default).__name__:
        return default
    fields = [f for f in dataclasses.fields(default) if f.name in ("population_size", "children")]
    return dataclasses.replace(default, **{f.name: identity.get(f.name, f.default) for f in fields})


def default_start(problem: Problem) -> Initial:
    """For the default algorithms that would otherwise start at random."""
    if isinstance(problem, Foundry):
        return "earliest_due_date"
    return "burgess" if isinstance(default_algorithm(problem), EvolutionProgram) else None
