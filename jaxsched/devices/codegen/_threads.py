"""A GPU's form of a function of one individual: one kernel, with a thread for each.

XLA would run each step of a scan as a launch of its own. So the function's jaxpr is written out as CUDA
C (`_kernel.py`) and compiled (`_cuda.py`). Where that cannot be done, the wide form serves, and the
logger "jaxsched.kernels" says why.
"""

import functools
import logging
import os
import warnings
from collections.abc import Callable, Sequence

import jax
from jax import Array

from jaxsched.devices._forms import Form, by_platform, either, lowering_for
from jaxsched.devices._jax_internals import READS_JAXPRS, jaxpr_as_fun
from jaxsched.devices._tiles import over_rows
from jaxsched.devices.codegen import _cuda, _trial
from jaxsched.devices.codegen._kernel import Axes, Thread
from jaxsched.devices.codegen._values import Shape, Unsupported
from jaxsched.toolbox._arrays import PyTree

# Programs that are made inside `with generating(False)` are kept apart in JAX's caches.
generating = jax.make_user_context(os.environ.get("JAXSCHED_GENERATE") != "0")
_log = logging.getLogger("jaxsched.kernels")


def in_threads(name: str, function: Form, wide: Form | None = None) -> Form:
    """Return the `gpu` form of `function(shared, row)`. `wide` is by default its `vmap`."""

    def form(shared: PyTree, rows: PyTree) -> PyTree:
        try:
            if reason := obstacle(*lowering_for()):
                raise Unsupported(reason)
            row = jax.tree.map(lambda x: x[0], rows)
            jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)(shared, row)
            thread = _or_warn(Thread.of, name, jaxpr)
        except Unsupported as cause:
            _log.info("%s: the wide form, because %s", name, cause)
            return (wide or jax.vmap(function, (None, 0)))(shared, rows)
        shared, rows = jax.tree.leaves(shared), jax.tree.leaves(rows)
        axes = [(False,)] * len(shared) + [(True,)] * len(rows)
        results = _over_grid(thread, (len(rows[0]),), axes, shared + rows)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return form


def lanes_in_threads(name: str, form: Form, wide: Form | None = None) -> Form:
    """Return `in_threads` for a form that takes many rows, of which each thread is given one."""

    def one(shared: PyTree, row: PyTree) -> PyTree:
        return jax.tree.map(lambda x: x[0], form(shared, jax.tree.map(lambda x: x[None], row)))

    return in_threads(name, one, wide or form)


def in_turn_or_threads(
    name: str,
    function: Form,
    shared: PyTree,
    rows: PyTree,
    wide: Form | None = None,
    large: bool = False,
) -> PyTree:
    """Return `function(shared, row)` for each row, on any device. A CPU runs it in a fused loop."""
    wide = wide or jax.vmap(function, (None, 0))
    cpu = functools.partial(over_rows, function, large=large)
    return by_platform(cpu, wide, shared, rows, in_threads(name, function, wide))


def obstacle(platform: str, split: bool) -> str | None:
    if not generating.value:
        return "generated kernels are turned off"
    if not READS_JAXPRS:
        return "this release of JAX lacks the classes of jaxprs"
    if split:
        return "the program is exported, or split over devices outside shard_map"
    return _trial.fault() if platform == "cuda" else "the device is not NVIDIA's"


def _over_grid(
    thread: Thread, grid: Shape, axes: Sequence[Axes], arguments: Sequence[Array]
) -> PyTree:
    """A `vmap` adds an axis to the grid. So the kernel is compiled only once the program is lowered."""
    wide = jaxpr_as_fun(thread.jaxpr)
    for axis in reversed(range(len(grid))):
        wide = jax.vmap(wide, tuple(0 if has[axis] else None for has in axes))

    def launch(*arguments: Array) -> Sequence[Array]:
        source = thread.over(grid, axes)
        try:
            results = _or_warn(_cuda.launch, source, arguments) if all(grid) else wide(*arguments)
        except Unsupported as cause:
            _log.info("%s: the wide form, because %s", thread.name, cause)
            return wide(*arguments)
        _log.info(
            "%s: a generated kernel, for %s individuals", thread.name, " x ".join(map(str, grid))
        )
        return results[: len(thread.jaxpr.out_avals)]

    call = jax.custom_batching.custom_vmap(lambda *arguments: either(wide, launch, *arguments))

    @call.def_vmap
    def batched(size: int, mapped: list[bool], *arguments: Array) -> tuple[PyTree, PyTree]:
        wider = [(has, *others) for has, others in zip(mapped, axes, strict=True)]
        results = _over_grid(thread, (size, *grid), wider, arguments)
        return results, [True] * len(results)

    return call(*arguments)


def _or_warn(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """A fault of ours, or a change in JAX, must cost the user no more than speed."""
    try:
        return function(*arguments)
    except Unsupported:
        raise
    except Exception as error:
        cause = f"a kernel could not be generated ({error!r}): please report this"
        warnings.warn(f"{cause}. jaxsched takes its slower, wide form", RuntimeWarning, 2)
        raise Unsupported(cause) from error
