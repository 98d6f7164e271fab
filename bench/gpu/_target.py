"""Compiling for the GPU that is present, or else for a card that is not."""

import functools
import importlib.util
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies

from bench.gpu._assembly import assembled
from bench.gpu._cards import Card
from bench.gpu._probe import probe
from jaxsched.devices.codegen import _cuda

# Autotuning and CUB's sort both ask a real device.
NO_DEVICE = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_cub_radix_sort": False}


class Program(NamedTuple):
    compiled: Any
    compile_seconds: float
    generated: list[str]  # The PTX of our own kernels.
    spilled_bytes: int | None = None  # Over all its kernels; None if that was not asked.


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
    return _compiled(function, arguments, {})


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
    if not spills:
        return _compiled(function, placed, NO_DEVICE)
    with tempfile.TemporaryDirectory() as folder:
        # Only the PTX: dumping LLVM's passes too would triple the time.
        dump = {"xla_dump_to": folder, "xla_dump_emitter_re": "ptx"}
        program = _compiled(function, placed, NO_DEVICE | dump)
        texts = [x.read_text() for x in Path(folder).rglob("*.ptx")] + program.generated
    if not texts:
        sys.exit("XLA dumped no kernel, so spills cannot be counted")
    spilled = sum(assembled(x, card.architecture).spilled_bytes for x in texts)
    return program._replace(spilled_bytes=spilled)


def _compiled(function: Any, arguments: Any, options: dict[str, Any]) -> Program:
    _cuda.ptx_of.cache_clear()  # The time must include NVRTC's.
    with mock.patch.object(_cuda, "ptx_of", wraps=_cuda.ptx_of) as ptx_of:
        began = time.perf_counter()
        compiled = jax.jit(function).lower(*arguments).compile(options)
        seconds = time.perf_counter() - began
    texts = dict.fromkeys(call.args[0] for call in ptx_of.call_args_list)
    return Program(compiled, seconds, list(map(_cuda.ptx_of, texts)))
