"""The folder that keeps compiled programs. Loading one runs its code, so it must be private."""

import contextlib
import functools
import hashlib
import os
import platform
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import jaxlib

from jaxsched.toolbox import _files

_MOST_BYTES = 2**29
_DIGEST = hashlib.sha256().digest_size
_ENDINGS = (".program", "-cache", "-atime", ".part", ".partial")

_due = 0.0  # For `prune_if_due`.


def usual_place() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local") / "jaxsched"
    given = os.environ.get("XDG_CACHE_HOME", "")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(given) if os.path.isabs(given) else Path.home() / usual) / "jaxsched"


def opened(place: Path) -> Path:
    """The subfolder of `place` for this processor and this JAX; or an `OSError` that says why not."""
    place.mkdir(0o700, parents=True, exist_ok=True)
    _check_private(place := place.resolve())
    (folder := place / f"programs-{_machine()}").mkdir(0o700, exist_ok=True)
    _check_private(folder)
    return folder


def _check_private(folder: Path) -> None:
    if not hasattr(os, "geteuid"):  # Windows: a user's local folder is private by its access list.
        return
    others_write, own = stat.S_IWGRP | stat.S_IWOTH, folder.lstat()
    if own.st_uid != os.geteuid() or own.st_mode & others_write:
        raise PermissionError(f"{folder} must belong to you, and others must not write to it")
    for parent in folder.parents:  # Whoever can rename the folder can put another in its place.
        mode = parent.stat().st_mode
        if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
            raise PermissionError(f"everyone can write to {parent}")


@functools.cache
def _machine() -> str:
    """A home folder may serve several kinds of processor, and a program uses all that one has."""
    facts = [jax.__version__, jaxlib.__version__, sys.version, platform.machine()]
    features: list[str] = []
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        features = [next((x for x in lines if x.startswith(("flags", "Features"))), "")]
    facts += features if any(features) else [platform.processor(), platform.node()]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def read(file: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(file)
    return stored[_DIGEST:] if stored[:_DIGEST] == _digest(file, stored[_DIGEST:]) else None


def write(file: Path, content: bytes) -> None:
    """Atomically, if at all."""
    with contextlib.suppress(OSError):
        with _files.replacing(file) as partial:
            partial.write_bytes(_digest(file, content) + content)
        prune(file.parent)


def _digest(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def prune(folder: Path) -> None:
    """Beyond `_MOST_BYTES` for all machines, remove the files that have gone unused for longest."""
    global _due
    began, files = time.perf_counter(), []
    for parent, name in _entries(folder.parent):
        with contextlib.suppress(OSError):  # Another process may be pruning too.
            facts = os.lstat(file := os.path.join(parent, name))
            files.append((max(facts.st_mtime, facts.st_atime), facts.st_size, file))
    room = _MOST_BYTES
    for _, size, file in sorted(files, reverse=True):
        if (room := room - size) < 0:
            with contextlib.suppress(OSError):
                os.unlink(file)
    _due = began + 10 * (time.perf_counter() - began)


def prune_if_due(folder: Path) -> None:
    """Looking at thousands of files takes as long as a small compilation, so not after each."""
    if time.perf_counter() >= _due:
        prune(folder)


def _entries(place: Path) -> Iterator[tuple[str, str]]:
    """Ours, JAX's, and those of a GPU's autotuner, which JAX keeps beside its own."""
    for folder in place.glob("programs-*"):
        for parent, _, names in os.walk(folder):
            tuned = os.path.relpath(parent, folder).startswith("xla_")
            for name in names:
                if tuned or name.endswith(_ENDINGS) or name.startswith("xla_"):
                    yield parent, name
