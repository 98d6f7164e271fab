"""Keeping a run in a file, and resuming from it."""

import dataclasses
import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxsched.algorithms._state import State
from jaxsched.kernels import _random
from jaxsched.search import _archive
from jaxsched.search._chunks import Engine
from jaxsched.search._history import History, Run, Summary

_INTERVAL_SECONDS = 3.0


class Checkpoint:
    """Does nothing if `path` is None. A failed write is a warning: the search goes on."""

    def __init__(
        self, path: str | os.PathLike[str] | None, engine: Engine, key: Array, layout: State
    ) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._engine, self._layout = engine, layout
        self._identity = {} if path is None else _identity(engine, key)
        self._due, self._saved, self._warned = 0.0, -1, False

    def resume(self) -> Run | None:
        if self._path is None:
            return None
        exists = self._path.exists()
        if self._engine.agree(exists, 1)[0] != -self._engine.agree(-exists, 1)[0]:
            raise ValueError(
                f"only some processes see {self._path}: it must be on a shared file system"
            )
        if not exists:
            return None
        if not self._path.is_file():
            raise ValueError(f"the checkpoint {self._path} is not a file")
        header, arrays = _archive.read(self._path, "checkpoint")
        if reason := _difference(header["identity"], self._identity):
            raise ValueError(f"{self._path} is a checkpoint {reason}. It was left as it is")
        state = _archive.state_from(arrays)
        if _shapes(state) != _shapes(self._layout):
            raise ValueError(
                f"{self._path} holds a state of other sizes or dtypes than this run's: was it made on "
                "another kind of device, or with another jax_enable_x64? It was left as it is"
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
                _archive.write(self._path, "checkpoint", {"identity": self._identity}, arrays)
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
    problem, algorithm = engine.problem, engine.algorithm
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
        "device count": engine.islands,
        "migration interval": getattr(engine, "interval", None),
        "seed": int(np.asarray(_random.seed_of(key)).astype(object) @ [2**32, 1]),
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
