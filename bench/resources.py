"""Resource-dependent times: `allocate` beside HiGHS, Janiak's four GAs, and the default."""

import argparse
import functools
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import header, interleaved, row
from bench._runs import compile_for
from tests.reference import allocation

KEY = jax.random.key(0)


def accuracy() -> None:
    header(
        "Worst excess of `allocate` over the reference, budgets from 1 to 90 %",
        "model",
        "6x3",
        "20x5",
        "50x10",
    )
    for model in ("linear", "power"):
        worst = []
        for size in ((6, 3), (20, 5), (50, 10)):
            shops = [
                js.ResourceFlowShop.random(s, *size, model, share)
                for s, share in enumerate((0.01, 0.1, 0.3, 0.9))
            ]
            cases = [(shop, order) for shop in shops for order in np.asarray(shop.sample(KEY, 2))]
            worst.append(
                max(
                    float(shop.evaluate(order)) / allocation.best_makespan(order, shop.to_json())
                    - 1
                    for shop, order in cases
                )
            )
        row([model, *(f"{100 * excess:.3f} %" for excess in worst)])


def speed() -> None:
    shop = js.ResourceFlowShop.random(0, 20, 5)
    orders = shop.sample(KEY, 1024)
    loop = {"HiGHS": lambda: [solve() for solve in programmes]}
    programmes = [
        allocation.linear_programme(order, shop.to_json()) for order in np.asarray(orders[:32])
    ]
    ours = {
        f"{100 * gap:g} %": functools.partial(shop.allocate, orders, accuracy=gap)
        for gap in (5e-3, 2e-4)
    }
    with js.limit_threads(1):
        seconds = interleaved(loop | ours)
    header(
        "Allocations at 20x5, 1,024 orders", "certified gap", "orders/s", "times a loop over HiGHS"
    )
    for name in ours:
        row(
            [
                name,
                f"{1024 / seconds[name]:,.0f}",
                f"{1024 / seconds[name] / (32 / seconds['HiGHS']):.1f}",
            ]
        )


def operator_successes(shop: Any, ga: Any, state: Any) -> list[float]:
    """Shares of children that beat one parent and both, and of mutants that beat their original."""
    first, second = state.population, state.population[::-1]
    paths = js.abilities.offered(shop, js.abilities.CriticalPositions)
    costs, critical = shop.evaluate(first), paths.critical_positions(first)

    def costs_after(name: str, *parents: Any) -> Any:
        operator = getattr(js.operators, name)
        children = operator(KEY, *parents, *[critical] * name.startswith("section"))
        return shop.evaluate(children) * (1 + shop.accuracy)  # A gain must exceed the solver's gap.

    crossed, mutated = costs_after(ga.crossover, first, second), costs_after(ga.mutation, first)
    wins = (
        crossed < np.maximum(costs, costs[::-1]),
        crossed < np.minimum(costs, costs[::-1]),
        mutated < costs,
    )
    return [float(np.mean(win)) for win in wins]


def four_gas() -> None:
    columns = (
        "best",
        "mean",
        "worst",
        "beat one parent",
        "beat both",
        "mutants that gain",
        "seconds",
    )
    header(
        "20x5, 6 instances and seeds, 60 generations; costs in % of the first population's best",
        "GA",
        *columns,
    )
    for name in ("GA1", "GA2", "GA3", "GA4"):
        ga, figures = js.GA.preset(name), []
        js.solve(js.ResourceFlowShop.random(0, 20, 5), ga, generations=1)
        for seed in range(6):
            shop = js.ResourceFlowShop.random(seed, 20, 5)
            result = js.solve(shop, ga, seed=seed, generations=60)
            costs = [
                result.history[c][-1] / result.history["best"][0] for c in ("best", "mean", "worst")
            ]
            early = js.solve(shop, ga, seed=seed, generations=5).state
            figures.append([*costs, *operator_successes(shop, ga, early), result.seconds / 100])
        row([name, *(f"{100 * x:.2f}" for x in np.mean(figures, 0))])


def default() -> None:
    header("The default's change on GA3 in %, one core and 5 s each", "size", "shops", "mean")
    for size in ((20, 5), (50, 10)):
        shops, costs = [js.ResourceFlowShop.random(seed, *size) for seed in range(4)], []
        for algorithm in (js.AlternatingSearch(), js.GA.preset("GA3")):
            compile_for(shops, algorithm)
            costs.append([js.solve(shop, algorithm, seconds=5).cost for shop in shops])
        changes = 100 * (np.divide(*costs) - 1)
        row(
            [
                "{}x{}".format(*size),
                ", ".join(f"{x:+.1f}" for x in changes),
                f"{changes.mean():+.2f}",
            ]
        )


if __name__ == "__main__":
    tables = {f.__name__: f for f in (speed, accuracy, four_gas, default)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    for table in parser.parse_args().tables:
        tables[table]()
