"""pymoo's GA and BRKGA on shops, scored by Numba, each with the best of several settings."""

import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import jaxsched as js
from bench._common import header, row
from bench.populations._curves import curve
from bench.populations._quality import CLASSES, gaps, taillard

EVALUATIONS, SECONDS = 2**18, 10


class Rival(NamedTuple):
    name: str
    members: int
    rate: float  # Of the GA's mutation, or of the genes that BRKGA takes from the elite parent.


RIVALS = [
    *itertools.starmap(Rival, itertools.product(["GA"], (64, 256), (0.3, 1.0))),
    *itertools.starmap(Rival, itertools.product(["BRKGA"], (256, 1024), (0.7, 0.85))),
]


def _algorithm(rival: Rival) -> Any:
    from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling

    if rival.name == "BRKGA":
        return BRKGA(*(int(rival.members * share) for share in (0.2, 0.7, 0.1)), bias=rival.rate)
    operators = {"crossover": OrderCrossover(), "mutation": InversionMutation(rival.rate)}
    return GA(rival.members, sampling=PermutationRandomSampling(), **operators)


def _costs(rival: Rival, times: np.ndarray) -> tuple[float, float]:
    """The best cost within `EVALUATIONS`, and within `SECONDS`."""
    import numba
    from pymoo.core.problem import Problem

    from bench._baselines import numba_makespan

    numba.set_num_threads(1)
    numba_makespan(times, np.arange(len(times), dtype=np.int32)[None])
    log, began = [], time.perf_counter()

    class Shop(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], **_: Any) -> None:
            orders = genes.argsort(1) if rival.name == "BRKGA" else genes
            out["F"] = numba_makespan(times, orders.astype(np.int32))
            log.append((len(genes), time.perf_counter() - began, out["F"].min()))

    algorithm = _algorithm(rival)
    algorithm.setup(Shop(n_var=len(times), xl=0, xu=1), termination=("n_gen", 10**9), seed=0)
    while algorithm.has_next() and (
        algorithm.evaluator.n_eval < EVALUATIONS or log[-1][1] < SECONDS
    ):
        algorithm.next()
    counts, seconds, costs = np.array(log).T
    return costs[counts.cumsum() <= EVALUATIONS].min(), costs[seconds <= SECONDS].min()


def table() -> None:
    shops = taillard(1)
    header("Mean gap in %, on one core", "algorithm", "2¹⁸ evaluations", f"{SECONDS} s")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {x: [pool.submit(_costs, x, np.array(shop.times)) for shop in shops] for x in RIVALS}
        found = {x: gaps(np.transpose([r.result() for r in runs[x]]), shops).mean(1) for x in runs}
    for name in ("GA", "BRKGA"):
        cells = []
        for column in (0, 1):
            best = min((x for x in RIVALS if x.name == name), key=lambda x: found[x][column])
            cells.append(f"{found[best][column]:.2f} ({best.members:,} members, rate {best.rate})")
        row([f"pymoo's {name}", *cells])
    for cls in CLASSES:
        counted = {}
        for size in (256, 512):
            curves = (curve(shop, cls.recommended(size), EVALUATIONS, 0) for shop in shops)
            counted[size] = gaps([x.within(EVALUATIONS) for x in curves], shops).mean()
        timed = []
        for shop in shops:
            js.solve(shop, cls.recommended(2048), generations=1, progress=False)
            with js.limit_threads(1):
                timed.append(js.solve(shop, cls.recommended(2048), seconds=SECONDS).cost)
        size = min(counted, key=counted.get)
        cells = f"{counted[size]:.2f} ({size})", f"{gaps(timed, shops).mean():.2f} (2,048)"
        row([f"`{cls.__name__}.recommended`", *cells])
