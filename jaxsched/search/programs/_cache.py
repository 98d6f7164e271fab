"""Compiled programs that outlast the process.

JAX's own cache is keyed by the lowered program, so it saves the compiler's time but not the seconds
of tracing. A search that is all our own code is therefore also kept under a key of its arguments'
types and our source.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache
from jax.stages import Compiled

from jaxsched import _source
from jaxsched.devices import _programs
from jaxsched.devices._placement import cpu_options, device_of
from jaxsched.devices._tiles import FUSE, FUSE_ALL
from jaxsched.devices.codegen._threads import obstacle
from jaxsched.search.programs import _cache_folder, _notice
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import PyTree
from jaxsched.toolbox._pytrees import Static

Value = TypeVar("Value")
Jitted = Any  # A function of ours under `jit`. JAX's own type for it lacks `eval_shape`.

_OFF = ("0", "off", "no", "false")
_JAX_FAULT = re.compile(r"Error \w+ persistent compilation cache entry for '([\w.-]+)'")
_PLAIN = (type(None), bool, int, float, str, np.dtype, np.generic)
_FLAGS_AT_IMPORT = os.environ.get("XLA_FLAGS")  # XLA reads them once.
_CHECKED_RELEASE = jax.__version_info__ < (0, 13)  # Later ones get JAX's cache alone.

_folder: Path | None = None


def cache_programs(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """From now on keep compiled programs on disk, as the command line does, and return the folder.

    By default it is the variable `JAXSCHED_CACHE`, or else `jaxsched` in the user's cache folder.
    If that variable is `off`, or with a warning if the folder is unwritable or not private, nothing
    is kept and the result is None. This turns on JAX's persistent cache too, unless you have.
    """
    folder = folder if folder is None or folder == "" else _checks.path("folder", folder)
    try:
        return _turn_on(folder)
    except (OSError, RuntimeError) as error:
        warnings.warn(f"compiled programs are not kept: {error}", stacklevel=2)
        return None


def _turn_on(place: str | os.PathLike[str] | None) -> Path | None:
    global _folder
    given = os.environ.get("JAXSCHED_CACHE", "")
    if place is None and given.lower() in _OFF:
        return None
    root = Path(place or given or _cache_folder.usual_place()).expanduser()
    before, _folder = _folder, _cache_folder.opened(root)
    if jax.config.jax_compilation_cache_dir in (None, str(before)):  # type: ignore[attr-defined]
        _configure(str(_folder), 0)
    _cache_folder.prune(_folder)
    _watch_jax()
    return root


@functools.cache
def _watch_jax() -> None:
    """JAX reads and writes its entries in our folder, but neither makes it again nor limits it."""

    def before(event: str, **_: object) -> None:
        if event.endswith("/compile_requests_use_cache"):
            _is_usable()

    def after(event: str, *_: object, **__: object) -> None:
        if event.endswith("/backend_compile_duration") and _folder is not None:
            _cache_folder.prune_if_due(_folder)

    jax.monitoring.register_event_listener(before)
    jax.monitoring.register_event_duration_secs_listener(after)
    atexit.register(lambda: _cache_folder.prune(_folder) if _folder else None)


def _is_usable() -> bool:
    """The folder may have been deleted, or made again by someone else."""
    global _folder
    if (folder := _folder) is None:
        return False
    try:
        _cache_folder.opened(folder.parent)
    except OSError as error:
        warnings.warn(f"compiled programs are no longer kept: {error}", stacklevel=2)
        _folder = None
        if jax.config.jax_compilation_cache_dir == str(folder):  # type: ignore[attr-defined]
            _configure(None, 1)
    return _folder is not None


def _configure(folder: str | None, least_seconds: float) -> None:
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least_seconds)
    compilation_cache.reset_cache()


@contextlib.contextmanager
def caching() -> Iterator[None]:
    """`cache_programs` for one command, which may be called from a program that goes on."""
    global _folder
    config: Any = jax.config
    before = config.jax_compilation_cache_dir, config.jax_persistent_cache_min_compile_time_secs
    folder = _folder
    try:
        cache_programs()
        yield
    finally:
        _folder = folder
        _configure(*before)


def mend(warning: str) -> bool:
    """Whether JAX warns of its cache. It never replaces a damaged entry, so this removes it."""
    if not (fault := _JAX_FAULT.match(warning)):
        return False
    with contextlib.suppress(OSError):
        for file in _folder.glob(f"{fault[1]}*-cache") if _folder else ():
            file.unlink()
    return True


def shapes(function: Jitted, *arguments: PyTree) -> PyTree:
    """`function.eval_shape(*arguments)`, for a function of ours under `jit`."""
    file = _file("shapes", function, arguments)
    with contextlib.suppress(Exception):
        structure, types = _loaded(file, pickle.loads)
        return jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*x) for x in types])
    result = function.eval_shape(*arguments)
    leaves, structure = jax.tree.flatten(result)
    _keep(file, lambda: (structure, [(x.shape, x.dtype) for x in leaves]))
    return result


def program(
    function: Jitted, cpu: bool, *arguments: PyTree, lightly: bool = False
) -> Compiled | Callable[[], Compiled]:
    """The compiled `function` if it is at hand, or else what compiles it, on any thread."""
    file = _file("program", function, arguments)
    with contextlib.suppress(Exception):
        return _loaded(file, _executable)
    traced = function.trace(*arguments)
    key = file or _programs.call_of(traced, arguments)
    if (known := _programs.known.get(key)) is not None:
        return known
    _notice.compiling(advise=_folder is None)
    lowered, lock = traced.lower(), threading.Lock()
    options = cpu_options(lightly) if cpu else {}
    if file is not None:
        # A program that comes from JAX's cache is written out without its code. An option that
        # means nothing on one device, and is new each time, keeps that cache from answering.
        options["xla_gpu_executable_terminate_timeout_seconds"] = _nonce()

    def compiled() -> Compiled:
        with lock:  # A later search may ask for it while an earlier one's thread still compiles.
            if isinstance(result := _programs.known.get(key), Compiled):
                return result
            result = _programs.remember(key, lowered.compile(options or None))
        _keep(file, lambda: (device_of(arguments).id, serialize_executable.serialize(result)))
        return result

    return _programs.remember(key, compiled)


def finished(program: Compiled | Callable[[], Compiled]) -> Compiled:
    return program if isinstance(program, Compiled) else program()


def _nonce() -> int:
    return 2**20 + secrets.randbits(30)


def _executable(content: bytes) -> Compiled:
    number, (code, takes, gives) = pickle.loads(content)
    devices = [device for device in jax.local_devices() if device.id == number]
    return serialize_executable.deserialize_and_load(code, takes, gives, execution_devices=devices)


def _loaded(file: Path | None, load: Callable[[bytes], Value]) -> Value:
    if file is not None and (known := _programs.known.get(file)) is not None:
        return known
    if file is None or (content := _cache_folder.read(file)) is None:
        raise FileNotFoundError(file)
    return _programs.remember(file, load(content))


def _keep(file: Path | None, content: Callable[[], object]) -> None:
    if file is not None:
        with contextlib.suppress(Exception):  # Not every back end can write a program out.
            _cache_folder.write(file, pickle.dumps(content()))


def _file(kind: str, function: Jitted, arguments: tuple[PyTree, ...]) -> Path | None:
    """None unless the arguments' types and our source settle the program."""
    if (folder := _folder) is None or jax.device_count() > jax.local_device_count():
        return None
    leaves, structure = jax.tree.flatten(arguments)
    device = device_of(arguments)
    if device.client is not jax.local_devices()[0].client or not _CHECKED_RELEASE:
        return None
    try:
        facts = [
            kind,
            _words(function),
            _words(structure),
            source := _source.digest(),
            FUSE,
            FUSE_ALL,
        ]
    except (TypeError, OSError):
        return None
    if source is None or not _is_usable():
        return None
    facts += [x if isinstance(x, jax.ShapeDtypeStruct) else jax.typeof(x) for x in leaves]
    facts += [device.id, device.device_kind, device.client.platform_version]
    # A kept program is not lowered again, so it would otherwise escape the trial of generated kernels.
    facts += ["cuda" in device.client.platform_version and obstacle("cuda", split=False)]
    facts += [_FLAGS_AT_IMPORT, os.environ.get("XLA_FLAGS"), sorted(jax.config.values.items())]
    return folder / f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:40]}.program"


def _words(value: object) -> object:
    """All that a static value means, or a `TypeError` if it holds code that is not ours."""
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _words(value.node_data()), [_words(child) for child in value.children()]
    if isinstance(value, Static):
        return _words(value.value)
    if isinstance(value, tuple | list):
        return _words(type(value)), [_words(item) for item in value]
    if isinstance(value, _PLAIN):
        return repr(value)
    module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    # A name proves nothing, since `functools.wraps` gives ours to a user's function.
    is_inside = str(module).partition(".")[0] == "jaxsched"
    is_known = is_inside and getattr(sys.modules.get(module), name, 0) is value
    if not (is_known or any(value is x for x in (tuple, list, dict, type(None)))):
        raise TypeError(value)
    if isinstance(value, type) and _is_patched(value):
        raise TypeError(value)
    return module, name


def _is_patched(cls: type) -> bool:
    """Whether a user has put a function into one of our classes. Python writes some itself."""
    return any(
        isinstance(member, types.FunctionType)
        and not name.startswith("_")
        and not member.__code__.co_filename.startswith(str(_source.FOLDER))
        for base in cls.__mro__[:-1]
        for name, member in vars(base).items()
    )
