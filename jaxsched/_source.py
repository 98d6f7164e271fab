"""Which source this process has imported. The package imports this before all else."""

import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

FOLDER = Path(__file__).parent


def digest() -> str | None:
    """None once a file has changed, as in an upgrade: it is then not known what code is running."""
    return _digest() if _IMPORTED and sorted(_stamps(FOLDER)) == _IMPORTED else None


@functools.cache
def _digest() -> str | None:
    whole = hashlib.sha256()
    for name, *_ in _IMPORTED:
        whole.update(Path(name).read_bytes())
    return whole.hexdigest() if sorted(_stamps(FOLDER)) == _IMPORTED else None


def _stamps(folder: str | Path) -> Iterator[tuple[str, int, int, int]]:
    try:
        for entry in list(os.scandir(folder)):
            if entry.name.endswith(".py"):
                facts = entry.stat()
                yield entry.path, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
            elif entry.name != "__pycache__" and entry.is_dir():
                yield from _stamps(entry.path)
    except OSError:  # In a zip file, or while it is being replaced.
        return


_IMPORTED = sorted(_stamps(FOLDER))
