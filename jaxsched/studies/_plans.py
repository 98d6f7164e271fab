"""Which runs go together and on which device, in batches of a width that does not depend on their number."""

import collections
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Device

from jaxsched.core._abilities import offered
from jaxsched.core._algorithm import Algorithm, Sizes, sized, sizes_of, starting_rows
from jaxsched.core._inner_abilities import ApproximateCost, for_search
from jaxsched.core._problem import Problem, has_own_cost, work_of
from jaxsched.devices import _threads
from jaxsched.devices._placement import on_cpu, on_one_device, uncommitted
from jaxsched.devices._site import Site
from jaxsched.devices._tiles import TILE
from jaxsched.search._record import Record
from jaxsched.search.programs import _memory
from jaxsched.studies._batch import Batches, Start, first_state
from jaxsched.studies._conditions import Conditions
from jaxsched.toolbox import _checks

# A first guess at what a run needs, in states. The compiler then says what it does need.
_COPIES = 6
# Of a batch's generation: some 50 microseconds on a CPU, and by the model as much on a GPU.
_CPU_WORK, _GPU_WORK = 2**17, 2**27
_GPU_LANES, _LANES_OF_A_CHAIN = 2**16, 64


class Job(NamedTuple):
    problem: Problem
    algorithm: Algorithm  # From `fitted`.
    conditions: Conditions
    seed: int  # As `seed_number` gives it.

    @property
    def start(self) -> Start:
        return Start(self.algorithm, np.array(divmod(self.seed, 2**32), np.uint32))


class Terms(NamedTuple):
    """What holds for every run."""

    record: Record = Record()
    devices: Sequence[Device] = ()  # Empty for the device of each problem.
    max_bytes: int | None = None

    def on_cpu(self, problem: Problem) -> bool:
        return self.devices[0].platform == "cpu" if self.devices else on_cpu(problem)

    def fitted(
        self, algorithm: Algorithm, problem: Problem, sizes: Sizes | None = None
    ) -> Algorithm:
        """Return `algorithm` with `sizes`, and the device's for the others. A misfit is refused."""
        starting_rows(algorithm, problem, None)
        return sized(uncommitted(algorithm), for_search(problem), self.on_cpu(problem), sizes)


class Plan(NamedTuple):
    batches: Batches
    jobs: list[int]
    threads: int  # How many batches fit side by side.


def plans_for(jobs: Sequence[Job], terms: Terms) -> list[Plan]:
    """Return the plans of this process's devices. Everything is checked and compiled before anything runs."""
    if terms.max_bytes is not None:
        _checks.count("max_bytes", terms.max_bytes, most=None)
    groups = collections.defaultdict(list)
    for index, (problem, algorithm, conditions, _) in enumerate(jobs):
        groups[id(problem), id(conditions), jax.tree.structure(algorithm)].append(index)
    plans, turns = [], itertools.cycle(terms.devices or [None])
    for group in groups.values():
        job = jobs[group[0]]
        problem = on_one_device(for_search(job.problem), job.problem)
        cpu, conditions = terms.on_cpu(problem), job.conditions
        layout = jax.eval_shape(first_state, problem, job.start, conditions.initial)
        runs = -(-len(group) // max(1, len(terms.devices)))
        width = max(1, _useful_width(problem, job.algorithm, len(layout.costs), cpu, runs))
        width = 1 if conditions.is_timed else width  # Runs of a batch would share their time.
        is_polished = offered(job.problem, ApproximateCost) is not None
        shares: dict[Device | None, list[int]] = collections.defaultdict(list)
        for first in range(0, len(group), width):
            shares[next(turns)] += group[first : first + width]
        for device, share in shares.items():
            if device is None or device.process_index == jax.process_index():
                site = Site([device] if device else (), problem)
                data = site.replicated(problem), terms.record, conditions
                batches = Batches(*data, layout, site, width, is_polished)
                plans.append(Plan(batches, share, _fit(batches, job.start, terms)))
    return plans


def _fit(batches: Batches, example: Start, terms: Terms) -> int:
    """Narrow the batches to the memory, compile them, and say how many may run side by side."""
    devices, layout = terms.devices or batches.site.devices, batches.layout
    cpu = batches.site.is_cpu
    local = sum(device.process_index == jax.process_index() for device in devices)
    _memory.refuse_beyond_capacity(2 * _memory.tree_bytes(layout), layout.population.shape, devices)
    allowed = min(terms.max_bytes or np.inf, _memory.capacity(devices) / 2)
    cores = max(1, _threads.available() // local) if cpu else 1
    room = terms.max_bytes // cores if terms.max_bytes else 2**25 if cpu else 2**31
    batches.width = max(1, min(batches.width, room // (_COPIES * _memory.tree_bytes(layout))))
    while True:
        needed = max(map(_memory.program_bytes, batches.compile(example)))
        if needed * cores <= allowed or batches.width == 1:
            _memory.refuse_beyond_capacity(needed, layout.population.shape, devices)
            return int(max(1, min(cores, allowed / max(1, needed))))
        batches.width = max(1, int(batches.width * allowed / (needed * cores)))


def _useful_width(
    problem: Problem, algorithm: Algorithm, members: int, cpu: bool, runs: int
) -> int:
    """Return as many runs as fill the device's lanes, so that another number of seeds compiles nothing.

    The runs that pad a batch must cost little. So where an evaluation is costly, a GPU's batch is only
    the next power of two above the `runs` that the device has to make.
    """
    has_chains = bool(sizes_of(algorithm, problem))  # Each of its members fills many lanes.
    # A user's own cost may be slow, or run on the host.
    work = math.inf if has_own_cost(problem) else work_of(problem)
    if cpu:
        return 1 if has_chains else int(min(TILE, _CPU_WORK / work)) // members
    lanes = members * (_LANES_OF_A_CHAIN if has_chains else 1)
    nearly_free = int(_GPU_WORK / work) // lanes
    return min(_GPU_LANES // lanes, max(nearly_free, 1 << (runs - 1).bit_length()))
