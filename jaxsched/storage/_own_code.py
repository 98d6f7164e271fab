"""A digest of a user's code with all that it reads, so that a stored run is not given to other code."""

import functools
import hashlib
import inspect
import sys
import types
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxsched.core._algorithm import Algorithm, settings_of
from jaxsched.toolbox._numbers import words_of

KEY = "code and data"  # In a run's identity.

_PYTHON = "Python {}.{}".format(*sys.version_info)  # Each release has its own bytecode.
_PLAIN = (str, bytes, int, float, complex, types.NoneType, types.EllipsisType, np.dtype, np.generic)


def digest_of(algorithm: Algorithm, recorders: Iterable[object] = ()) -> dict[str, str]:
    """Return the entry for a run's identity, or none if all the code is from libraries."""
    parts = [type(algorithm), *settings_of(algorithm).values(), *recorders]
    if not (own := [x for x in parts if not _is_known_by_name(x)]):
        return {}
    digest = hashlib.sha256(repr(_facts(own, ())).encode()).hexdigest()[:16]
    return {KEY: f"{digest}, {_PYTHON}"}


def differs(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Return whether two identities are known to have other code."""
    return _can_tell(stored) and stored[KEY] != wanted.get(KEY)


def warn_if_unknown(stored: Mapping[str, Any], wanted: Mapping[str, Any], name: object) -> None:
    if KEY in wanted and not _can_tell(stored):
        warnings.warn(
            f"{name} is from another release of jaxsched or Python, so it cannot show that your own "
            f"code in {wanted['algorithm']} is still the same: if you have changed that, start anew",
            stacklevel=2,
        )


def _can_tell(stored: Mapping[str, Any]) -> bool:
    return str(stored.get(KEY)).endswith(_PYTHON)


def _is_known_by_name(value: object) -> bool:
    """Return whether the rest of an identity already says all about this setting."""
    if isinstance(value, tuple | list):
        return all(map(_is_known_by_name, value))
    if isinstance(value, (*_PLAIN, np.ndarray, jax.Array)):
        return True
    return hasattr(value, "__name__") and not _is_users(inspect.unwrap(value))  # type: ignore[arg-type]


def _is_users(value: Any) -> bool:
    """An installed library's code changes with each release, so its name must stand for it."""
    module = value if isinstance(value, types.ModuleType) else inspect.getmodule(value)
    root = getattr(module, "__name__", "").partition(".")[0]
    is_installed = "-packages" in str(getattr(module, "__file__", ""))
    is_library = is_installed or root in sys.stdlib_module_names or root in ("jaxsched", "jax")
    return root == "__main__" or not is_library


def _facts(value: Any, within: tuple[object, ...]) -> object:
    """Return plain values that are the same in every process. `value` is a part of all `within`."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if any(value is x for x in within):
        return "again"
    of = functools.partial(_facts, within=(*within, value))
    if isinstance(value, np.ndarray | jax.Array):
        array = np.asarray(words_of(value))
        is_plain = array.dtype != object
        content = hashlib.sha256(array.tobytes()).digest() if is_plain else of(array.tolist())
        return array.shape, str(array.dtype), content
    if type(value) in (tuple, list):
        return list(map(of, value))
    if isinstance(value, set | frozenset):
        return sorted(repr(of(x)) for x in value)
    if type(value) is dict:
        return of(list(value.items()))
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, of(value.co_consts)
    if isinstance(value, property):
        return of((value.fget,))
    if isinstance(value, types.MethodType):
        return of((value.__func__, value.__self__))
    if isinstance(value, type):
        return value.__name__, of([_members(x) for x in value.__mro__ if _is_users(x)])
    if inspect.isfunction(value) and _is_users(inspect.getmodule(value.__code__) or value):
        return of((value.__code__, value.__defaults__, value.__kwdefaults__, _read_by(value)))
    if isinstance(value, types.ModuleType) or (callable(value) and hasattr(value, "__name__")):
        return value.__name__, of(getattr(value, "__dict__", {}).get("__wrapped__"))
    try:  # Any other object is what pickle would store of it.
        parts = value.__reduce_ex__(2)
    except Exception:  # A lock or an open file holds nothing that a result could depend on.
        return type(value).__name__
    return of([list(x) if isinstance(x, Iterator) else x for x in parts])


def _members(cls: type) -> dict[str, object]:
    """Return a class's members, but for those that Python writes itself or keeps caches in."""
    is_made = lambda x: x.startswith(("__", "_abc")) and x != "__call__"  # noqa: E731
    members = {name: x for name, x in vars(cls).items() if not is_made(name)}
    return {name: getattr(x, "__func__", getattr(x, "func", x)) for name, x in members.items()}


def _read_by(function: types.FunctionType) -> list[object]:
    """Return the values of its closure and of the globals that it names, also in a user's own modules."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    values = [function.__globals__[x] for x in names if x in function.__globals__]
    for cell in function.__closure__ or ():
        values += [] if cell == types.CellType() else [cell.cell_contents]
    modules = [vars(x) for x in values if isinstance(x, types.ModuleType) and _is_users(x)]
    return values + [x[name] for x in modules for name in names if name in x]


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names_in(inner)
