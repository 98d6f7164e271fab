"""The whole text of a kernel: one thread's statements, inside the loop that gives each thread its rows."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from jax import ShapeDtypeStruct

# Importing these fills the table of primitives.
from jaxsched.devices.codegen import _control, _indexing, _reductions, _views  # noqa: F401
from jaxsched.devices.codegen._code import Code
from jaxsched.devices.codegen._scope import Scope
from jaxsched.devices.codegen._values import (
    Shape,
    Unsupported,
    Value,
    affine,
    in_buffer,
    raveled,
    unraveled,
)

BLOCK = 128  # The threads in a block.
_SHARED_BYTES = 24 * 2**10  # Any more would leave room for too few blocks.
_SCRATCH_BYTES, _LEAST_THREADS = 2**29, 1024
_LONG_ROW = 32
_MOST_POINTERS = 500  # A kernel's parameters must fit 4 KiB.

_PRELUDE = """\
typedef signed char int8; typedef short int16; typedef int int32; typedef long long int64;
typedef unsigned char uint8; typedef unsigned short uint16; typedef unsigned uint32;
typedef unsigned long long uint64; typedef float float32; typedef double float64;
#define HELPER template <class T, class A = T> __device__ inline
HELPER T bit_cast(A a) { T bits; memcpy(&bits, &a, sizeof bits); return bits; }
HELPER T select(bool first, T a, T b) { return first ? a : b; }
HELPER bool within(T a, int last) { return (uint64)a <= (uint64)last; }
HELPER int clamped(T a, int last) { return a <= 0 ? 0 : a < last + 0ll ? (int)a : last; }
HELPER bool before(T a, T b) { return a < b || (a == a && b != b); }
HELPER T saturated(A a, T least, T most) { return a != a ? 0 : a <= least ? least : a >= most ? most : (T)a; }
// The rows of a warp lie apart, so a load costs the same whether it brings one word or four.
template <class T, int64 QUADS> struct Row {
  const uint4 (&quads)[QUADS]; int64 first; int held = -1; uint4 quad;
  __device__ T operator[](int i) {
    i += first & 3;
    if (i >> 2 != held) quad = quads[(first >> 2) + (held = i >> 2)];
    return bit_cast<T>(i & 2 ? (i & 1 ? quad.w : quad.z) : (i & 1 ? quad.y : quad.x));
  }
};
"""

Axes = tuple[bool, ...]  # For an argument: which axes of the grid it has, ahead of its own.


class Source(NamedTuple):
    """A kernel's source. It takes a pointer for each argument that it uses, and then for each result."""

    name: str
    text: str
    used: list[int]
    results: list[ShapeDtypeStruct]  # The function's, and then scratch.
    blocks: int


