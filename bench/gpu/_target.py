"""Compiling for the GPU that is present, or else for a card that is not."""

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

from bench.gpu._cards import Card
from bench.gpu._probe import probe

# Autotuning and CUB's sort both ask a real device.
_NO_DEVICE = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_cub_radix_sort": False}


class Program(NamedTuple):
    compiled: Any
    compile_seconds: float
    spilled_bytes: int | None  # Over all its kernels; None if that was not asked.


@functools.cache
def has_gpu() -> bool:
    """Call this before anything touches JAX's back end: with no GPU, it keeps JAX from seeking one."""
    found = probe()
    if found.is_gpu:
        return True
    if found.driver or not found.device:
        print(f"{found.complaints}\nJAX could not use this machine's GPU.", file=sys.stderr)
    if not any(importlib.util.find_spec(f"jax_cuda{n}_plugin") for n in (12, 13)):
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


def for_card(card: Card, function: Any, *arguments: Any, spills: bool = False) -> Program:
    """Arguments are pytrees of arrays or of `jax.ShapeDtypeStruct`; all are traced."""
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=card.description(), topology="1x1x1"
    )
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
        return Program(compiled, seconds, _spilled_bytes(Path(folder), card) if spills else None)


def ptxas() -> Path:
    """The one that pip has installed, or else the system's."""
    wheels = (x for folder in sys.path for x in Path(folder).glob("nvidia/*/bin/ptxas"))
    return next(wheels, Path("ptxas"))


def _spilled_bytes(folder: Path, card: Card) -> int:
    stores = []
    for source in folder.rglob("*.ptx"):
        command = [ptxas(), "-v", f"-arch={card.architecture}", "-o", folder / "cubin", source]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        stores += re.findall(r"(\d+) bytes spill stores", report)
    if not stores:
        sys.exit("XLA dumped no kernel, so spills cannot be counted")
    return sum(map(int, stores))
