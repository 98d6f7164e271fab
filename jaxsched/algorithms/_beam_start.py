"""The width of a beam as a start, to suit the device and the time."""

from jaxsched.core._abilities import Beam, offered
from jaxsched.core._clock import CELLS_A_SECOND
from jaxsched.core._inner_abilities import Ends
from jaxsched.core._problem import Problem

_NARROWEST = 32  # A narrower beam takes as long.


def beam_fits(problem: Problem, seconds: float) -> bool:
    """Return whether the narrowest beam fits. With many thousands of jobs it is slow, and cannot be cut."""
    search = offered(problem, Beam)
    return search is None or _NARROWEST * search.beam_work() <= 2 * CELLS_A_SECOND * max(seconds, 1)


def beams_fit(problem: Problem, seconds: float) -> bool:
    """Return whether a beam for each of the problem's objectives fits into `seconds`."""
    ends = ends_of(problem) or (problem,)
    return all(beam_fits(end, seconds / len(ends)) for end in ends)


def ends_of(problem: Problem) -> tuple[Problem, ...]:
    ends = offered(problem, Ends)
    return () if ends is None else ends.problems


def beam_width(problem: Problem, cpu: bool) -> int:
    """Return a width for about half a second of a CPU core or a modelled fifth on a GPU; 0 with no beam."""
    search = offered(problem, Beam)
    return 0 if search is None else width_for(search, problem.shape[0], cpu)


def width_for(search: Beam, jobs: int, cpu: bool) -> int:
    cells = max(1, search.beam_work())
    limits = (1024, 8 * jobs, 8e8 // cells) if cpu else (8192, 128 * jobs, 1e11 // cells)
    return int(max(1, min(limits)))
