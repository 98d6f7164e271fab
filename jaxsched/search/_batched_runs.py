"""Many runs, in as few `vmap`s as fit the memory."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxsched.algorithms._base import Algorithm, sized, starting_rows
from jaxsched.algorithms._state import State
from jaxsched.problems._base import Problem, work_of
from jaxsched.problems._pytree import prepared
from jaxsched.search import _memory
from jaxsched.search._run import run
from jaxsched.toolbox import _checks, _threads
from jaxsched.toolbox._arrays import compiled
from jaxsched.toolbox._devices import WIDE_VECTORS, device_of, on_cpu, on_one_device
from jaxsched.toolbox._pieces import THREAD_WORK

Job = tuple[Problem, Algorithm, Any]  # With the two words of a seed.

# A first guess at what a run needs, in states. The compiler then says what it does need.
_COPIES = 6


class _Plan(NamedTuple):
    program: Any
    batches: list[Any]  # Its arguments.
    threads: int  # How many batches fit side by side.


def best_costs(jobs: Sequence[Job], generations: int, max_bytes: int | None = None) -> list[Any]:
    """The best cost of each run."""
    generations = _checks.count("generations", generations, least=0, most=2**31 - 1)
    if max_bytes is not None:
        max_bytes = _checks.count("max_bytes", max_bytes, most=None)
    groups = collections.defaultdict(list)
    for index, (problem, algorithm, _) in enumerate(jobs):
        groups[id(problem), jax.tree.structure(algorithm)].append(index)
    # Everything is checked before anything runs.
    plans = [_plan([jobs[i] for i in group], generations, max_bytes) for group in groups.values()]
    calls = [(plan.program, batch) for plan in plans for batch in plan.batches]
    threads = min(plan.threads for plan in plans)
    results = iter(_threads.side_by_side(lambda x: np.asarray(x[0](*x[1])), calls, threads))
    costs: dict[int, Any] = {}
    for group, plan in zip(groups.values(), plans, strict=True):
        found = np.concatenate([next(results) for _ in plan.batches])
        costs |= zip(group, found.tolist(), strict=False)
    return [costs[index] for index in range(len(jobs))]


def _plan(jobs: list[Job], generations: int, max_bytes: int | None) -> _Plan:
    """One compiled program for runs that differ only in rates and seeds, and its arguments."""
    given, algorithm, key = jobs[0]
    starting_rows(algorithm, given, None)
    problem, cpu, devices = on_one_device(prepared(given)), on_cpu(given), [device_of(given)]
    runs = [(sized(algorithm, problem, cpu), key) for _, algorithm, key in jobs]
    layout = _first_state.eval_shape(problem, runs[0][0], key)  # type: ignore[attr-defined]
    _memory.refuse_large_state(layout, devices)
    allowed = min(max_bytes or np.inf, _memory.capacity(devices) / 2)
    cores = _threads.available() if cpu else 1
    work = len(runs) * (generations + 1) * len(layout.costs) * work_of(problem)
    shares = max(1, min(cores, len(runs), work // THREAD_WORK))
    room = max_bytes // shares if max_bytes else 2**25 if cpu else 2**31
    width = room // (_COPIES * _memory.tree_bytes(layout))
    while True:
        count = min(len(runs), -(-len(runs) // (max(1, width) * shares)) * shares)
        width = -(-len(runs) // count)
        # The last batch repeats some runs, so that all have one shape and one compilation.
        batches = [
            (problem, *jax.tree.map(lambda *x: np.stack(x), *(runs[i] for i in batch)), generations)
            for batch in np.resize(np.arange(len(runs)), (count, width))
        ]
        program = _runs.lower(*batches[0]).compile(WIDE_VECTORS if cpu else None)  # type: ignore[attr-defined]
        needed = _memory.program_bytes(program)
        if needed * shares <= allowed or width == 1:
            _memory.refuse_beyond_capacity(needed, layout.population.shape, devices)
            return _Plan(program, batches, int(max(1, min(cores, allowed / max(1, needed)))))
        width = int(width * allowed / (needed * shares))


@compiled()
def _first_state(problem: Problem, algorithm: Algorithm, key: Array) -> State:
    return algorithm.init(key, problem, None)


@compiled()
def _runs(problem: Problem, algorithms: Algorithm, keys: Array, generations: int) -> Array:
    return jax.vmap(lambda a, key: run(problem, a, key, generations).best_cost)(algorithms, keys)
