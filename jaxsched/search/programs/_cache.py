"""Setting up JAX's persistent cache. Loading a program runs its code, so the folder must be private."""

import contextlib
import functools
import hashlib
import os
import platform
import shutil
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax

from jaxsched.devices import _jax_internals
from jaxsched.toolbox import _checks

_MOST_BYTES = 2**29
_SETTINGS = (
    "jax_compilation_cache_dir",
    "jax_persistent_cache_min_compile_time_secs",
    "jax_compilation_cache_max_size",
)
_PREFIX = "xla-"


def cache_programs(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """From now on keep compiled programs on disk, as the command line does, and return the folder.

    By default it is the variable `JAXSCHED_CACHE`, or else `jaxsched` in the user's cache folder.
    If that variable is `off`, or with a warning if the folder is unwritable or not private, nothing
    is kept and the result is None. This turns on JAX's persistent cache, unless you have.
    """
    import platformdirs

    given = os.environ.get("JAXSCHED_CACHE", "")
    if folder is None and given.lower() in ("0", "off", "no", "false"):
        return None
    usual = given or platformdirs.user_cache_path("jaxsched", appauthor=False, opinion=False)
    root = _checks.path("folder", usual if folder is None or folder == "" else folder)
    try:
        own = _private_folder_in(root)
    except (OSError, RuntimeError) as error:
        warnings.warn(f"compiled programs are not kept: {error}", stacklevel=2)
        return None
    for earlier in own.parent.glob("programs-" + "[0-9a-f]" * 16):  # No limit would reach these.
        shutil.rmtree(earlier, ignore_errors=True)
    if _settings()[0] is None or _our_folder():
        _configure(str(own), 0, _MOST_BYTES)
    _watch_the_folder()
    return root


@contextlib.contextmanager
def caching() -> Iterator[None]:
    """Call `cache_programs` for one command, which may be called from a program that goes on."""
    before = _settings()
    try:
        cache_programs()
        yield
    finally:
        _configure(*before)


def _settings() -> list[object]:
    return [getattr(jax.config, name) for name in _SETTINGS]


def _configure(*values: object) -> None:
    for name, value in zip(_SETTINGS, values, strict=False):
        jax.config.update(name, value)
    if _jax_internals.reset_cache:
        _jax_internals.reset_cache()


def _our_folder() -> Path | None:
    folder = Path(str(_settings()[0]))
    return folder if folder.name == _PREFIX + _processor() else None


@functools.cache
def _watch_the_folder() -> None:
    """The folder may be deleted while we run, and then be made again by someone else."""

    def before_reading(event: str, **_: object) -> None:
        try:
            if event.endswith("/compile_requests_use_cache") and (folder := _our_folder()):
                _private_folder_in(folder.parent)
        except OSError as error:
            warnings.warn(f"compiled programs are no longer kept: {error}", stacklevel=2)
            _configure(None)

    jax.monitoring.register_event_listener(before_reading)


def _private_folder_in(root: Path) -> Path:
    """Return the subfolder for this kind of processor, or raise an `OSError` that says why not."""
    for folder in (root := root.resolve(), root / (_PREFIX + _processor())):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not hasattr(os, "geteuid"):  # On Windows an access list keeps a user's folder private.
            continue
        own = folder.lstat()
        if own.st_uid != os.geteuid() or own.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"{folder} must belong to you, and others must not write to it")
        for parent in folder.parents:  # Whoever can rename the folder can put another in its place.
            if parent.stat().st_mode & (stat.S_IWOTH | stat.S_ISVTX) == stat.S_IWOTH:
                raise PermissionError(f"everyone can write to {parent}")
    return folder


@functools.cache
def _processor() -> str:
    """A home folder may serve several kinds of processor, and a program uses all that one has."""
    features = ""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((x for x in lines if x.startswith(("flags", "Features"))), "")
    return hashlib.sha256((features or repr(platform.uname())).encode()).hexdigest()[:16]
