"""pymoo's NSGA-II on the energy-aware shop, scored by Numba. A row is the order and then the speeds."""

import time
from typing import Any, Literal

import jax
import numba
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.inversion import InversionMutation

import jaxsched as js
from bench import _shops_with_choices as shops

Operators = Literal["its own", "random keys", "ours, in Numba"]


def front_of(costs: np.ndarray) -> np.ndarray:
    points = np.unique(costs, axis=0)
    return points[np.append(True, points[1:, 1] < np.minimum.accumulate(points[:-1, 1]))]


@numba.njit(parallel=True)
def _costs(base: np.ndarray, rows: np.ndarray, slowness: np.ndarray, power: np.ndarray) -> Any:
    (jobs, stages), out = base.shape, np.empty((len(rows), 2))
    for index in numba.prange(len(rows)):
        free, busy, energy = np.zeros(stages, np.int64), 0, 0
        for job in rows[index, :jobs]:
            end, speed = 0, rows[index, jobs + job]
            for stage in range(stages):
                length = base[job, stage] * slowness[speed]
                free[stage] = end = max(end, free[stage]) + length
                busy, energy = busy + length, energy + length * power[speed]
        out[index] = free[-1], energy + shops.IDLE_POWER * (free[-1] * stages - busy)
    return out


@numba.njit
def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The two-point order crossover and the uniform one, as `js.NSGA2` combines them."""
    children, jobs = first.copy(), first.shape[1] // 2
    for child, mate in zip(children, second):  # noqa: B905
        low, high = np.sort(np.random.randint(0, jobs + 1, 2))
        part, inside = np.random.randint(3), np.zeros(jobs, np.bool_)
        if part != 0:
            inside[child[low:high]] = True
            child[low:high] = mate[:jobs][inside[mate[:jobs]]]
        if part != 1:
            child[jobs:] = np.where(np.random.random(jobs) < 0.5, child[jobs:], mate[jobs:])
    return children


@numba.njit
def _mutated(rows: np.ndarray) -> np.ndarray:
    rows, jobs = rows.copy(), rows.shape[1] // 2
    for each in rows:
        (i, j), part = np.sort(np.random.randint(0, jobs, 2)), np.random.randint(3)
        if part != 0:
            each[i : j + 1] = np.roll(each[i : j + 1], 2 * np.random.randint(2) - 1)
        if part != 1:
            job = jobs + np.random.randint(jobs)
            each[job] = (each[job] + np.random.randint(1, 3)) % 3
    return rows


@numba.njit
def _seed(seed: int) -> None:
    np.random.seed(seed)


class _ItsCrossover(Crossover):
    def _do(self, problem: Any, parents: np.ndarray, *_: Any, **options: Any) -> np.ndarray:
        halves = zip((OrderCrossover(), UniformCrossover()), np.split(parents, 2, -1), strict=True)
        return np.concatenate([x._do(problem, half, **options) for x, half in halves], -1)  # noqa: SLF001


class _ItsMutation(Mutation):
    def _do(self, problem: Any, rows: np.ndarray, *_: Any, **options: Any) -> np.ndarray:
        (orders, speeds), rng = np.split(rows, 2, -1), options["random_state"]
        orders = InversionMutation(0.3)._do(problem, orders, **options)  # noqa: SLF001
        changes = rng.random(speeds.shape) < 1 / speeds.shape[1]
        return np.hstack([orders, np.where(changes, rng.integers(0, 3, speeds.shape), speeds)])


class _OurCrossover(Crossover):
    def _do(self, _: Any, parents: np.ndarray, *__: Any, **___: Any) -> np.ndarray:
        parents = parents.astype(np.int64)
        return np.stack([_crossed(*parents), _crossed(*parents[::-1])])


class _OurMutation(Mutation):
    def _do(self, _: Any, rows: np.ndarray, *__: Any, **___: Any) -> np.ndarray:
        return _mutated(rows.astype(np.int64))


def search(
    problem: js.PermutationProblem, operators: Operators, size: int, evaluations: int
) -> tuple[np.ndarray, float]:
    """Return the front of all that it has scored, as ours is, and its generations a second."""
    base, seen, (_, jobs) = np.asarray(problem.data), [], problem.shape

    class Shop(Problem):
        def _evaluate(self, rows: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            if operators == "random keys":
                rows = np.hstack([rows[:, :jobs].argsort(1), (3 * rows[:, jobs:]).clip(max=2)])
            out["F"] = _costs(base, rows.astype(np.int64), shops.SLOWNESS, shops.POWER)
            seen.append(out["F"])

    _seed(0)
    first = np.asarray(problem.sample(jax.random.key(0), size), np.int64)
    rows = first.reshape(size, -1)
    assert np.array_equal(_costs(base, rows, shops.SLOWNESS, shops.POWER), problem.evaluate(first))
    settings: dict[str, Any] = {
        "its own": {
            "sampling": rows,
            "crossover": _ItsCrossover(2, 2),
            "mutation": _ItsMutation(1.0),
        },
        "random keys": {},
        "ours, in Numba": {
            "sampling": rows,
            "crossover": _OurCrossover(2, 2),
            "mutation": _OurMutation(1.0),
        },
    }[operators]
    nsga2 = NSGA2(size, eliminate_duplicates=False, **settings)
    nsga2.setup(Shop(2 * jobs, 2, xl=0, xu=1), termination=("n_gen", 10**9), seed=0)
    for _ in range(2):  # Numba compiles in these.
        nsga2.next()
    began, count = time.perf_counter(), evaluations // size - 2
    for _ in range(count):
        nsga2.next()
    return front_of(np.concatenate(seen)), count / (time.perf_counter() - began)
