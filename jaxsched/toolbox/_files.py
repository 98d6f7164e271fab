"""The one way in which a file is written: whole, or not at all."""

import contextlib
import errno
import glob
import importlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a new file to write, which takes the place of `path` if the block ends without an error.

    A link is followed. A pipe or a device, which has nothing to lose, is itself given.
    """
    if path.exists() and not path.is_file():
        yield path
        return
    target = path.resolve()
    partial = target.with_name(f"{_stem(target)}.{secrets.randbits(48)}.partial")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        partial.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, partial)
        yield partial
        _sync(partial, os.O_RDWR)
        os.replace(partial, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    with contextlib.suppress(OSError):  # Windows cannot make the new name outlast a power cut.
        _sync(target.parent, os.O_RDONLY)


def write_texts(texts: Mapping[Path, str], encoding: str = "utf-8") -> None:
    """Write several files, of which none is replaced until all have been written."""
    with contextlib.ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(replacing(path)).write_text(text, encoding=encoding, newline="")


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[bool]:
    """Lock `path` for this block, and tell whether that worked. A process that dies frees its lock.

    Where no lock can be made, as in a folder that is not writable, it is left to a write to fail.
    """
    import filelock

    path = path.resolve()
    file = path.with_name(f"{_stem(path)}.lock")
    lock, is_taken = filelock.FileLock(file, blocking=False), False
    with contextlib.suppress(OSError, NotImplementedError):
        try:
            if path.parent.is_dir():
                lock.acquire()
                # A writer that was killed may have left these.
                for partial in path.parent.glob(f"{glob.escape(_stem(path))}.*.partial"):
                    if partial.name[len(_stem(path)) + 1 : -len(".partial")].isdecimal():
                        partial.unlink()
        except filelock.Timeout:
            is_taken = True
    try:
        yield not is_taken
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):
                file.unlink()
            lock.release()


def openpyxl() -> ModuleType:
    try:
        return importlib.import_module("openpyxl")
    except ImportError:
        raise ImportError("xlsx needs openpyxl: pip install openpyxl (the extra 'excel')") from None


def _stem(path: Path) -> str:
    """Return the name, cut so that an ending can follow it within the usual limit of 255 bytes."""
    return os.fsencode(path.name)[:224].decode(errors="ignore")


def _sync(path: Path, flags: int) -> None:
    handle = os.open(path, flags)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
