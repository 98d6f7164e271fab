"""The driver: a host loop over compiled chunks of generations."""

import os
import time
import warnings
from collections.abc import Sequence

import numpy as np
from jax import Array, Device

from jaxsched.core._abilities import offered
from jaxsched.core._algorithm import Algorithm, Initial, halves_of
from jaxsched.core._clock import Clock
from jaxsched.core._inner_abilities import ApproximateCost, for_search
from jaxsched.core._problem import Problem, optimal_at, references_of
from jaxsched.devices._placement import on_cpu, on_one_device
from jaxsched.sampling import _random
from jaxsched.search._audit import Audit
from jaxsched.search._chunks import Engine, next_count
from jaxsched.search._core_copies import CoreCopies
from jaxsched.search._halves import InHalves
from jaxsched.search._history import Run
from jaxsched.search._islands import Islands, checked_devices
from jaxsched.search._progress import Progress
from jaxsched.search._result import Result
from jaxsched.search._run import on_the_host
from jaxsched.search._setup import search_for
from jaxsched.search._stop import StopRules
from jaxsched.search.programs import _notice
from jaxsched.search.storage._checkpoint import Checkpoint, Stored
from jaxsched.toolbox import _checks

_OWED_SECONDS = 0.3  # Of search for the default, even if compilation has used up its time limit.


