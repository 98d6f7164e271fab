"""Score and evolve whole populations of schedules in JAX.

The names below are the public API. Modules and attributes with a leading underscore are private.
"""

from importlib.metadata import PackageNotFoundError, version

from jaxsched import _source, abilities, heuristics, kernels, operators, plot
from jaxsched.algorithms._alternating import AlternatingSearch
from jaxsched.algorithms._annealing import Annealing
from jaxsched.algorithms._base import Algorithm
from jaxsched.algorithms._beam_search import BeamSearch
from jaxsched.algorithms._de import DE
from jaxsched.algorithms._distance_de import DistanceDE
from jaxsched.algorithms._evol1 import Evol1
from jaxsched.algorithms._evolution_program import EvolutionProgram
from jaxsched.algorithms._forward_backward import ForwardBackwardGA
from jaxsched.algorithms._ga import GA
from jaxsched.algorithms._iterated_greedy import IteratedGreedy
from jaxsched.algorithms._settings import rate
from jaxsched.algorithms._state import State
from jaxsched.io._load import load
from jaxsched.problems._base import Problem
from jaxsched.problems._constrained_project import ConstrainedProject
from jaxsched.problems._flow_line import FlowLine
from jaxsched.problems._flow_shop import FlowShop
from jaxsched.problems._foundry import Foundry
from jaxsched.problems._permutation import PermutationProblem
from jaxsched.problems._project import Project
from jaxsched.problems._resource_shop import ResourceFlowShop
from jaxsched.problems._schedule import Schedule
from jaxsched.search._cache import cache_programs
from jaxsched.search._result import Result
from jaxsched.search._run import run
from jaxsched.search._solve import solve
from jaxsched.search._study import study
from jaxsched.search._tune import tune
from jaxsched.toolbox._threads import limit_threads

try:
    __version__ = version("jaxsched")
except PackageNotFoundError:
    __version__ = "unknown"

__all__ = [
    "DE",
    "GA",
    "Algorithm",
    "AlternatingSearch",
    "Annealing",
    "BeamSearch",
    "ConstrainedProject",
    "DistanceDE",
    "Evol1",
    "EvolutionProgram",
    "FlowLine",
    "FlowShop",
    "ForwardBackwardGA",
    "Foundry",
    "IteratedGreedy",
    "PermutationProblem",
    "Problem",
    "Project",
    "ResourceFlowShop",
    "Result",
    "Schedule",
    "State",
    "abilities",
    "cache_programs",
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
