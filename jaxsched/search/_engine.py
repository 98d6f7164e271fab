"""Compiles the programs of a search on one device, and calls them from the host."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device
from jax.sharding import Sharding
from jax.stages import Compiled

from jaxsched.core._algorithm import Algorithm, with_front_received
from jaxsched.core._front_archive import Archive
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.devices._placement import device_of
from jaxsched.sampling import _random
from jaxsched.search._chunks import Chunk, advanced, fetched, first_chunk, report
from jaxsched.search._history import FRONT_COLUMN, Run
from jaxsched.search._record import Record
from jaxsched.search._stop import Limits
from jaxsched.search.programs import _cache
from jaxsched.search.programs._cache import Jitted
from jaxsched.search.programs._memory import (
    capacity,
    program_bytes,
    refuse_beyond_capacity,
    refuse_large_state,
)
from jaxsched.toolbox._arrays import PyTree, jit


@jit()
def _start(
    problem: Problem, algorithm: Algorithm, record: Record, key: Array, initial: Array | None
) -> Chunk:
    state = algorithm.init(key, problem, initial)
    return first_chunk(state, *report(algorithm, record, state))


@jit()
def _advance(
    problem: Problem,
    algorithm: Algorithm,
    record: Record,
    state: State,
    limits: Limits,
    count: Array,
) -> Chunk:
    return advanced(problem, algorithm, record, state, limits, count)


@jit()
def _receive(
    problem: Problem, algorithm: Algorithm, state: State, guest: Array, cost: Array
) -> State:
    state = state.offer(guest[None], cost[None])
    return algorithm.receive(state, problem, guest, cost, jnp.bool(True))


@jit()
def _receive_front(algorithm: Algorithm, state: State, guests: Archive) -> State:
    return with_front_received(algorithm, state, guests)


class Engine:
    """Runs one search. `devices` is empty for JAX's default device."""

    spans_processes = False
    _starting: _threads.Task
    _looping: _threads.Task
    _receiving: _threads.Task
    _is_loop_light = False
    _is_interrupted = False

    def __init__(
        self, problem: Problem, algorithm: Algorithm, record: Record, devices: Sequence[Device]
    ) -> None:
        self.problem, self.algorithm, self.devices = problem, algorithm, devices
        self.islands = max(1, len(devices))
        self._sharding: Sharding | None = None
        self._programs: tuple[Jitted, Jitted] = (_start, _advance)
        self._compiling: list[_threads.Task] = []
        self._data = (problem, algorithm, record)
        if len(devices) == 1:
            self._sharding = jax.device_put(0, devices[0]).sharding
            self._data = jax.device_put(self._data, self._sharding)

    def state_layout(self, key: Array, initial: Array | None) -> State:
        """The shapes of a state, once it is known that the device can hold one."""
        layout = _cache.shapes(self._programs[0], *self._data, key, initial).state
        refuse_large_state(layout, self._used_devices)
        self._population_shape = layout.population.shape
        return jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._sharding), layout
        )

    def compile_start(self, key: Array, initial: Array | None) -> None:
        """On another core, while the loop is traced."""
        self._starting = self._in_background(self._programs[0], *self._data, key, initial)

    def compile_loop(self, layout: State, limits: Limits) -> None:
        """On another core, while the first population is made."""
        arguments = *self._data, layout, limits, np.int32(0)
        self._looping = self._in_background(
            self._programs[1], *arguments, lightly=self._is_loop_light
        )

    def compile_welcome(self, run: Run) -> None:
        """Beside the loop, so that the copies do not lose their first moments to it."""
        state, summary, _ = run
        if state.archive is None:
            call = _receive, *self._data[:2], state, summary.best, summary.best_cost
        else:
            call = _receive_front, self._data[1], state, state.archive  # type: ignore[assignment]
        self._receiving = self._in_background(*call, lightly=True)

    def wait_for_compiler(self) -> None:
        """Until the generations can begin."""
        self._looping.wait()

    def close(self, briefly: bool) -> None:
        self._is_interrupted = briefly
        for task in self._compiling:
            task.wait_briefly() if briefly else task.wait()

    def start(self, key: Array, initial: Array | None) -> Run:
        program = self._starting.result()
        return _threads.interruptibly(lambda: fetched(program(*self._data, key, initial), None))

    def advance(self, run: Run, limits: Limits, count: int) -> Run:
        call = functools.partial(self._loop, *self._data, run.state, limits, np.int32(count))
        return _threads.interruptibly(lambda: fetched(call(), run.history))

    @property
    def may_have_copies(self) -> bool:
        return (
            not self.devices
            and self._used_devices[0].platform == "cpu"
            and _threads.available() > 1
        )

    def threads_that_fit(self) -> int:
        """How many copies of this search may run side by side."""
        room = capacity(self._used_devices) / (2 * max(1, program_bytes(self._loop)))
        return int(max(1, min(_threads.available(), room)))

    def copies(self, run: Run, count: int) -> list[Run]:
        """Of `run`, each with random numbers of its own."""
        if not count:  # Islands have a key each.
            return []
        seeds = _random.generator(run.state.key).integers(0, 2**32, (count, 2), np.uint32)
        keys = (_random.typed(jax.device_put(seed)) for seed in seeds)
        return [run._replace(state=run.state.replace(key=key)) for key in keys]

    def welcome(self, run: Run, guest: PyTree, cost: PyTree) -> Run:
        """`run` with a copy's individual if that is better."""
        state, summary, history = run
        if not cost < summary.best_cost:
            return run
        return Run(
            self._receiving.result()(*self._data[:2], state, guest, cost),
            summary._replace(best=guest, best_cost=cost, improved_at=summary.generation),
            history.with_last("best", cost),
        )

    def welcome_front(self, run: Run, guests: Archive) -> Run:
        """`run` with the points of a copy's front that belong to its own."""
        state = self._receiving.result()(self._data[1], run.state, guests)
        figures = state.best, state.best_cost, state.improved_at, state.archive.size
        best, cost, improved_at, size = jax.device_get(figures)
        return Run(
            state,
            run.summary._replace(best=best, best_cost=cost, improved_at=improved_at),
            run.history.with_last("best", cost).with_last(FRONT_COLUMN, size),
        )

    def agree(self, seconds_left: float, count: int) -> tuple[float, int]:
        """What all processes will do next; their clocks differ."""
        return seconds_left, count

    def whole(self, state: State) -> State:
        """`state` with all of it readable in this process."""
        return state

    def place(self, state: State) -> State:
        """A state from the host, on the devices."""
        return jax.device_put(state, self._sharding)

    def description(self) -> str:
        kind = self._used_devices[0].device_kind
        return kind if self.islands == 1 else f"{self.islands} x {kind}"

    @property
    def _used_devices(self) -> Sequence[Device]:
        return self.devices or [device_of(self._data)]

    @property
    def _loop(self) -> Compiled:
        return self._looping.result()

    def _can_skip_the_rest(self) -> bool:
        """Asked before a program that has waited for another is compiled."""
        return self._is_interrupted

    def _in_background(
        self,
        function: Jitted,
        *arguments: PyTree,
        lightly: bool = False,
        after: _threads.Task | None = None,
    ) -> _threads.Task:
        """What gives the program, once the compiler has said that it fits the memory."""
        cpu = self._used_devices[0].platform == "cpu"
        program = _cache.program(function, cpu, *arguments, lightly=lightly)

        def fitting() -> Compiled | None:
            if after is not None:
                after.wait()
                if not isinstance(program, Compiled) and self._can_skip_the_rest():
                    return None
            done = _cache.finished(program)
            refuse_beyond_capacity(program_bytes(done), self._population_shape, self._used_devices)
            return done

        task = _threads.Task(fitting)
        self._compiling.append(task)
        if (
            isinstance(program, Compiled) and (after is None or after.has_ended)
        ) or not task.began():
            task.run()
        elif _threads.available() == 1:
            task.wait()
        return task
