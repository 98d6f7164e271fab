"""Keeping a run in a file, and resuming from it."""

import dataclasses
import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from jaxsched.algorithms._base import Algorithm, Sizes
from jaxsched.algorithms._state import State
from jaxsched.kernels import _random
from jaxsched.problems._base import Problem
from jaxsched.search import _archive
from jaxsched.search._chunks import Engine
from jaxsched.search._history import History, Run, Summary
from jaxsched.search._migrations import sizes_of_version_1

_INTERVAL_SECONDS = 3.0


class Stored(NamedTuple):
    """What a checkpoint file holds."""

    identity: dict[str, Any]
    sizes: Sizes | None  # Version 1 has none.
    arrays: _archive.Arrays

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None) -> Self | None:
        if path is None or not (file := Path(path).expanduser()).exists():
            return None
        if not file.is_file():
            raise ValueError(f"the checkpoint {file} is not a file")
        header, arrays = _archive.read(file, "checkpoint")
        return cls(header["identity"], header.get("sizes"), arrays)

    def sizes_for(self, problem: Problem, algorithm: Algorithm) -> Sizes:
        """Nothing if the file is of another run, which `Checkpoint.resume` will say."""
        if _difference(self.identity, self.identity | _settings(problem, algorithm)):
            return {}
        if self.sizes is None:
            return sizes_of_version_1(self.identity, self.arrays, problem)
        return self.sizes


class Checkpoint:
    """Does nothing if `path` is None. A failed write is a warning: the search goes on."""

    def __init__(
        self, path: str | os.PathLike[str] | None, engine: Engine, key: Array, layout: State
    ) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._engine, self._layout = engine, layout
        self._identity = {} if path is None else _identity(engine, key)
        self._sizes = engine.algorithm._sizes(engine.problem)
        self._due, self._saved, self._warned = 0.0, -1, False

    def resume(self, stored: Stored | None) -> Run | None:
        if self._path is None:
            return None
        exists = stored is not None
        if self._engine.agree(exists, 1)[0] != -self._engine.agree(-exists, 1)[0]:
            raise ValueError(
                f"only some processes see {self._path}: it must be on a shared file system"
            )
        if stored is None:
            return None
        arrays = stored.arrays
        if reason := _difference(stored.identity, self._identity):
            raise ValueError(f"{self._path} is a checkpoint {reason}. It was left as it is")
        state = _archive.state_from(arrays)
        if _shapes(state) != _shapes(self._layout):
            raise ValueError(
                f"{self._path} holds a state of other sizes or dtypes than this run's: was it made "
                "with another jax_enable_x64? It was left as it is"
            )
        self._saved = int(state.generation.max())
        summary = Summary(**dict[str, Any](_archive.ungroup("summary", arrays)))
        return Run(self._engine.place(state), summary, History(_archive.ungroup("history", arrays)))

    def save_if_due(self, run: Run) -> None:
        if (
            self._path is not None
            and self._engine.agree(self._due - time.perf_counter(), 1)[0] <= 0
        ):
            self.save(run)

    def save(self, run: Run) -> None:
        if self._path is None or self._saved == run.summary.generation:
            return
        began, state = time.perf_counter(), self._engine.whole(run.state)
        arrays = _archive.state_arrays(state) | _archive.group("summary", run.summary._asdict())
        arrays |= _archive.group("history", run.history.columns())
        try:
            if not self._engine.spans_processes or jax.process_index() == 0:
                header = {"identity": self._identity, "sizes": self._sizes}
                _archive.write(self._path, "checkpoint", header, arrays)
        except OSError as error:
            if not self._warned:
                warnings.warn(
                    f"could not write the checkpoint {self._path} ({error}); any earlier one is intact",
                    stacklevel=3,
                )
            self._warned = True
        self._saved = int(run.summary.generation)
        # A large state is written less often, so that writing takes a tenth of the time at most.
        self._due = time.perf_counter() + max(_INTERVAL_SECONDS, 9 * (time.perf_counter() - began))


def _identity(engine: Engine, key: Array) -> dict[str, Any]:
    """What must be the same for a run to be the same run."""
    return _settings(engine.problem, engine.algorithm) | {
        "device count": engine.islands,
        "migration interval": getattr(engine, "interval", None),
        "seed": int(np.asarray(_random.seed_of(key)).astype(object) @ [2**32, 1]),
    }


def _settings(problem: Problem, algorithm: Algorithm) -> dict[str, Any]:
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(problem._defining()):
        array = np.asarray(_plain(leaf) if callable(leaf) else leaf)
        digest.update(f"{array.shape}{array.dtype.kind}".encode())
        digest.update(
            array.astype({"i": "<i8", "f": "<f8"}.get(array.dtype.kind, array.dtype)).tobytes()
        )
    settings = {f.name: _plain(getattr(algorithm, f.name)) for f in dataclasses.fields(algorithm)}
    return {
        "problem": f"{type(problem).__name__}, {problem.objective}, data {digest.hexdigest()[:16]}",
        "algorithm": type(algorithm).__name__,
        **settings,
    }


def _plain(value: Any) -> Any:
    """A setting as JSON. A function is known only by its name."""
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value.item() if hasattr(value, "item") else value


def _difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    # Only stored names count, so a setting that a later release adds does not lock a file out.
    for name, value in stored.items():
        if wanted.get(name) != value:
            what = (
                name
                if name in ("problem", "algorithm", "device count", "seed")
                else f"algorithm setting, {name}"
            )
            return f"of another {what}: {value} there, {wanted.get(name)} here"
    return None


def _shapes(state: State) -> Any:
    return jax.tree.structure(state), [(x.shape, x.dtype) for x in jax.tree.leaves(state)]
