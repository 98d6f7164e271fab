"""What must be the same for a stored run to be this run."""

import functools
import hashlib
import inspect
import types
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsched.breeding._public import unchecked
from jaxsched.core._algorithm import Algorithm, Sizes, settings_of
from jaxsched.core._problem import Problem, defining, stored_objective
from jaxsched.storage import _own_code
from jaxsched.toolbox._arrays import PyTree
from jaxsched.toolbox._numbers import is_key, words_of

Identity = dict[str, Any]

BUDGET, INITIAL = "budget for a run", "initial= (by its digest)"  # Of a study's cell.
# These are no settings.
OF_THE_RUN: tuple[str, ...] = ("problem", "algorithm", "device count", "migration interval", "seed")
OF_THE_RUN += (_own_code.KEY, BUDGET, INITIAL)


class Origin(NamedTuple):
    """Which run a state belongs to."""

    identity: Identity
    sizes: Sizes | None  # The first release did not store them.
    is_default: bool = True  # Whether `solve` chose the algorithm.

    @classmethod
    def read(cls, header: Mapping[str, Any]) -> Self:
        identity, sizes = dict(header["identity"]), header.get("sizes")
        if "algorithm" not in identity:
            raise ValueError("its header does not say which run it is")
        if sizes is not None and not all(type(n) is int and n >= 0 for n in sizes.values()):
            raise ValueError(f"its sizes are {sizes}")
        return cls(identity, sizes, bool(header.get("is_default", True)))


def of_search(problem: Problem, algorithm: Algorithm) -> Identity:
    method = of_algorithm(algorithm) | _own_code.digest_of(algorithm)
    return {"problem": of_problem(problem)} | method


def of_algorithm(algorithm: Algorithm) -> Identity:
    settings = {name: _plain(value) for name, value in settings_of(algorithm).items()}
    return {"algorithm": type(algorithm).__name__, **settings}


def of_own_functions(algorithm: Algorithm) -> str:
    """Return a digest of the code alone, by which the cells of released studies are found."""
    facts = [_code(x, 3) for x in settings_of(algorithm).values() if _holds_own_function(x)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16] if facts else ""


def _holds_own_function(setting: object) -> bool:
    if isinstance(setting, tuple):
        return any(map(_holds_own_function, setting))
    return callable(setting) and unchecked(setting) is setting


def _code(value: object, depth: int) -> object:
    """Return what cannot change while a program runs. That leaves out global variables and lists."""
    if isinstance(value, functools.partial):
        value = (value.func, *value.args, *sorted(value.keywords.items()))
    if isinstance(value, tuple):
        return [_code(x, depth) for x in value]
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, _code(value.co_consts, depth)
    if isinstance(value, types.FunctionType) and depth and _is_users(value):
        cells = inspect.getclosurevars(value).nonlocals.values()
        defaults = value.__defaults__, *(value.__kwdefaults__ or {}).values()
        return _code((value.__code__, *defaults, *cells), depth - 1)
    return None if isinstance(value, list | dict | set) else _plain(value)


def _is_users(function: types.FunctionType) -> bool:
    """The code of ours and of JAX changes with each release."""
    return function.__globals__.get("__name__", "").partition(".")[0] not in ("jaxsched", "jax")


def settings_in(identity: Identity) -> Identity:
    return {name: value for name, value in identity.items() if name not in OF_THE_RUN}


def of_problem(problem: Problem, leaves: list[PyTree] | None = None) -> str:
    digest = hashlib.sha256()
    declared, own, _ = defining(problem)
    for leaf in declared + own if leaves is None else leaves:
        leaf = np.asarray(words_of(leaf)) if is_key(leaf) else leaf
        is_array = hasattr(leaf, "dtype") and leaf.dtype != object and not callable(leaf)
        array = np.asarray(leaf if is_array else _plain(leaf))
        array = array.astype(str) if array.dtype == object else array
        digest.update(f"{array.shape}{array.dtype.kind}".encode())
        widest = {"i": "<i8", "f": "<f8"}.get(array.dtype.kind, array.dtype)
        digest.update(array.astype(widest).tobytes())
    return f"{type(problem).__name__}, {stored_objective(problem)}, data {digest.hexdigest()[:16]}"


def difference(stored: Identity, wanted: Identity) -> str | None:
    # Only stored names count, so a setting that a later release adds does not lock a file out.
    for name, value in stored.items():
        if value == "PRNGKeyArray":  # All that 08a08fd stored of a setting that is a JAX key.
            continue
        is_same = wanted.get(name) == value or repr(wanted.get(name)) == repr(value)  # For NaN.
        if name != _own_code.KEY and not is_same:
            what = name if name in OF_THE_RUN else f"algorithm setting, {name}"
            return f"of another {what}: {value} there, {wanted.get(name)} here"
    if _own_code.differs(stored, wanted):
        return "of other code: a function or a class of yours differs, or a value that it reads"
    return None


def _plain(value: object) -> object:
    """Return a setting as JSON. A function is known only by its name, and any other object by its class."""
    if hasattr(value, "tolist") or is_key(value):
        value = words_of(value).tolist()
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, int | float | str | None):
        return value
    return getattr(value, "__name__", type(value).__name__)
