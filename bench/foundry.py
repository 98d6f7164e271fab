"""The core shop: the default beside the paper's method, and distance-scaled against fixed mutation."""

import argparse
from typing import Any

import numpy as np

import jaxsched as js
from bench._common import header, row


def plans(options: argparse.Namespace) -> None:
    foundry = js.Foundry.random(7, 200, 16)
    _header(options.seconds)
    start = js.heuristics.earliest_due_date(foundry)
    best = _compared("from earliest due dates", foundry, start, options.seconds)
    _compared("the default's plan, replanned", *_replanned(foundry, best), options.seconds)


def replanning(options: argparse.Namespace) -> None:
    foundry = js.Foundry.random(7, 200, 16)
    _header(options.seconds)
    start = js.heuristics.earliest_due_date(foundry)
    _compared("the due dates' plan, replanned", *_replanned(foundry, start), options.seconds)


def _header(seconds: float) -> None:
    defaults = (f"default, {x:.3g} s" for x in (seconds / 6, seconds))
    header("16 blowers and 200 jobs", "plan", "start", f"DistanceDE, {seconds:g} s", *defaults)


def _replanned(foundry: Any, plan: Any) -> tuple[Any, Any]:
    """A blower is lost for 32 slots, a fifth of the way through."""
    now = foundry.slots // 5
    return foundry.replan(plan, now, downtime=[(0, now, now + 32)])


def _compared(name: str, foundry: Any, start: Any, seconds: float) -> Any:
    """Print a row, and return the default's plan."""
    for algorithm in (js.DistanceDE(), None):
        js.solve(foundry, algorithm, generations=1, initial=start)
    contenders = (js.DistanceDE(), seconds), (None, seconds / 6), (None, seconds)
    runs = [js.solve(foundry, x, seconds=limit, initial=start) for x, limit in contenders]
    row([name, foundry.evaluate(start), *(run.cost for run in runs)])
    return runs[-1].best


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
    tables = {f.__name__: f for f in (plans, replanning, mutation_strength)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=40)
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
