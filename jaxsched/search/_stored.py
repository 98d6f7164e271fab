"""A run that is to go on, from a checkpoint or a result, and whether it fits this search."""

import dataclasses
import os
from typing import Self

import jax
import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, Sizes
from jaxsched.core._problem import Problem, advice_for_old_runs, cost_shape, fault_finder
from jaxsched.core._state import State, evaluation_words
from jaxsched.core._subclasses import replaced
from jaxsched.search import _audit, _migrations
from jaxsched.search._history import History, Run, Summary
from jaxsched.search._result import Result, origin_of
from jaxsched.storage import _archive, _identity, _own_code
from jaxsched.storage._identity import Identity, Origin
from jaxsched.toolbox import _checks, _numbers
from jaxsched.toolbox._numbers import Numbers

_RESCORED = 256  # Members that are scored again on resuming, beside the best.


@dataclasses.dataclass(frozen=True)
class Stored:
    origin: Origin
    run: Run  # On the host.
    file: os.PathLike[str] | None = None  # None for a result.

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None) -> Self | None:
        if (file := _archive.existing(path)) is None:
            return None
        with _archive.opened(file, "checkpoint") as (header, arrays):
            origin, state = Origin.read(header), _archive.state_from(arrays)
            if not {"problem", "seed"} <= origin.identity.keys():
                raise ValueError("its header does not say which run it is")
            summary = Summary(**_archive.ungroup("summary", arrays))
            columns = _migrations.with_evaluations(_archive.ungroup("history", arrays), state)
            return cls(origin, Run(state, summary, History(History(columns).columns())), file)

    @classmethod
    def of(cls, result: Result | None) -> Self | None:
        if result is None:
            return None
        wanted = "what solve or Result.load has returned"
        origin = origin_of(_checks.instance("resume", result, Result, wanted))
        state = _archive.state_from(_archive.state_arrays(result.state))  # As if from a file.
        history = History(_migrations.with_evaluations(result.history, state))
        return cls(origin, Run(state, _summary(state), history))

    @property
    def identity(self) -> Identity:
        return self.origin.identity

    def sizes_for(self, problem: Problem, algorithm: Algorithm) -> Sizes:
        """Return its sizes; or none if it is of another search, which `resumed` will say."""
        search = self.identity | _identity.of_search(problem, algorithm)
        if _identity.difference(self._up_to_date(problem, None, {}), search):
            return {}
        if self.origin.sizes is None:
            return _migrations.sizes_of_version_1(self.identity, self.run, problem)
        return self.origin.sizes

    def resumed(
        self,
        given: Problem,
        problem: Problem,
        algorithm: Algorithm,
        wanted: Identity,
        seed: int | Array,
        layout: State,
    ) -> Run:
        """Return the run in the types of `layout`, or raise if it is not the `wanted` one.

        `problem` is what is searched for the `given` one.
        """
        remedy = advice_for_old_runs(given)
        name, left = (self.file, ". It was left as it is") if self.file else ("resume", "")
        if reason := _identity.difference(self._up_to_date(problem, seed, wanted), wanted):
            advice = f". {remedy}" if remedy and reason.startswith("of another problem") else ""
            kind = "checkpoint" if self.file else "result"
            raise ValueError(f"{name} is a {kind} {reason}{left}{advice}")
        _own_code.warn_if_unknown(self.identity, wanted, name)
        run = self.run._replace(state=_archive.as_laid_out(self.run.state, layout))
        if self.origin.sizes is None:
            run = _migrations.costs_of_version_1(run, layout, problem)
        if _shapes(run.state) != _shapes(layout):
            raise ValueError(
                f"{name} holds a state of other sizes or dtypes than this run's: was it made "
                f"with another jax_enable_x64?{left[1:]}"
            )
        if reason := _wrong_cost(problem, run):
            raise ValueError(f"{name} does not fit this problem: {reason}{left}")
        if self.file:
            return run
        finished = np.asarray(algorithm.finished(_leading_island(run.state)), bool)
        return run._replace(summary=run.summary._replace(finished=finished))

    def _up_to_date(self, problem: Problem, seed: int | Array | None, wanted: Identity) -> Identity:
        identity = self.identity
        if self.origin.sizes is None and self.file:
            identity = _migrations.identity_of_version_1(identity, problem, seed)
        return _migrations.with_added_settings(identity, wanted)


def _leading_island(state: State) -> State:
    """Return the island that first found the best cost, or `state` itself if it has no islands."""
    if not state.best_cost.ndim:
        return state
    leader = np.lexsort((np.asarray(state.improved_at), np.asarray(state.best_cost)))[0]
    return jax.tree.map(lambda x: _numbers.by_words(lambda y: np.asarray(y)[leader], x), state)


def _summary(state: State) -> Summary:
    """Return its summary. Only the algorithm knows whether it has finished, so `resumed` fills that in."""
    leader = _leading_island(state)
    improved_at = leader.improved_at if state.archive is None else np.max(state.improved_at)
    figures = leader.best, leader.best_cost, leader.generation, improved_at, False
    return Summary._make(map(np.asarray, [*figures, evaluation_words(state).reshape(-1, 2)]))


def _wrong_cost(problem: Problem, run: Run) -> str | None:
    """Return how the stored costs differ from today's, or None. Only they show an edited cost function."""
    state, best = run.state, (run.summary.best, run.summary.best_cost)
    individuals, known = best if state.archive is None else state.archive[:2]
    rows = _to_rescore(individuals, state.population, problem.shape)
    stored = _to_rescore(known, state.costs, cost_shape(problem))
    kept = np.arange(len(stored))
    if replaced(problem).rule:  # Members may break it, and so may the best until one is valid.
        valid = np.array([not fault_finder(problem)(row) for row in rows])
        kept = np.flatnonzero(valid | ((kept == 0) & (not _audit.is_worst(stored.flat[0]))))
    if not len(kept):
        return None
    try:
        costs = _audit.without_nan(problem, np.asarray(problem.evaluate(rows[kept])))
    except ValueError as error:
        return str(error)
    stored = stored[kept]
    for row in np.nonzero(~_audit.agree(problem, costs, stored, _audit.usual_size(costs)))[0]:
        which = "a member" if kept[row] else "its best"
        return f"{which} cost {stored[row]} and now costs {costs[row]}, as if the cost function was edited"
    return None


def _to_rescore(best: Numbers, members: Numbers, shape: tuple[int, ...]) -> np.ndarray:
    best, members = (np.asarray(x).reshape(-1, *shape) for x in (best, members))
    return np.concatenate([best[:1], members[:_RESCORED]])


def _shapes(state: State) -> object:
    return jax.tree.structure(state), [(x.shape, x.dtype) for x in jax.tree.leaves(state)]
