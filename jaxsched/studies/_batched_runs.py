"""Many runs, in batches of a width that does not depend on their number."""

import collections
import dataclasses
import functools
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.stages import Compiled

from jaxsched.core._algorithm import Algorithm, sized, sizes_of, starting_rows, stepped
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem, has_own_cost, work_of
from jaxsched.core._state import State
from jaxsched.devices import _threads
from jaxsched.devices._placement import device_of, on_cpu, on_one_device
from jaxsched.devices._tiles import TILE
from jaxsched.search import _audit
from jaxsched.search._chunks import next_count
from jaxsched.search.programs import _cache, _memory
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import compiled, loop
from jaxsched.toolbox._numbers import by_words

# A first guess at what a run needs, in states. The compiler then says what it does need.
_COPIES = 6
_CPU_WORK = 2**17  # Of a batch's generation: some 50 microseconds.
_GPU_LANES, _LANES_OF_A_CHAIN = 2**16, 64


class Job(NamedTuple):
    problem: Problem
    algorithm: Algorithm
    seed: np.ndarray  # Two words.


@dataclasses.dataclass
class _Pace:
    """The generations in a chunk. The batches of a plan share it, so only the first feels its way."""

    count: int = 1


class _Batch(NamedTuple):
    """Runs that differ only in rates and seeds, stacked, and the programs for that many."""

    start: Compiled
    advance: Compiled
    pace: _Pace
    problem: Problem
    algorithms: Algorithm
    seeds: np.ndarray

    def best(self, generations: int, over: threading.Event) -> tuple[np.ndarray, np.ndarray]:
        """Each run's best individual and cost. It goes in chunks, so that it can end early."""
        states = self.start(self.problem, self.algorithms, self.seeds)
        while generations and not over.is_set():
            jax.block_until_ready(states)
            began, count = time.perf_counter(), min(self.pace.count, generations)
            states = self.advance(self.problem, self.algorithms, states, np.int32(count))
            jax.block_until_ready(states)
            generations -= count
            if count == self.pace.count:
                self.pace.count = next_count(count, time.perf_counter() - began, math.inf)
        return np.asarray(states.best), np.asarray(states.best_cost)


class _Plan(NamedTuple):
    batches: list[_Batch]
    threads: int  # How many fit side by side.


def best_costs(
    jobs: Sequence[Job], generations: int, max_bytes: int | None = None
) -> list[int | float]:
    """The best cost of each run, once its individual has been checked and scored again."""
    generations = _checks.count("generations", generations, least=0, most=2**31 - 1)
    if max_bytes is not None:
        max_bytes = _checks.count("max_bytes", max_bytes, most=None)
    groups = collections.defaultdict(list)
    for index, (problem, algorithm, _) in enumerate(jobs):
        groups[id(problem), jax.tree.structure(algorithm)].append(index)
    # Everything is checked before anything runs.
    plans = [_plan([jobs[i] for i in group], max_bytes) for group in groups.values()]
    batches, over = [batch for plan in plans for batch in plan.batches], threading.Event()
    work = functools.partial(_Batch.best, generations=generations, over=over)
    threads = min(plan.threads for plan in plans)
    results = iter(
        _threads.interruptibly(lambda: _threads.side_by_side(work, batches, threads), over.set)
    )
    costs: dict[int, int | float] = {}
    for group, plan in zip(groups.values(), plans, strict=True):
        parts = zip(*(next(results) for _ in plan.batches), strict=True)
        rows, found = (np.concatenate(part)[: len(group)] for part in parts)
        _audit.confirmed(jobs[group[0]].problem, jobs[group[0]].algorithm, rows, found)
        costs |= zip(group, found.tolist(), strict=True)
    return [costs[index] for index in range(len(jobs))]


def _plan(jobs: list[Job], max_bytes: int | None) -> _Plan:
    given, algorithm, _ = jobs[0]
    starting_rows(algorithm, given, None)
    problem, cpu, devices = on_one_device(prepared(given)), on_cpu(given), [device_of(given)]
    runs = [(sized(job.algorithm, problem, cpu), job.seed) for job in jobs]
    layout = _cache.shapes(_first_state, problem, *runs[0])
    _memory.refuse_large_state(layout, devices)
    allowed = min(max_bytes or np.inf, _memory.capacity(devices) / 2)
    cores = _threads.available() if cpu else 1
    room = max_bytes // cores if max_bytes else 2**25 if cpu else 2**31
    width = _useful_width(problem, runs[0][0], len(layout.costs), cpu, len(runs))
    width = max(1, min(width, room // (_COPIES * _memory.tree_bytes(layout))))
    while True:
        # The last batch repeats some runs, so that all have one shape and one compilation.
        batches = [
            jax.tree.map(functools.partial(by_words, _stacked), *(runs[i] for i in batch))
            for batch in np.resize(np.arange(len(runs)), (-(-len(runs) // width), width))
        ]
        programs = _compiled(problem, layout, cpu, *batches[0])
        needed = max(map(_memory.program_bytes, programs))
        if needed * cores <= allowed or width == 1:
            _memory.refuse_beyond_capacity(needed, layout.population.shape, devices)
            threads, pace = int(max(1, min(cores, allowed / max(1, needed)))), _Pace()
            return _Plan([_Batch(*programs, pace, problem, *batch) for batch in batches], threads)
        width = max(1, int(width * allowed / (needed * cores)))


def _useful_width(
    problem: Problem, algorithm: Algorithm, members: int, cpu: bool, runs: int
) -> int:
    """As many runs as fill the device's lanes. Another number of seeds then compiles nothing, and
    the runs that pad a batch cost little.
    """
    if sizes_of(algorithm, problem):  # Each of its members fills many lanes.
        return 1 if cpu else _GPU_LANES // (_LANES_OF_A_CHAIN * members)
    if has_own_cost(problem):  # It may be slow, or run on the host: so there is little padding.
        return 1 if cpu else min(_GPU_LANES // members, 4 ** math.ceil(math.log(runs, 4)))
    lanes = min(2 * TILE, _CPU_WORK // work_of(problem)) if cpu else _GPU_LANES
    return lanes // members


def _stacked(*leaves: np.ndarray) -> np.ndarray:
    return np.stack(leaves)


def _compiled(
    problem: Problem, layout: State, cpu: bool, algorithms: Algorithm, seeds: np.ndarray
) -> tuple[Compiled, Compiled]:
    states = jax.tree.map(lambda x: jax.ShapeDtypeStruct((len(seeds), *x.shape), x.dtype), layout)
    traced: list[Compiled | Callable[[], Compiled]] = [
        _cache.program(_first_states, cpu, problem, algorithms, seeds),
        _cache.program(_later_states, cpu, problem, algorithms, states, np.int32(0)),
    ]
    threads = 1 if all(isinstance(x, Compiled) for x in traced) else _threads.available()
    start, advance = _threads.interruptibly(
        lambda: _threads.side_by_side(_cache.finished, traced, threads)
    )
    return start, advance


@compiled()
def _first_state(problem: Problem, algorithm: Algorithm, seed: Array) -> State:
    return algorithm.init(seed, problem, None)


@compiled()
def _first_states(problem: Problem, algorithms: Algorithm, seeds: Array) -> State:
    return jax.vmap(_first_state, (None, 0, 0))(problem, algorithms, seeds)


@compiled()
def _later_states(problem: Problem, algorithms: Algorithm, states: State, count: Array) -> State:
    def later(algorithm: Algorithm, state: State) -> State:
        return loop(count, lambda _, state: stepped(algorithm, state, problem), state)

    return jax.vmap(later)(algorithms, states)
