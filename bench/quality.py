"""Mean deviation from the best-known values, at equal time after compilation."""

import argparse
from typing import Any

import numpy as np

import jaxsched as js
from bench._common import data_path, data_table, header, row

# The first of each of Taillard's size groups. No setting was chosen on these.
TAILLARD = [f"ta{number:03}" for number in range(1, 120, 10)]
# Naderi's instance numbers, and what a plain annealing of one order reaches on them.
HYBRID = {1: 968, 101: 688, 201: 1328, 301: 954, 401: 1906, 501: 1081, 701: 1473, 901: 3017}


def warm(
    problem: Any, algorithm: Any, options: argparse.Namespace, **more: Any
) -> tuple[Any, float]:
    """The cost of a run that compiles nothing, and the seconds that a cold start adds."""
    cold = js.solve(problem, algorithm, generations=1, devices=options.devices).seconds
    run = js.solve(problem, algorithm, seconds=options.seconds, devices=options.devices, **more)
    return run, cold


def taillard(options: argparse.Namespace, objective: str = "makespan") -> None:
    columns = ("instance", "size", "cost", "deviation, %", "start, %", "seconds", "cold start, s")
    header(f"Default solver, {objective}, {options.seconds:g} s", *columns)
    gaps = []
    for name in TAILLARD:
        shop = js.load(name, objective=objective)
        run, cold = warm(shop, None, options)
        gaps.append(100 * run.gap)
        start = 100 * (run.history["best"][0] / shop.best_known - 1)
        size = "{}x{}".format(*shop.times.shape)
        row(
            [
                name,
                size,
                run.cost,
                f"{gaps[-1]:.2f}",
                f"{start:.2f}",
                f"{run.seconds:.1f}",
                f"{cold:.1f}",
            ]
        )
    row(["mean", "", "", f"{np.mean(gaps):.2f}", "", "", ""])


def flow_time(options: argparse.Namespace) -> None:
    taillard(options, "flow_time")


def orlib(options: argparse.Namespace) -> None:
    """A run ends once it has the best-known value, which saves time and cannot help it."""
    header(
        f"Default solver, OR-Library, {options.seconds:g} s",
        "instances",
        "best known met",
        "mean, %",
    )
    best = {r["name"]: int(r["upper_bound"]) for r in data_table("flowshop/best_known.csv")}
    groups = {
        "Car1-8": [f"car{i}" for i in range(1, 9)],
        "Rec01-29": [f"reC{i:02}" for i in range(1, 30, 2)],
    }
    for group, names in groups.items():
        shops = {name: js.load(data_path("flowshop/orlib/flowshop1.txt"), name) for name in names}
        gaps = [
            100 * (warm(s, None, options, target=best[n])[0].cost / best[n] - 1)
            for n, s in shops.items()
        ]
        row([group, f"{gaps.count(0)} of {len(gaps)}", f"{np.mean(gaps):.2f}"])


def hybrid(options: argparse.Namespace) -> None:
    header(
        f"Default solver, arrival dispatch, {options.seconds:g} s",
        "instance",
        "ours",
        "plain annealing",
    )
    ratios = []
    for number, plain in HYBRID.items():
        line = js.load(data_path(f"flowshop/hybrid/naderi/{number}.txt"), dispatch="arrival")
        cost = warm(line, None, options)[0].cost
        ratios.append(cost / plain)
        row([number, cost, plain])
    row(["mean ratio", f"{np.mean(ratios):.4f}", 1])


def cp_sat(shop: Any, seconds: float) -> float:
    """A permutation schedule from CP-SAT on every core, started from NEH's."""
    import pyjobshop

    model, times = pyjobshop.Model(), shop.times.tolist()
    machines = [model.add_machine() for _ in times[0]]
    tasks = [[model.add_task() for _ in machines] for _ in times]
    for job_tasks, job_times in zip(tasks, times, strict=True):
        for i, (task, time) in enumerate(zip(job_tasks, job_times, strict=True)):
            model.add_mode(task, machines[i], time)
            if i:
                model.add_end_before_start(job_tasks[i - 1], task)
    for i in range(1, len(machines)):
        model.add_same_sequence(
            machines[i - 1], machines[i], *([t[k] for t in tasks] for k in (i - 1, i))
        )
    neh = shop.schedule(js.heuristics.neh(shop))
    hint = [
        pyjobshop.ScheduledTask(mode, [int(neh.stage[k])], int(neh.start[k]), int(neh.end[k]))
        for mode, k in enumerate(np.lexsort((neh.stage, neh.job)))
    ]
    start = pyjobshop.Solution(model.data(), hint)
    found = model.solve("ortools", time_limit=seconds, display=False, initial_solution=start)
    return min(found.objective, neh.makespan)


def algorithms(options: argparse.Namespace) -> None:
    contenders = {
        "IteratedGreedy": js.IteratedGreedy(),
        "Annealing": js.Annealing(),
        "memetic GA": js.GA(16, local_search=8, heuristics="neh"),
        "GA": js.GA(),
        "DE": js.DE(),
        "Evol1": js.Evol1(),
        "DistanceDE": js.DistanceDE(),
    }
    header(f"Deviation in %, {options.seconds:g} s each", "size", "NEH", *contenders, "CP-SAT")
    for name in options.instances or TAILLARD:
        shop = js.load(name)
        costs = [int(shop.evaluate(js.heuristics.neh(shop)))]
        costs += [warm(shop, algorithm, options)[0].cost for algorithm in contenders.values()]
        # Its permutation model has jobs² x machines variables, which is too many beyond this.
        costs.append(cp_sat(shop, options.seconds) if len(shop.times) <= 50 else np.inf)
        gaps = (
            f"{100 * (cost / shop.best_known - 1):.2f}" if np.isfinite(cost) else "not run"
            for cost in costs
        )
        row(["{}x{}".format(*shop.times.shape), *gaps])


if __name__ == "__main__":
    tables = {f.__name__: f for f in (taillard, flow_time, orlib, hybrid, algorithms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--devices", type=int, help="islands; on a CPU set JAX_NUM_CPU_DEVICES too")
    parser.add_argument("--instances", nargs="+", help="for the table of algorithms")
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
