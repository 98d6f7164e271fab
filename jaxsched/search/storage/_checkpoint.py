"""Keeping a search in a file while it goes on."""

import contextlib
import os
import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path

import jax
from jax import Device

from jaxsched.search._engine import Engine
from jaxsched.search._history import Run
from jaxsched.search.storage import _archive
from jaxsched.search.storage._identity import Origin
from jaxsched.search.storage._stored import Stored
from jaxsched.toolbox import _checks, _files

_INTERVAL_SECONDS = 3.0

Contents = tuple[_archive.Header, _archive.Arrays]


class Writer:
    """Of one file, again and again. A failed write is a warning: the search goes on."""

    def __init__(self, path: Path, kind: str, is_free: bool) -> None:
        self.path, self._kind, self._is_free = path, kind, is_free
        self._due, self._has_warned = 0.0, False

    def refuse_if_taken(self) -> None:
        """For a call that has work to do. One that only reads the file may share it."""
        if not self._is_free:
            raise ValueError(
                f"another search or study is writing {self.path}, and one would lose the other's "
                "work: wait until it has ended, or use another file"
            )

    def seconds_until_due(self) -> float:
        return self._due - time.perf_counter()

    def write(self, contents: Callable[[], Contents], is_first: bool = True) -> None:
        """Several processes may have to gather the `contents`, but only one that `is_first` writes."""
        began, (header, arrays) = time.perf_counter(), contents()
        try:
            if is_first:
                _archive.write(self.path, self._kind, header, arrays)
        except OSError as error:
            if not self._has_warned:
                warnings.warn(
                    f"could not write the checkpoint {self.path} ({error}); any earlier one is intact",
                    stacklevel=4,
                )
            self._has_warned = True
        # A large file is written less often, so that writing takes a tenth of the time at most.
        self._due = time.perf_counter() + max(_INTERVAL_SECONDS, 9 * (time.perf_counter() - began))


@contextlib.contextmanager
def writer_of(
    checkpoint: str | os.PathLike[str] | None, kind: str, devices: Sequence[Device]
) -> Iterator[Writer | None]:
    """Lock the file before it is read. Of the processes that share `devices`, the first does that."""
    if checkpoint is None:
        yield None
        return
    path = _checks.path("checkpoint", checkpoint)
    follows = jax.process_index() and len({x.process_index for x in devices}) > 1
    with contextlib.nullcontext(True) if follows else _files.sole_writer(path) as is_free:
        yield Writer(path, kind, is_free)


class Checkpoint:
    """Of one run, which `stored` is if the file exists. Does nothing if `writer` is None."""

    def __init__(
        self,
        writer: Writer | None,
        engine: Engine,
        origin: Origin,
        stored: Stored | None,
    ) -> None:
        self._writer = writer
        self._engine, self._origin = engine, origin
        self._saved = stored and _progress(stored.run)
        exists = stored is not None
        if writer and engine.agree(exists, 1)[0] != -engine.agree(-exists, 1)[0]:
            raise ValueError(
                f"only some processes see {writer.path}: it must be on a shared file system"
            )

    def save_if_due(self, run: Run) -> None:
        if self._writer and self._engine.agree(self._writer.seconds_until_due(), 1)[0] <= 0:
            self.save(run)

    def save(self, run: Run) -> None:
        def contents() -> Contents:
            arrays = _archive.state_arrays(self._engine.whole(run.state))
            arrays |= _archive.group("summary", run.summary._asdict())
            return self._origin._asdict(), arrays | _archive.group("history", run.history.columns())

        if self._writer and self._saved != _progress(run):
            self._writer.refuse_if_taken()
            self._writer.write(
                contents, not self._engine.spans_processes or not jax.process_index()
            )
            self._saved = _progress(run)


def _progress(run: Run) -> Hashable:
    return int(run.summary.generation), run.summary.best_cost.item(), run.evaluations
