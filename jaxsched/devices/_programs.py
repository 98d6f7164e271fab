"""Programs that this process has compiled ahead of their call, which JAX itself does not keep."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
from jax.stages import Compiled, Traced

from jaxsched.devices._placement import device_of

Value = TypeVar("Value")

_MOST_KNOWN = 128

known: dict[Hashable, Any] = {}
_nothing = jax.jit(lambda: None)


def call_of(traced: Traced, arguments: object) -> Hashable:
    """JAX gives the same jaxpr again until its settings change or its caches are cleared."""
    places = (getattr(x, "sharding", None) for x in jax.tree.leaves(arguments))
    return traced.jaxpr, jax.tree.structure(arguments), device_of(arguments), *places


def remember(key: Hashable, value: Value) -> Value:
    if len(known) >= _MOST_KNOWN:
        known.clear()
    if not known:
        # Only JAX's caches hold this jaxpr, so `jax.clear_caches()` frees our programs too.
        weakref.finalize(_nothing.trace().jaxpr, known.clear)
    known[key] = value
    return value


def remembered(traced: Traced, arguments: object, compile_it: Callable[[], Compiled]) -> Compiled:
    call = call_of(traced, arguments)
    return known.get(call) or remember(call, compile_it())
