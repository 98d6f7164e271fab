"""Job shops by other means: in C, by the plain `vmap` of a scan, and by CP-SAT through PyJobShop."""

import ctypes
import functools
import itertools
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js
from tests.reference import job_shops


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@functools.cache
def _built(source: str, *flags: str) -> str:
    program = f"{_folder().name}/{source}.out"
    command = [os.environ.get("CC", "cc"), "-O3", "-march=native", *flags, "-o", program]
    subprocess.run([*command, Path(__file__).with_name(source)], check=True)
    return program


def tabu_in_c(path: Path, seconds: float, target: int) -> int:
    """The best of one run on each core. Each stops at `target`."""
    command = [_built("tabu_search.c"), str(path), str(seconds)]
    seeds = map(str, range(1, 1 + (os.cpu_count() or 1)))
    runs = [subprocess.Popen([*command, x, str(target)], stdout=subprocess.PIPE) for x in seeds]
    return min(int(run.communicate()[0].split()[0]) for run in runs)


def makespans_in_c(shop: js.JobShop, orders: np.ndarray) -> Callable[[], np.ndarray]:
    function = ctypes.CDLL(_built("job_shop.c", "-shared", "-fPIC")).makespans
    function.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_int] * 3
    job_of, out = np.arange(shop.size) // shop.times.shape[1], np.zeros(len(orders))
    arrays = [np.array(x, np.int32) for x in (shop.times, shop.routes, job_of, orders, out)]

    def call() -> np.ndarray:
        function(*(x.ctypes.data for x in arrays), len(orders), *shop.times.shape)
        return arrays[-1]

    return call


def textbook_makespan(times: jax.Array, routes: jax.Array, order: jax.Array) -> jax.Array:
    def step(carry: Any, number: jax.Array) -> Any:
        (done, ready, free), job = carry, number // times.shape[1]
        machine = routes[job, done[job]]
        end = jnp.maximum(ready[job], free[machine]) + times[job, done[job]]
        return (done.at[job].add(1), ready.at[job].set(end), free.at[machine].set(end)), None

    return jax.lax.scan(step, (0 * times[:, 0], 0 * times[:, 0], 0 * times[0]), order)[0][1].max()


def cp_sat(shop: js.JobShop, seconds: float) -> int:
    """The makespan or the tardiness on every core, from the best dispatching rule's.

    Building the model is not timed. PyJobShop lets a set-up run in downtime, which can only help it.
    """
    import pyjobshop
    from pyjobshop.solvers.ortools import CPModel

    model, jobs = pyjobshop.Model(), job_shops.as_jobs(shop.times.tolist(), shop.routes.tolist())
    by_rule = js.heuristics.dispatch(shop)
    first, modes = shop.schedule(by_rule), {}
    spans = [(m, int(a), int(b)) for m, a, b in shop.downtime if b <= 2 * first.makespan]
    machines = [
        model.add_machine([(a, b) for m, a, b in spans if m == machine])
        for machine in range(int(shop.routes.max()) + 1)
    ]
    visits: list[list[tuple[int, Any]]] = [[] for _ in machines]
    for j, job in enumerate(jobs):
        owner = model.add_job(due_date=None if shop.due is None else int(shop.due[j]))
        tasks = [model.add_task(owner, latest_end=2 * int(first.makespan)) for _ in job]
        for before, after in itertools.pairwise(tasks):
            model.add_end_before_start(before, after)
        for k, (task, options) in enumerate(zip(tasks, job, strict=True)):
            for machine, time in options.items():
                model.add_mode(task, machines[machine], time)
                modes[j, k, machine] = len(modes)
                visits[machine].append((j, task))
    if shop.setups is not None:
        setups = np.asarray(shop.setups)[np.ix_(shop.families, shop.families)]
        for machine, own in zip(machines, visits, strict=True):
            for (i, before), (j, after) in itertools.permutations(own, 2):
                model.add_setup_time(machine, before, after, int(setups[i, j]))
    if shop.objective == "tardiness":
        model.set_objective(weight_total_tardiness=1)
    hint = [pyjobshop.ScheduledTask(modes[x[:3]], [x[2]], *x[3:]) for x in job_shops.rows_of(first)]
    solver = CPModel(model.data())
    solver.variables.warmstart(pyjobshop.Solution(model.data(), hint))
    _hint_neighbours(solver, hint)
    found = solver.solve(time_limit=seconds)
    assert found.status != pyjobshop.SolveStatus.INFEASIBLE
    return int(min(found.objective, shop.evaluate(by_rule)))


def _hint_neighbours(solver: Any, tasks: list[Any]) -> None:
    """PyJobShop 0.0.9 hints an arc between any two tasks of a machine, which makes its start infeasible."""
    hint = solver.model.proto.solution_hint
    places = {variable: place for place, variable in enumerate(hint.vars)}
    for machine, sequence in solver.variables.sequence_vars.items():
        own = sorted((x.start, i) for i, x in enumerate(tasks) if machine in x.resources)
        following = dict(itertools.pairwise(i for _, i in own))
        for (i, j), arc in sequence.arcs.items() if sequence.is_active else ():
            if i != j and sequence.DUMMY not in (i, j):
                hint.values[places[arc.index]] = int(following.get(i) == j)
