"""The driver: a loop on the host over compiled chunks of generations."""

import contextlib
import os
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array, Device

from jaxsched.core._abilities import offered
from jaxsched.core._algorithm import Algorithm, Initial, halves_of
from jaxsched.core._inner_abilities import ApproximateCost, for_search
from jaxsched.core._problem import Problem, references_of
from jaxsched.core._state import State
from jaxsched.devices._notice import is_watched
from jaxsched.search import _observers
from jaxsched.search._audit import Audit
from jaxsched.search._budget import Budget, Pace
from jaxsched.search._core_copies import CoreCopies
from jaxsched.search._engine import Compiler, Loop, compile_loop, compile_start
from jaxsched.search._halves import compile_halves
from jaxsched.search._history import Run
from jaxsched.search._observers import Callback, Checkpoint, Observer
from jaxsched.search._progress import Progress
from jaxsched.search._record import Record, Recorders
from jaxsched.search._result import Result
from jaxsched.search._run import on_the_host
from jaxsched.search._setup import MIGRATION_INTERVAL, Request, Setup, settle
from jaxsched.search._stop import StopRules
from jaxsched.search._stored import Stored
from jaxsched.storage._writer import writer_of


@on_the_host
def solve(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    seed: int | Array = 0,
    generations: int | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    initial: Initial | Result = None,
    resume: Result | None = None,
    callback: Callable[[State], object] | None = None,
    callback_every: int = 1,
    record: Recorders | None = None,
    devices: int | Sequence[Device] | None = None,
    migration_interval: int = MIGRATION_INTERVAL,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """Search until the first stop rule is met, or Ctrl-C, and return the best found.

    Args:
        algorithm: by default, the best that the library has for `problem`. With a time limit and
            no budget or `devices`, a copy of it then runs on each core of a CPU.
        seed: an integer or a JAX key. With a budget of `generations` or `evaluations`, it fixes the result.
        generations: stop after this many, counted from the start of a resumed run.
        evaluations: stop at the first generation that reaches this count, from that start too.
        seconds: stop after this wall time in this call, compilation included.
        target: stop at a cost of at most this. It needs one objective.
        patience: stop after this many generations without a better cost, or a better front.
        initial: one individual or several to start from, the names of heuristics, or a result,
            from whose population a new run starts.
        resume: a result, whose run goes on as if it had never stopped. `seed` is then not used,
            and `algorithm` is needed only if it has code of your own.
        callback: `callback(state)` is called on the host after every `callback_every`
            generations. A true return stops the run.
        record: `{name: function(state)}`. Each is traced, and gives a number for the history.
        devices: JAX devices, or how many. Each runs an island of the algorithm's population size.
        migration_interval: every this many generations, each island sends its best to the next.
        checkpoint: a file that is kept up to date, and from which the run resumes if it exists.
        progress: announce compilation and show a bar; by default, on a terminal or in a notebook.

    With no rule, the search gets 10 seconds after compilation, or 2,000 generations without a
    better cost. It also ends at the lower bound, unless you name an algorithm and give a budget
    or `patience`.

    >>> import jaxsched as js
    >>> js.solve(js.load("wala"), target=196).cost
    196
    """
    rules = StopRules(generations, evaluations, seconds, target, patience)
    hook, columns = Callback(callback, callback_every), Record.checked(record)
    request = Request(problem, algorithm, seed, initial, columns, devices, migration_interval)
    request = request.completed(Stored.of(resume))
    budget = Budget(rules, is_default=request.algorithm is None)
    bar = Progress(is_watched(progress), rules.has_budget or rules.seconds is not None)
    with writer_of(checkpoint, "checkpoint", request.devices) as writer, contextlib.closing(bar):
        setup = settle(request, in_file := Stored.read(checkpoint), budget)
        audit = Audit(for_search(problem), setup.algorithm)
        store = Checkpoint(writer, setup, in_file is not None)
        # After each chunk these see the run in turn, and the first to give a reason ends it.
        observers: list[Observer] = [
            audit.check,
            store,
            _observers.drawing(bar, budget),
            _observers.refusing_an_endless_run(setup),
            hook.observer(setup, store),
            setup.reason_to_stop,
        ]
        ending = _search(setup, budget, observers, audit, hook)
        audit.check(ending.run)
        store.save(ending.run)
    if ending.reason == "seconds":
        budget.warn_if_spent_on_setup()
    return _result(problem, setup, budget, audit, ending)


class _Ending(NamedTuple):
    run: Run
    reason: str
    evaluations_per_second: float
    threads: int


def _search(
    setup: Setup, budget: Budget, observers: list[Observer], audit: Audit, hook: Callback
) -> _Ending:
    """Compile, start, and make chunks of generations until an observer, the clock or Ctrl-C says stop."""
    run, reason, pace = None, None, Pace()

    def advance(run: Run, count: int) -> Run:
        return copies.traded(loop.advance(run, setup.limits, hook.capped(run, count)))

    def seconds_left() -> float:
        return setup.site.least(budget.seconds_left())

    try:
        with contextlib.ExitStack() as stack:
            compiler = Compiler(setup, stack)
            start, wait_for_loop = compile_start(compiler), _compile_generations(compiler, budget)
            copies = CoreCopies(compiler, budget)
            first = run = start()
            audit.check(run)  # It compiles now, and not once the time is up.
            if wait_for_loop and not setup.reason_to_stop(run):
                loop = wait_for_loop()
                budget.begin_generations()
                copies.begin(loop, run)
                for run in pace.chunks(advance, first, seconds_left, budget.owes_a_generation):
                    if reason := next(filter(None, (observe(run) for observe in observers)), None):
                        break
    except KeyboardInterrupt:
        if run is None or setup.site.spans_processes:
            raise
        reason = "interrupted"

    run = copies.traded(run)
    if reason in (None, "patience"):  # The last trade may have met a rule that ranks higher.
        reason = setup.reason_to_stop(run) or reason or "seconds"
    speed = (run.evaluations - first.evaluations) / pace.seconds if pace.seconds else 0.0
    return _Ending(run, reason, speed, copies.threads)


def _compile_generations(compiler: Compiler, budget: Budget) -> Callable[[], Loop] | None:
    """Return what waits for the loop, or None if none is needed. A GPU would stand idle between halves."""
    setup = compiler.setup
    if not setup.has_generations_to_make():
        return None
    may_halve = setup.site.is_cpu and not setup.site.is_chosen
    halves = halves_of(setup.search.algorithm, setup.search.problem) if may_halve else None
    return compile_halves(compiler, halves, budget) if halves else compile_loop(compiler)


def _result(
    problem: Problem, setup: Setup, budget: Budget, audit: Audit, ending: _Ending
) -> Result:
    run = ending.run._replace(state=setup.site.whole(ending.run.state))
    front = run.state.archive and audit.front_of(run.state.archive)
    best, cost = np.array(run.summary.best), audit.cost_of(run)
    if front:
        best, cost = front.individuals[0].copy(), front.costs[0, 0].item()
    elif approximate := offered(problem, ApproximateCost):
        best, cost = approximate.polished(run.summary.best, run.state)
    bound, best_known = references_of(problem)
    if bound is not None and cost < bound - 1e-4 * abs(bound):
        warnings.warn(f"lower_bound is wrong: it is {bound}, and a cost is {cost}", stacklevel=4)
    return Result(
        cost=cost,
        best=best,
        schedule=problem.schedule(best),
        history=run.history.columns(),
        generations=run.generation,
        evaluations=run.evaluations,
        evaluations_per_second=ending.evaluations_per_second,
        setup_seconds=budget.setup_seconds or budget.elapsed(),
        seconds=budget.elapsed(),
        stop_reason=ending.reason,
        state=run.state,
        algorithm=repr(setup.algorithm),
        problem=repr(problem),
        device=str(setup.site) + f", {ending.threads} threads" * (ending.threads > 1),
        lower_bound=bound,
        best_known=best_known,
        front=front,
        _origin=setup.origin,
    )
