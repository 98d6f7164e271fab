"""What `solve` runs: the algorithm, its sizes, its start and its devices."""

import functools
import warnings
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._beam_start import beams_fit
from jaxsched.core import _algorithm, _problem
from jaxsched.core._algorithm import Algorithm, Initial, sized, starting_rows
from jaxsched.core._heuristics import from_heuristics
from jaxsched.core._inner_abilities import for_search
from jaxsched.core._problem import Problem, check_problem, has_own_cost, optimal_at
from jaxsched.core._state import State
from jaxsched.devices._placement import on_one_device, uncommitted
from jaxsched.devices._site import Site, checked_devices
from jaxsched.sampling import _random
from jaxsched.search import _affordable, _islands
from jaxsched.search._budget import Budget
from jaxsched.search._chunks import ON_ONE_DEVICE, Search, Steps
from jaxsched.search._defaults import as_stored, default_search, rebuilt
from jaxsched.search._history import Run
from jaxsched.search._record import Record
from jaxsched.search._result import Result, starting_point
from jaxsched.search._stop import Limits, StopRules
from jaxsched.search._stored import Stored
from jaxsched.search.programs._memory import refuse_beyond_capacity, tree_bytes
from jaxsched.storage._identity import Origin, of_search
from jaxsched.toolbox import _checks

MIGRATION_INTERVAL = 20


class Request(NamedTuple):
    """The arguments of `solve` that say which search it is."""

    problem: Problem
    algorithm: Algorithm | None
    seed: int | Array
    initial: Initial | Result
    record: Record
    devices: Any
    interval: int
    resumed: Stored | None = None

    def completed(self, resumed: Stored | None) -> Self:
        """Return it checked, and with whatever it leaves open taken from the result that it resumes."""
        problem, algorithm, devices = self.problem, self.algorithm, self.devices
        interval = _checks.count("migration_interval", self.interval)
        if resumed is not None and self.initial is not None:
            raise ValueError("pass resume to go on with a run or initial to start anew, not both")
        if resumed is not None and algorithm is None:
            algorithm = rebuilt(problem, resumed.origin)
        if resumed is not None and (islands := resumed.identity["device count"]) > 1:
            devices = islands if devices is None else devices
            if interval == MIGRATION_INTERVAL:
                interval = resumed.identity.get("migration interval", interval)
        completed = self._replace(algorithm=algorithm, interval=interval, resumed=resumed)
        return completed._replace(devices=checked_devices(devices))


class Setup(NamedTuple):
    """All that the driver needs to know of one search."""

    algorithm: Algorithm  # As it is reported. That of `search` has lost its heuristics.
    search: Search
    site: Site
    steps: Steps
    key: Array
    initial: Array | None
    layout: State  # The shapes, dtypes and places of a state's arrays.
    rules: StopRules
    limits: Limits
    origin: Origin
    resumed: Run | None

    def reason_to_stop(self, run: Run) -> str | None:
        return self.limits.reason(run.summary, self.algorithm.stop_reason)

    def has_generations_to_make(self) -> bool:
        is_empty = 0 in (self.rules.generations, self.rules.evaluations, self.rules.seconds)
        return not is_empty and not (self.resumed and self.reason_to_stop(self.resumed))


