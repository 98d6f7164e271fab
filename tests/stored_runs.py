"""The runs that `tests/fixtures` keeps, and the command that stored them.

    python -m tests.stored_runs FOLDER

Run it with a released jaxsched, into a folder named as in `RELEASES`. It overwrites nothing: the
files stand for what users have stored. The problems below must never change either.
"""

import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js

GENERATIONS, SEED = 3, 11

# By formula, since NumPy's generators may change their streams.
TIMES = (np.arange(27).reshape(9, 3) ** 2 * 7 + 3) % 23 + 1
DUE = TIMES.sum(1) + np.arange(9) % 4 * 9


def tour_length(distance, tour):
    return distance[tour, jnp.roll(tour, -1)].sum()


SETUPS = TIMES @ TIMES[::-1].T % 11
NETWORK = TIMES[:, 0] % 5 + 1, TIMES[:, 1:] % 7, [(0, 2), (1, 2), (2, 5), (3, 4), (4, 8), (6, 7)]


def project(**options):
    return js.Project(*NETWORK, deadline=16, **options)


class Rush(js.FlowShop):
    """Another cost, and attributes of its own."""

    def __init__(self):
        super().__init__(TIMES)
        self.fees, self.scale = DUE % 13, np.int32(2)

    def costs(self, rows):
        return self.scale * super().costs(rows) + jnp.asarray(self.fees)[rows[:, 0]]


class Annotated(js.FlowShop):
    """Attributes that no hook reads."""

    def __init__(self):
        super().__init__(TIMES)
        self.customer, self.prices = "north", DUE


class Oven(js.Problem):
    objective, size = "changeovers", 9

    def __init__(self):
        self.data = {"changeover": SETUPS, "factor": 1.5}

    def costs(self, rows):
        return self.data["factor"] * self.data["changeover"][rows[:, :-1], rows[:, 1:]].sum(1)


PROBLEMS = {
    "shop": lambda: js.FlowShop(TIMES, job_names=list("abcdefghi")),
    "line": lambda: js.FlowLine(TIMES, [2, 1, 2]),
    "resources": lambda: js.ResourceFlowShop.linear(TIMES[:6] + 9.0, 2, 0, 3, 14),
    "tour": lambda: js.PermutationProblem(tour_length, 9, TIMES @ TIMES[::-1].T % 31),
    "project": project,
    "foundry": lambda: js.Foundry(
        TIMES % 5,
        DUE % 30 + 5,
        days=2,
        setup_times=1,
        stage_times=[1, 0, 2],
        lots=[1, 2, 1] * 3,
        capacities={"staff": 2},
        downtime=[(1, 6, 9)],
    ),
    "flow_time": lambda: js.FlowShop(TIMES / 4, objective="flow_time"),
    "tardiness": lambda: js.FlowShop(TIMES, objective="tardiness", due=DUE, weights=DUE % 3 + 1),
    "arrival": lambda: js.FlowLine(TIMES, [2, 1, 2], dispatch="arrival"),
    "power": lambda: js.ResourceFlowShop.power(TIMES[:6], 0.5, 1, 3, [9, 10, 11]),
    "peak": lambda: project(objective="peak", lags=[0, 1, 0, -1, 0, 2]),
    # Whole floats beyond 2**24, which 2f57e1c rounded to float32.
    "rounded": lambda: js.FlowShop(TIMES * 1_000_003.0),
    "rounded_dates": lambda: js.FlowShop(
        TIMES * 300_007, objective="tardiness", due=DUE * 300_007.0
    ),
    # From 08a08fd on.
    "setups": lambda: js.FlowShop(TIMES, setups=SETUPS, first_setups=DUE % 4, release=DUE % 9),
    "blocking": lambda: js.FlowShop(TIMES, flow="blocking"),
    "no_wait": lambda: js.FlowShop(TIMES, flow="no_wait"),
    "lateness": lambda: js.FlowShop(TIMES, objective="max_lateness", due=DUE),
    "speeds": lambda: js.FlowLine(
        TIMES, [2, 1, 2], speeds=[[1, 1.5], [1], [2, 1]], assign="earliest_end", setups=SETUPS
    ),
    "constrained": lambda: js.ConstrainedProject(*NETWORK, [8, 8]),
    "enforced": lambda: project(capacities=[12, 12], enforce_capacities=True),
    "rush": Rush,
    "annotated": Annotated,
    "oven": Oven,
}
# From 8778487 on.
PROBLEMS_OF_FRONTS = {"front": lambda: js.FlowShop(TIMES, objective=("makespan", "flow_time"))}

