"""Compiling for the GPU that is present, or else for an A100 that is not."""

import functools
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

# Autotuning and CUB's sort both ask a real device.
_NO_DEVICE = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_cub_radix_sort": False}


class Program(NamedTuple):
    compiled: Any
    compile_seconds: float
    spilled_bytes: int | None  # Over all its kernels; None if that was not asked.


@functools.cache
def has_gpu() -> bool:
    """Call this before anything touches JAX's back end: with no GPU, it keeps JAX from seeking one."""
    probe = [sys.executable, "-c", "import jax; print(jax.default_backend())"]
    if subprocess.run(probe, capture_output=True, text=True).stdout.strip() == "gpu":
        return True
    if not importlib.util.find_spec("jax_cuda12_plugin"):
        sys.exit(
            'with no GPU this needs the GPU compiler: pip install ".[census]", on Python 3.12+'
        )
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    return False


def for_this_device(function: Any, *arguments: Any) -> Program:
    began = time.perf_counter()
    compiled = jax.jit(function).lower(*arguments).compile()
    return Program(compiled, time.perf_counter() - began, None)


def for_an_a100(function: Any, *arguments: Any, spills: bool = False) -> Program:
    """Arguments are pytrees of arrays or of `jax.ShapeDtypeStruct`; all are traced."""
    card = (Path(__file__).parent / "a100.txtpb").read_text()
    topology = topologies.get_topology_desc(platform="cuda", target_config=card, topology="1x1x1")
    place = jax.sharding.make_single_device_sharding(topology.devices[0])
    placed = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place),
        jax.eval_shape(lambda x: x, arguments),
    )
    with tempfile.TemporaryDirectory() as folder:
        # Only the PTX: dumping LLVM's passes too would triple the time.
        dump = {"xla_dump_to": folder, "xla_dump_emitter_re": "ptx"}
        began = time.perf_counter()
        compiled = jax.jit(function).lower(*placed).compile(_NO_DEVICE | (dump if spills else {}))
        seconds = time.perf_counter() - began
        return Program(compiled, seconds, _spilled_bytes(Path(folder)) if spills else None)


def _spilled_bytes(folder: Path) -> int:
    import nvidia.cuda_nvcc

    ptxas = Path(next(iter(nvidia.cuda_nvcc.__path__))) / "bin" / "ptxas"
    stores = []
    for source in folder.rglob("*.ptx"):
        command = [ptxas, "-v", "-arch=sm_80", "-o", source.with_suffix(".cubin"), source]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        stores += re.findall(r"(\d+) bytes spill stores", report)
    if not stores:
        sys.exit("XLA dumped no kernel, so spills cannot be counted")
    return sum(map(int, stores))
