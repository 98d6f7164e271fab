"""Score and evolve whole populations of schedules in JAX.

The names below are the public API. Modules and attributes with a leading underscore are private.
"""

import sys
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType

from jaxsched import abilities, heuristics, kernels, operators, plot
from jaxsched.algorithms._annealing import Annealing
from jaxsched.algorithms._de import DE
from jaxsched.algorithms._distance_de import DistanceDE
from jaxsched.algorithms._evol1 import Evol1
from jaxsched.algorithms._ga import GA
from jaxsched.algorithms._iterated_greedy import IteratedGreedy
from jaxsched.algorithms._nsga2 import NSGA2
from jaxsched.algorithms._pareto_search import ParetoSearch
from jaxsched.core import _subclasses
from jaxsched.core._algorithm import Algorithm
from jaxsched.core._diversity import diversity
from jaxsched.core._front import Front
from jaxsched.core._permutation_problem import PermutationProblem
from jaxsched.core._problem import Problem
from jaxsched.core._rates import rate
from jaxsched.core._schedule import Schedule
from jaxsched.core._state import State
from jaxsched.devices._threads import limit_threads
from jaxsched.foundry._problem import Foundry
from jaxsched.io._load import load
from jaxsched.job_shops._dispatch_search import DispatchSearch
from jaxsched.job_shops._problem import JobShop
from jaxsched.job_shops._tabu._algorithm import TabuSearch
from jaxsched.lines._problem import FlowLine
from jaxsched.projects._constrained_problem import ConstrainedProject
from jaxsched.projects._evolution_program import EvolutionProgram
from jaxsched.projects._forward_backward_ga import ForwardBackwardGA
from jaxsched.projects._problem import Project
from jaxsched.resource_shops._alternating_search import AlternatingSearch
from jaxsched.resource_shops._problem import ResourceFlowShop
from jaxsched.search._result import Result
from jaxsched.search._run import run
from jaxsched.search._solve import solve
from jaxsched.search.programs._cache import cache_programs
from jaxsched.shops._beam._algorithm import BeamSearch
from jaxsched.shops._problem import FlowShop
from jaxsched.studies._study import study
from jaxsched.studies._tune import tune
from jaxsched.uncertain._problem import Uncertain

try:
    __version__ = version("jaxsched")
except PackageNotFoundError:
    __version__ = "unknown"

__all__ = [
    "DE",
    "GA",
    "NSGA2",
    "Algorithm",
    "AlternatingSearch",
    "Annealing",
    "BeamSearch",
    "ConstrainedProject",
    "DispatchSearch",
    "DistanceDE",
    "Evol1",
    "EvolutionProgram",
    "FlowLine",
    "FlowShop",
    "ForwardBackwardGA",
    "Foundry",
    "Front",
    "IteratedGreedy",
    "JobShop",
    "ParetoSearch",
    "PermutationProblem",
    "Problem",
    "Project",
    "ResourceFlowShop",
    "Result",
    "Schedule",
    "State",
    "TabuSearch",
    "Uncertain",
    "abilities",
    "cache_programs",
    "diversity",
    "heuristics",
    "kernels",
    "limit_threads",
    "load",
    "operators",
    "plot",
    "rate",
    "run",
    "solve",
    "study",
    "tune",
]


def _publish(*modules: ModuleType) -> None:
    """Make functions report the module that users import them from.

    A class keeps its own module, because `inspect.getsource` looks for it there.
    """
    for module in modules:
        for member in filter(callable, map(vars(module).get, module.__all__)):
            if not isinstance(member, type):
                member.__module__ = module.__name__


_publish(sys.modules[__name__], abilities, heuristics, kernels, operators, plot)
_subclasses.list_library(x for name, x in list(sys.modules.items()) if name.startswith("jaxsched."))
