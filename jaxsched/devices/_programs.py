"""Programs that are compiled ahead of their call, perhaps on another thread. JAX does not keep those."""

import functools
import threading
import weakref
from collections.abc import Hashable
from typing import Any

import jax
from jax.stages import Compiled, Lowered

from jaxsched.devices import _notice
from jaxsched.devices._jax_internals import WIDE_VECTORS, Options, compile_with
from jaxsched.devices._placement import device_of
from jaxsched.toolbox._arrays import PyTree

Jitted = Any  # A function under `jit`. JAX's own type for it lacks `eval_shape`.

_MOST_KNOWN = 128


class Program:
    """A lowered function that is compiled once, by whichever thread needs it first."""

    def __init__(self, lowered: Lowered, options: Options) -> None:
        self._stage: Lowered | Compiled = lowered
        self._options, self._lock = options, threading.Lock()

    @property
    def is_compiled(self) -> bool:
        return isinstance(self._stage, Compiled)

    def compile(self) -> Compiled:
        with self._lock:
            if isinstance(self._stage, Lowered):
                compiled = compile_with(self._stage, self._options)
                self.memory_analysis = functools.cache(compiled.memory_analysis)  # It is slow.
                self._stage = compiled
            return self._stage

    def __call__(self, *arguments: PyTree) -> PyTree:
        return self.compile()(*arguments)


known: dict[Hashable, Program] = {}
_nothing = jax.jit(lambda: None)


def program_of(
    function: Jitted, arguments: PyTree, cpu: bool, options: Options = WIDE_VECTORS
) -> Program:
    """Return the program for such `arguments`, traced on this thread. The `options` are for a `cpu`."""
    traced, device = function.trace(*arguments), device_of(arguments)
    places = (getattr(x, "sharding", None) for x in jax.tree.leaves(arguments))
    # JAX gives the same jaxpr again until its settings change or its caches are cleared.
    key = traced.jaxpr, traced.in_tree, device, *options.items(), *places
    if (program := known.get(key)) is None:
        _notice.compiling()
        if len(known) >= _MOST_KNOWN:
            known.clear()
        if not known:  # Only JAX's caches hold this jaxpr, so `jax.clear_caches()` frees ours too.
            weakref.finalize(_nothing.trace().jaxpr, known.clear)
        known[key] = program = Program(traced.lower(), options if cpu else {})
    return program
