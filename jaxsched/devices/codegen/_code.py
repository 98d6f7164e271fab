"""The statements of one thread as they are written, and the memory that they use."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import ShapeDtypeStruct

from jaxsched.devices.codegen._values import (
    Index,
    Shape,
    Unsupported,
    Value,
    filled,
    in_buffer,
    literal,
    mapped,
)

# An array of up to this size stays in registers if all loops over it are unrolled.
_SMALL = 64
# CUDA sets local memory aside for every thread that a card can hold, and outside XLA's pool. So arrays
# beyond this many bytes go to scratch buffers, which are further results of the kernel.
_LOCAL_BYTES = 2048
# In characters of C: a loop is unrolled in full up to the first, or else four times up to the second.
_UNROLLED, _BODY = 40_000, 12_000
_IN_ALL = 10**6  # Once a kernel is this long, no further loop is unrolled in full.


class Code:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.definitions: dict[str, str] = {}  # The C functions that the lines call, by name.
        self.scratch: dict[str, ShapeDtypeStruct] = {}  # One thread's part of each scratch buffer.
        self.buffers: list[str | None] = []  # All that can be written, as they were declared.
        self._names = (f"v{number}" for number in itertools.count())
        self._depth = self._local_bytes = self._unrolled_length = 0

    def emit(self, line: str) -> None:
        self.lines.append("  " * self._depth + line)
        self._unrolled_length += len(line)

    def let(self, c_type: object, expression: str) -> str:
        self.emit(f"const {c_type} {(name := next(self._names))} = {expression};")
        return name

    def constant(self, array: Any, like: Any) -> Value:
        """Declare a constant array as bits, since C cannot convert those to floats at compile time."""
        if (size := math.prod(like.shape)) > 2**16:
            raise Unsupported(f"it closes over an array of {size:,} numbers")
        bits = np.asarray(array, like.dtype).ravel().view(f"u{like.dtype.itemsize}")
        if (bits == bits[:1]).all():
            return filled(literal(bits.view(like.dtype)[0] if size else 0, like.dtype), like)
        name, numbers = next(self._names), ", ".join(f"{x}u" for x in bits.tolist())
        self.lines.append(f"static const {bits.dtype} {name}[{size}] = {{{numbers}}};")
        return mapped(like, f"bit_cast<{like.dtype}>({{}})".format, in_buffer(name + "[{}]", like))

    def empty(self, like: Any) -> Value:
        name, size = next(self._names), max(1, math.prod(like.shape))
        needed = size * like.dtype.itemsize * (size > _SMALL)
        if self._local_bytes + needed > _LOCAL_BYTES:
            # The threads' entries lie side by side, so that a warp reads them together.
            self.scratch[name] = ShapeDtypeStruct((size,), like.dtype)
        else:
            self._local_bytes += needed
            self.emit(f"{like.dtype} {name}[{size}];")
        self.buffers.append(buffer := name + "[{}]" + "[thread]" * (name in self.scratch))
        return in_buffer(buffer, like)

    def assign(self, target: Value, value: Value) -> Value:
        with self.loops(target.shape) as index:
            self.emit(f"{target.at(index)} = {value.at(index)};")
        return target

    def copy(self, value: Value) -> Value:
        return self.assign(self.empty(value), value)

    @contextlib.contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.emit(head + " {")
        self._depth += 1
        yield
        self._depth -= 1
        self.emit("}")

    @contextlib.contextmanager
    def loop(self, count: int) -> Iterator[str]:
        """Write a loop, and yield its counter.

        Unrolled four times, a long loop reads a row with one load in each pass.
        """
        name, first_line, before = next(self._names), len(self.lines), self._unrolled_length
        with self.block(f"for (int {name} = 0; {name} < {count}; {name}++)"):
            yield name
        body = self._unrolled_length - before
        is_short = count <= _SMALL and count * body <= _UNROLLED and before <= _IN_ALL
        copies = max(1, count if is_short else 4 if body <= _BODY else 1)
        self.lines.insert(first_line, f"#pragma unroll {copies}")
        self._unrolled_length = before + copies * body

    @contextlib.contextmanager
    def loops(self, shape: Shape) -> Iterator[Index]:
        with contextlib.ExitStack() as stack:
            yield [0 if n == 1 else stack.enter_context(self.loop(n)) for n in shape]
