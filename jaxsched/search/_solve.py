"""The driver: a host loop over compiled chunks of generations."""

import os
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from jax import Array, Device

from jaxsched.core._abilities import offered
from jaxsched.core._algorithm import Algorithm, Initial, halves_of, sizes_of
from jaxsched.core._clock import Clock
from jaxsched.core._front import Front
from jaxsched.core._inner_abilities import ApproximateCost, for_search
from jaxsched.core._problem import Problem, advice_for_old_runs, optimal_at, references_of
from jaxsched.core._state import State, members_in
from jaxsched.devices._placement import on_cpu, on_one_device, uncommitted
from jaxsched.sampling import _random
from jaxsched.search._audit import Audit
from jaxsched.search._callback import Callback
from jaxsched.search._chunks import next_count
from jaxsched.search._core_copies import CoreCopies
from jaxsched.search._defaults import rebuilt
from jaxsched.search._engine import Engine
from jaxsched.search._halves import InHalves
from jaxsched.search._history import Run
from jaxsched.search._islands import Islands, checked_devices
from jaxsched.search._progress import Progress
from jaxsched.search._record import Record, Recorders
from jaxsched.search._result import Result, starting_point
from jaxsched.search._run import on_the_host
from jaxsched.search._setup import search_for
from jaxsched.search._stop import StopRules
from jaxsched.search.programs import _notice
from jaxsched.search.storage._checkpoint import Checkpoint, writer_of
from jaxsched.search.storage._identity import Origin, of_search
from jaxsched.search.storage._stored import Stored
from jaxsched.toolbox import _checks

_INTERVAL = 20
_OWED_SECONDS = 0.3  # Of search for the default, even if compilation has used up its time limit.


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
    migration_interval: int = _INTERVAL,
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
    began = time.perf_counter()
    rules = StopRules(generations, seconds, target, patience, evaluations)
    hook, recorded = Callback(callback, callback_every), Record.checked(record)
    if (resumed := Stored.of(resume)) is not None:
        if initial is not None:
            raise ValueError("pass resume to go on with a run or initial to start anew, not both")
        algorithm = rebuilt(problem, resumed.origin) if algorithm is None else algorithm
        if (islands := resumed.identity["device count"]) > 1:
            devices = islands if devices is None else devices
            if _checks.count("migration_interval", migration_interval) == _INTERVAL:
                migration_interval = resumed.identity.get("migration interval", _INTERVAL)
    is_default = algorithm is None
    stop_at_bound = is_default or (not rules.has_budget and patience is None)
    by_the_clock = is_default and not rules.has_budget and bool(rules.seconds)
    owes_a_generation = is_default and bool(rules.seconds)
    chosen = checked_devices(devices)
    with writer_of(checkpoint, "checkpoint", chosen) as writer:
        in_file = Stored.read(checkpoint)
        stored = in_file or resumed
        clock = None if rules.seconds is None else Clock(began + rules.seconds)
        key, interval = (
            _random.key_from(seed),
            _checks.count("migration_interval", migration_interval),
        )
        algorithm, searching_with, rows = search_for(
            problem, algorithm, starting_point(problem, initial), chosen, stored, clock, rules
        )
        searched, key = on_one_device(for_search(problem), problem), uncommitted(key)
        hurry = rules.seconds if by_the_clock and not rules.are_defaults else None
        engine = _engine(searched, searching_with, recorded, chosen, interval, hurry, began)
        layout = engine.state_layout(key, rows)
        bound, best_known = references_of(problem)
        limits = rules.limits(layout.costs.dtype, optimal_at(problem) if stop_at_bound else None)
        origin = _origin(engine, algorithm, seed, resumed)._replace(is_default=is_default)
        store = Checkpoint(writer, engine, origin, in_file)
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

        def answer(run: Run, front: Front | None) -> tuple[np.ndarray, int | float]:
            cost = audit.cost_of(run)
            if front:
                return front.individuals[0].copy(), front.costs[0, 0].item()
            if approximate is None:
                return np.array(run.summary.best), cost
            return approximate.polished(run.summary.best, run.state)

        run, audit = None, Audit(for_search(problem), algorithm)
        if stored:
            remedy = advice_for_old_runs(problem)
            run = stored.resumed(searched, algorithm, origin.identity, seed, layout, remedy)
            run = run._replace(state=engine.place(run.state))
            _warn_if_beyond(rules, run, stored)
        if writer and not (run and limits.reason(run.summary, algorithm.stop_reason)):
            writer.refuse_if_taken()
        bar = Progress(_notice.is_watched(progress), rules.has_budget or rules.seconds is not None)
        reason = None
        copies, has_copies = (
            CoreCopies(engine, limits, time_left),
            by_the_clock and engine.may_have_copies,
        )
        setup, searching, earlier, count = None, 0.0, 0, 1
        try:
            if run is None:
                engine.compile_start(key, rows)
            if has_steps := 0 not in (rules.generations, rules.evaluations, rules.seconds):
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
                before, count = elapsed(), hook.capped(count, run)
                run = engine.advance(run, limits, count)
                count = next_count(count, elapsed() - before, time_left())
                run = copies.traded(run)
                searching += elapsed() - before
                audit.check(run)
                store.save_if_due(run)
                generation, least = int(run.summary.generation), run.summary.best_cost.item()
                share = rules.share_used(generation, run.evaluations, counted())
                bar.update(share, f"generation {generation}, best {least:.10g}")
                later = run.evaluations - members_in(layout)
                rules.refuse_endless(type(algorithm).__name__, generation, later)
                try:
                    if hook.stops(run, engine):
                        reason = "callback"
                        break
                except Exception:
                    if not engine.spans_processes:  # The others would not join in.
                        store.save(run)
                    raise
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
        front = run.state.archive and audit.front_of(run.state.archive)
        best, cost = answer(run, front)
        if reason == "seconds" and not rules.are_defaults:
            _warn_if_unsearched(rules.seconds or 0, elapsed() if setup is None else setup)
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
            front=front,
            _origin=origin,
        )


