"""Compiles `makespan.cu` with NVRTC, which JAX's CUDA extras install, and launches it without JAX."""

import ctypes
from ctypes import byref, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from bench.gpu.card._measuring import Missing
from jaxsched.devices.codegen import _cuda as nvrtc

SOURCE, THREADS = Path(__file__).with_name("makespan.cu"), 128
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76  # Of `CUdevice_attribute`.


def definitions(jobs: int, machines: int) -> list[str]:
    return [f"-DJOBS={jobs}", f"-DMACHINES={machines}", f"-DTHREADS={THREADS}"]


def compiled(jobs: int, machines: int, architecture: str) -> bytes:
    """Machine code for an architecture such as "sm_90". This needs no GPU."""
    try:
        nvrtc.nvrtc()
    except OSError:
        raise Missing("NVRTC") from None
    options = f"-arch={architecture}", *definitions(jobs, machines)
    return nvrtc.compiled(SOURCE.read_text(), "CUBIN", *options)


class Driver:
    """CUDA's driver API, on the first GPU."""

    def __init__(self, library: str = "libcuda.so.1") -> None:
        try:
            self._library = ctypes.CDLL(library)
        except OSError:
            raise Missing("an NVIDIA GPU") from None
        self.call("cuInit", 0)
        self._device = self.get(c_int, "cuDeviceGet", 0)
        self.call("cuCtxSetCurrent", self.get(c_void_p, "cuDevicePrimaryCtxRetain", self._device))

    def call(self, name: str, *arguments: Any) -> None:
        if status := getattr(self._library, name)(*arguments):
            self._library.cuGetErrorName(status, byref(error := c_char_p()))
            raise RuntimeError(f"{name} gave {error.value.decode() if error.value else status}")

    def get(self, kind: type, name: str, *arguments: Any) -> Any:
        """What a function writes to its first argument."""
        self.call(name, byref(result := kind()), *arguments)
        return result

    def architecture(self) -> str:
        major, minor = (
            self.get(c_int, "cuDeviceGetAttribute", x, self._device).value
            for x in (_CAPABILITY_MAJOR, _CAPABILITY_MINOR)
        )
        return f"sm_{major}{minor}"

    def put(self, array: np.ndarray) -> c_uint64:
        """The address of a copy on the GPU, which lasts as long as the process."""
        array, size = np.ascontiguousarray(array), c_size_t(array.nbytes)
        address = self.get(c_uint64, "cuMemAlloc_v2", size)
        self.call("cuMemcpyHtoD_v2", address, array.ctypes, size)
        return address


class Makespans:
    """The kernel with its arguments on the GPU."""

    def __init__(self, driver: Driver, cubin: bytes, times: np.ndarray, orders: np.ndarray) -> None:
        module = driver.get(c_void_p, "cuModuleLoadData", cubin)
        self._function = driver.get(c_void_p, "cuModuleGetFunction", module, b"makespans")
        self._driver, self._results = driver, np.full(len(orders), -1, np.int32)
        arrays = times.astype(np.uint8).view(np.uint32).T, orders, self._results
        self._arguments = [*map(driver.put, arrays), c_int(len(orders))]
        self._pointers = (c_void_p * 4)(*map(ctypes.addressof, self._arguments))

    def launch(self) -> None:
        grid, block = (-(-len(self._results) // THREADS), 1, 1), (THREADS, 1, 1)
        self._driver.call(
            "cuLaunchKernel", self._function, *grid, *block, 0, None, self._pointers, None
        )

    def result(self) -> np.ndarray:
        size = c_size_t(self._results.nbytes)
        self._driver.call("cuMemcpyDtoH_v2", self._results.ctypes, self._arguments[2], size)
        return self._results
