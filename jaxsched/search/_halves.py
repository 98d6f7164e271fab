"""A generation as two programs, so that a race can begin once the first has been compiled.

The leading half then runs alone until the other is ready, and the answer does not wait for that once the
time is up.
"""

import math
from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from jaxsched.core._algorithm import Halves
from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.devices._jax_internals import less_optimised
from jaxsched.search._budget import Budget
from jaxsched.search._chunks import Chunk, Search, advanced, fetched
from jaxsched.search._engine import Compiler, Loop
from jaxsched.search._history import Run
from jaxsched.search._stop import Limits
from jaxsched.toolbox._arrays import jit


# Both work in place, or each call would copy a whole beam.
@jit(donated="state")
def _lead(search: Search, state: State, limits: Limits, count: Array) -> Chunk:
    return advanced(search, state, limits, count)


@jit(donated="state")
def _support(search: Search, state: State) -> State:
    return search.algorithm.step(state, search.problem)


def compile_halves(compiler: Compiler, halves: Halves, budget: Budget) -> Callable[[], Loop]:
    """Do as `compile_loop` does. Compiled at the same time, both halves would take twice as long."""
    setup, since = compiler.setup, budget.elapsed()
    leading, supporting = (setup.search._replace(algorithm=half) for half in halves)

    def is_hurried() -> bool:
        """At twice the limit, or with none, both halves are awaited, so that the next call is quick."""
        return budget.is_race and -(budget.rules.seconds or 0) < budget.seconds_left() < math.inf

    patience = budget.seconds_left if is_hurried() else lambda: math.inf
    in_turn = compiler.stack.enter_context(_threads.pool(1, patience))
    arguments = leading, setup.layout, setup.limits, np.int32(0)
    lead = compiler.begun(compiler.traced(_lead, *arguments, options=less_optimised()), in_turn)
    support = compiler.traced(_support, supporting, setup.layout)
    if not is_hurried():
        compiler.begun(support, in_turn)

    def advance(run: Run, limits: Limits, count: int) -> Run:
        state = jax.device_put(run.state, may_alias=False)  # Ctrl-C must find `run` whole.
        if not support.is_compiled:
            return fetched(lead(leading, state, limits, np.int32(count)), run.history)
        for _ in range(count):
            chunk = lead(leading, support(supporting, state), limits, np.int32(1))
            run, state = fetched(chunk, run.history), chunk.state
            if limits.reason(run.summary):
                break
        return run

    def loop() -> Loop:
        compiler.finished(lead)
        if not is_hurried():
            compiler.finished(support)
        elif budget.seconds_left() >= budget.elapsed() - since:  # Or it would be too late.
            compiler.begun(support, in_turn)
        return Loop(lambda *chunk: _threads.interruptibly(lambda: advance(*chunk)), lead)

    return loop