@on_the_host
def solve(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    seed: int | Array = 0,
    generations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    initial: Initial = None,
    devices: int | Sequence[Device] | None = None,
    migration_interval: int = 20,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Search until the first stop rule is met, or Ctrl-C, and return the best found.

    Args:
        algorithm: by default, the best that the library has for `problem`. With a time limit and
            no `generations` or `devices`, a copy of it then runs on each core of a CPU.
        seed: an integer or a JAX key. With `generations`, it fixes the result.
        generations: stop after this many, counted from the start of a resumed run.
        seconds: stop after this wall time in this call, compilation included.
        target: stop at a cost of at most this.
        patience: stop after this many generations without a better cost.
        initial: one individual or several to start from, or the names of heuristics.
        devices: JAX devices, or how many. Each runs an island of the algorithm's population size.
        migration_interval: every this many generations, each island sends its best to the next.
        checkpoint: a file that is kept up to date, and from which the run resumes if it exists.
        progress: announce compilation and show a bar; by default, on a terminal or in a notebook.

    With no rule, the search gets 10 seconds after compilation, or 2,000 generations without a
    better cost. It also ends at the lower bound, unless you name an algorithm and give
    `generations` or `patience`.

    >>> import jaxsched as js
    >>> js.solve(js.load("wala"), target=196).cost
    196
    """
    began = time.perf_counter()
    rules = StopRules(generations, seconds, target, patience)
    stop_at_bound = algorithm is None or (generations is None and patience is None)
    by_the_clock = algorithm is None and generations is None and bool(rules.seconds)
    owes_a_generation = algorithm is None and bool(rules.seconds)
    chosen, stored = checked_devices(devices), Stored.read(checkpoint)
    clock = None if rules.seconds is None else Clock(began + rules.seconds)
    key, interval = _random.key_from(seed), _checks.count("migration_interval", migration_interval)
    algorithm, searching_with, rows = search_for(
        problem, algorithm, initial, chosen, stored, clock, rules.generations
    )
    searched, key = on_one_device((for_search(problem), key))
    hurry = rules.seconds if by_the_clock and not rules.are_defaults else None
    engine = _engine(searched, searching_with, chosen, interval, hurry, began)
    layout = engine.state_layout(key, rows)
    bound, best_known = references_of(problem)
    limits = rules.limits(layout.costs.dtype, optimal_at(problem) if stop_at_bound else None)
    store = Checkpoint(checkpoint, engine, algorithm, seed)
    approximate = offered(problem, ApproximateCost)

    def elapsed() -> float:
        return time.perf_counter() - began

    def counted() -> float:
        """Towards the time limit."""
        if not rules.are_defaults:
            return elapsed()
        return 0 if setup is None else elapsed() - setup

    def time_left() -> float:
        if rules.seconds is None:
            return np.inf
        # After seconds of compiling, a moment of search takes most of the gap off a first generation's.
        owed = min(_OWED_SECONDS, (rules.seconds - 1) / 10) if hurry else 0
        searched_for = 0 if setup is None else elapsed() - setup
        return max(rules.seconds - counted(), owed - searched_for if owed > 0 else -np.inf)

    def answer(run: Run) -> tuple[np.ndarray, int | float]:
        cost = audit.cost_of(run)
        if approximate is None:
            return np.array(run.summary.best), cost
        return approximate.polished(run.summary.best, run.state)

    run, audit = store.resume(stored, layout), Audit(for_search(problem), algorithm)
    if run and rules.generations is not None and run.summary.generation > rules.generations:
        warnings.warn(
            f"the checkpoint {checkpoint} is already at generation {run.summary.generation}, beyond "
            f"generations={rules.generations}: this is its result. Use another file to start anew",
            stacklevel=3,
        )
    bar, reason = Progress(_notice.is_watched(progress), rules), None
    copies, has_copies = (
        CoreCopies(engine, limits, time_left),
        by_the_clock and engine.may_have_copies,
    )
    setup, searching, earlier, count = None, 0.0, 0, 1
    try:
        if run is None:
            engine.compile_start(key, rows)
        if has_steps := rules.generations != 0 and rules.seconds != 0:
            engine.compile_loop(layout, limits)
        run = run or engine.start(key, rows)
        audit.check(run)  # It compiles now, and not once the time is up.
        while not (reason := limits.reason(run.summary, algorithm.stop_reason)):
            if has_steps and setup is None:
                if has_copies:
                    engine.compile_welcome(run)
                engine.wait_for_compiler()
            left, count = engine.agree(time_left(), count)
            if left <= 0 and not (owes_a_generation and setup is None):
                reason = "seconds"
                break
            if setup is None:
                setup, earlier = elapsed(), run.evaluations
                copies.begin(run, engine.threads_that_fit() if has_copies and left > 0 else 1)
                bar.begin()
            before = elapsed()
            run = engine.advance(run, limits, count)
            count = next_count(count, elapsed() - before, time_left())
            run = copies.traded(run)
            searching += elapsed() - before
            audit.check(run)
            store.save_if_due(run)
            bar.update(int(run.summary.generation), counted(), run.summary.best_cost.item())
    except KeyboardInterrupt:
        reason = "interrupted"
        if run is None or engine.spans_processes:
            raise
    finally:
        bar.close()
        copies.close(briefly=reason == "interrupted")
        engine.close(briefly=reason == "interrupted")

    run = copies.traded(run)
    if reason in ("seconds", "patience"):  # The last trade may have met a better rule.
        reason = limits.patient().reason(run.summary, algorithm.stop_reason) or reason
    audit.check(run)
    store.save(run)
    run = run._replace(state=engine.whole(run.state))
    best, cost = answer(run)
    return Result(
        cost=cost,
        best=best,
        schedule=problem.schedule(best),
        history=run.history.columns(),
        generations=int(run.summary.generation),
        evaluations=run.evaluations,
        evaluations_per_second=(run.evaluations - earlier) / searching if searching else 0.0,
        setup_seconds=elapsed() if setup is None else setup,
        seconds=elapsed(),
        stop_reason=reason,
        state=run.state,
        algorithm=repr(algorithm),
        problem=repr(problem),
        device=engine.description() + f", {copies.threads} threads" * (copies.threads > 1),
        lower_bound=bound,
        best_known=best_known,
    )


def _engine(
    problem: Problem,
    algorithm: Algorithm,
    devices: Sequence[Device],
    interval: int,
    seconds: float | None,
    began: float,
) -> Engine:
    if len(devices) > 1:
        return Islands(problem, algorithm, devices, interval)
    # A GPU would stand idle between the halves.
    halves = None if devices or not on_cpu(problem) else halves_of(algorithm, problem)
    return (
        InHalves(problem, halves, seconds, began) if halves else Engine(problem, algorithm, devices)
    )
