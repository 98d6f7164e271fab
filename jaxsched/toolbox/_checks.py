"""Checks of input: values where they are concrete, shapes and dtypes under a trace."""

import contextlib
import inspect
import operator
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.toolbox._numbers import (
    Numbers,
    WrongKind,
    as_array,
    is_integer,
    is_real,
    is_traced,
    widened,
)

Kind = TypeVar("Kind")

TRACER_ERRORS = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


class NotTraceable(WrongKind):
    """A user's function is plain Python where JAX must trace it."""


def is_tracing(*values: object) -> bool:
    """Return whether a computation on `values` would be traced, as even one on constants is in `jit`."""
    return is_traced(values) or is_traced(jax.device_put(np.int32(0)))


def instance(name: str, value: object, kind: type[Kind], wanted: str) -> Kind:
    if not isinstance(value, kind):
        raise WrongKind(f"{name} must be {wanted}, not {value!r:.60}")
    return value


def flag(name: str, value: Any) -> bool:
    is_number = isinstance(value, int | float) or getattr(value, "shape", None) == ()
    if not is_number or is_traced(value) or value not in (True, False):
        raise WrongKind(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def scalar(name: str, value: Any) -> int | float | None:
    """Return one number of any kind as Python's. None passes."""
    if getattr(value, "shape", None) == () and is_real(value) and not is_traced(value):
        return value.item()
    if isinstance(value, np.timedelta64) or not isinstance(value, Real | Decimal | None):
        raise WrongKind(f"{name} must be a number, not {value!r:.60}")
    return value if isinstance(value, int | None) else float(value)


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise WrongKind(f"{name} must be the name of a file or a Path, not {value!r:.60}")
    return Path(value).expanduser()


def described(value: object) -> str:
    """Return `value` in words for an error, and an array by its dtype and shape."""
    if isinstance(value, Array | np.ndarray):
        return f"{value.dtype}{list(value.shape)}"
    if isinstance(value, tuple | list):
        return f"a {type(value).__name__} of {len(value)}"
    return f"{value!r:.60}"


def returned(what: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return a user's function's result as int32, or raise if it is not an array of this `shape`."""
    if getattr(value, "shape", None) != shape:
        wanted = f"one array of shape {list(shape)}"
        raise WrongKind(f"{what} must return {wanted}, not {described(value)}")
    return jnp.asarray(value).astype(jnp.int32)


def takes(name: str, function: object, *parameters: str) -> None:
    """Refuse all but a function that can be called with these arguments."""
    wanted = f"{name} must be a function {name}({', '.join(parameters)})"
    if not callable(function):
        raise WrongKind(f"{wanted}, not {function!r:.60}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # Some built-in functions do not tell.
        return
    try:
        signature.bind(*parameters)
    except TypeError:
        raise WrongKind(f"{wanted}, not one of {signature}") from None


@contextlib.contextmanager
def traceable(what: str, example: str) -> Iterator[None]:
    """Wrap a call of a user's function, since JAX's own error would not say whose it is, or what to do."""
    try:
        yield
    except TRACER_ERRORS as error:
        raise NotTraceable(
            f"{what} is compiled by JAX, but uses a traced array as a Python or NumPy value "
            f"({type(error).__name__}). Write it with jax.numpy, and index jnp.asarray(table) in "
            f"place of a list or a NumPy array; or call plain Python from it with {example}"
        ) from error


def numbers(
    name: str, values: object, axes: dict[str, int | None], signed: bool = False
) -> Numbers:
    """Return finite numbers with the given axes: a NumPy array, unless `values` is traced.

    `axes` maps what each axis counts (singular) to its length, or to None for any length from 1.
    """
    array = widened(as_array(name, values))
    fits = array.ndim == len(axes) and all(
        have > 0 if want is None else have == want
        for have, want in zip(array.shape, axes.values(), strict=False)
    )
    if not fits:
        wanted = ", ".join(f"{n or 'at least 1'} by {axis}" for axis, n in axes.items())
        raise ValueError(f"{name} must have shape [{wanted}], not {list(array.shape)}")
    if is_traced(array):
        return array
    array = np.asarray(array)
    refuse(name, array, ~np.isfinite(array), list(axes), "must be finite")
    if not signed:
        refuse(name, array, array < 0, list(axes), "must not be negative")
    return array


def whole_numbers(
    name: str, values: object, axes: dict[str, int | None], signed: bool = False
) -> Numbers:
    """Return `numbers` as integers, for counts and time slots: 3.0 passes and 2.5 does not."""
    array = numbers(name, values, axes, signed)
    if is_traced(array):
        if not is_integer(array):
            raise ValueError(f"{name} must hold integers, not {array.dtype}")
        return array
    refuse(name, array, array != np.round(array), list(axes), "must be a whole number")
    refuse(name, array, np.abs(array.astype(float)) >= 2**30, list(axes), "must be below 2**30")
    return array.astype(np.int32)


def refuse(name: str, array: Numbers, bad: Numbers, axes: Sequence[str], rule: str) -> None:
    """Raise for the first entry of `array` that `bad` marks, if any."""
    if np.any(bad):
        index = tuple(np.argwhere(bad)[0])
        place = ", ".join(f"{axis} {i}" for axis, i in zip(axes, index, strict=True))
        raise ValueError(f"{name}{f' at {place}' if place else ''} is {array[index]}: it {rule}")


def count(
    name: str, value: Any, least: int = 1, why: str = "", most: int | None = 2**30 - 1
) -> int:
    """Return `value` as a Python int from `least` to `most`, which by default leaves 32 bits some room."""
    try:
        number = operator.index(value)
    except TypeError:
        raise WrongKind(f"{name} must be a plain (static) integer, not {value!r:.60}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}{why and ': '}{why}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}")
    return number


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def individuals(name: str, values: object, shape: tuple[int, ...]) -> Numbers:
    """Return `values` as an integer array whose last axes are `shape`."""
    array = as_array(name, values)
    if array.shape[max(array.ndim - len(shape), 0) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape [..., {wanted}], not {list(array.shape)}")
    if not is_integer(array):
        raise ValueError(f"{name} must hold integers, not {array.dtype}")
    return widened(array)


def row_name(name: str, index: Collection[object]) -> str:
    return f"row {', '.join(map(str, index))} of {name}" if len(index) else name


def refuse_rows(
    name: str,
    array: Numbers,
    rank: int,
    is_valid: Callable[[], Array],
    fault: Callable[[np.ndarray], str | None],
) -> None:
    """Raise for the first invalid individual, with the reason that `fault` gives."""
    # `fault` sees every row if they are too few to repay a compilation, or a constant in a trace.
    few = array.size <= 4096 and getattr(array, "is_fully_addressable", True)
    if few or is_traced(valid := is_valid()):
        suspects: Iterable[tuple[int, ...]] = np.ndindex(array.shape[: array.ndim - rank])
    elif valid.is_fully_addressable:
        suspects = map(tuple, np.argwhere(~np.asarray(valid)).tolist())
    elif valid.all():
        return
    else:
        raise ValueError(f"{name} has {(~valid).sum()} invalid rows: is_valid shows which")
    values = None
    for index in suspects:
        values = np.asarray(array) if values is None else values
        if reason := fault(values[index]):
            raise ValueError(f"{row_name(name, index)} is invalid: {reason}")


def holds_numbers(value: object) -> bool:
    """Return whether `value` is a real number, an array of them, or lists that begin with one."""
    while isinstance(value, list | tuple | range) and value:
        value = value[0]
    return (
        isinstance(value, int | float)
        or getattr(getattr(value, "dtype", None), "kind", "O") in "iuf"
    )