def settle(request: Request, in_file: Stored | None, budget: Budget) -> Setup:
    """Return the setup of a new run, or of the stored one if that is the same search."""
    problem, rules, stored = request.problem, budget.rules, in_file or request.resumed
    check_problem(problem)
    _problem.references_of(problem)  # A wrong one is refused before the search.
    if rules.target is not None:
        _problem.refuse_several(
            "target", problem, "stop by seconds, generations, evaluations or patience"
        )
    key = uncommitted(_random.key_from(request.seed))
    searched = on_one_device(for_search(problem), problem)
    site = Site(request.devices, searched)
    algorithm, rest, initial = _algorithm_and_start(request, searched, site, stored, budget)
    search = site.replicated(Search(searched, rest, request.record))
    steps = _islands.steps_on(site.mesh, request.interval) if site.mesh else ON_ONE_DEVICE
    layout = _layout(steps.start.eval_shape(search, key, initial).state, site)
    bound = optimal_at(problem) if budget.stops_at_bound else None
    limits = rules.limits(layout.costs.dtype, bound)

    number = _random.seed_number(request.seed)
    identity = of_search(searched, algorithm) | {
        "device count": len(site.devices),
        "migration interval": request.interval if site.mesh else None,
        "seed": request.resumed.identity.get("seed", number) if request.resumed else number,
    }
    origin = Origin(identity, _algorithm.sizes_of(algorithm, searched), request.algorithm is None)
    run = None
    if stored:
        run = stored.resumed(problem, searched, algorithm, identity, request.seed, layout)
        run = run._replace(state=site.sharded(run.state))
        _warn_if_beyond(rules, run, stored)
    return Setup(algorithm, search, site, steps, key, initial, layout, rules, limits, origin, run)


def _algorithm_and_start(
    request: Request, searched: Problem, site: Site, stored: Stored | None, budget: Budget
) -> tuple[Algorithm, Algorithm, Array | None]:
    """Return the algorithm to report, the one to run once its heuristics have, and the first rows."""
    problem, algorithm, cpu = request.problem, request.algorithm, site.is_cpu
    initial = starting_point(problem, request.initial)
    if algorithm is None:
        algorithm, start = default_search(problem, cpu)
        algorithm = as_stored(problem, algorithm, stored.identity) if stored else algorithm
        initial = start if initial is None else initial
    _algorithm.check_algorithm(algorithm)
    algorithm, initial = uncommitted(algorithm), uncommitted(initial)
    starting_rows(algorithm, problem, None)  # Refuses a misfit before its sizes are asked for.

    # Every process must make the same start, so then no clock may shorten it.
    clock = None if site.spans_processes else budget.clock_for_the_start()
    sizes = stored.sizes_for(searched, algorithm) if stored else {}
    if cpu and clock and not beams_fit(problem, clock.anew().seconds_left()):
        sizes = sizes | {"beam": 0}
    if clock and not stored and has_own_cost(problem):
        affordable = functools.partial(_affordable.within, searched, cpu, clock, budget.rules)
        usual = sized(algorithm, searched, cpu, sizes)
        sizes = _algorithm.sizes_within(usual, searched, affordable)
    algorithm = sized(algorithm, searched, cpu, sizes)
    rest, names = _algorithm.without_heuristics(algorithm)
    rows = uncommitted(starting_rows(algorithm, problem, None if stored else initial, clock))
    if names and not stored:
        built = uncommitted(from_heuristics(problem, names, clock))
        rows = built if rows is None else jnp.concatenate([rows, built])
    return algorithm, rest, rows


def _layout(shapes: State, site: Site) -> State:
    """Return `shapes` with their places. A state that cannot fit twice is refused before it is compiled."""
    needed = 2 * tree_bytes(shapes) // len(site.devices)
    refuse_beyond_capacity(needed, shapes.population.shape, site.devices)
    return jax.tree.map(lambda x: site.abstract(x.shape, x.dtype), shapes)


def _warn_if_beyond(rules: StopRules, run: Run, stored: Stored) -> None:
    """Warn if the stored run has passed the budget. It passes its evaluations in its last generation."""
    counts = run.history.columns()["evaluations"]
    if rules.generations is not None and run.generation > rules.generations:
        beyond = f"generation {run.generation}, beyond generations={rules.generations}"
    elif rules.evaluations is not None and len(counts) > 1 and counts[-2] >= rules.evaluations:
        beyond = f"{run.evaluations} evaluations, beyond evaluations={rules.evaluations}"
    else:
        return
    what, advice = "resume", "A budget counts from the first start"
    if stored.file:
        what, advice = f"the checkpoint {stored.file}", "Use another file to start anew"
    warnings.warn(f"{what} is already at {beyond}: this is its result. {advice}", stacklevel=5)
