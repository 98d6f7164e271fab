"""Settling what `solve` runs: the algorithm, its sizes and its start."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, Device

from jaxsched.algorithms._beam_start import beams_fit
from jaxsched.core._algorithm import (
    Algorithm,
    Initial,
    check_algorithm,
    sized,
    sizes_within,
    starting_rows,
    without_heuristics,
)
from jaxsched.core._clock import Clock
from jaxsched.core._heuristics import from_heuristics
from jaxsched.core._inner_abilities import for_search
from jaxsched.core._problem import Problem, check_problem, has_own_cost, refuse_several
from jaxsched.devices._placement import on_cpu, on_one_device, uncommitted
from jaxsched.search import _pace
from jaxsched.search._defaults import as_stored, default_search
from jaxsched.search._stop import StopRules
from jaxsched.search.storage._stored import Stored


def search_for(
    problem: Problem,
    algorithm: Algorithm | None,
    initial: Initial,
    devices: Sequence[Device],
    stored: Stored | None,
    clock: Clock | None,
    rules: StopRules,
) -> tuple[Algorithm, Algorithm, Array | None]:
    """The algorithm to report, the one to run once its heuristics have, and the first rows.

    The run is on `devices`, or else where the problem is. All other arrays follow it there.
    """
    check_problem(problem)
    cpu = devices[0].platform == "cpu" if devices else on_cpu(problem)
    if rules.target is not None:
        refuse_several("target", problem, "stop by seconds, generations, evaluations or patience")
    if algorithm is None:
        algorithm, start = default_search(problem, cpu)
        algorithm = as_stored(problem, algorithm, stored.identity) if stored else algorithm
        initial = start if initial is None else initial
    check_algorithm(algorithm)
    algorithm, initial = uncommitted(algorithm), uncommitted(initial)
    starting_rows(algorithm, problem, None)  # Refuses a misfit before its sizes are asked for.
    if len({device.process_index for device in devices}) > 1:
        clock = None  # Every process must make the same start.

    searched = for_search(problem)
    sizes = stored.sizes_for(searched, algorithm) if stored else {}
    if cpu and clock and not beams_fit(problem, Clock(clock.end).seconds_left()):
        sizes = sizes | {"beam": 0}
    if clock and not stored and has_own_cost(problem):
        budget = functools.partial(_affordable, on_one_device(searched, problem), cpu, clock, rules)
        sizes = sizes_within(sized(algorithm, searched, cpu, sizes), searched, budget)
    algorithm = sized(algorithm, searched, cpu, sizes)
    rest, names = without_heuristics(algorithm)
    rows = uncommitted(starting_rows(algorithm, problem, None if stored else initial, clock))
    if names and not stored:
        built = uncommitted(from_heuristics(problem, names, clock))
        rows = built if rows is None else jnp.concatenate([rows, built])
    return algorithm, rest, rows


def _affordable(
    problem: Problem, cpu: bool, clock: Clock, rules: StopRules, evaluations: int
) -> float:
    """A budget fixes the result, unless the time would surely run out first."""
    is_empty = 0 in (rules.generations, rules.evaluations)
    share = 1e9 if is_empty else rules.share_used(1, evaluations)  # Of the budget, in a generation.
    return _pace.affordable(problem, cpu, 4 * Clock(clock.end).seconds_left() * share, evaluations)
