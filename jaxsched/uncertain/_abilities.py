"""What a problem with uncertain times offers an algorithm."""

from typing import NamedTuple

from jaxsched.algorithms._walks import Walk
from jaxsched.core._abilities import Solver, required
from jaxsched.core._algorithm import Sizes
from jaxsched.core._inner_abilities import UncertainTimes
from jaxsched.core._problem import Problem, work_of

_GENERATION_WORK = 2**24, 2**35  # On a CPU some milliseconds, and a modelled like of it on a GPU.


class CostlyWalk(Walk):
    """A walk whose moves are scored in every scenario. That fills the lanes, so depth beats width."""

    def sizes(self, problem: Problem, cpu: bool, members: int | None) -> Sizes:
        moves = max(1, _GENERATION_WORK[not cpu] // work_of(problem))
        width = min(moves, 4 if cpu else 32)
        chains = members or (1 if cpu else min(64, moves // width))
        rounds = max(1, min(256 if cpu else 16, moves // (chains * width)))
        return {"members": chains, "width": width, "rounds": rounds}


class Preference(NamedTuple):
    """The ability `DefaultSolver`, for uncertain times."""

    initial: str | None

    def default_solver(self, on_cpu: bool) -> Solver:
        return Solver("Annealing", initial=self.initial)


def abilities_for(nominal: Problem) -> list[object]:
    times = required(nominal, UncertainTimes)
    return [CostlyWalk(), Preference(times.heuristic), *times.guides]
