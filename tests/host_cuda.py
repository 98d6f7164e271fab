"""Runs a generated kernel on the host. Its text is built by g++ as it stands, with CUDA's words defined."""

import ctypes
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import jax
import numpy as np

from bench.gpu._assembly import ARCHITECTURES, assembled
from jaxsched.devices.codegen import _cuda
from jaxsched.devices.codegen._kernel import BLOCK

HAS_COMPILER = shutil.which("g++") is not None
# With the extra `census`, each kernel can also be taken through NVRTC and `ptxas`.
ASSEMBLES = os.environ.get("JAXSCHED_TEST_PTXAS") == "1"
# Any index outside its array, and all else that C leaves undefined, is reported on stderr.
SANITIZER = ("-fsanitize=undefined,bounds-strict,float-cast-overflow",)

# A block's threads all run up to the barrier, and then each runs from the start to the end.
CUDA = """
#define __device__
#define __global__
#define __shared__ static thread_local
#define __align__(n) __attribute__((aligned(n)))
#define __launch_bounds__(n)
#define __syncthreads() if (!past_barrier) return
#define memcpy __builtin_memcpy
#define __popc __builtin_popcount
#define __popcll __builtin_popcountll
#define MATH(g) inline float g(float a) { return __builtin_##g##f(a); } \\
                inline double g(double a) { return __builtin_##g(a); }
#define MATH2(g) inline float g(float a, float b) { return __builtin_##g##f(a, b); } \\
                 inline double g(double a, double b) { return __builtin_##g(a, b); }
MATH(ceil) MATH(cos) MATH(exp) MATH(expm1) MATH(fabs) MATH(floor) MATH(log) MATH(log1p) MATH(rint)
MATH(round) MATH(sin) MATH(sqrt) MATH(tanh) MATH2(fmod) MATH2(pow)
// PTX takes +0 for larger than -0, and counts the leading zeros of 0.
template <class T> T fmax(T a, T b) { return a > b || (a == b && __builtin_signbit(b)) ? a : b; }
template <class T> T fmin(T a, T b) { return a < b || (a == b && __builtin_signbit(a)) ? a : b; }
inline int __clz(unsigned a) { return a ? __builtin_clz(a) : 32; }
inline int __clzll(unsigned long long a) { return a ? __builtin_clzll(a) : 64; }
struct __attribute__((aligned(16), may_alias)) uint4 { unsigned x, y, z, w; };
static thread_local struct { int x; } blockIdx, threadIdx;
static thread_local bool past_barrier;
struct Pointer { void* address; template <class T> operator T*() { return (T*)address; } };
"""
GRID = """
extern "C" void run(Pointer* p) {{
  for (blockIdx.x = 0; blockIdx.x < {blocks}; blockIdx.x++)
    for (int phase = 0; phase < 2; phase++)
      for (past_barrier = phase, threadIdx.x = 0; threadIdx.x < {block}; threadIdx.x++) {name}({pointers});
}}
"""


@functools.cache
def built(text, flags):
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        command = ["g++", "-w", "-shared", "-fPIC", "-ffp-contract=off", *flags, "-o", library]
        done = subprocess.run([*command, "-xc++", "-"], input=text, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr[:3000]
        return ctypes.CDLL(str(library)).run


@functools.cache
def assemble(text):
    for architecture in ARCHITECTURES:
        assembled(_cuda.ptx_of(text), architecture)


def runner(source, flags=()):
    """A function from the NumPy arrays that the kernel uses to its results."""
    pointers = ", ".join(f"p[{i}]" for i in range(len(source.used) + len(source.results)))
    grid = GRID.format(blocks=source.blocks, block=BLOCK, name=source.name, pointers=pointers)
    if ASSEMBLES:
        assemble(source.text)
    # Optimising pays only where a GPU's sizes bring very many threads.
    run = built(CUDA + source.text + grid, (*flags, "-O1" if source.blocks > 8 else "-O0"))

    def call(*arguments):
        # What a kernel has not written holds rubbish, as on a card.
        results = [np.ones(x.shape, x.dtype) for x in source.results]
        arrays = [np.array(x, order="C") for x in arguments] + results
        run((ctypes.c_void_p * len(arrays))(*(x.ctypes.data for x in arrays)))
        return results

    return call


def launch(source, arguments, flags=()):
    """In place of `_cuda.launch`."""
    call, x64 = runner(source, flags), jax.config.jax_enable_x64
    used = [arguments[number] for number in source.used]
    if not x64:
        return jax.pure_callback(call, source.results, *used)

    # A callback's thread knows nothing of `jax.enable_x64`, so 64 bits travel as pairs of words.
    def words(x):
        return jax.lax.bitcast_convert_type(x, np.uint32) if x.dtype.itemsize == 8 else x

    def by_words(*arrays):
        arrays = (
            np.array(x, order="C").view(like.dtype) for x, like in zip(arrays, used, strict=True)
        )
        return [x[..., None].view(np.uint32) if x.itemsize == 8 else x for x in call(*arrays)]

    shapes = [jax.eval_shape(words, x) for x in source.results]
    found = zip(jax.pure_callback(by_words, shapes, *map(words, used)), source.results, strict=True)
    return [jax.lax.bitcast_convert_type(x, y.dtype) if x.dtype != y.dtype else x for x, y in found]