def _origin(
    engine: Engine, algorithm: Algorithm, seed: int | Array, resumed: Stored | None
) -> Origin:
    number = _random.seed_number(seed)
    identity = of_search(engine.problem, algorithm) | {
        "device count": engine.islands,
        "migration interval": getattr(engine, "interval", None),
        "seed": resumed.identity.get("seed", number) if resumed else number,
    }
    return Origin(identity, sizes_of(algorithm, engine.problem))


def _warn_if_beyond(rules: StopRules, run: Run, stored: Stored) -> None:
    """A run passes its evaluations in its last generation, so only an earlier one tells."""
    generation, counts = int(run.summary.generation), run.history.columns()["evaluations"]
    if rules.generations is not None and generation > rules.generations:
        beyond = f"generation {generation}, beyond generations={rules.generations}"
    elif rules.evaluations is not None and len(counts) > 1 and counts[-2] >= rules.evaluations:
        beyond = f"{run.evaluations} evaluations, beyond evaluations={rules.evaluations}"
    else:
        return
    what, advice = "resume", "A budget counts from the first start"
    if stored.file:
        what, advice = f"the checkpoint {stored.file}", "Use another file to start anew"
    warnings.warn(f"{what} is already at {beyond}: this is its result. {advice}", stacklevel=4)


def _warn_if_unsearched(limit: float, setup: float) -> None:
    if limit and setup > max(0.8 * limit, 1):
        warnings.warn(
            f"compilation and the first population took {setup:.1f} s of seconds={limit:g}, so there "
            "was little search. Give more time, or call again now that it is compiled; "
            "js.cache_programs() keeps the programs for later processes",
            stacklevel=4,
        )


def _engine(
    problem: Problem,
    algorithm: Algorithm,
    record: Record,
    devices: Sequence[Device],
    interval: int,
    seconds: float | None,
    began: float,
) -> Engine:
    if len(devices) > 1:
        return Islands(problem, algorithm, record, devices, interval)
    # A GPU would stand idle between the halves.
    halves = None if devices or not on_cpu(problem) else halves_of(algorithm, problem)
    if halves:
        return InHalves(problem, halves, record, seconds, began)
    return Engine(problem, algorithm, record, devices)
