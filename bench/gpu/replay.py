"""The default solvers in a modelled second of an A100, against a measured second of one CPU core.

`python -m bench.gpu.replay`. A CPU replays a GPU's run: its forms make the same moves, but for
ties and rounding in a beam and in a foundry's annealing.
"""

import argparse
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxsched as js
from bench._common import header, row, timed
from bench.gpu import _target
from bench.gpu._cards import A100
from bench.gpu._cases import gpu_default, problems, times
from bench.gpu._count import ROUND_TRIP, count
from jaxsched.core._algorithm import sizes_of, starting_rows
from jaxsched.core._inner_abilities import for_search
from jaxsched.resource_shops._forms import _allocation
from jaxsched.search._chunks import report
from jaxsched.search._record import Record

# The foundry's open loops make a child's changes: at most two, and one more for an inversion.
_CHANGES = 3


def newton_steps(problem: Any, size: int) -> int:
    """How many steps the slowest of `size` random orders takes in `allocate`."""
    steps, plain = [], _allocation.repeat_while

    def counted(*loop: Any) -> Any:
        last = plain(*loop)
        jax.debug.callback(steps.append, last.steps)
        return last

    with mock.patch.object(_allocation, "repeat_while", counted):
        orders = problem.sample(jax.random.key(0), size)
        jax.block_until_ready(jax.jit(lambda rows: problem.costs(rows))(orders))
    return int(max(steps))


def modelled(problem: Any) -> tuple[float, float, int]:
    """Seconds for the start and for a generation, and the candidates in a generation."""
    problem = for_search(problem)
    (algorithm, initial), key = gpu_default(problem), jax.random.key(0)
    initial = starting_rows(algorithm, problem, initial)
    allocates = isinstance(problem, js.ResourceFlowShop)
    trips = (
        newton_steps(problem, sizes_of(algorithm, problem)["members"]) if allocates else _CHANGES
    )

    def seconds(function: Any, *arguments: Any) -> float:
        program = _target.for_card(A100, function, *arguments)
        return count(program.compiled.as_text(), A100, trips).seconds

    def generation(algorithm: Any, state: Any, problem: Any) -> Any:
        state = algorithm.step(state, problem)
        return state, report(algorithm, Record(), state)

    state = algorithm.init(key, problem, initial)
    candidates = algorithm.step(state, problem).evaluations - state.evaluations
    start = seconds(algorithm.init, key, problem, initial)
    return start, seconds(generation, algorithm, state, problem) + ROUND_TRIP, int(candidates)


def one_cpu_second(problem: Any, seed: int) -> Any:
    js.solve(problem, generations=1)
    return js.solve(problem, seconds=1, seed=seed)


def rates(only: str) -> None:
    columns = (
        "problem",
        "start, model ms",
        "generation, model ms",
        "A100 model",
        "one core",
        "ratio",
    )
    header("Candidates a second", *columns)
    for name, problem in problems().items():
        if only in name:
            start, step, candidates = modelled(problem)
            js.solve(problem, generations=1)
            cpu = js.solve(problem, seconds=js.solve(problem, generations=1).seconds + 2)
            speeds = candidates / step, cpu.evaluations_per_second
            figures = [f"{1e3 * start:.0f}", f"{1e3 * step:.1f}", *(f"{x:,.0f}" for x in speeds)]
            row([name, *figures, f"{speeds[0] / speeds[1]:.0f}"])


def quality(instances: int) -> None:
    columns = (
        "shop",
        "generations",
        "one CPU second",
        "one modelled second",
        "change, %",
        "replay, s",
    )
    header("Makespans of random shops, start included", *columns)
    for size in ((50, 20), (100, 20)):
        shops = [js.FlowShop(times(*size, seed=100 + i)) for i in range(instances)]
        start, step, _ = modelled(shops[0])
        generations, algorithm = int((1 - start) / step), gpu_default(shops[0])[0]
        for i, shop in enumerate(shops):
            cpu = one_cpu_second(shop, i).cost
            cost, seconds = timed(
                lambda s=shop, a=algorithm, g=generations: js.solve(s, a, generations=g).cost
            )
            change = f"{100 * (cost / cpu - 1):+.2f}"
            row([f"{size[0]}x{size[1]}, {i}", generations, cpu, cost, change, np.round(seconds)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=["rates", "quality"], default=None)
    parser.add_argument("--only", default="", help="rates of the problems whose names contain this")
    parser.add_argument("--instances", type=int, default=3, help="shops of each size")
    options = parser.parse_args()
    _target.has_gpu()
    js.limit_threads(1)
    with jax.default_device(jax.devices("cpu")[0]):
        if "rates" in (options.tables or ["rates"]):
            rates(options.only)
        if "quality" in (options.tables or ["quality"]):
            quality(options.instances)


if __name__ == "__main__":
    main()
