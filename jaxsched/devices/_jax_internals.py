"""All that jaxsched takes from JAX and XLA without their promise that it will stay.

Each part is optional: where one is gone, a slower path serves. `tests/devices/test_jax_internals.py` has a
test for each that names it when it breaks, and shows that the results are the same without it.
"""

import contextlib
import functools
import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.stages import Compiled, Lowered

from jaxsched.toolbox._arrays import Tree

Jaxpr = Any  # Its class differs between releases.
Options = Mapping[str, Any]


def _optional(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


# The lowering context. Without it, every computation takes its wide form.

_Primitive = _optional("jax.extend.core", "Primitive")
_lower_fun = _optional("jax.interpreters.mlir", "lower_fun")
_register_lowering = _optional("jax.interpreters.mlir", "register_lowering")


def when_lowered(function: Callable[..., list[Array]], results: Any, *leaves: Array) -> list[Array]:
    """Return `function(platform, split, *leaves)`, which is traced only once the program is lowered.

    `split` says whether the compiler may split the program over devices. `results` are the abstract values.
    """
    if _deferred is None:
        return function("cpu", True, *leaves)
    return _deferred.bind(*leaves, function=function, results=tuple(results))


def _lower(platform: str, context: Any, *leaves: Any, function: Any, results: object) -> Any:
    traced = functools.partial(function, platform, _may_be_split(context))
    return _lower_fun(traced, multiple_results=True)(context, *leaves)


def _may_be_split(context: Any) -> bool:
    """An exported program may be called from one that is split."""
    try:
        axes = context.module_context.axis_context
        if context.module_context.lowering_parameters.for_export:
            return True
        if not hasattr(axes, "manual_axes"):
            return axes.num_devices > 1
        return any(n > 1 and name not in axes.manual_axes for name, n in axes.mesh.shape.items())
    except AttributeError:
        return True


_deferred = None
if _Primitive and _lower_fun and _register_lowering:
    _deferred = _Primitive("jaxsched_by_platform")
    _deferred.multiple_results = True
    _deferred.def_impl(lambda *leaves, function, results: function("cpu", True, *leaves))
    _deferred.def_abstract_eval(lambda *_, function, results: results)
    for _platform in ("cpu", "cuda", None):
        _register_lowering(_deferred, functools.partial(_lower, _platform or "other"), _platform)


# The classes of jaxprs. Without them no kernel is generated, and a user's scan is run as it stands.

jaxpr_as_fun = _optional("jax.extend.core", "jaxpr_as_fun")
jaxprs_in_params = _optional("jax.extend.core", "jaxprs_in_params")
_ClosedJaxpr = _optional("jax.extend.core", "ClosedJaxpr")
READS_JAXPRS = bool(jaxpr_as_fun and jaxprs_in_params and _ClosedJaxpr)


def is_literal(atom: object) -> bool:
    return hasattr(atom, "val")


def part_of(jaxpr: Jaxpr, inputs: list[Any], equations: list[Any], outputs: Sequence[Any]) -> Any:
    """Return the function that some of a jaxpr's equations compute."""
    changes = {"constvars": [], "invars": inputs, "eqns": equations, "outvars": outputs}
    effects = {effect for equation in equations for effect in equation.effects}
    names = jaxpr.debug_info.with_unknown_names()
    part = jaxpr.replace(**changes, effects=effects, debug_info=names)
    return jaxpr_as_fun(_ClosedJaxpr(part, []))


def scan_counts(params: Mapping[str, Any]) -> list[int]:
    """Return how many of a scan's operands are constants, and how many its carry."""
    if "ft_in" in params:  # From JAX 0.11 on.
        return list(map(len, params["ft_in"].unpack()))[:2]
    return [params["num_consts"], params["num_carry"]]


# XLA's mark for a call that a CPU compiles as one function. Without it, some loops run step by step.
# A wrong use of it can abort the process, so it is set only on releases that have been checked.

_set_xla_metadata = _optional("jax.experimental.xla_metadata", "set_xla_metadata")
_MARKS = os.environ.get("JAXSCHED_FUSE", "1" if jax.__version_info__ < (0, 13) else "0") != "0"
MARKS_LARGE_CALLS = _MARKS and _set_xla_metadata is not None
# From JAX 0.12 on, XLA marks all but the largest calls itself.
_MARKS_ALL = jax.__version_info__ < (0, 12) or "JAXSCHED_FUSE" in os.environ
MARKS_ALL_CALLS = MARKS_LARGE_CALLS and _MARKS_ALL


def as_small_call(result: Tree) -> Tree:
    return _set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")


# XLA's options for a CPU. They change no result, so a program is compiled without them if one is gone.

WIDE_VECTORS: Options = {"xla_cpu_prefer_vector_width": 512}  # XLA would stop at 256 bits.
# A step that XLA shares among its own threads would wait for the one that runs another piece.
ON_ONE_CORE = {**WIDE_VECTORS, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
# This takes a quarter off the compilation, and needs measuring: the insertion search would take 2.8 times
# as long, and a start would round its floats otherwise. A level in the user's flags comes first.
_LEVEL = "xla_backend_optimization_level"


def less_optimised() -> Options:
    return {**WIDE_VECTORS, **({} if _LEVEL in os.environ.get("XLA_FLAGS", "") else {_LEVEL: 1})}


def compile_with(lowered: Lowered, options: Options) -> Compiled:
    try:
        return lowered.compile(dict(options) or None)
    except jax.errors.JaxRuntimeError as error:
        if not any(name in str(error) for name in options):
            raise
        return lowered.compile()


# XLA's call of a PTX kernel. If it fails, the trial in `codegen/_trial.py` turns generated kernels off.

PTX_CALL = "__gpu$xla.gpu.ptx"


def ptx_call(name: str, ptx: str, blocks: int, threads: int, results: Any) -> Callable[..., Any]:
    """Return the function that launches a kernel. XLA does not look at the PTX before its first run."""
    sizes = dict.fromkeys(("grid_y", "grid_z", "block_y", "block_z"), 1)
    sizes |= {"grid_x": blocks, "block_x": threads, "shared_mem_bytes": 0}
    numbers = {key: np.int32(size) for key, size in sizes.items()}
    call = jax.ffi.ffi_call(PTX_CALL, results)
    return functools.partial(call, name=name, kernel_type="ptx", kernel_data=ptx, **numbers)


# JAX's settings, which it keeps for each thread. It has no list of them.

_SETTINGS = [x for x in vars(jax).values() if isinstance(x, type(jax.enable_x64))]


def with_settings(function: Callable[[], Tree]) -> Callable[[], Tree]:
    """Return `function` as one that has this thread's settings on any other."""
    values = [(setting, setting.value) for setting in _SETTINGS if hasattr(setting, "value")]

    def call() -> Tree:
        with contextlib.ExitStack() as stack:
            for setting, value in values:
                if setting.value != value:
                    stack.enter_context(setting(value))
            return function()

    return call


# The reset of JAX's persistent cache. Without it, a folder counts only if it is set before any compilation.

reset_cache = _optional("jax.experimental.compilation_cache.compilation_cache", "reset_cache")
