"""A shop floor: a planner's 40 orders beside CP-SAT, 500 orders, a long calendar, and replanning."""

import argparse
import functools
import json
import subprocess
import sys
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import header, interleaved, row, timed
from bench._job_shop_baselines import cp_sat
from jaxsched.job_shops._heuristics import RULES
from tests.floor_cases import planners_shop, walk

DAY = 1440

_COLD = """
import json, resource, sys, time
began = time.perf_counter()
from bench.shop_floor import js, plant
shop = plant(int(sys.argv[1]), longest=int(sys.argv[2]))
js.solve(shop, generations=1, progress=False)
first = time.perf_counter() - began
result = js.solve(shop, seconds=float(sys.argv[3]), progress=False)
print(json.dumps([first, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, result.best.tolist()]))
"""


def plant(
    seed: int, orders: int = 500, days: int = 91, longest: int = 480, **options: Any
) -> js.JobShop:
    """Six groups of five machines, twelve families, and two shifts on weekdays until the calendar ends.

    An order visits four to six groups in turn, and may take two to four machines of each.
    """
    rng = np.random.default_rng(seed)

    def operation(group: int) -> dict[int, int]:
        machines, time = (
            5 * group + rng.choice(5, rng.integers(2, 5), False),
            rng.integers(longest // 8, longest),
        )
        return {int(machine): int(time * rng.uniform(0.8, 1)) for machine in machines}

    jobs = [
        [operation(x) for x in np.sort(rng.choice(6, rng.integers(4, 7), False))]
        for _ in range(orders)
    ]
    setups = rng.integers(longest // 16, longest // 4, (12, 12)) * (1 - np.eye(12, dtype=int))
    nights = [(DAY * day - 120, DAY * day + 360) for day in range(days)]
    weekends = [(DAY * day, DAY * (day + 2)) for day in range(5, days, 7)]
    downtime = [
        (machine, *x) for machine in range(30) for x in (*nights, *weekends, (DAY * days, np.inf))
    ]
    # So long would it take if no machine were idle.
    span = sum(min(x.values()) for job in jobs for x in job) / 30 * 168 / 80
    due = (rng.uniform(0.1, 1.1, orders) * span + 6 * longest).astype(int)
    data = {
        "families": rng.integers(0, 12, orders),
        "setups": setups,
        "downtime": downtime,
        "due": due,
    }
    return js.JobShop.flexible(jobs, **{"objective": "tardiness"} | data | options)


def forty(options: argparse.Namespace) -> None:
    """The tables' own dates can all be met, so they are also brought forward."""
    columns = "ours, 10 s", f"CP-SAT, {options.seconds:g} s"
    header("The 40 orders: total tardiness in minutes", "due dates", *columns)
    due = np.asarray(planners_shop().due)
    for name, share in (("as in the table", 1), ("at half their distance", 0.5)):
        shop = planners_shop(due=(share * due).astype(int))
        js.solve(shop, generations=1)
        result = js.solve(shop, seconds=10)
        walk(shop, result.schedule)
        row([name, result.cost, cp_sat(shop, options.seconds)])


def large(options: argparse.Namespace) -> None:
    columns = (
        "first plan, cold, s",
        "best rule",
        "its tardiness",
        "ours",
        "ratio",
        "peak memory, MB",
    )
    header(f"500 orders on 30 machines, {options.seconds:g} s", "longest operation, min", *columns)
    for seed, longest in ((11, 480), (12, 120)):
        command = [sys.executable, "-c", _COLD, *map(str, (seed, longest, options.seconds))]
        first, megabytes, best = json.loads(subprocess.check_output(command))
        shop = plant(seed, longest=longest)
        walk(shop, shop.schedule(best))
        cost, rule = min((int(shop.evaluate(js.heuristics.dispatch(shop, x))), x) for x in RULES)
        ours = int(shop.evaluate(best))
        row(
            [
                longest,
                f"{first:.0f}",
                rule,
                f"{cost:,}",
                f"{ours:,}",
                f"{ours / cost:.2f}",
                f"{megabytes:.0f}",
            ]
        )


def calendar(_: argparse.Namespace) -> None:
    header("Scoring 64 plans of 500 orders", "work", "91 days, ms", "910 days, ms", "ratio")
    for name, pauses in (("waits", False), ("pauses", True)):
        shops = {str(days): plant(0, days=days, longest=120, pauses=pauses) for days in (91, 910)}
        rows = shops["91"].sample(jax.random.key(0), 64)
        times = interleaved(
            {days: functools.partial(jax.jit(x.evaluate), rows) for days, x in shops.items()}, 9
        )
        row(
            [name, *(f"{1e3 * x:.1f}" for x in times.values()), f"{times['910'] / times['91']:.2f}"]
        )


def replanning(_: argparse.Namespace) -> None:
    header("Each hour a breakdown and a new order: `replan` and one generation", "hour", "seconds")
    shop = planners_shop()
    plan = js.solve(shop, generations=1).best
    for hour in range(8, 14):
        order = {"jobs": [[{0: 30, 1: 30}, {2: 60}]], "due": [60 * hour], "families": ["Red"]}

        def again(
            shop: js.JobShop, plan: np.ndarray, now: int, order: Any
        ) -> tuple[js.JobShop, np.ndarray]:
            shop, start = shop.replan(
                plan, now, downtime=[(now // 60 % 8, now, now + 45)], new_jobs=order
            )
            return shop, js.solve(shop, generations=1, initial=start).best

        (shop, plan), seconds = timed(functools.partial(again, shop, plan, 60 * hour, order))
        row([hour, f"{seconds:.2f}"])


if __name__ == "__main__":
    tables = {f.__name__: f for f in (forty, large, calendar, replanning)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
