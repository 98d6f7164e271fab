"""Algorithms by name, and what `solve` uses when none is named."""

import dataclasses
import functools
from collections.abc import Callable

from jaxsched.algorithms._ga import GA, PRESETS
from jaxsched.core._abilities import DefaultSolver, Solver, by_abilities, offered
from jaxsched.core._algorithm import BUILT_IN, Algorithm, Initial, check_algorithm, misfit_of
from jaxsched.core._problem import Problem, check_problem, cost_shape
from jaxsched.search._migrations import RELEASED_DEFAULTS, SET_BY_DEFAULTS
from jaxsched.storage._identity import Identity, Origin, difference, of_algorithm, settings_in
from jaxsched.toolbox import _checks


def algorithms() -> dict[str, Callable[[], Algorithm]]:
    presets = {name: functools.partial(GA.preset, name) for name in PRESETS}
    return {**{cls.__name__: cls for cls in BUILT_IN}, **presets}


def default_search(problem: Problem, cpu: bool = True) -> tuple[Algorithm, Initial]:
    """Return the problem's own choice, or else the best that its abilities allow; and where it starts."""
    check_problem(problem)
    own = offered(problem, DefaultSolver)
    solvers = [] if own is None else [own.default_solver(cpu)]
    if solvers and not isinstance(solvers[0], Solver):
        raise _checks.WrongKind(
            f"default_solver must return a js.abilities.Solver, not {solvers[0]!r:.60}"
        )
    others = map(Solver, ("DistanceDE", "ParetoSearch", "NSGA2"))
    for solver in (*solvers, by_abilities(problem), *others):
        if not misfit_of(algorithm := _built(solver), problem):
            return algorithm, solver.initial
    if cost_shape(problem):
        raise ValueError(misfit_of(algorithm, problem))
    raise ValueError(
        f"no algorithm of ours fits a {type(problem).__name__}: pass GA with a crossover and a "
        "mutation of your own, or your own algorithm; or give the problem choices, or the ability Moves"
    )


def as_stored(problem: Problem, default: Algorithm, identity: Identity) -> Algorithm:
    """Return the default that made a checkpoint, perhaps in an earlier release or on another device."""
    earlier = [x for x in map(_built, RELEASED_DEFAULTS) if not misfit_of(x, problem)]
    for stored in (x for x in (default, *earlier) if type(x).__name__ == identity["algorithm"]):
        fields = [f for f in dataclasses.fields(stored) if f.name in SET_BY_DEFAULTS]
        sizes = {f.name: identity.get(f.name, f.default) for f in fields}
        return dataclasses.replace(stored, **sizes) if sizes else stored
    return default


def rebuilt(problem: Problem, origin: Origin) -> Algorithm | None:
    """Return the algorithm of ours that made a result, or None if that is `problem`'s default."""
    identity, settings = origin.identity, settings_in(origin.identity)
    default = of_algorithm(as_stored(problem, default_search(problem)[0], identity))
    stored = {"algorithm": identity["algorithm"]} | settings
    if origin.is_default and not difference(stored, default):
        return None
    settings = {name: tuple(x) if isinstance(x, list) else x for name, x in settings.items()}
    try:
        return algorithms()[identity["algorithm"]](**settings)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"resume is a result of {identity['algorithm']} with code of your own: pass that "
            "algorithm too"
        ) from None


def _built(solver: Solver) -> Algorithm:
    algorithm, named = solver.algorithm, algorithms()
    if isinstance(algorithm, str):
        algorithm = named[_checks.choice("a default solver", algorithm, list(named))]()
    check_algorithm(algorithm)
    return dataclasses.replace(algorithm, **solver.settings) if solver.settings else algorithm
