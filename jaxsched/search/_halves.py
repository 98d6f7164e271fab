"""A generation as two programs, so that a search can begin once the first has been compiled."""

from collections.abc import Callable

import jax
import numpy as np
from jax.stages import Compiled

from jaxsched.core._algorithm import Algorithm, Halves
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.search._chunks import Engine, advanced, fetched
from jaxsched.search._history import Run
from jaxsched.search._stop import Limits
from jaxsched.toolbox._arrays import compiled

# Both work in place: a copy of a beam for each call would take a quarter of the time.
_lead = compiled(donated="state")(advanced)


@compiled(donated="state")
def _support(problem: Problem, algorithm: Algorithm, state: State) -> State:
    return algorithm.step(state, problem)


class InHalves(Engine):
    """Where the result depends on the clock anyway, the leading half runs alone until the other is ready."""

    _supporting: _threads.Task
    _is_loop_light = True

    def __init__(self, problem: Problem, halves: Halves, hurries: bool) -> None:
        super().__init__(problem, halves.leading, ())
        self._programs, self._support_data = (
            (self._programs[0], _lead),
            (problem, halves.supporting),
        )
        self._hurries, self._is_in_time = hurries, False

    def compile_loop(self, layout: State, limits: Limits) -> None:
        super().compile_loop(layout, limits)
        # At the same time, each would take twice as long.
        arguments = *self._support_data, layout
        self._supporting = self._in_background(
            _support, *arguments, lightly=False, after=self._looping
        )

    def wait_for_compiler(self, time_left: Callable[[], float]) -> None:
        super().wait_for_compiler(time_left)
        # One that is late in any case waits too, and so leaves nothing running.
        if not self._hurries or time_left() <= 0:
            self._supporting.wait()
        self._is_in_time = not self._supporting.has_ended

    def close(self, briefly: bool) -> None:
        """An answer that is in time does not wait for a program that it no longer needs."""
        if not self._is_in_time:
            super().close(briefly)

    def advance(self, run: Run, limits: Limits, count: int) -> Run:
        support: Compiled | None = self._supporting.result() if self._supporting.has_ended else None

        def lead(run: Run, state: State, count: int) -> Run:
            return fetched(self._loop(*self._data, state, limits, np.int32(count)), run.history)

        def chunk(run: Run) -> Run:
            state = jax.device_put(run.state, may_alias=False)  # Ctrl-C must find `run` whole.
            if support is None:
                return lead(run, state, count)
            for _ in range(count):
                run = lead(run, support(*self._support_data, state), 1)
                state = run.state
                if any(limits.met(run.summary)):
                    break
            return run

        return _threads.interruptibly(lambda: chunk(run))
