"""The driver: a host loop over compiled chunks of generations."""

import time
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.algorithms._base import Algorithm
from jaxsched.algorithms._state import State
from jaxsched.kernels import _random
from jaxsched.problems._base import Problem
from jaxsched.search import _chunks
from jaxsched.search._defaults import default_algorithm
from jaxsched.search._history import History
from jaxsched.search._progress import Progress
from jaxsched.search._result import Result
from jaxsched.search._run import check_algorithm
from jaxsched.search._stop import StopRules

# Short enough for Ctrl-C and the clock, long enough that the host costs nothing.
_CHUNK_SECONDS = 0.1


class _Run(NamedTuple):
    """Replaced in one assignment, so that Ctrl-C always finds state and history in step."""

    state: State
    history: History


def solve(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    seed: int | Array = 0,
    generations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    initial: ArrayLike | None = None,
    progress: bool | None = None,
) -> Result:
    """Search until the first stop rule is met, or Ctrl-C, and return the best found.

    Args:
        algorithm: by default, the best that the library has for `problem`.
        seed: an integer or a JAX key. With `generations`, it fixes the result.
        generations: stop after this many.
        seconds: stop after this wall time, compilation included.
        target: stop at a cost of at most this.
        patience: stop after this many generations without a better cost.
        initial: one individual or several, to start from.
        progress: show a bar; by default, on a terminal or in a notebook.

    With no rule, the search ends after 10 seconds or 2,000 generations without a better cost. It
    also ends at the lower bound, unless you name an algorithm and give `generations` or `patience`.

    >>> import jaxsched as js
    >>> js.solve(js.load("wala"), target=196).cost
    196
    """
    began = time.perf_counter()
    rules = StopRules(generations, seconds, target, patience)
    stop_at_bound = algorithm is None or (generations is None and patience is None)
    algorithm = default_algorithm(problem) if algorithm is None else algorithm
    check_algorithm(algorithm)
    rows = algorithm._starting_rows(problem, initial)
    key = _random.key_from(seed)
    bound = problem.lower_bound()

    def elapsed() -> float:
        return time.perf_counter() - began

    def time_left() -> float:
        return np.inf if rules.seconds is None else rules.seconds - elapsed()

    bar = Progress(progress, rules)
    run, setup, searching = None, None, 0.0
    try:
        chunk = _chunks.start(problem, algorithm, key, rows)
        run = _Run(chunk.state, History(chunk.history()))
        first_evaluations = run.state.evaluations
        limits = rules.limits(run.state.costs.dtype, bound if stop_at_bound else None)
        count = 0  # The first call only compiles.
        while not (reason := limits.reason(run.state) or ("seconds" if time_left() <= 0 else None)):
            before = elapsed()
            chunk = _chunks.advance(problem, algorithm, run.state, limits, np.int32(count))
            run = _Run(chunk.state, run.history.extended(chunk.history()))
            spent = elapsed() - before
            if count == 0:
                setup, count = elapsed(), 1
                continue
            searching += spent
            fitting = int(min(_CHUNK_SECONDS, time_left()) * count / spent)
            count = max(1, min(fitting, 4 * count, _chunks.MAX_GENERATIONS))
            bar.update(int(run.state.generation), elapsed(), run.state.best_cost.item())
    except KeyboardInterrupt:
        if run is None:
            raise
        reason = "interrupted"
    finally:
        bar.close()

    state, best = run.state, np.array(run.state.best)
    device = next(iter(state.costs.devices()))
    searched = int(state.evaluations - first_evaluations)
    return Result(
        cost=state.best_cost.item(),
        best=best,
        schedule=problem.schedule(best),
        history=run.history.columns(),
        generations=int(state.generation),
        evaluations=int(state.evaluations),
        evaluations_per_second=searched / searching
        if searching
        else int(state.evaluations) / elapsed(),
        setup_seconds=elapsed() if setup is None else setup,
        seconds=elapsed(),
        stop_reason=reason,
        state=state,
        algorithm=repr(algorithm),
        problem=repr(problem),
        device=device.device_kind,
        lower_bound=bound,
        best_known=problem.best_known,
    )
