"""One computation in up to three forms, of which the compiler's target picks one.

- `cpu`: one fused loop over tiles (`_tiles.py`).
- `gpu`: for most, one generated kernel with a thread for each individual (`codegen/_threads.py`).
- `wide`: plain array steps. It gives derivatives, serves a CPU program that the compiler may split
  over devices, and stands in for a `gpu` form that is not given or cannot be generated.

The target is known only when a program is lowered. So the choice is put off until then, and only
the one form that is needed is traced: a CPU never pays for a GPU's.
"""

import contextvars
import functools
from collections.abc import Callable
from typing import Literal, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.devices import _jax_internals
from jaxsched.toolbox._arrays import PyTree, lenient

# (data that all rows share, arrays with one row per individual) -> arrays with one row each.
# A form must not close over a traced value.
Shared = TypeVar("Shared")
Rows = TypeVar("Rows")
Result = TypeVar("Result")
Form = Callable[[PyTree, PyTree], PyTree]
Target = Literal["cpu", "wide", "gpu"]
TARGETS: tuple[Target, ...] = ("cpu", "wide", "gpu")


def by_platform(
    cpu: Callable[[Shared, Rows], Result],
    wide: Callable[[Shared, Rows], Result],
    shared: Shared,
    rows: Rows,
    gpu: Callable[[Shared, Rows], Result] | None = None,
    paths: bool = False,
) -> Result:
    """Return `form(shared, rows)` for the form that suits the target; all give one result.

    A `vmap` over rows is merged into them, so it runs as fast as one large population. `paths`
    says that the result is made of longest paths, and that `shared` is or begins with their times.
    """
    gpu = gpu or wide
    if len(jax.tree.leaves(rows)[0]) == 0:
        one_row = jax.tree.map(lambda x: jnp.zeros((1, *x.shape[1:]), x.dtype), rows)
        shapes = jax.eval_shape(lenient(wide), shared, one_row)
        return jax.tree.map(lambda x: jnp.zeros((0, *x.shape[1:]), x.dtype), shapes)

    @jax.custom_batching.custom_vmap
    def batchable(shared: Shared, rows: Rows) -> Result:
        return _bind(cpu, wide, gpu, (shared, rows))

    @batchable.def_vmap
    def batched(size: int, mapped: PyTree, shared: PyTree, rows: PyTree) -> tuple[PyTree, PyTree]:
        rows = _with_batch_axis(size, mapped[1], rows)
        if any(jax.tree.leaves(mapped[0])):
            result = _per_instance(cpu, wide, gpu, _with_batch_axis(size, mapped[0], shared), rows)
        else:
            count = jax.tree.leaves(rows)[0].shape[1]
            merged = jax.tree.map(lambda x: x.reshape(size * count, *x.shape[2:]), rows)
            result = by_platform(cpu, wide, shared, merged, gpu)
            result = jax.tree.map(lambda x: x.reshape(size, count, *x.shape[1:]), result)
        return result, jax.tree.map(lambda _: True, result)

    return _with_derivatives(batchable, wide, paths)(shared, rows)


def by_target(form: Callable[[Target, Shared, Rows], Result], shared: Shared, rows: Rows) -> Result:
    """Do as `by_platform` does, with one function that is told its target."""
    cpu, wide, gpu = (functools.partial(form, target) for target in TARGETS)
    return by_platform(cpu, wide, shared, rows, gpu)


def either(plain: Callable[..., Result], gpu: Callable[..., Result], *arguments: PyTree) -> Result:
    """Return `gpu(*arguments)` on a GPU and `plain(*arguments)` on a CPU, for code with no fused form."""

    @jax.custom_batching.custom_vmap
    def batchable(*arguments: PyTree) -> Result:
        return _bind(plain, plain, gpu, arguments)

    @batchable.def_vmap
    def batched(_: int, mapped: PyTree, *arguments: PyTree) -> tuple[PyTree, PyTree]:
        axes = tuple(jax.tree.map(lambda has_axis: 0 if has_axis else None, mapped))
        result = either(jax.vmap(plain, axes), jax.vmap(gpu, axes), *arguments)
        return result, jax.tree.map(lambda _: True, result)

    return _with_derivatives(batchable, plain)(*arguments)


def _with_derivatives(
    function: Callable[..., Result], of: Callable[..., Result], paths: bool = False
) -> Callable[..., Result]:
    differentiable = jax.custom_jvp(lambda *arguments: function(*arguments))

    @differentiable.defjvp
    def derivative(primals: PyTree, tangents: PyTree) -> tuple[PyTree, PyTree]:
        if not paths:
            return jax.jvp(lenient(of), primals, tangents)
        # A path of zero times would tie with the constant 0, which would take half of its slope.
        (times, *others), structure = jax.tree.flatten(primals)
        if jnp.issubdtype(times.dtype, jnp.floating):
            times += jnp.finfo(times.dtype).tiny * 4
        positive = jax.tree.unflatten(structure, [times, *others])
        return differentiable(*primals), jax.jvp(lenient(of), positive, tangents)[1]

    return differentiable


def _with_batch_axis(size: int, mapped: PyTree, tree: PyTree) -> PyTree:
    return jax.tree.map(
        lambda has_axis, x: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), mapped, tree
    )


def _per_instance(cpu: Form, wide: Form, gpu: Form, shared: PyTree, rows: PyTree) -> PyTree:
    """Return the results for a batch of instances, each with rows of its own."""

    def at_once(form: Form) -> Form:
        return lambda _, instances: jax.vmap(form)(*instances)

    def in_turn(_: None, instances: PyTree) -> PyTree:
        return lax.map(lambda instance: cpu(*instance), instances)

    return by_platform(in_turn, at_once(wide), None, (shared, rows), at_once(gpu))


def _bind(cpu: Form, wide: Form, gpu: Form, arguments: tuple[PyTree, ...]) -> PyTree:
    leaves, structure = jax.tree.flatten(arguments)
    traced, shapes = jax.make_jaxpr(lenient(cpu), return_shape=True)(*arguments)
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]

    def chosen(platform: str, split: bool, *leaves: Array) -> list[Array]:
        if (target := target_of(platform, split)) == "cpu" and _jax_internals.READS_JAXPRS:
            return _jax_internals.jaxpr_as_fun(traced)(*leaves)
        form = {"cpu": cpu, "wide": wide, "gpu": gpu}[target]
        token = _lowering.set((platform, split))
        try:
            with jax.enable_x64(x64):
                return jax.tree.leaves(lenient(form)(*jax.tree.unflatten(structure, leaves)))
        finally:
            _lowering.reset(token)

    results = _jax_internals.when_lowered(chosen, traced.out_avals, *leaves)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def lowering_for() -> tuple[str, bool]:
    """Tell a `gpu` form the platform, and whether the compiler may split the program over devices."""
    return _lowering.get()


def target_of(platform: str, split: bool) -> Target:
    return "gpu" if platform != "cpu" else "wide" if split else "cpu"


_lowering = contextvars.ContextVar("jaxsched_lowering", default=("cpu", False))
