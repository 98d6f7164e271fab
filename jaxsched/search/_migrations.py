"""Bringing an earlier checkpoint or result up to date. These rules are frozen."""

import ast
import contextlib
import itertools
import numbers
import re

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms._insertion_search import moves_in_pass
from jaxsched.core._abilities import Solver
from jaxsched.core._algorithm import Sizes
from jaxsched.core._problem import Problem, defining
from jaxsched.core._state import State, members_in, members_of
from jaxsched.sampling import _random
from jaxsched.search._history import Columns, Run
from jaxsched.storage._archive import own_arrays
from jaxsched.storage._identity import Identity, Origin, of_problem
from jaxsched.toolbox._numbers import Numbers

# What a release has chosen by default for some problem, and the settings that it chose.
RELEASED_DEFAULTS = (
    *map(Solver, ("IteratedGreedy", "Annealing", "GA3", "DistanceDE")),
    *map(Solver, ("ForwardBackwardGA", "AlternatingSearch")),
    Solver("BeamSearch", {"local_search": True}),
)
SET_BY_DEFAULTS = ("population_size", "children", "longest_cycle")
_FOR_CHOICES = {
    "choice_crossover": "uniform_choices",
    "choice_mutation": ["reset_choice", "swap_choices"],
}
# A checkpoint that does not have one of these settings was made as if with this value.
ADDED_SETTINGS: dict[str, Identity] = {
    "GA": {"mutate_clones": False, "survival": "generational", "takeover": None} | _FOR_CHOICES,
    "DE": {"encoding": "jobs", "tournament_size": 1, "takeover": None},
    "Evol1": {"p_two_point": None, "m1": "swap", "tournament_size": 1, "survival": "best"}
    | _FOR_CHOICES,
    "NSGA2": _FOR_CHOICES,
}


def with_added_settings(stored: Identity, wanted: Identity) -> Identity:
    added = ADDED_SETTINGS.get(stored["algorithm"], {})
    return stored | {n: x for n, x in added.items() if n in wanted and n not in stored}


def with_evaluations(history: Columns, state: State) -> Columns:
    """Earlier histories lack that column. Its ends are known, and most algorithms count evenly."""
    if "evaluations" in history:
        return history
    first, last = members_in(state), int(np.sum(state.evaluations))
    generations = history["generation"].tolist()
    counts = [first + (last - first) * g // max(1, generations[-1]) for g in generations]
    return history | {"evaluations": np.array(counts, np.int64)}


def origin_of_result_1(algorithm: str, state: State, is_first_release: bool) -> Origin:
    """A result of version 1 has only the `repr` of its algorithm. Its problem shows in its costs."""
    identity: Identity = {"algorithm": algorithm.partition("(")[0]}
    text = re.sub(r"=\(([^(),]+)\)", r"=(\1,)", algorithm).replace("<lambda>", "'<lambda>'")
    with contextlib.suppress(SyntaxError, AttributeError):  # A user's class may show anything.
        for setting in ast.parse(text, mode="eval").body.keywords:  # type: ignore[attr-defined]
            with contextlib.suppress(ValueError):
                identity[setting.arg] = _shown(setting.value)
    identity["device count"] = state.best_cost.size
    return Origin(identity, None if is_first_release else {"members": members_of(state)})


def _shown(node: ast.expr) -> object:
    """A function is shown by its name."""
    if isinstance(node, ast.Tuple):
        return list(map(_shown, node.elts))
    if isinstance(node, ast.Name):
        return float(node.id) if node.id in ("inf", "nan") else node.id
    return ast.literal_eval(node)


def identity_of_version_1(
    identity: Identity, problem: Problem, seed: int | Array | None
) -> Identity:
    """Version 1 kept a seed's low 64 bits, and whole floats that are now integers in float32.

    It knew nothing of a subclass's own attributes.
    """
    if isinstance(seed, numbers.Integral) and identity["seed"] == int(seed) % 2**64:
        identity = identity | {"seed": _random.seed_number(int(seed))}
    leaves, _, amounts = defining(problem)
    forms = [
        [x, np.asarray(x, np.float32)] if any(x is amount for amount in amounts) else [x]
        for x in leaves
    ]
    if any(of_problem(problem, list(x)) == identity["problem"] for x in itertools.product(*forms)):
        return identity | {"problem": of_problem(problem)}
    return identity


def costs_of_version_1(run: Run, layout: State, problem: Problem) -> Run:
    """Return `run`, with its individuals scored again if its float32 costs now have an exact dtype."""
    state, dtype = run.state, layout.costs.dtype
    names = [({*own_arrays(x)}, {*x.metrics}) for x in (state, layout)]
    if names[0] != names[1] or state.costs.dtype != np.float32 or dtype == np.float32:
        return run

    def converted(old: np.ndarray, new: jax.ShapeDtypeStruct) -> np.ndarray:
        if old.dtype != np.float32 or new.dtype == np.float32:
            return old
        top = np.inf if jnp.issubdtype(dtype, jnp.floating) else np.iinfo(dtype).max
        finite = np.where(np.isinf(old), 0, old).astype(dtype)
        return np.where(np.isinf(old), top, finite).astype(dtype)

    def scored(rows: Numbers) -> np.ndarray:
        return np.asarray(problem.evaluate(rows))

    state = jax.tree.map(converted, state, layout)
    state = state.replace(costs=scored(state.population), best_cost=scored(state.best))
    if "order" in own_arrays(state):  # Iterated greedy's work in hand, where that is a whole order.
        whole = state.own.length == problem.shape[0]
        state = state.replace_own(cost=np.where(whole, scored(state.own.order), state.own.cost))
    return Run(state, run.summary._replace(best_cost=scored(run.summary.best)), run.history)


def sizes_of_version_1(identity: Identity, run: Run, problem: Problem) -> Sizes:
    """Version 1 did not store sizes. Its population and its count of evaluations show them."""
    members, generations = run.state.costs.shape[-1], int(run.summary.generation)
    sizes = {"members": members}
    if not generations:
        return sizes
    each = (int(np.ravel(run.state.evaluations)[0]) - members) // (generations * members)
    if identity["algorithm"] == "IteratedGreedy":
        sizes |= {"passes": each // moves_in_pass(problem), "duels": 0}
    if identity["algorithm"] == "Annealing":
        width = _width_of_version_1(identity, members, each) if problem.is_permutation else 256
        sizes |= {"rounds": -(-each // width), "width": min(width, each), "trials": 1, "sweeps": 0}
    return sizes


def _width_of_version_1(identity: Identity, chains: int, moves: int) -> int:
    """A CPU tried 128 moves a round over all chains, in at most 64 rounds; a GPU, 128 for each."""
    on_cpu = max(1, 128 // chains)
    if identity["population_size"] is None:
        return on_cpu if chains == 4 else 128
    if identity["moves"] is None:
        return on_cpu if moves <= 64 * on_cpu else 128
    return on_cpu if moves in (identity["moves"], -(-identity["moves"] // on_cpu) * on_cpu) else 128
