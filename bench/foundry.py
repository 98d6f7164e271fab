"""The core shop: the default beside the paper's method, and distance-scaled against fixed mutation."""

import argparse

import numpy as np

import jaxsched as js
from bench._common import header, row


def plans(options: argparse.Namespace) -> None:
    """The replanned foundry loses a blower for 32 slots, a fifth of the way through the first plan."""
    foundry, seconds = js.Foundry.random(7, 200, 16), options.seconds
    columns = (
        "start",
        f"DistanceDE, {seconds:g} s",
        *(f"default, {x:.3g} s" for x in (seconds / 6, seconds)),
    )
    header("16 blowers and 200 jobs", "plan", *columns)
    start, now = js.heuristics.earliest_due_date(foundry), foundry.slots // 5
    for name in ("from earliest due dates", "replanned"):
        for algorithm in (js.DistanceDE(), None):
            js.solve(foundry, algorithm, generations=1, initial=start)
        runs = [
            js.solve(foundry, algorithm, seconds=limit, initial=start)
            for algorithm, limit in (
                (js.DistanceDE(), seconds),
                (None, seconds / 6),
                (None, seconds),
            )
        ]
        row([name, foundry.evaluate(start), *(run.cost for run in runs)])
        foundry, start = foundry.replan(runs[-1].best, now, downtime=[(0, now, now + 32)])


def mutation_strength(_: argparse.Namespace) -> None:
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
    tables = {f.__name__: f for f in (plans, mutation_strength)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=40)
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
