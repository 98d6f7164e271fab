"""Keeping a run in a file, and resuming from it."""

import dataclasses
import os
import time
import warnings
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, Sizes, sizes_of
from jaxsched.core._problem import Problem, fault_finder, has_own_rule
from jaxsched.core._state import State
from jaxsched.sampling import _random
from jaxsched.search import _audit
from jaxsched.search._chunks import Engine
from jaxsched.search._history import History, Run, Summary
from jaxsched.search.storage import _archive, _identity, _migrations
from jaxsched.toolbox import _checks

_INTERVAL_SECONDS = 3.0
_RESCORED = 256  # Members that are scored again on resuming, beside the best.


@dataclasses.dataclass(frozen=True)
class Stored:
    """What a checkpoint file holds."""

    identity: _identity.Identity
    sizes: Sizes | None  # Version 1 has none.
    run: Run  # On the host.

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None) -> Self | None:
        if path is None or not (file := _checks.path("checkpoint", path)).exists():
            return None
        if not file.is_file():
            raise ValueError(f"the checkpoint {file} is not a file")
        with _archive.opened(file, "checkpoint") as (header, arrays):
            identity, sizes = dict(header["identity"]), header.get("sizes")
            if not {"problem", "algorithm", "seed"} <= identity.keys():
                raise ValueError("its header does not say which run it is")
            if sizes is not None and not all(type(n) is int and n >= 0 for n in sizes.values()):
                raise ValueError(f"its sizes are {sizes}")
            summary = Summary(**_archive.ungroup("summary", arrays))
            history = History(History(_archive.ungroup("history", arrays)).columns())
            return cls(identity, sizes, Run(_archive.state_from(arrays), summary, history))

    def sizes_for(self, problem: Problem, algorithm: Algorithm) -> Sizes:
        """Nothing if the file is of another search, which `Checkpoint.resume` will say."""
        search = self.identity | _identity.of_search(problem, algorithm)
        if _identity.difference(self.brought_up_to_date(problem, None), search):
            return {}
        if self.sizes is None:
            return _migrations.sizes_of_version_1(self.identity, self.run, problem)
        return self.sizes

    def brought_up_to_date(self, problem: Problem, seed: Any) -> _identity.Identity:
        if self.sizes is None:
            return _migrations.identity_of_version_1(self.identity, problem, seed)
        return self.identity


class Checkpoint:
    """Does nothing if `path` is None. A failed write is a warning: the search goes on."""

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        engine: Engine,
        algorithm: Algorithm,
        seed: int | Array,
    ) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._engine, self._seed = engine, seed
        self._due, self._saved, self._warned = 0.0, (-1, 0), False
        if path is not None:
            identity = _identity.of_search(engine.problem, algorithm) | {
                "device count": engine.islands,
                "migration interval": getattr(engine, "interval", None),
                "seed": _random.seed_number(seed),
            }
            self._header: _archive.Header = {
                "identity": identity,
                "sizes": sizes_of(algorithm, engine.problem),
            }

    def resume(self, stored: Stored | None, layout: State) -> Run | None:
        if self._path is None:
            return None
        exists, problem = stored is not None, self._engine.problem
        if self._engine.agree(exists, 1)[0] != -self._engine.agree(-exists, 1)[0]:
            raise ValueError(
                f"only some processes see {self._path}: it must be on a shared file system"
            )
        if stored is None:
            return None
        identity, run = stored.brought_up_to_date(problem, self._seed), stored.run
        wanted, added = (
            self._header["identity"],
            _migrations.ADDED_SETTINGS.get(identity["algorithm"], {}),
        )
        identity = identity | {n: x for n, x in added.items() if n in wanted and n not in identity}
        if reason := _identity.difference(identity, wanted):
            raise ValueError(f"{self._path} is a checkpoint {reason}. It was left as it is")
        run = run._replace(state=_archive.as_laid_out(run.state, layout))
        if stored.sizes is None:
            run = _migrations.costs_of_version_1(run, layout, problem)
        if _shapes(run.state) != _shapes(layout):
            raise ValueError(
                f"{self._path} holds a state of other sizes or dtypes than this run's: was it made "
                "with another jax_enable_x64? It was left as it is"
            )
        if reason := _wrong_cost(problem, run):
            raise ValueError(
                f"{self._path} does not fit this problem: {reason}. It was left as it is"
            )
        self._saved = _progress(run)
        return run._replace(state=self._engine.place(run.state))

    def save_if_due(self, run: Run) -> None:
        if (
            self._path is not None
            and self._engine.agree(self._due - time.perf_counter(), 1)[0] <= 0
        ):
            self.save(run)

    def save(self, run: Run) -> None:
        if self._path is None or self._saved == _progress(run):
            return
        began, state = time.perf_counter(), self._engine.whole(run.state)
        arrays = _archive.state_arrays(state) | _archive.group("summary", run.summary._asdict())
        arrays |= _archive.group("history", run.history.columns())
        try:
            if not self._engine.spans_processes or jax.process_index() == 0:
                _archive.write(self._path, "checkpoint", self._header, arrays)
        except OSError as error:
            if not self._warned:
                warnings.warn(
                    f"could not write the checkpoint {self._path} ({error}); any earlier one is intact",
                    stacklevel=3,
                )
            self._warned = True
        self._saved = _progress(run)
        # A large state is written less often, so that writing takes a tenth of the time at most.
        self._due = time.perf_counter() + max(_INTERVAL_SECONDS, 9 * (time.perf_counter() - began))


def _progress(run: Run) -> Any:
    return int(run.summary.generation), (run.summary.best_cost.item(), run.evaluations)


def _wrong_cost(problem: Problem, run: Run) -> str | None:
    """A function is stored only by its name, so an edited one shows only in the costs."""
    members = np.asarray(run.state.population).reshape(-1, *problem.shape)[:_RESCORED]
    stored = np.append(run.summary.best_cost, np.ravel(run.state.costs)[:_RESCORED])
    rows, kept = np.concatenate([run.summary.best[None], members]), np.arange(len(stored))
    if has_own_rule(problem):  # Members may break it, and so may the best until one is valid.
        valid = np.array([not fault_finder(problem)(row) for row in rows])
        kept = np.flatnonzero(valid | ((kept == 0) & (not _audit.is_worst(stored[0]))))
    if not len(kept):
        return None
    try:
        costs = _audit.without_nan(np.asarray(problem.evaluate(rows[kept])))
    except ValueError as error:
        return str(error)
    stored = stored[kept]
    for row in np.flatnonzero(~_audit.agree(problem, costs, stored, _audit.usual_size(costs))):
        which = "a member" if kept[row] else "its best"
        return (
            f"{which} cost {stored[row]} and now costs {costs[row]}; was the cost function edited?"
        )
    return None


def _shapes(state: State) -> object:
    return jax.tree.structure(state), [(x.shape, x.dtype) for x in jax.tree.leaves(state)]
