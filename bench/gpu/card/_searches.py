"""The rows that run whole generations."""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import timed
from bench._jax_baselines import evosax_de
from bench._shops_with_choices import WithFees
from bench.gpu.card._kernels import floor_of_15
from bench.gpu.card._measuring import Measure, Missing, check, peak_bytes, seconds_per_call
from bench.gpu.card._processes import Figures
from tests.reference import job_shops, shops

SHOP = "ta081"  # 100x20.


def generations(algorithm: Callable[[int], js.Algorithm], seconds: float, size: int) -> Measure:
    return solved(SHOP, seconds, algorithm(size))


def with_a_choice(algorithm: Callable[[int], js.Algorithm], seconds: float, size: int) -> Measure:
    return solved(SHOP, seconds, algorithm(size), lambda shop: WithFees(shop.times))


def on_a_floor(algorithm: Callable[[int], js.Algorithm], seconds: float, size: int) -> Measure:
    return solved("tajs01", seconds, algorithm(size), lambda _: floor_of_15()[0])


def solved(
    instance: str, seconds: float, algorithm: js.Algorithm | None = None, kind: Any = None
) -> Measure:
    jax.devices()  # Starting CUDA is no part of a first call.
    shop = js.load(instance)
    if kind is not None:
        shop = kind(shop)
    first, first_call = timed(lambda: js.solve(shop, algorithm, generations=2))

    def check_result(result: js.Result) -> None:
        _check_costs(shop, [result.best], [result.cost])
        _check_costs(shop, result.state.population, result.state.costs)

    def measure() -> Figures:
        check_result(first)
        result = js.solve(shop, algorithm, seconds=seconds, seed=1)
        check_result(result)
        return {
            # These count the start too: `result.evaluations_per_second` would leave it out.
            "generations": result.generations / result.seconds,
            "evaluations": result.evaluations / result.seconds,
            "seconds": result.seconds,
            "cost": result.cost,
            **({} if result.gap is None else {"gap": result.gap}),
            "first_call": first_call,
            "peak_bytes": peak_bytes(),
        }

    return measure


def evosax(size: int) -> Measure:
    if not importlib.util.find_spec("evosax"):
        raise Missing("evosax")
    jax.devices()
    shop = js.load(SHOP)
    de, starting = timed(lambda: evosax_de(shop, size))
    step, compiling = timed(lambda: de.step.lower(de.first_state).compile())

    def measure() -> Figures:
        call = functools.partial(step, de.first_state)
        state, running = timed(call)
        _check_costs(shop, de.orders_of(state.population), state.fitness)
        peak, seconds = peak_bytes(), seconds_per_call(call)
        return {
            "generations": 1 / seconds,
            "evaluations": size / seconds,
            "first_call": starting + compiling + running,
            "peak_bytes": peak,
        }

    return measure


def _check_costs(shop: js.FlowShop | js.JobShop, orders: Any, costs: Any) -> None:
    """Sixteen of the orders, from the first to the last, against the slow reference."""
    if isinstance(shop, WithFees):
        orders, costs = np.asarray(orders)[:, 0], np.asarray(costs) - np.asarray(orders)[:, 1, 0]
    slow = functools.partial(shops.makespan, shop.times.tolist())
    if isinstance(shop, js.JobShop):
        jobs = job_shops.as_jobs(shop.times.tolist(), shop.routes.tolist())
        slow = floor_of_15()[1] if shop.downtime else functools.partial(job_shops.makespan, jobs)
    orders, costs = np.asarray(orders), np.asarray(costs)
    rows = np.unique(np.linspace(0, len(orders) - 1, 16).astype(int))
    check(np.sort(orders[rows]), np.tile(np.arange(orders.shape[1]), (len(rows), 1)))
    check(costs[rows], list(map(slow, orders[rows].tolist())))
