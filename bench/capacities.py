"""Projects with capacities: the serial scheme beside Numba, and the default beside CP-SAT."""

import argparse
import functools
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import data_path, data_table, header, interleaved, row, timed
from bench._cp_sat import project_makespan
from bench._runs import compile_for
from jaxsched.projects._generator import random_network
from tests.reference.capacities import is_feasible

SETS = {
    "j30": "psplib/j30*",
    "j60": "psplib/j60*",
    "j120": "psplib/j120*",
    "RG300": "patterson/RG*",
}


def random_project(activities: int, stretch: int = 1) -> Any:
    durations, demands, pairs = random_network(0, activities, None, 4)
    return js.ConstrainedProject(durations * stretch, demands, pairs, [20] * 4)


def kernel(_: argparse.Namespace) -> None:
    import numba

    from bench._variant_baselines import serial_starts

    numba.set_num_threads(1)
    columns = "project", "schedules a second", "speed over Numba"
    header("The serial scheme on random orders, one core each", *columns)
    projects = {"j12026_1": js.load(data_path("projects/psplib/j12026_1.sm"), objective="makespan")}
    projects |= {f"120, durations times {n}": random_project(120, n) for n in (1, 10)}
    for name, project in projects.items():
        orders = project.sample(jax.random.key(0), 2048)
        before, after = np.array(sorted(project.precedences.tolist()), np.int32).T
        links = np.searchsorted(before, np.arange(project.shape[0] + 1)), after.copy()
        data = project.durations, project.demands, *links, project.capacities, orders
        rivals = {"Numba": functools.partial(serial_starts, *map(np.array, data))}
        rivals["ours"] = functools.partial(jax.jit(project.starts), orders)
        np.testing.assert_array_equal(*(rival() for rival in rivals.values()))
        seconds = interleaved(rivals, 5)
        row([name, f"{2048 / seconds['ours']:,.0f}", f"{seconds['Numba'] / seconds['ours']:.2f}"])


def large(_: argparse.Namespace) -> None:
    header("3,000 activities, compilation included", "plan", "seconds", "ends at", "lower bound")
    project = random_project(3000)
    result, seconds = timed(lambda: js.solve(project, generations=1))
    row(["shortest, one generation", f"{seconds:.0f}", result.cost, result.lower_bound])
    network = project.durations, project.demands, project.precedences
    level = functools.partial(js.Project, *network, capacities=[20] * 4, enforce_capacities=True)
    with jax.enable_x64(True):  # Its sum of squares could overflow int32.
        result, seconds = timed(lambda: js.solve(level(), generations=1))
    row(["levelled, one generation", f"{seconds:.0f}", result.schedule.makespan, ""])


def checked_cost(project: Any, result: Any) -> int:
    arcs = [(*pair, 0) for pair in project.precedences.tolist()]
    data = project.durations.tolist(), project.demands.tolist(), arcs, project.capacities.tolist()
    assert is_feasible(*data, result.schedule.start.tolist())
    return result.cost


def quality(options: argparse.Namespace) -> None:
    """A run ends once it has the best-known value, which saves time and cannot help it."""
    best = {x["instance"]: int(x["value"]) for x in data_table("variants/rcpsp/best_known.csv")}
    contenders = {
        "5,000": {"algorithm": js.ForwardBackwardGA(16), "generations": 5000 // 32 - 1},
        "50,000": {"algorithm": js.ForwardBackwardGA(64), "generations": 50_000 // 128 - 1},
        "default": {"seconds": options.seconds},
    }
    names = [name for name in (*contenders, "CP-SAT") if name in options.columns]
    title = f"Mean per cent above best known (and how many meet it), {options.seconds:g} s"
    header(f"{title} after compilation or so many schedules", "set", *names)
    for group in options.sets:
        gaps: dict[str, list[float]] = {name: [] for name in names}
        paths = sorted(data_path("projects").glob(SETS[group]))
        projects = {path.stem: js.load(path, objective="makespan") for path in paths}
        compile_for(projects.values())
        for stem, project in projects.items():
            target = best[stem]
            for name in names:
                if name == "CP-SAT":
                    cost = project_makespan(project, options.seconds, target)
                else:
                    cost = checked_cost(
                        project, js.solve(project, **contenders[name], target=target)
                    )
                gaps[name].append(100 * (cost / target - 1))
        cells = (
            f"{np.mean(x):.2f} ({sum(gap <= 0 for gap in x)} of {len(x)})" for x in gaps.values()
        )
        row([group, *cells])


if __name__ == "__main__":
    tables = {f.__name__: f for f in (kernel, large, quality)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--columns", nargs="+", default=["5,000", "50,000", "default", "CP-SAT"])
    arguments = parser.parse_args()
    for table in arguments.tables:
        tables[table](arguments)
