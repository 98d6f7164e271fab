"""From whatever holds numbers (NumPy, JAX, pandas, polars, lists) to an array that JAX can take."""

import datetime
import decimal
import numbers
from collections.abc import Callable, Sequence
from typing import Any, SupportsInt

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Numbers = np.ndarray | Array
Typed = Numbers | np.generic | jax.ShapeDtypeStruct


class WrongKind(TypeError, ValueError):
    """An argument of the wrong kind. Callers catch either of the two."""


def is_traced(*values: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def is_readable(array: object) -> bool:
    """Return whether this process can check the values of `array`."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def is_integer(array: Typed) -> bool:
    is_timedelta = getattr(array.dtype, "kind", "") == "m"
    return not is_timedelta and bool(jnp.issubdtype(array.dtype, jnp.integer))


def is_real(array: Typed) -> bool:
    return is_integer(array) or bool(jnp.issubdtype(array.dtype, jnp.floating))


def is_key(value: object) -> bool:
    return hasattr(value, "dtype") and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def words_of(array: Any) -> Any:
    """Return a JAX key as plain numbers, and anything else as it is."""
    return jax.random.key_data(array) if is_key(array) else array


def like(words: Any, model: Any) -> Any:
    """Return `words` as a key if `model` is one: the reverse of `words_of(model)`."""
    return jax.random.wrap_key_data(words, dtype=model.dtype) if is_key(model) else words


def by_words(function: Callable[..., Any], *arrays: Any) -> Any:
    """Return `function(*arrays)`, for one that only moves numbers and knows nothing of JAX keys."""
    return like(function(*map(words_of, arrays)), arrays[0])


def has_x64() -> bool:
    return jax.dtypes.canonicalize_dtype(np.int64) == np.int64


def is_stranded(array: object) -> bool:
    """Return whether this JAX array was made under `enable_x64`, and would now be cut to 32 bits."""
    concrete = isinstance(array, Array) and not isinstance(array, jax.core.Tracer)
    return concrete and array.dtype in (np.int64, np.uint64, np.float64) and not has_x64()  # type: ignore[attr-defined]


def as_array(name: str, values: object) -> Numbers:
    """Return `values` as a JAX or NumPy array of real numbers, with no value changed."""
    array = any_array(name, values)
    if not is_real(array):
        raise WrongKind(f"{name} must hold integers or floats, not {array.dtype}")
    return array


def any_array(name: str, values: object) -> Numbers:
    """Return an array as `as_array` does, but let flags, complex numbers and JAX keys pass too."""
    if isinstance(values, Array) and not is_stranded(values):
        return values
    if isinstance(values, list | tuple) and is_traced(values):
        return jnp.asarray(values)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        place = _place(np.argwhere(values.mask)[0])
        raise ValueError(f"{name}{place} is masked: it must hold numbers, with none missing")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    except TypeError:
        raise WrongKind(f"{name} must hold numbers, not {values!r:.60}") from None
    if array.dtype.kind in "mM":
        raise _needs_a_unit(name, array.dtype.kind == "M")
    if array.dtype.kind in "SUT":
        raise WrongKind(f"{name} must hold integers or floats, not text such as {values!r:.40}")
    if array.dtype == object:
        return _from_objects(name, array)
    if array.dtype == np.longdouble:
        return array.astype(np.float64)
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def widened(array: Numbers) -> Numbers:
    """Return narrow floats as float32, since their sums soon round or overflow, and 4-bit ints as int32."""
    if is_integer(array):
        return array if array.dtype.kind in "iu" else array.astype(np.int32)
    return array.astype(np.float32) if is_real(array) and array.dtype.itemsize < 4 else array


def _from_objects(name: str, array: np.ndarray) -> np.ndarray:
    """Return numbers for an array of objects, which NumPy makes of nullable or mixed columns."""
    items = array.ravel().tolist()
    kinds = set(map(type, items))
    if any(issubclass(x, datetime.date | np.datetime64) for x in kinds):
        raise _needs_a_unit(name, True)
    if any(issubclass(x, datetime.timedelta | np.timedelta64) for x in kinds):
        raise _needs_a_unit(name, False)
    for index, item in enumerate(items):
        if not isinstance(item, numbers.Real | decimal.Decimal):
            entry = name + _place(np.unravel_index(index, array.shape))
            raise WrongKind(f"{entry} is {item!r:.40}: it must hold numbers, with none missing")
    try:
        whole = all(issubclass(x, numbers.Integral) for x in kinds)
        return np.array(items, np.int64 if whole else np.float64).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} must hold numbers of at most 64 bits") from None


def _needs_a_unit(name: str, dates: bool) -> WrongKind:
    found, number = ("dates", f"({name} - origin)") if dates else ("timedeltas", name)
    return WrongKind(
        f"{name} must hold numbers, not {found}: choose one unit for all the data, as in "
        f"{number} / np.timedelta64(1, 'm') for minutes"
    )


def _place(index: Sequence[SupportsInt] | np.ndarray) -> str:
    return f" at {[int(i) for i in index]}" if len(index) else ""


def host_int32(array: np.ndarray) -> np.ndarray:
    """Return a NumPy int32 array, in which a value beyond int32 stays out of range instead of wrapping."""
    wide = array.dtype.itemsize == 8 or array.dtype == np.uint32
    if wide and not 0 <= np.bitwise_or.reduce(array, None) < 2**30:
        array = array.clip(None if array.dtype.kind == "u" else -(2**30), 2**30)
    return array.astype(np.int32, copy=False)


def as_int32(array: Numbers) -> Array:
    """Return a JAX int32 array, in which a value beyond int32 stays out of range instead of wrapping."""
    if isinstance(array, np.ndarray):
        return jnp.asarray(host_int32(array))
    if array.dtype.itemsize == 8 or array.dtype == np.uint32:
        array = array.clip(None if array.dtype.kind == "u" else -(2**30), 2**30)
    is_ready = array.dtype == np.int32 and not array.weak_type
    return array if is_ready else jnp.asarray(array, jnp.int32)
