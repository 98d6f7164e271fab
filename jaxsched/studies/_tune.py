"""Evolving an algorithm's rates, as Pawlak proposes at the end of his paper."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, Some, check_algorithm
from jaxsched.core._problem import refuse_several
from jaxsched.sampling import _random
from jaxsched.search._run import on_the_host
from jaxsched.search._stop import StopRules
from jaxsched.studies._conditions import Conditions
from jaxsched.studies._entrants import Problems, named_problems
from jaxsched.studies._plans import Job, Terms
from jaxsched.studies._runner import best_costs
from jaxsched.toolbox import _checks

Ranges = Mapping[str, tuple[float, float]]


@on_the_host
def tune(
    problems: Problems,
    algorithm: Some,
    ranges: Ranges | None = None,
    *,
    generations: int,
    candidates: int = 16,
    rounds: int = 8,
    seeds: int = 4,
    seed: int | Array = 0,
    max_bytes: int | None = None,
    progress: bool | None = None,
) -> Some:
    """Return `algorithm` with the rates that did best in runs of `generations` on `problems`.

    `ranges` gives the lowest and highest value of each rate to tune; by default every rate that has
    a value, between a tenth and ten times that, within its limits. Positive ranges are searched on
    a log scale.

    A meta-population of `candidates` settings evolves for `rounds`. Each is scored by `seeds` runs
    on every problem, relative to the given settings, which always take part.
    The better half survives and breeds the rest. Each round has new seeds, so luck does not last.
    `max_bytes` is as in `study`, and `progress` says whether compilation is announced.
    """
    check_algorithm(algorithm)
    instances = [problem for _, problem in named_problems(problems)]
    for problem in instances:
        refuse_several("tune", problem, "compare settings with study, which measures hypervolume")
    ranges = _checked_ranges(algorithm, ranges)
    candidates, seeds = _checks.count("candidates", candidates, 4), _checks.count("seeds", seeds)
    rng = _random.generator(seed)
    terms = Terms(max_bytes=max_bytes)
    conditions = Conditions(StopRules(_checks.count("generations", generations, 0)))

    def decoded(point: np.ndarray) -> Some | None:
        values = zip(ranges.items(), point, strict=True)
        rates: dict[str, Any] = {n: _between(low, high, x) for (n, (low, high)), x in values}
        try:
            return dataclasses.replace(algorithm, **rates)
        except ValueError:  # Such as probabilities that add up to more than 1.
            return None

    def scores(points: np.ndarray, seed_count: int) -> np.ndarray:
        """Return the mean relative change in cost against the given settings."""
        entrants = [decoded(point) for point in points]
        keys = rng.integers(0, 2**32, (seed_count, 2), np.uint32)
        pairs = itertools.product(instances, [algorithm, *(e or algorithm for e in entrants)])
        cells = [
            (problem, terms.fitted(entrant, problem), conditions) for problem, entrant in pairs
        ]
        jobs = [Job(*cell, high << 32 | low) for cell in cells for high, low in keys.tolist()]
        costs = np.reshape(best_costs(jobs, terms), (len(instances), -1, seed_count)).mean(2)
        changes = (costs[:, 1:] - costs[:, :1]) / np.maximum(np.abs(costs[:, :1]), 1e-9)
        return np.where([e is None for e in entrants], np.inf, changes.mean(0))

    points = rng.random((candidates, len(ranges)))
    for _ in range(_checks.count("rounds", rounds) - 1):
        parents = points[np.argsort(scores(points, seeds))[: candidates // 2]]
        first, second = parents[rng.integers(0, len(parents), (2, candidates - len(parents)))]
        blend = first + rng.uniform(-0.5, 1.5, first.shape) * (second - first)
        points = np.concatenate([parents, (blend + rng.normal(0, 0.05, first.shape)).clip(0, 1)])
    final = scores(points, seeds) + scores(points, seeds)
    winner = decoded(points[final.argmin()]) if final.min() < 0 else None
    return winner or algorithm


def _between(low: float, high: float, share: float) -> float:
    value = low * (high / low) ** share if low > 0 else low + share * (high - low)
    return float(np.clip(value, low, high))


def _checked_ranges(algorithm: Algorithm, ranges: Ranges | None) -> Ranges:
    fields = dataclasses.fields(algorithm)
    limits = {field.name: field.metadata["range"] for field in fields if "range" in field.metadata}
    if ranges is None:
        values = {name: getattr(algorithm, name) for name in limits if getattr(algorithm, name)}
        spans = {n: np.clip(sorted((x / 10, x * 10)), *limits[n]) for n, x in values.items()}
        ranges = {name: (low, high) for name, (low, high) in spans.items()}
    _checks.instance("ranges", ranges, Mapping, "a dict of pairs, such as {'cr': (0.01, 1)}")
    if not ranges:
        raise ValueError("there is no rate to tune: pass ranges")
    checked, kind = {}, type(algorithm).__name__
    for name, given in ranges.items():
        _checks.choice(f"each key of ranges, a rate of {kind},", name, list(limits))
        if np.shape(ends := _checks.as_array(f"ranges[{name!r}]", given)) != (2,):
            raise _checks.WrongKind(
                f"ranges[{name!r}] must be a pair (lowest, highest), not {ends}"
            )
        low, high = ends.tolist()
        checked[name] = low, high
        if getattr(algorithm, name) is None:
            raise ValueError(f"{name} is None: give it a value to start from")
        if not (limits[name][0] <= low <= high <= limits[name][1] and math.isfinite(high - low)):
            raise ValueError(
                f"the range of {name}, {low} to {high}, must be finite, ascending and within {limits[name]}"
            )
    return checked
