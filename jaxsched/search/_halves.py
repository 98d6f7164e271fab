"""A generation as two programs, so that a search can begin once the first has been compiled."""

import time

import jax
import numpy as np
from jax import Array
from jax.stages import Compiled

from jaxsched.core._algorithm import Algorithm, Halves
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.search._chunks import Chunk, advanced, fetched
from jaxsched.search._engine import Engine
from jaxsched.search._history import Run
from jaxsched.search._record import Record
from jaxsched.search._stop import Limits
from jaxsched.toolbox._arrays import jit


# Both work in place, or each call would copy a whole beam.
@jit(donated="state")
def _lead(
    problem: Problem,
    algorithm: Algorithm,
    record: Record,
    state: State,
    limits: Limits,
    count: Array,
) -> Chunk:
    return advanced(problem, algorithm, record, state, limits, count)


@jit(donated="state")
def _support(problem: Problem, algorithm: Algorithm, state: State) -> State:
    return algorithm.step(state, problem)


class InHalves(Engine):
    """With `seconds`, the result depends on the clock anyway. So the leading half then runs alone
    until the other is ready, and the answer does not wait for that once the time is up.
    """

    _supporting: _threads.Task
    _is_loop_light = True

    def __init__(
        self, problem: Problem, halves: Halves, record: Record, seconds: float | None, began: float
    ) -> None:
        super().__init__(problem, halves.leading, record, ())
        self._programs = self._programs[0], _lead
        self._support_data = problem, halves.supporting
        self._seconds, self._began = seconds or 0, began
        self._began_alone = False

    def compile_loop(self, layout: State, limits: Limits) -> None:
        self._compiling_since = time.perf_counter()
        super().compile_loop(layout, limits)
        # One after the other: at the same time, both would take twice as long.
        self._supporting = self._in_background(
            _support, *self._support_data, layout, after=self._looping
        )

    def wait_for_compiler(self) -> None:
        super().wait_for_compiler()
        if self._is_far_too_late():
            self._supporting.wait()
        self._began_alone = not self._supporting.has_ended

    def close(self, briefly: bool) -> None:
        if self._began_alone and not briefly:
            self._compiling.remove(self._supporting)
            self._supporting.wait_briefly(max(0, self._seconds_left()))
        super().close(briefly)

    def _can_skip_the_rest(self) -> bool:
        """If it would hardly be ready in time, it would only take the cores from the search."""
        is_short = self._seconds_left() < time.perf_counter() - self._compiling_since
        return super()._can_skip_the_rest() or (is_short and not self._is_far_too_late())

    def _is_far_too_late(self) -> bool:
        """At twice the limit, or with none, both halves are awaited, so that the next call is quick."""
        return self._seconds_left() <= -self._seconds

    def _seconds_left(self) -> float:
        return self._began + self._seconds - time.perf_counter()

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
