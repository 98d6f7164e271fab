"""Resource levelling: early start, Burgess, Pawlak's program and the default; γ; tuned settings."""

import argparse
import dataclasses
import warnings
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import data_path, data_table, header, row

# Seconds for each network, after compilation.
GROUPS = {"j30": 5, "j120": 20, "RG300": 20}


def load(name: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return js.load(
            data_path(f"projects/{'psplib' if name.endswith('.sm') else 'patterson'}/{name}")
        )


def methods(options: argparse.Namespace) -> None:
    columns = (
        "networks",
        "seconds",
        "early start",
        "Burgess",
        "Pawlak",
        "default",
        "its worst",
        "its setup, s",
    )
    header("Mean gap to the reference sums of squares, %", *columns)
    for group in options.groups:
        gaps, setups = [], []
        for entry in data_table("projects/reference/levelling_best_known.csv"):
            if entry["file"].startswith(group):
                project = load(entry["file"])
                jax.clear_caches()
                setups.append(js.solve(project, generations=2).setup_seconds)
                default = js.solve(project, seconds=GROUPS[group])
                starts = [js.heuristics.early_start(project), js.heuristics.burgess(project)]
                pawlak = js.solve(project, js.EvolutionProgram(), generations=options.generations)
                costs = [*project.evaluate(starts).tolist(), pawlak.cost, default.cost]
                gaps.append([100 * (cost / int(entry["best_squares"]) - 1) for cost in costs])
        figures = (*np.mean(gaps, 0), np.max(gaps, 0)[-1])
        row(
            [
                f"{len(gaps)} {group}",
                GROUPS[group],
                *(f"{x:.2f}" for x in figures),
                f"{np.mean(setups):.1f}",
            ]
        )


def gamma(options: argparse.Namespace) -> None:
    header(
        "Pawlak's program on 266 activities and 499 arcs, 5 seeds", "γ", "best", "mean", "spread"
    )
    settings = {"gamma": [0, 1, 10, 30, 100, 1000]}
    project = js.Project.random(0, 266, 499)
    table = js.study(
        project,
        js.EvolutionProgram(),
        settings=settings,
        seeds=5,
        generations=options.generations // 4,
    )
    for values in zip(*(table[name] for name in ("gamma", "best", "mean", "spread")), strict=True):
        row(f"{value:.0f}" for value in values)


def tuning(_: argparse.Namespace) -> None:
    paper = js.EvolutionProgram()
    networks = [js.Project.random(seed, 40, resources=2) for seed in range(6)]
    tuned = js.tune(networks[:2], paper, generations=300, candidates=8, rounds=5, seeds=2)
    table = js.study(networks[2:], [paper, tuned], seeds=range(100, 110), generations=300)
    means = np.reshape(table["mean"], (-1, 2))
    header(
        "Tuned on two networks; 4 other networks x 10 other seeds",
        "settings",
        "mean cost against the paper's",
    )
    for algorithm, costs in zip((paper, tuned), means.T, strict=True):
        rates = {
            n: round(x, 3) for n, x in dataclasses.asdict(algorithm).items() if isinstance(x, float)
        }
        row([rates, ", ".join(f"{100 * (ratio - 1):+.2f} %" for ratio in costs / means[:, 0])])


if __name__ == "__main__":
    tables = {f.__name__: f for f in (methods, gamma, tuning)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--generations", type=int, default=4000, help="for Pawlak's program")
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments)
