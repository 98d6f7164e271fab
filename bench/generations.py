"""Whole generations beside pymoo's GA and evosax's DE."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling

import jaxsched as js
from bench._baselines import numba_makespan
from bench._common import header, interleaved, row
from bench._jax_baselines import evosax_de

SHOP, KEY = js.load("ta081"), jax.random.key(0)
ALGORITHMS = (js.GA, js.DE, js.Evol1)

Step = tuple[Callable[[], Any], int]  # One generation, and its evaluations.


def our_step(algorithm: Any) -> Step:
    state = algorithm.init(KEY, SHOP)
    step = functools.partial(algorithm.step, state, SHOP)
    return step, int(step().evaluations - state.evaluations)


def pymoo_step(size: int, tuned: bool) -> Step:
    """Tuned, it has compiled scoring and no search for duplicates; else it is as its manual has it."""
    times = np.array(SHOP.times)

    class Tuned(Problem):
        def _evaluate(self, orders: np.ndarray, out: dict[str, Any], **_: Any) -> None:
            out["F"] = numba_makespan(times, orders.astype(np.int32))

    tuned_shop = Tuned(n_var=len(times), n_obj=1, xl=0, xu=len(times) - 1, vtype=int)
    operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
    ga = GA(size, sampling=PermutationRandomSampling(), eliminate_duplicates=not tuned, **operators)
    shop = tuned_shop if tuned else FlowshopScheduling(times.T)
    ga.setup(shop, termination=("n_gen", 10**9), seed=0, verbose=False)
    ga.next()
    return ga.next, size


def evosax_step(size: int) -> Step:
    de = evosax_de(SHOP, size)
    return functools.partial(de.step, de.first_state), size


def throughput_table() -> None:
    orders, evaluate = SHOP.sample(KEY, 4096), jax.jit(js.FlowShop.evaluate)
    steps = {"evaluation alone": (lambda: evaluate(SHOP, orders), 4096)}
    steps |= {cls.__name__: our_step(cls(4096)) for cls in ALGORITHMS}
    steps |= {f"`{x.__name__}.recommended`": our_step(x.recommended(4096)) for x in ALGORITHMS}
    for size in (256, 4096):
        steps[f"pymoo GA, tuned, {size}"] = pymoo_step(size, tuned=True)
        steps[f"evosax DE, {size}"] = evosax_step(size)
    steps["pymoo GA, as in its manual, 256"] = pymoo_step(256, tuned=False)
    seconds = interleaved({name: step for name, (step, _) in steps.items()}, rounds=4)
    speed = {name: count / seconds[name] for name, (_, count) in steps.items()}
    columns = (
        "method",
        "evaluations/s",
        "step, in evaluations of the population",
        "our GA is faster by",
    )
    header("One generation at 100x20, population 4,096 unless stated", *columns)
    for name in steps:
        cost = seconds[name] / seconds["evaluation alone"] if "," not in name else None
        row(
            [
                name,
                f"{speed[name]:,.0f}",
                f"{cost:.1f}" if cost else "",
                f"{speed['GA'] / speed[name]:.1f}",
            ]
        )


if __name__ == "__main__":
    throughput_table()
