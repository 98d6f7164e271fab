"""An array of the jaxpr, as a function from an index to a C expression.

Most primitives only compose such functions, so their results take no memory.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]
Position = int | str  # Along one axis: a number, or a C expression of type int.
Index = Sequence[Position]


class Unsupported(Exception):
    """Why a function cannot become a kernel."""


class Value(NamedTuple):
    """An immutable array. A buffer is known by the C text of its elements, such as `v3[{}]`."""

    shape: Shape
    dtype: np.dtype  # Its name is also the C type's.
    at: Callable[[Index], str]
    reads: frozenset[str] = frozenset()  # The buffers that `at` reads,
    shifted: frozenset[str] = frozenset()  # and those of them that it may read at another index.
    buffer: str | None = None  # If the value is just this, in row-major order.

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def in_buffer(buffer: str, like: Any) -> Value:
    """Return the value that `buffer` holds. `like` is anything with a shape and a dtype, here and below."""
    at = lambda index: buffer.format(raveled(index, like.shape))  # noqa: E731
    return Value(like.shape, like.dtype, at, frozenset([buffer]), buffer=buffer)


def filled(expression: str, like: Any) -> Value:
    return Value(like.shape, like.dtype, lambda _: expression)


def derived(like: Any, at: Callable[[Index], str], *sources: Value) -> Value:
    reads = frozenset().union(*(x.reads for x in sources))
    return Value(like.shape, like.dtype, at, reads, reads)


def mapped(like: Any, function: Callable[..., str], *sources: Value) -> Value:
    """Return `function` of each element's expressions. Scalars and axes of size 1 are broadcast."""

    def at(index: Index) -> str:
        own = ([0 if n == 1 else i for i, n in zip(index, x.shape, strict=False)] for x in sources)
        return function(*(x.at(i) for x, i in zip(sources, own, strict=True)))

    shifted = (x.shifted if x.shape == like.shape else x.reads for x in sources)
    return derived(like, at, *sources)._replace(shifted=frozenset().union(*shifted))


def literal(number: Any, dtype: np.dtype) -> str:
    """Return a number as C. Floats are given by their bits, so nothing is rounded."""
    number = np.asarray(number, dtype)
    if dtype.kind == "f":
        bits = number.view(f"u{dtype.itemsize}")
        return f"bit_cast<{dtype}>({literal(bits, bits.dtype)})"
    whole = int(number)
    return f"{dtype}({whole})" if abs(whole) < 2**31 else f"{dtype}({whole % 2**64}ull)"


def affine(position: Position, factor: int = 1, offset: Position = 0) -> Position:
    """Return `position * factor + offset`, worked out here as far as it is known."""
    if factor != 1:
        position = f"{position} * {factor}" if isinstance(position, str) else position * factor
    if isinstance(position, str) or isinstance(offset, str):
        terms = [str(x) for x in (position, offset) if x != 0]
        return terms[0] if len(terms) == 1 and factor == 1 else f"({' + '.join(terms)})"
    return position + offset


def raveled(index: Index, shape: Shape) -> Position:
    axes = (axis for axis in zip(shape, index, strict=True) if axis[0] > 1)
    first: Position = 0
    return functools.reduce(lambda flat, axis: affine(flat, *axis), axes, first)


def unraveled(flat: Position, shape: Shape) -> Index:
    def along(axis: int, n: int) -> Position:
        stride = math.prod(shape[axis + 1 :])
        return f"({flat} / {stride} % {n})" if isinstance(flat, str) else flat // stride % n

    return [0 if n == 1 else along(axis, n) for axis, n in enumerate(shape)]


def replaced(index: Index, axes: Sequence[int], positions: Index) -> Index:
    changes = dict(zip(axes, positions, strict=True))
    return [changes.get(axis, position) for axis, position in enumerate(index)]
