"""What stands between a caller and an operator: checks, and the hashing of the caller's key."""

import functools
import inspect
import warnings
from typing import Any, cast

import numpy as np
from jax import Array

from jaxsched.toolbox import _checks, _dtypes, _random
from jaxsched.toolbox._arrays import Function, compiled

_STATIC = ("count", "size")


def public(operator: Function) -> Function:
    signature = inspect.signature(operator)

    @compiled(*(name for name in _STATIC if name in signature.parameters))
    @functools.wraps(inspect.unwrap(operator))
    def keyed(key: Array | None, *args: Any, **kwargs: Any) -> Array:
        return operator(None if key is None else _random.from_user(key), *args, **kwargs)

    @functools.wraps(inspect.unwrap(operator))
    def checked(*args: Any, **kwargs: Any) -> Array:
        call = signature.bind(*args, **kwargs)
        _check(operator.__name__, call.arguments)
        return keyed(*call.args, **call.kwargs)

    checked.__module__ = "jaxsched.operators"
    vars(checked).update(unchecked=operator, lower=keyed.lower)  # type: ignore[attr-defined]
    return cast(Function, checked)


def _check(operator: str, arguments: dict[str, Any]) -> None:
    """Lists among `arguments` become arrays."""
    for name in ("first", "second", "population", "cuts", "positions"):
        if arguments.get(name) is not None:
            arguments[name] = _checks.as_array(name, arguments[name])
    if "costs" in arguments:
        arguments["costs"] = _dtypes.unchanged(
            "costs", _checks.as_array("costs", arguments["costs"])
        )
        return
    rows = arguments.get("first", arguments.get("population"))
    if rows is None or rows.ndim != 2:
        return  # The operator names a wrong shape.
    if operator == "repair":
        arguments["population"] = _checks.as_int32(rows) if _checks.is_integer(rows) else rows
        return
    for name, most in (("cuts", rows.shape[1]), ("positions", rows.shape[1] - 1)):
        if (places := arguments.get(name)) is not None and not _checks.is_traced(places):
            places = np.asarray(places)
            bad, axes = (places < 0) | (places > most), ["row", "column", *"????"][: places.ndim]
            _checks.refuse(name, places, bad, axes, f"must be from 0 to {most}")
    for name in ("first", "second"):
        if name in arguments and arguments[name].shape == rows.shape:
            _checks.permutations(_as_integers(name, arguments[name]), rows.shape[1], name)
    if "population" in arguments:
        try:  # A mutation only moves values, so its result is right for any.
            _checks.permutations(rows, rows.shape[1], "population")
        except ValueError as error:
            warnings.warn(f"{operator} is meant for orders, and {error}", stacklevel=3)


def _as_integers(name: str, rows: _checks.Numbers) -> _checks.Numbers:
    if _checks.is_traced(rows) or _checks.is_integer(rows):
        return rows if _checks.is_integer(rows) else rows.astype(np.int32)
    return _checks.whole_numbers(name, rows, {"row": None, "position": None}, signed=True)
