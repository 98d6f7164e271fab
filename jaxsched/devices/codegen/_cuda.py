"""Compiling a kernel with NVRTC, which JAX's CUDA extras install, and having XLA launch it."""

import ctypes
import ctypes.util
import functools
import re
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from jax import Array

from jaxsched.devices._forms import Result
from jaxsched.devices._jax_internals import ptx_call
from jaxsched.devices.codegen._kernel import BLOCK, Source
from jaxsched.devices.codegen._values import Unsupported

# NVRTC recurses along each chain of values, which can overflow the usual 8 MiB.
_STACK_BYTES = 2**29
# `_code.py` cannot know which small arrays the compiler leaves in memory.
_MOST_LOCAL_BYTES = 2**13
_starting = threading.Lock()


def in_new_thread(function: Callable[..., Result], *arguments: object) -> Result:
    """That thread has a deep stack, and none of JAX's traces or settings of this one."""
    with ThreadPoolExecutor(1) as pool:
        with _starting:
            usual = threading.stack_size(_STACK_BYTES)
            try:
                result = pool.submit(function, *arguments)
            finally:
                threading.stack_size(usual)
        return result.result()


@functools.cache
def nvrtc() -> ctypes.CDLL:
    """Return the oldest that pip has installed, which suits the most drivers; or else the system's."""
    wheels = [x for folder in sys.path for x in Path(folder).glob("nvidia/*/lib/libnvrtc.so.*")]
    if not (wheel := min(wheels, key=lambda x: x.name, default=None)):
        return ctypes.CDLL(ctypes.util.find_library("nvrtc") or "libnvrtc.so")
    for builtins in wheel.parent.glob("libnvrtc-builtins.so.*"):
        ctypes.CDLL(str(builtins))  # NVRTC asks for this by name, and does not look beside itself.
    return ctypes.CDLL(str(wheel))


def compiled(text: str, product: str, *options: str) -> bytes:
    """NVRTC's "PTX" or "CUBIN" of a source."""
    library, program, size = nvrtc(), ctypes.c_void_p(), ctypes.c_size_t()

    def fetched(what: str) -> bytes:
        library[f"nvrtcGet{what}Size"](program, ctypes.byref(size))
        library[f"nvrtcGet{what}"](program, buffer := ctypes.create_string_buffer(size.value))
        return buffer.raw

    words = (ctypes.c_char_p * len(options))(*(x.encode() for x in options))
    library.nvrtcCreateProgram(ctypes.byref(program), text.encode(), None, 0, None, None)
    try:
        if in_new_thread(library.nvrtcCompileProgram, program, len(options), words):
            raise RuntimeError(fetched("ProgramLog").rstrip(b"\0").decode())
        return fetched(product)
    finally:
        library.nvrtcDestroyProgram(ctypes.byref(program))


@functools.lru_cache(256)
def ptx_of(text: str) -> str:
    """Return PTX for every driver of NVRTC's major release. Products and sums are rounded one by one."""
    nvrtc().nvrtcVersion(ctypes.byref(major := ctypes.c_int()), ctypes.byref(ctypes.c_int()))
    oldest = "compute_60" if major.value < 13 else "compute_75"
    ptx = compiled(text, "PTX", f"-arch={oldest}", "--fmad=false", "-w").rstrip(b"\0").decode()
    if (held := sum(map(int, re.findall(r"__local_depot\d+\[(\d+)", ptx)))) > _MOST_LOCAL_BYTES:
        raise Unsupported(f"one thread would hold {held:,} bytes of local memory")
    # A driver refuses PTX that is marked as newer than itself, and all that is new in ours are some hints.
    ptx = re.sub(r'\.pragma "(?!nounroll).*', "", ptx)
    return re.sub(r"(?m)^\.version .*", f".version {major.value - 4}.0", ptx)


def launch(source: Source, arguments: Sequence[Array]) -> Sequence[Array]:
    call = ptx_call(source.name, ptx_of(source.text), source.blocks, BLOCK, source.results)
    return call(*(arguments[number] for number in source.used))
