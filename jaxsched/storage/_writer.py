"""Keeping a checkpoint up to date while a search or a study goes on."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import jax
from jax import Device

from jaxsched.core import _clock
from jaxsched.storage import _archive
from jaxsched.toolbox import _checks, _files

_INTERVAL_SECONDS = 3.0

Contents = tuple[_archive.Header, _archive.Arrays]


class Writer:
    """Writes one file again and again. A failed write is a warning: the search goes on."""

    def __init__(self, path: Path, kind: str, is_free: bool) -> None:
        self.path, self._kind, self._is_free = path, kind, is_free
        self._due, self._has_warned = 0.0, False

    def refuse_if_taken(self) -> None:
        """Raise if another holds the file. A call with no work to do may share it, and does not ask."""
        if not self._is_free:
            raise ValueError(
                f"another search or study is writing {self.path}, and one would lose the other's "
                "work: wait until it has ended, or use another file"
            )

    def seconds_until_due(self) -> float:
        return self._due - _clock.now()

    def write(self, contents: Callable[[], Contents], is_first: bool = True) -> None:
        """Several processes may have to gather the `contents`, but only one that `is_first` writes."""
        began, (header, arrays) = _clock.now(), contents()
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
        self._due = _clock.now() + max(_INTERVAL_SECONDS, 9 * (_clock.now() - began))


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
