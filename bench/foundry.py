"""The core shop: a minute's plan beside simple ones, and distance-scaled against fixed mutation."""

import jax
import numpy as np

import jaxsched as js
from bench._common import header, row


def one_minute() -> None:
    foundry = js.Foundry.random(7, 200, 16)
    header("16 blowers and 200 jobs", "plan", "cost")
    row(["best of 256 random", foundry.evaluate(foundry.sample(jax.random.key(0), 256)).min()])
    row(["earliest due date", foundry.evaluate(js.heuristics.earliest_due_date(foundry))])
    row(["DistanceDE from random plans, 60 s", js.solve(foundry, js.DistanceDE(), seconds=60).cost])
    row(["default: DistanceDE from earliest due date, 60 s", js.solve(foundry, seconds=60).cost])


def mutation_strength() -> None:
    header(
        "Mean cost ± deviation over 5 seeds, from random plans",
        "mutation",
        "5x30, 5,000 generations",
        "16x200, 5,000 generations",
    )
    foundries = [js.Foundry.random(0, 30, 5), js.Foundry.random(0, 200, 16)]
    for name, setting, values in (
        ("scaled, at most", "c_mut", (2, 4, 8)),
        ("fixed", "fixed_strength", (1, 2, 4)),
    ):
        columns = []
        for foundry in foundries:
            cells = (
                foundry.matrix(js.heuristics.earliest_due_date(foundry)).size
                if setting == "c_mut"
                else 1
            )
            settings = {setting: np.divide(values, cells).tolist()}
            table = js.study(foundry, js.DistanceDE(), settings=settings, seeds=5, generations=5000)
            columns.append(
                [
                    f"{m:,.0f} ± {s:,.0f}"
                    for m, s in zip(table["mean"], table["spread"], strict=True)
                ]
            )
        for value, *cells_of_row in zip(values, *columns, strict=True):
            row([f"{name} {value}", *cells_of_row])


if __name__ == "__main__":
    one_minute()
    mutation_strength()
