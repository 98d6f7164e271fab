"""Orders with choices: quality, the front beside pymoo's, and what a choice costs a generation."""

import argparse
import functools
import itertools
from typing import get_args

import jax
import numpy as np
from scipy.optimize import linear_sum_assignment

import jaxsched as js
from bench import _pymoo_with_choices as pymoo
from bench import _shops_with_choices as shops
from bench._common import header, median_ratio, row, timed

SEEDS = range(100, 105)  # No setting was chosen on these.
RECOMMENDED = (js.GA, js.DE, js.Evol1)
EVALUATIONS = 2**18  # Beside pymoo.


def machines() -> None:
    header(
        "Unrelated machines, 40x4: % above the optimum after 2²⁰ evaluations",
        "algorithm",
        "mean",
        "worst",
    )
    problems = [shops.unrelated_machines(seed) for seed in SEEDS]
    # A job that is k-th from the end on its machine delays k jobs, so the optimum is an assignment.
    costs = [np.multiply.outer(x.data, np.arange(1, 41)).reshape(40, -1) for x in problems]
    optima = [x[linear_sum_assignment(x)].sum() for x in costs]
    named = {f"`{x.__name__}.recommended`": x.recommended() for x in RECOMMENDED}
    for name, algorithm in (named | {"default": None}).items():
        found = [js.solve(problem, algorithm, evaluations=2**20).cost for problem in problems]
        gaps = 100 * (np.divide(found, optima) - 1)
        row([name, f"{gaps.mean():.2f}", f"{gaps.max():.2f}"])


def enumeration() -> None:
    header("Energy-aware shops, 5x3: fronts that equal enumeration's", "algorithm", "fronts")
    every = itertools.product(
        itertools.permutations(range(5)), itertools.product(range(3), repeat=5)
    )
    problems, rows = [shops.energy_aware(seed, 5, 3) for seed in SEEDS], np.array(list(every))
    exact = [pymoo.front_of(np.asarray(problem.evaluate(rows))) for problem in problems]
    for name, algorithm in {"`NSGA2`": js.NSGA2(), "default": None}.items():
        fronts = (js.solve(x, algorithm, evaluations=2**18).front.costs for x in problems)
        row([name, f"{sum(map(np.array_equal, fronts, exact))} of {len(problems)}"])


def beside_pymoo() -> None:
    """Each side's hypervolume is the better of two populations'. The speeds are at pymoo's better one."""
    columns = "shop", "pymoo's operators", "its members", "its hypervolume over ours"
    header(
        "Energy-aware shops, 50x10, 2¹⁸ evaluations", *columns, "our generations a second over its"
    )
    for seed in SEEDS[:2]:
        problem, ours, theirs = shops.energy_aware(seed, 50, 10), {}, {}
        for size in (128, 512):
            search = functools.partial(
                js.solve, problem, js.NSGA2(size, choice_mutation="reset_choice")
            )
            search(generations=1)
            result, seconds = timed(functools.partial(search, evaluations=EVALUATIONS))
            ours[size] = result.front.costs, result.generations / seconds
            for operators in get_args(pymoo.Operators):
                theirs[operators, size] = pymoo.search(problem, operators, size, EVALUATIONS)
        points = np.concatenate([front for front, _ in (*ours.values(), *theirs.values())])
        reference = points.max(0) + np.ptp(points, axis=0) / 10
        volumes = {
            key: js.Front(front, front, ("makespan", "energy")).hypervolume(reference)
            for key, (front, _) in (ours | theirs).items()
        }
        for operators in get_args(pymoo.Operators):
            volume, size = max((volumes[operators, size], size) for size in ours)
            share, speed = (
                volume / max(map(volumes.get, ours)),
                ours[size][1] / theirs[operators, size][1],
            )
            row([seed, operators, size, f"{share:.3f}", f"{speed:.0f}"])


def generation() -> None:
    header(
        "A generation with one kind of choice over one without, 100x20",
        "algorithm",
        "ratio of times",
    )
    times = js.FlowShop.random(0, 100, 20).times
    for algorithm in (x.recommended(4096) for x in RECOMMENDED):
        ten = jax.jit(
            lambda *x: jax.lax.fori_loop(0, 10, lambda _, state: x[0].step(state, x[2]), x[1])
        )
        calls = (
            functools.partial(ten, algorithm, js.run(shop, algorithm, jax.random.key(0), 0), shop)
            for shop in (shops.WithFees(times), js.FlowShop(times))
        )
        row([f"`{type(algorithm).__name__}.recommended(4096)`", f"{median_ratio(*calls, 9):.2f}"])


if __name__ == "__main__":
    parts = {x.__name__: x for x in (machines, enumeration, beside_pymoo, generation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()
