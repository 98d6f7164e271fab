"""A beam search as a start, at a width that suits the device and the time."""

from jax import Array

from jaxsched.core._abilities import Beam, offered
from jaxsched.core._clock import CELLS_A_SECOND, Clock
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.devices._placement import on_cpu
from jaxsched.shops._beam._levels import TILE
from jaxsched.shops._heuristics import neh_in_time, stages_of
from jaxsched.toolbox import _checks


def beam_search(problem: Problem, width: int | None = None) -> Array:
    """The best of a beam of `width` partial orders, for a flow shop.

    It takes O(width x jobs² x machines). The default width keeps that under a second.

    >>> import jaxsched as js
    >>> js.load("ta001").evaluate(beam_search(js.load("ta001"))).item() < 1300
    True
    """
    problem, search = _with_beam(problem)
    width = _width(search, problem.shape[0], on_cpu(problem)) if width is None else width
    return search.beam(_checks.count("width", width))[0]


def beam_in_time(problem: Problem, clock: Clock) -> Array:
    fits = beam_fits(_with_beam(problem)[0], clock.seconds_left())
    return beam_search(problem) if fits else neh_in_time(problem, clock)


def beam_fits(problem: Problem, seconds: float) -> bool:
    """With many thousands of jobs even the narrowest beam takes long, and it cannot be cut short."""
    search = offered(problem, Beam)
    return search is None or TILE * search.beam_work() <= 2 * CELLS_A_SECOND * max(seconds, 1)


def beam_width(problem: Problem, cpu: bool) -> int:
    """For about half a second of a CPU core, or a modelled fifth on a GPU; 0 if there is no beam."""
    search = offered(problem, Beam)
    return 0 if search is None else _width(search, problem.shape[0], cpu)


def _width(search: Beam, jobs: int, cpu: bool) -> int:
    cells = max(1, search.beam_work())
    limits = (1024, 8 * jobs, 8e8 // cells) if cpu else (8192, 128 * jobs, 1e11 // cells)
    return int(max(1, min(limits)))


def _with_beam(problem: Problem) -> tuple[Problem, Beam]:
    if not isinstance(problem, Problem) or offered(problem, Beam, any_cost=True) is None:
        problem = stages_of(problem).with_times(None)
    if (search := offered(prepared(problem), Beam, any_cost=True)) is None:
        raise ValueError(
            "beam_search needs a flow shop in which jobs may wait, and no max_lateness"
        )
    return problem, search