ALGORITHMS = {
    "default": None,
    "GA": js.GA(8),
    "GA1": js.GA.preset("GA1", 8),
    "DE": js.DE(8),
    "Evol1": js.Evol1(8),
    "IteratedGreedy": js.IteratedGreedy(),
    "Annealing": js.Annealing(),
    "DistanceDE": js.DistanceDE(min_gain=1),
    "EvolutionProgram": js.EvolutionProgram(8, peak_target=1),
}
if hasattr(js, "NSGA2"):
    ALGORITHMS |= {f"{x.__name__}.recommended": x.recommended(8) for x in (js.GA, js.DE, js.Evol1)}
    ALGORITHMS |= {
        "NSGA2": js.NSGA2(8, front_size=8),
        "ParetoSearch": js.ParetoSearch(front_size=8),
    }


class Stored(NamedTuple):
    problem: str
    algorithm: str
    devices: int
    sized_for: str = "cpu"  # "gpu": made on a CPU, with the default sizes that a GPU got.

    def __str__(self):
        return "-".join(map(str, self))

    def solve(self, **options):
        problem, algorithm = (
            (PROBLEMS | PROBLEMS_OF_FRONTS)[self.problem](),
            ALGORITHMS[self.algorithm],
        )
        return js.solve(problem, algorithm, seed=SEED, devices=self.devices, **options)


_ON_ORDERS = ("GA", "DE", "Evol1", "IteratedGreedy", "Annealing", "DistanceDE")
_PAIRS = [
    *((p, a) for p in ("shop", "line", "resources", "tour") for a in _ON_ORDERS),
    *(("shop", "GA1"), ("project", "Annealing"), ("project", "EvolutionProgram")),
    *(("foundry", "DistanceDE"), ("foundry", "default"), ("resources", "default")),
]
RUNS = [
    *(Stored(*pair, devices) for pair in _PAIRS for devices in (1, 2)),
    *(Stored(p, "default", 1) for p in ("flow_time", "tardiness", "arrival", "power", "peak")),
    *(Stored(p, "default", 1, "gpu") for p in ("shop", "line", "project", "foundry", "resources")),
    Stored("shop", "IteratedGreedy", 1, "gpu"),
]
ROUNDED = [Stored("rounded", "IteratedGreedy", 2), Stored("rounded_dates", "DistanceDE", 1)]
_LATER = [name for name in PROBLEMS if not name.startswith("rounded")]
DEFAULTS = [
    *(Stored(problem, "default", 1) for problem in _LATER),
    *(Stored(problem, "default", 2) for problem in ("shop", "constrained")),
    *(Stored("shop", algorithm, 1) for algorithm in ("GA", "DE", "Evol1")),
]
POPULATIONS = [
    *(Stored("shop", f"{name}.recommended", 1) for name in ("GA", "DE", "Evol1")),
    *(Stored("front", name, 1) for name in ("NSGA2", "ParetoSearch")),
]
RELEASES = {"2f57e1c": RUNS + ROUNDED, "08a08fd": DEFAULTS, "8778487": POPULATIONS}
STUDIES = {
    "study": lambda: ([PROBLEMS[x]() for x in ("shop", "tour")], [js.GA(8), js.GA(8), js.Evol1(8)]),
    "study_of_fronts": lambda: (PROBLEMS_OF_FRONTS["front"](), ALGORITHMS["NSGA2"]),
}


def study(name, **options):
    return js.study(*STUDIES[name](), **{"generations": GENERATIONS, "seeds": 2} | options)


def store(folder):
    jax.config.update("jax_num_cpu_devices", 2)
    for run in RELEASES[folder.name]:
        checkpoint, result = (folder / f"{run}.{kind}.npz" for kind in ("checkpoint", "result"))
        if not checkpoint.exists() and not result.exists():
            with mock.patch("jax.default_backend", return_value=run.sized_for):
                found = run.solve(generations=GENERATIONS, checkpoint=checkpoint)
            found.save(result)
            print(run, found.generations, found.cost, flush=True)
    for name in STUDIES if folder.name == "8778487" else ():
        if not (checkpoint := folder / f"{name}.npz").exists():
            study(name, checkpoint=checkpoint).curves.to_csv(folder / f"{name}.csv")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
