"""How many evaluations a generation can afford, where a user has written the cost."""

import math
from collections.abc import Hashable

import jax
import numpy as np
from jax import Array

from jaxsched.core import _clock
from jaxsched.core._population import score
from jaxsched.core._problem import Problem, has_choices, jobs_in
from jaxsched.devices import _threads
from jaxsched.devices._programs import program_of
from jaxsched.search._stop import StopRules
from jaxsched.toolbox._arrays import jit

_GENERATION_SECONDS = 0.1
_SURE_SECONDS = 2e-3  # A shorter time is mostly that of the call itself.
_DOUBT = 4  # A measured time may be this many times too long.
_BATCHES = (4, 128, 16_384)

# Other sizes compile again, so an earlier answer stands unless it is far off.
_earlier: dict[Hashable, float] = {}


def within(
    problem: Problem, cpu: bool, clock: _clock.Clock, rules: StopRules, evaluations: int
) -> float:
    """Return `affordable` for these rules. A budget fixes the result, unless time would run out."""
    if 0 in (rules.generations, rules.evaluations):
        return evaluations
    share = rules.share_used(1, evaluations)  # Of the budget, in one generation.
    return affordable(problem, cpu, _DOUBT * clock.anew().seconds_left() * share, evaluations)


def affordable(problem: Problem, cpu: bool, longest: float, evaluations: int) -> float:
    """Return `evaluations`, if they take at most `longest` seconds; or else those of a tenth of a second."""
    longest = max(longest, 2 * _GENERATION_SECONDS)
    for rows in _BATCHES[: 2 if cpu else 3]:
        seconds = _seconds_for(problem, cpu, rows)
        if seconds / rows * evaluations <= longest or seconds > _SURE_SECONDS:
            break
    leaves, structure = jax.tree.flatten(problem)
    key, each = (structure, *map(np.shape, leaves)), seconds / rows
    if not each / 3 < _earlier.get(key, math.inf) < 3 * each:
        if len(_earlier) > 128:
            _earlier.clear()
        _earlier[key] = each
    if _earlier[key] * evaluations <= longest:
        return evaluations
    return 2 ** round(math.log2(_GENERATION_SECONDS / _earlier[key]))


@jit()
def _scored(problem: Problem, orders: Array) -> Array:
    return score(problem, orders)


def _seconds_for(problem: Problem, cpu: bool, rows: int) -> float:
    orders = np.tile(np.arange(jobs_in(problem), dtype=np.int32), (rows, 1))
    orders = np.random.default_rng(0).permuted(orders, axis=1)
    if has_choices(problem):  # Every job takes its first option.
        orders = np.pad(orders[:, None], ((0, 0), (0, problem.shape[0] - 1), (0, 0)))
    program = program_of(_scored, (problem, orders), cpu)

    def least() -> float:
        program.compile()
        times: list[float] = []
        while len(times) < 5 and sum(times) < _GENERATION_SECONDS / 2:
            began = _clock.now()
            program(problem, orders).block_until_ready()
            times.append(_clock.now() - began)
        return min(times)

    return _threads.interruptibly(least)
