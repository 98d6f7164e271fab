"""What stands between a caller and an operator: checks, and the hashing of the caller's key."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from jax import Array

from jaxsched.sampling import _choices, _random
from jaxsched.sampling._permutations import checked_orders
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import Function, jit
from jaxsched.toolbox._numbers import any_array, as_int32

Arguments = dict[str, Any]  # Those of one call, by name.

_STATIC = ("count", "size")
_DRAWN = ("cuts", "positions", "keep")  # These arguments are drawn unless they are given.
_OPERATORS: list[tuple[object, Callable[..., Array]]] = []  # Pairs of checked and unchecked forms.


def public(operator: Function) -> Function:
    signature = inspect.signature(operator)

    @jit(*(name for name in _STATIC if name in signature.parameters))
    @functools.wraps(inspect.unwrap(operator))
    def keyed(key: Array | None, *args: object, **kwargs: object) -> Array:
        return operator(None if key is None else _random.from_user(key), *args, **kwargs)

    @functools.wraps(inspect.unwrap(operator))
    def checked(*args: object, **kwargs: object) -> Array:
        call = signature.bind(*args, **kwargs)
        _check(operator.__name__, call.arguments)
        return keyed(*call.args, **call.kwargs)

    vars(checked).update(lower=keyed.lower)  # type: ignore[attr-defined]
    _OPERATORS.append((checked, operator))
    return cast(Function, checked)


def unchecked(function: Callable[..., Array]) -> Callable[..., Array]:
    """Return an operator's unchecked form, or else `function` itself."""
    # By identity, since `functools.wraps` would copy any mark to a user's own function.
    return next((inner for outer, inner in _OPERATORS if outer is function), function)


def _check(operator: str, arguments: Arguments) -> None:
    """Check an operator's `arguments`, and turn the lists among them into arrays in place."""
    if arguments["key"] is not None:
        _random.check_key(arguments["key"])
    if "costs" in arguments:
        _check_selection(arguments)
        return
    for name, value in arguments.items():
        if name != "key" and (value is not None or name not in _DRAWN):
            is_mask = name in ("keep", "critical")
            arguments[name] = (any_array if is_mask else _checks.as_array)(name, value)
    if "choice" in operator:
        _check_choices(arguments)
        return
    rows = arguments["first" if "first" in arguments else "population"]
    _check_shapes(operator, arguments)
    if "critical" in arguments:
        arguments["critical"] = arguments["critical"].astype(bool)
    if operator == "repair":
        arguments["population"] = as_int32(rows) if _checks.is_integer(rows) else rows
        return
    _check_places(arguments, rows.shape[1])
    for name in ("first", "second"):
        if name in arguments:
            checked_orders(_as_integers(name, arguments[name]), rows.shape[1], name)
    if "population" in arguments:
        try:  # A mutation only moves values, so its result is right for any.
            checked_orders(rows, rows.shape[1], "population")
        except ValueError as error:
            warnings.warn(f"{operator} is meant for orders, and {error}", stacklevel=3)


def _check_places(arguments: Arguments, jobs: int) -> None:
    for name, most in (("cuts", jobs), ("positions", jobs - 1)):
        if (places := arguments.get(name)) is not None and not _checks.is_traced(places):
            places = np.asarray(places)
            bad = (places < 0) | (places > most) | (places % 1 != 0)
            axes = ["row", "column"][: places.ndim]
            _checks.refuse(name, places, bad, axes, f"must be a whole number from 0 to {most}")


def _check_choices(arguments: Arguments) -> None:
    main = "first" if "first" in arguments else "choices"
    if len(shape := arguments[main].shape) != 3:
        raise ValueError(
            f"{main} must have shape [P, kinds, jobs], as population[:, 1:] has, not {list(shape)}"
        )
    _refuse_other_shapes(arguments, main, second=shape, keep=shape[::2], cuts=(shape[0], 2))
    _check_places(arguments, shape[2])
    for name in arguments.keys() & {"first", "second", "choices"}:
        arguments[name] = as_int32(_checks.individuals(name, arguments[name], ()))
    if (counts := arguments.get("counts")) is None:
        return
    if (kinds := _choices.kinds_in(counts, shape[2], "counts")) not in (1, shape[1]):
        raise ValueError(f"counts has {kinds} kinds of choice, and choices has {shape[1]}")
    _choices.check_counts(counts, "counts")
    if not _checks.is_traced(counts, given := arguments["choices"]):
        given, rule = np.asarray(given), "must be from 0 to below its count"
        is_wrong = (given < 0) | (given >= np.asarray(counts))
        _checks.refuse("choices", given, is_wrong, ["row", "kind", "job"], rule)


def _check_selection(arguments: Arguments) -> None:
    costs = _dtypes.unchanged("costs", _checks.as_array("costs", arguments["costs"]))
    if costs.ndim != 1 or not len(costs):
        raise ValueError(f"costs must have one value per member, not shape {costs.shape}")
    arguments |= {"costs": costs, "count": _checks.count("count", arguments["count"], least=0)}
    if "size" in arguments:
        arguments["size"] = _checks.count("size", arguments["size"])
    for name in arguments.keys() & {"gamma", "pressure"}:
        arguments[name] = _checks.numbers(name, arguments[name], {}, signed=True)


def _check_shapes(operator: str, arguments: Arguments) -> None:
    main = "first" if "first" in arguments else "population"
    if len(shape := arguments[main].shape) != 2:
        raise ValueError(f"{main} must have shape [P, jobs], not {list(shape)}")
    pairs = (shape[0],) if operator == "one_point" else (shape[0], 2)
    others = dict.fromkeys(("second", "keep", "critical"), shape)
    _refuse_other_shapes(arguments, main, cuts=pairs, positions=pairs, **others)


def _refuse_other_shapes(arguments: Arguments, main: str, **shapes: tuple[int, ...]) -> None:
    for name, wanted in shapes.items():
        if (value := arguments.get(name)) is not None and value.shape != wanted:
            raise ValueError(
                f"{name} must have shape {list(wanted)} to go with {main}, not {list(value.shape)}"
            )


def _as_integers(name: str, rows: _checks.Numbers) -> _checks.Numbers:
    if _checks.is_traced(rows) or _checks.is_integer(rows):
        return rows if _checks.is_integer(rows) else rows.astype(np.int32)
    return _checks.whole_numbers(name, rows, {"row": None, "position": None}, signed=True)
