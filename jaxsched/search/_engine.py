"""From a settled search to its compiled programs, as functions that the host calls."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsched.devices import _threads
from jaxsched.devices._jax_internals import WIDE_VECTORS, Options
from jaxsched.devices._programs import Jitted, Program, program_of
from jaxsched.search._chunks import fetched
from jaxsched.search._history import Run
from jaxsched.search._setup import Setup
from jaxsched.search._stop import Limits
from jaxsched.search.programs._memory import program_bytes, refuse_beyond_capacity
from jaxsched.toolbox._arrays import PyTree


class Loop(NamedTuple):
    """The compiled generations."""

    advance: Callable[[Run, Limits, int], Run]  # By so many at most, until a limit is met.
    program: Program  # The one that takes most memory.


class Compiler:
    """Compiles for one search on other cores. The `stack` waits for that when it closes."""

    def __init__(self, setup: Setup, stack: contextlib.ExitStack) -> None:
        self.setup, self.stack = setup, stack
        self._submit = stack.enter_context(_threads.pool(3))

    def traced(
        self, function: Jitted, *arguments: PyTree, options: Options = WIDE_VECTORS
    ) -> Program:
        return program_of(function, arguments, self.setup.site.is_cpu, options)

    def begun(self, program: Program, submit: _threads.Submit | None = None) -> Program:
        """Return `program`, whose compilation has begun. With one core it has ended too."""
        if not program.is_compiled:
            task = (submit or self._submit)(program.compile)
            _threads.wait([task] * (_threads.available() == 1))
        return program

    def finished(self, program: Program) -> Program:
        """Return `program` once it is compiled, unless it cannot fit the memory."""
        if not program.is_compiled:
            _threads.interruptibly(program.compile)
        needed, shape = program_bytes(program), self.setup.layout.population.shape
        refuse_beyond_capacity(needed, shape, self.setup.site.devices)
        return program


def compile_start(compiler: Compiler) -> Callable[[], Run]:
    """Begin to compile the first population, and return the function that waits for that and makes it."""
    setup = compiler.setup
    if (resumed := setup.resumed) is not None:
        return lambda: resumed
    arguments = setup.search, setup.key, setup.initial
    program = compiler.begun(compiler.traced(setup.steps.start, *arguments))

    def start() -> Run:
        compiler.finished(program)
        return _threads.interruptibly(lambda: fetched(program(*arguments), None))

    return start


def compile_loop(compiler: Compiler) -> Callable[[], Loop]:
    """Begin to compile the generations, and return the function that waits for them."""
    setup = compiler.setup
    arguments = setup.search, setup.layout, setup.limits, np.int32(0)
    program = compiler.begun(compiler.traced(setup.steps.advance, *arguments))

    def advance(run: Run, limits: Limits, count: int) -> Run:
        arguments = setup.search, run.state, limits, np.int32(setup.site.least(count))
        return _threads.interruptibly(lambda: fetched(program(*arguments), run.history))

    return lambda: Loop(advance, compiler.finished(program))
