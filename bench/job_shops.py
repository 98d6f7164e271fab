"""Job shops: the default beside tabu search in C and CP-SAT, a plain GA, scoring, and a cold call.

The settings of `TabuSearch` were chosen on other instances: abz, yn, dmu, mk13, mk15 and Hurink's.
"""

import argparse
import functools
import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np

import jaxsched as js
from bench._common import data_path, data_table, header, interleaved, row
from bench._job_shop_baselines import cp_sat, makespans_in_c, tabu_in_c, textbook_makespan
from bench._runs import compile_for
from jaxsched.devices._jax_internals import ON_ONE_CORE, compile_with
from tests.reference import job_shops

LAWRENCE = [f"la{n}" for n in range(21, 41)]
SETS = {
    "ft10, la21 to la40": ["ft10", *LAWRENCE],
    "ta01 to ta50": [f"ta{n:02}" for n in range(1, 51)],
    "ta51 to ta80": [f"ta{n}" for n in range(51, 81)],
    "mk01 to mk10": [f"mk{n:02}" for n in range(1, 11)],
    "Dauzère-Pérès": [f"dpp{n:02}a" for n in range(1, 19)],
    "Barnes": ("mt10", "setb4", "seti5"),
}

_COLD = """
import json, sys, time, jaxsched as js
shop, began = js.load(sys.argv[1]), time.perf_counter()
result = js.solve(shop, seconds=10, progress=False)
print(json.dumps([time.perf_counter() - began, result.seconds - result.setup_seconds]))
"""


@functools.cache
def best_known() -> dict[str, int]:
    tables = (data_table(f"jobshop/{x}/best_known.csv") for x in ("classic", "flexible"))
    return {x["name"]: int(x["upper"]) for rows in tables for x in rows}


def path_of(name: str) -> Path:
    return next(data_path("jobshop").glob(f"[cf]l*/{name}.*"))


def gap_of(shop: js.JobShop, name: str, result: js.Result) -> float:
    """The gap in per cent, once independent code has checked the schedule."""
    rows = job_shops.rows_of(result.schedule)
    job_shops.check(job_shops.as_jobs(shop.times.tolist(), shop.routes.tolist()), rows)
    assert result.cost == max(x[4] for x in rows)
    return 100 * (result.cost / best_known()[name] - 1)


def quality(options: argparse.Namespace) -> None:
    """We and C stop at the best-known value, which saves time and cannot help."""
    title = f"Mean per cent above best known in {options.seconds:g} s, on every {options.every}. instance"
    columns = "instances", "ours", "worst", "C, on each core", "CP-SAT's instances", "ours there"
    header(title, "set", *columns, "CP-SAT")
    for group in (x for x in SETS if any(x.startswith(y) for y in options.sets)):
        names = [x for x in best_known() if x.startswith(tuple(SETS[group])) and "_" not in x]
        shops = {name: js.load(path_of(name)) for name in names[:: options.every]}
        compile_for(shops.values())
        ours, in_c, by_cp_sat = {}, [], {}
        for index, (name, shop) in enumerate(shops.items()):
            best = best_known()[name]
            ours[name] = gap_of(shop, name, js.solve(shop, seconds=options.seconds, target=best))
            if group == "ta01 to ta50":
                in_c.append(100 * (tabu_in_c(path_of(name), options.seconds, best) / best - 1))
            if options.cp_sat_every and index % options.cp_sat_every == 0:
                by_cp_sat[name] = 100 * (cp_sat(shop, options.seconds) / best - 1)
            print(name, f"{ours[name]:.2f}", file=sys.stderr)
        means = (
            [*ours.values()],
            [max(ours.values())],
            in_c,
            [ours[x] for x in by_cp_sat],
            [*by_cp_sat.values()],
        )
        cells = [f"{np.mean(x):.2f}" if x else "" for x in means]
        row([group, len(shops), *cells[:3], len(by_cp_sat), *cells[3:]])


def ga(options: argparse.Namespace) -> None:
    header(
        "`GA.recommended` on la21 to la40, 2²³ evaluations", "members", "instances", "mean gap, %"
    )
    shops = {name: js.load(path_of(name)) for name in LAWRENCE[:: options.every]}
    search = functools.partial(
        js.solve, algorithm=js.GA.recommended(options.members), evaluations=2**23
    )
    gaps = [gap_of(x, name, search(x, target=best_known()[name])) for name, x in shops.items()]
    row([options.members, len(gaps), f"{np.mean(gaps):.2f}"])


def scoring(_: argparse.Namespace) -> None:
    header("4,096 makespans at 30x20, on one core", "kernel", "time, ms", "time over ours")
    shop = js.load("tajs41")
    orders = shop.sample(jax.random.key(0), 4096)
    plain = functools.partial(textbook_makespan, shop.times, shop.routes)
    calls = {
        name: functools.partial(compile_with(jax.jit(x).lower(orders), ON_ONE_CORE), orders)
        for name, x in (("ours", shop.evaluate), ("plain `vmap`", jax.vmap(plain)))
    }
    calls["C"] = makespans_in_c(shop, np.asarray(orders))
    for call in calls.values():
        np.testing.assert_array_equal(call(), calls["ours"]())
    for name, seconds in (times := interleaved(calls, 9)).items():
        row([name, f"{1e3 * seconds:.1f}", f"{seconds / times['ours']:.2f}"])


def cold(_: argparse.Namespace) -> None:
    header(
        "`solve(shop, seconds=10)` in a new process", "instance", "back after, s", "of search, s"
    )
    for name in ("ta41", "dpp18a"):
        done = subprocess.run(
            [sys.executable, "-c", _COLD, path_of(name)], check=True, stdout=subprocess.PIPE
        )
        row([name, *(f"{x:.1f}" for x in json.loads(done.stdout))])


if __name__ == "__main__":
    tables = {f.__name__: f for f in (quality, ga, scoring, cold)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--sets", nargs="+", default=[""], help="the beginnings of their names")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument(
        "--every", type=int, default=1, help="take every so manyth instance of a set"
    )
    parser.add_argument(
        "--cp-sat-every", type=int, default=1, help="the same among those, or 0 for none"
    )
    parser.add_argument("--members", type=int, default=4096, help="of the GA")
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
