"""Choosing dtypes in which whole numbers stay exact, or refusing."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxsched.toolbox._numbers import Numbers, any_array, has_x64, is_integer

_X64 = "call jax.config.update('jax_enable_x64', True) first (or set JAX_ENABLE_X64=1)"


def exact_dtype(what: str, bound: float | None, *arrays: Numbers) -> np.dtype:
    """Return the dtype in which `what`, computed from `arrays` and at most `bound`, cannot overflow.

    Floats that all hold whole numbers count as integers once float32 would round those.
    """
    if bound is None or not is_rounded(bound) or not all(map(is_whole, arrays)):
        return plain_dtype(what, bound, *arrays)
    if has_x64() and not all(map(is_integer, arrays)):
        return np.dtype(np.float64)
    return plain_dtype(what, bound, *filter(is_integer, arrays))


def plain_dtype(what: str, bound: float | None, *arrays: Numbers) -> np.dtype:
    """Return a dtype as `exact_dtype` does, for results that are floats whenever an array is."""
    floats = [array.dtype for array in arrays if not is_integer(array)]
    long = any(dtype.itemsize == 8 for dtype in floats or [array.dtype for array in arrays])
    short_type, long_type = (np.float32, np.float64) if floats else (np.int32, np.int64)
    short_limit, long_limit = (3e38, 1e308) if floats else (2**31 - 1, 2**63 - 2**32)
    if bound is None or bound < short_limit:
        return np.dtype(long_type if long and has_x64() else short_type)
    danger = f"{what} could reach {bound:.3g} and overflow"
    if not bound < long_limit:
        raise ValueError(f"{danger} even with jax_enable_x64: use a coarser unit")
    if not has_x64():
        raise ValueError(f"{danger} {np.dtype(short_type)}: {_X64}, or use a coarser unit")
    return np.dtype(long_type)


def mixed_dtype(what: str, bound: float, dtype: np.dtype) -> np.dtype:
    """Return `dtype`, or a wider one, for whole numbers up to `bound` that will meet fractions in it."""
    if dtype != np.float32 or not is_rounded(bound):
        return dtype
    if not has_x64():
        raise ValueError(
            f"{what} could reach {bound:.3g}, where float32 rounds whole numbers, and other data "
            f"has fractions: {_X64}, or use whole numbers throughout, or a nearer origin"
        )
    return np.dtype(np.float64)


def on_device(name: str, array: Numbers) -> Array:
    """Return `array` as JAX's, in at least 32 bits. Refuse it if that would wrap a value."""
    bound = np.abs(array.astype(float)).max() if isinstance(array, np.ndarray) else None
    return jnp.asarray(array, plain_dtype(name, bound, array))


def unchanged(name: str, values: object) -> Array:
    """Return `jnp.asarray(values)`, or refuse if that would wrap or round whole numbers."""
    if isinstance(array := any_array(name, values), Array):
        return array
    if array.dtype.kind in "iuf" and array.dtype.itemsize == 8 and not has_x64():
        exact = array[np.abs(array) < 2**53] if array.dtype.kind == "f" else array
        with np.errstate(all="ignore"):
            changed = exact[exact.astype(f"{array.dtype.kind}4") != exact]
        if changed.size and is_whole(exact):
            raise ValueError(
                f"{name} holds {changed[0]:.17g}, which would overflow or be rounded in "
                f"{np.dtype(f'{array.dtype.kind}4')}: {_X64}, or use a coarser unit"
            )
    return jnp.asarray(array)


def beside(name: str, values: Numbers, dtype: np.dtype) -> Array:
    """Return `unchanged` values that JAX can promote together with an array of `dtype`."""
    array = unchanged(name, values)
    if isinstance(array, jax.core.Tracer) or not is_integer(array):
        return array
    common = jax.dtypes.canonicalize_dtype(jnp.promote_types(array.dtype, dtype))
    whole = None if common == array.dtype else np.asarray(array)
    if whole is None or (whole.astype(common) == whole).all():
        return array
    return unchanged(name, whole.astype(np.float64 if common.kind == "f" else np.int64))


def below_rounding(bound: float, steps: int, dtype: DTypeLike) -> float:
    """Return a true lower `bound`, lowered so that it holds for a sum of `steps` terms in `dtype` too."""
    return bound * (1 - (steps + 1) * float(jnp.finfo(dtype).eps))


def sums_are_exact(bound: float, dtype: DTypeLike, *arrays: np.ndarray) -> bool:
    """Return whether sums of `arrays` up to `bound` need no rounding, as with whole numbers or halves."""
    unit = 2.0 ** (np.frexp(bound)[1] - jnp.finfo(dtype).nmant - 1)
    return all(is_whole(array.astype(float) / unit) for array in arrays)


def is_whole(array: Numbers) -> bool:
    return is_integer(array) or (isinstance(array, np.ndarray) and bool((array % 1 == 0).all()))


def is_rounded(bound: float) -> bool:
    """Return whether float32 would round some of the whole numbers up to `bound`."""
    # Beyond 2**53 no float is exact, so a value there is taken for a stand-in for infinity.
    return 2**24 < bound < 2**53
