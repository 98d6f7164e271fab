"""A user's step over the jobs of many orders, in CPU tiles or GPU threads."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.typing import DTypeLike

from jaxsched.devices._forms import by_platform
from jaxsched.devices._hoisting import Core, hoisted
from jaxsched.devices._jax_internals import READS_JAXPRS
from jaxsched.devices._tiles import over_tiles
from jaxsched.devices.codegen._threads import lanes_in_threads
from jaxsched.toolbox import _numbers
from jaxsched.toolbox._arrays import (
    PyTree,
    column_reader,
    filled_up,
    fori_loop,
    indices,
    scan,
    take,
    varying_like,
)
from jaxsched.toolbox._checks import traceable
from jaxsched.toolbox._numbers import words_of

Carry = list[Array]

_SMALL = 2048  # Numbers in an array that is quicker to copy than to launch for.


class _Data(NamedTuple):
    first: Carry
    constants: list[Array]
    tables: list[Array]


class Recurrence(NamedTuple):
    init: PyTree
    data: PyTree


Step = Callable[[PyTree, Array], PyTree]  # With its data bound.


def scan_rows(given: Recurrence, orders: Array, step: Callable[..., PyTree]) -> PyTree:
    """Return the last carry for `[P, jobs]` orders, unchecked."""
    first, one = _typed(functools.partial(step, given.data), given.init)
    # The step is traced once, so its arguments must already vary as they will in the loop.
    varying = functools.partial(varying_like, (given, orders))
    first, jobs = varying((first, indices(orders.shape[1])))
    if not READS_JAXPRS:
        return jax.vmap(lambda order: scan(lambda *x: (one(*x), None), first, order)[0])(orders)
    core, constants, tables = hoisted(lambda *state: varying(one(*state)), first, jobs)
    models, structure = jax.tree.flatten(first)
    core = _on_words(core, [*constants, *tables, *models])
    leaves, constants, tables = jax.tree.map(words_of, (models, constants, tables))
    cpu, wide, gpu = (functools.partial(form, core) for form in (_in_tiles, _by_steps, _in_threads))
    last = by_platform(cpu, wide, _Data(leaves, constants, tables), orders, gpu)
    return jax.tree.unflatten(structure, map(_numbers.like, last, models))


def _on_words(core: Core, arguments: list[Array]) -> Core:
    """The forms move plain numbers, so JAX keys travel as their words."""
    if not any(map(_numbers.is_key, arguments)):
        return core
    models = [jax.ShapeDtypeStruct((), x.dtype) for x in arguments]

    def run(*words: Array) -> list[Array]:
        return list(map(words_of, core.run(*map(_numbers.like, words, models))))

    return Core(run, fusible=False)


def _typed(step: Step, init: PyTree) -> tuple[PyTree, Step]:
    """Return `init` in the dtypes that `step` makes of it, and a step that keeps them."""

    def like(results: PyTree, carry: PyTree) -> PyTree:
        return jax.tree.map(lambda x, to: converted(x, to.dtype), results, carry)

    def converted(value: Array, *dtypes: DTypeLike) -> Array:
        is_key = _numbers.is_key(value)
        return value if is_key else jnp.asarray(value).astype(jnp.result_type(*dtypes))

    carry = like(init, jax.eval_shape(lambda x: x, init))
    for _ in range(len(jax.tree.leaves(init)) + 1):  # A float may take a step to reach each leaf.
        with traceable("step(data, carry, job)", "jax.pure_callback"):
            after = jax.eval_shape(step, carry, jnp.int32(0))
        shapes = [
            jax.tree.map(lambda x: f"[{', '.join(map(str, x.shape))}]", x) for x in (carry, after)
        ]
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"step must return a carry shaped like init, {shapes[0]}, not {shapes[1]}"
            )
        wider = jax.tree.map(lambda x, y: converted(x, x.dtype, y.dtype), carry, after)
        if all(jax.tree.leaves(jax.tree.map(lambda x, y: x.dtype == y.dtype, carry, wider))):
            break
        carry = wider
    return carry, lambda carry, job: like(step(carry, job), carry)


def _advance(core: Core, data: _Data, carry: Carry, values: list[Array]) -> Carry:
    def one(values: list[Array], carry: Carry) -> Carry:
        return list(core.run(*data.constants, *values, *carry))

    return jax.vmap(one)(values, carry)


def _for_lanes(first: Carry, lanes: int) -> Carry:
    return [jnp.broadcast_to(x, (lanes, *x.shape)) for x in first]


def _by_steps(core: Core, data: _Data, orders: Array) -> Carry:
    def position(carry: Carry, jobs: Array) -> tuple[Carry, None]:
        return _advance(core, data, carry, [take(table, jobs) for table in data.tables]), None

    return scan(position, _for_lanes(data.first, len(orders)), orders.T)[0]


def _in_tiles(core: Core, data: _Data, orders: Array) -> Carry:
    """Gathers dominate, so integers that turn out to be below 256 come four to a word."""
    small = [i for i, x in enumerate(data.tables) if x.ndim == 1 and x.dtype.kind in "iu"]

    def tile(packed: list[int], shared: tuple[_Data, list[Array]], orders: Array) -> Carry:
        (data, words), jobs_at = shared, column_reader(orders)

        def position(k: Array, carry: Carry) -> Carry:
            values = [take(table, jobs_at(k)) for table in data.tables]
            gathered = [take(word, jobs_at(k)) for word in words]
            for place, i in enumerate(packed):
                values[i] = ((gathered[place // 4] >> 8 * (place % 4)) & 255).astype(
                    values[i].dtype
                )
            return _advance(core, data, carry, values)

        return fori_loop(orders.shape[1], position, _for_lanes(data.first, len(orders)))

    def tiled(packed: list[int]) -> Carry:
        fields = [data.tables[i].astype(jnp.uint32) << 8 * (n % 4) for n, i in enumerate(packed)]
        words = [filled_up(sum(fields[n : n + 4], jnp.uint32(0))) for n in range(0, len(fields), 4)]
        return over_tiles(functools.partial(tile, packed), (data, words), orders, fuse=core.fusible)

    if len(small) < 4 or not core.fusible:
        return tiled([])
    fits = jnp.stack([(data.tables[i] >> 8 == 0).all() for i in small]).all()
    return lax.cond(fits, lambda: tiled(small), lambda: tiled([]))


def _in_threads(core: Core, data: _Data, orders: Array) -> Carry:
    """XLA would make each table in a launch of its own, so the small arrays of a dtype are joined."""
    leaves, structure = jax.tree.flatten(data)
    groups: dict[object, dict[int, Array]] = {}
    for number, x in enumerate(leaves):
        groups.setdefault(x.dtype if x.size <= _SMALL else f"alone {number}", {})[number] = x
    joined, splitters = zip(*map(ravel_pytree, groups.values()), strict=True)

    def form(joined: tuple[Array, ...], orders: Array) -> Carry:
        parts = {
            n: x
            for split, flat in zip(splitters, joined, strict=True)
            for n, x in split(flat).items()
        }
        return _by_steps(
            core, jax.tree.unflatten(structure, [parts[n] for n in sorted(parts)]), orders
        )

    return lanes_in_threads("scan_orders", form, lambda *_: _by_steps(core, data, orders))(
        joined, orders
    )