class Thread(NamedTuple):
    """One call of a function, as C. It reads `a0`, `a1`... and writes `r0`, `r1`..."""

    name: str
    jaxpr: Any
    code: Code
    used: list[int]  # The numbers of the arguments that it reads.
    most_threads: int

    @classmethod
    def of(cls, name: str, jaxpr: Any) -> Self:
        code = Code()
        arguments = [in_buffer(f"a{i}[{{}}]", x) for i, x in enumerate(jaxpr.in_avals)]
        results = Scope(code).run(jaxpr, arguments)
        for number, result in enumerate(results):
            _store(code, f"r{number}", result)
        used = sorted(set(map(int, re.findall(r"\ba(\d+)\[", "".join(code.lines)))))
        held = sum(map(_bytes, code.scratch.values()))
        if held * _LEAST_THREADS > _SCRATCH_BYTES:
            raise Unsupported(f"one thread would hold {held:,} bytes")
        if len(used) + len(results) + len(code.scratch) > _MOST_POINTERS:
            raise Unsupported(f"a kernel takes at most {_MOST_POINTERS} arrays")
        if not results or any(x.size >= 2**31 for x in arguments + results):
            raise Unsupported("it has no result, or an array of 2**31 numbers")
        return cls(name, jaxpr, code, used, _SCRATCH_BYTES // max(held, 32))

    def over(self, grid: Shape, axes: Sequence[Axes]) -> Source:
        """Return a kernel with a call for each point of `grid`.

        Where scratch would grow too large, a thread makes several.
        """
        count, arguments, results = math.prod(grid), self.jaxpr.in_avals, self.jaxpr.out_avals
        blocks = min(-(-count // BLOCK), self.most_threads // BLOCK)
        parameters: list[str] = []
        tables, rows, room = [], [], _SHARED_BYTES

        def pointer(c_type: str, *sizes: int) -> str:
            """Add a parameter, and return it with its bounds, so the tests' sanitizer checks every index."""
            name, bounds = f"p{len(parameters)}", "".join(f"[{max(1, n)}]" for n in sizes)
            parameters.append(f"{c_type}* __restrict__ {name}")
            return f"(*({c_type}(*){bounds}){name})"

        for number in self.used:
            x, own = arguments[number], [axis for axis, has in enumerate(axes[number]) if has]
            shape, place = tuple(grid[i] for i in own), [unraveled("row", grid)[i] for i in own]
            row, (quads, rest) = raveled(place, shape), divmod(math.prod(shape) * _bytes(x), 16)
            if axes[number][-1] and x.dtype.itemsize == 4 and x.size >= _LONG_ROW and not rest:
                array, first = pointer("const uint4", quads), f"{row} * {x.size}ll"
                rows.append(f"Row<{x.dtype}, {quads}> a{number}{{{array}, {first}}};")
                continue
            array = f"{pointer(f'const {x.dtype}', math.prod(shape), x.size)}[{row}]"
            if own or x.size == 1 or _bytes(x) > room:
                rows.append(f"auto& a{number} = {array};")
            else:
                room -= _bytes(x) + 16
                tables.append(f"__shared__ __align__(16) {x.dtype} a{number}[{x.size}];")
                tables.append(f"for (int i = threadIdx.x; i < {x.size}; i += {BLOCK})")
                tables.append(f"  a{number}[i] = {array}[i];")
        for number, x in enumerate(results):
            rows.append(f"auto& r{number} = {pointer(str(x.dtype), count, x.size)}[row];")
        shapes = [ShapeDtypeStruct((*grid, *x.shape), x.dtype) for x in results]
        for name, x in self.code.scratch.items():
            shapes.append(ShapeDtypeStruct((x.size, blocks * BLOCK), x.dtype))
            rows.append(f"auto& {name} = {pointer(str(x.dtype), *shapes[-1].shape)};")
        name = "jaxsched_" + self.name.replace(" ", "_")
        counter = "int" if count < 2**30 else "int64"
        lines = [
            *(_PRELUDE, *self.code.definitions.values()),
            f'extern "C" __global__ void __launch_bounds__({BLOCK}) {name}({", ".join(parameters)}) {{',
            *(*tables, "__syncthreads();"),
            f"const int thread = blockIdx.x * {BLOCK} + threadIdx.x;",
            f"for ({counter} row = thread; row < {count}; row += {blocks * BLOCK}) {{",
            *(*rows, *self.code.lines, "}}"),
        ]
        return Source(name, "\n".join(lines), self.used, shapes, blocks)


def _store(code: Code, name: str, result: Value) -> None:
    """Write a result, four words at a time where a row allows it, as `Row` reads them."""
    if result.dtype.itemsize != 4 or result.size % 4 or result.size < _LONG_ROW:
        code.assign(in_buffer(name + "[{}]", result), result)
        return
    with code.loop(result.size // 4) as quad:
        words = (result.at(unraveled(affine(quad, 4, n), result.shape)) for n in range(4))
        bits = ", ".join(f"bit_cast<uint32>({x})" for x in words)
        code.emit(f"((uint4*){name})[{quad}] = {{{bits}}};")


def _bytes(array: Any) -> int:
    return array.size * array.dtype.itemsize
