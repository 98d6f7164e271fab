"""What each command does."""

import dataclasses
import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import jaxsched
from jaxsched.algorithms._base import Algorithm
from jaxsched.io._individuals import read_individuals
from jaxsched.problems._base import Problem
from jaxsched.problems._networks import profile
from jaxsched.problems._project import Project
from jaxsched.search._defaults import default_algorithm
from jaxsched.search._result import as_lines, number

LOAD_OPTIONS: dict[str, tuple[type, str]] = {
    "objective": (
        str,
        "makespan, flow_time or tardiness; for a project: squares, peak or variance",
    ),
    "deadline": (int, "for a project; by default the length of the critical path"),
    "dispatch": (str, "for a flow line: order or arrival"),
    "encoding": (str, "such as cp1250; detected by default"),
    "separator": (str, "one character; detected by default"),
    "decimal": (str, "the decimal mark, . or ,"),
}

_RESULT_FIELDS = (
    *("cost", "gap", "lower_bound", "best_known", "algorithm", "generations", "evaluations"),
    *("evaluations_per_second", "seconds", "setup_seconds", "stop_reason", "device"),
)


def solve(options: Namespace) -> None:
    """Search for a good schedule."""
    problem = _load(options)
    out = _output_path("--out", options.out, (".csv", ".json"), options.source)
    rules = {
        name: getattr(options, name) for name in ("generations", "seconds", "target", "patience")
    }
    result = jaxsched.solve(problem, _algorithm(options, problem), seed=options.seed, **rules)
    levelling = _levelling(problem, result.best) if isinstance(problem, Project) else {}
    if options.json:
        fields = {name: getattr(result, name) for name in _RESULT_FIELDS}
        _print_json(problem, best=result.best.tolist(), **fields, **levelling)
    else:
        changes = {
            name: "{before} before, {after} after".format(**x) for name, x in levelling.items()
        }
        best = {"starts" if levelling else "best": " ".join(map(str, result.best.ravel()))}
        print(as_lines(result._facts() | changes | best))
    if out:  # After printing, so that a failed write does not lose the result.
        (result.schedule.to_json if out.suffix.lower() == ".json" else result.schedule.to_csv)(out)


def evaluate(options: Namespace) -> None:
    """Print the cost of given individuals."""
    problem = _load(options)
    costs = problem.evaluate(read_individuals(options.orders, problem)).tolist()
    if options.json:
        _print_json(problem, costs=costs, cost=min(costs))
    else:
        print(*map(number, costs), sep="\n")


def info(options: Namespace) -> None:
    """Describe a problem."""
    problem = _load(options)
    bounds = {"lower_bound": problem.lower_bound(), "best_known": problem.best_known}
    if options.json:
        _print_json(problem, **bounds)
    else:
        known = {name.replace("_", " "): number(x) for name, x in bounds.items() if x is not None}
        print(as_lines({"problem": repr(problem), "source": str(problem.source)} | known))


def algorithms() -> dict[str, type[Algorithm]]:
    return {cls.__name__: cls for cls in Algorithm._all}


def _levelling(project: Project, starts: np.ndarray) -> dict[str, dict[str, Any]]:
    """Weighted squares and each resource's peak, for the early-start schedule and for `starts`."""
    durations, demands = np.asarray(project.durations), np.asarray(project.demands)
    facts: dict[str, dict[str, Any]] = {"squares": {}, "peaks": {}}
    for name, times in (("before", np.asarray(project.earliest_start)), ("after", starts)):
        use = profile(times, times + durations, demands, project._horizon)
        facts["squares"][name] = ((use.astype(object) ** 2).sum(0) * project.weights.tolist()).sum()
        facts["peaks"][name] = use.max(0).tolist()
    return facts


def _load(options: Namespace) -> Problem:
    given = {name: value for name in LOAD_OPTIONS if (value := getattr(options, name)) is not None}
    problem = jaxsched.load(options.source, options.instance, **given)
    print(f"read {problem!r}: {problem.source}", file=sys.stderr)
    return problem


def _algorithm(options: Namespace, problem: Problem) -> Algorithm | None:
    algorithm = None
    if options.algorithm is not None:
        wanted = options.algorithm.lower().replace("-", "").replace("_", "")
        classes = {name.lower(): cls for name, cls in algorithms().items()}
        if wanted not in classes:
            raise ValueError(
                f"--algorithm must be one of {', '.join(algorithms())}, not {options.algorithm!r}"
            )
        algorithm = classes[wanted]()
    if options.population_size is not None:
        size: dict[str, Any] = {"population_size": options.population_size}
        algorithm = dataclasses.replace(algorithm or default_algorithm(problem), **size)
    return algorithm


def _output_path(
    flag: str, name: str | None, suffixes: tuple[str, ...], source: str
) -> Path | None:
    """Refuse before the search what could not be written after it."""
    if name is None:
        return None
    path = Path(name).expanduser()
    if path.suffix.lower() not in suffixes:
        raise ValueError(
            f"{flag} must name a file that ends in {' or '.join(suffixes)}, not {name}"
        )
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(
            f"{flag} {name}: {'it is a folder' if path.is_dir() else 'no such folder'}"
        )
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError(f"{flag} {name} would overwrite the instance")
    return path


def _print_json(problem: Problem, **fields: Any) -> None:
    document = {"version": 1, "name": problem.name, "problem": repr(problem)}
    document |= {"source": problem.source, "objective": problem.objective}
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in fields.items()
    }
    print(json.dumps(document | finite))
