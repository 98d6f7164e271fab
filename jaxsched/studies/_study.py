"""Many runs at once: seeds x settings x instances."""

import dataclasses
import itertools
import operator
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, settings_of
from jaxsched.core._display import table_html
from jaxsched.core._problem import Problem, references_of
from jaxsched.core._schedule import csv_text
from jaxsched.sampling import _random
from jaxsched.search._result import gap_to
from jaxsched.search._run import on_the_host
from jaxsched.studies._batched_runs import Job, best_costs
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import is_key

Kind = TypeVar("Kind")

Problems = Problem | Sequence[Problem] | Mapping[str, Problem]


class Table(dict[str, list[Any]]):
    """Columns by name. `pandas.DataFrame(table)` takes it."""

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV text, also written to `path` if given."""
        return csv_text(self, path)

    def _repr_html_(self) -> str:
        return table_html(self, type(self).__name__, most_rows=60)


class Study(Table):
    """One row for each instance and setting. `runs` is a `Table` with one row for each seed too."""

    runs: Table


@on_the_host
def study(
    problems: Problems,
    algorithms: Algorithm | Sequence[Algorithm],
    *,
    generations: int,
    seeds: int | Sequence[int] = 10,
    settings: Mapping[str, Sequence[object]] | None = None,
    max_bytes: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Run every algorithm, with every combination of `settings`, on every problem and seed.

    Runs that differ only in rates and seeds share a compiled program, however many they are, and so
    do problems of one shape. Small runs go side by side, in batches that need at most about
    `max_bytes` (32 MiB for each core of a CPU; 2 GiB elsewhere). Each run gives what `js.run` gives
    for `jax.random.key(seed)`. `progress` says whether compilation is announced; by default it is
    on a terminal or in a notebook.

    The columns are `instance`, `algorithm`, each setting that varies, `runs`, `best`, `mean`,
    `worst`, `spread` (the standard deviation) and `gap`: the mean's, as a fraction, to `reference`,
    which is the best-known value or else the lower bound. There is no gap unless that is positive.

    >>> import jaxsched as js
    >>> line = js.load("wala")
    >>> table = study(line, js.DE(16), settings={"cr": [0.1, 0.9]}, seeds=4, generations=10)
    >>> table["cr"], table["runs"]
    ([0.1, 0.9], [4, 4])
    """
    named = named_problems(problems)
    seed_list = _seeds(seeds)
    if settings is not None:
        _checks.instance(
            "settings", settings, Mapping, "a dict of lists, such as {'cr': [0.1, 0.9]}"
        )
    variants = _variants(_listed("algorithms", algorithms, Algorithm, "js.GA()"), settings or {})
    if not seed_list or not variants:
        raise ValueError(
            "a study needs at least one seed, one algorithm and one value of each setting"
        )
    keys = [np.asarray(_random.seed_of(_random.key_from(seed))) for seed in seed_list]
    jobs = [Job(*x) for x in itertools.product([problem for _, problem in named], variants, keys)]
    seed_list = [seed if isinstance(seed, int) else _random.seed_number(seed) for seed in seed_list]
    costs = iter(best_costs(jobs, generations, max_bytes))

    everything = list(map(settings_of, variants))
    varying = [
        name
        for name in dict.fromkeys(itertools.chain(settings or {}, *everything))
        if name in (settings or {}) or len({repr(s[name]) for s in everything if name in s}) > 1
    ]
    summaries, runs = [], []
    for (name, problem), (variant, values) in itertools.product(
        named, zip(variants, everything, strict=True)
    ):
        labels = {"instance": name, "algorithm": type(variant).__name__} | {
            n: values.get(n) for n in varying
        }
        found = list(itertools.islice(costs, len(keys)))
        bound, best_known = references_of(problem)
        reference = bound if best_known is None else best_known
        runs += [
            labels | {"seed": s, "cost": cost} for s, cost in zip(seed_list, found, strict=True)
        ]
        mean, spread = (
            float(np.mean(found)),
            float(np.std(found, ddof=1)) if len(found) > 1 else 0.0,
        )
        figures = {
            "runs": len(found),
            "best": min(found),
            "mean": mean,
            "worst": max(found),
            "spread": spread,
        }
        summaries.append(
            labels | figures | {"reference": reference, "gap": gap_to(reference, mean)}
        )
    table = Study(_columns(summaries))
    table.runs = Table(_columns(runs))
    return table


def named_problems(problems: Problems) -> list[tuple[str, Problem]]:
    if isinstance(problems, Mapping):
        given = _listed("problems", problems.values(), Problem, "js.load('ta001')")
        named = list(zip(problems, given, strict=True))
    else:
        given = _listed("problems", problems, Problem, "js.load('ta001')")
        named = [(problem.name or str(index), problem) for index, problem in enumerate(given)]
    if not named:
        raise ValueError("at least one problem is needed")
    return named


def _listed(name: str, given: Any, kind: type[Kind], example: str) -> list[Kind]:
    is_one = isinstance(given, str | Mapping | kind) or not np.iterable(given)
    wanted = f"one or a list of instances such as {example}"
    return [_checks.instance(name, x, kind, wanted) for x in ([given] if is_one else given)]


def _seeds(seeds: Any) -> list[int | Array]:
    """Integers, or JAX keys."""
    if is_key(seeds):
        return list(seeds.ravel())
    if isinstance(seeds, str) or not np.iterable(seeds):
        return list(range(_checks.count("seeds", seeds)))
    try:
        return [x if is_key(x) or np.ndim(x) else operator.index(x) for x in seeds]
    except TypeError:
        raise _checks.WrongKind(
            f"seeds must be a number of them, or a list of integers or JAX keys, not {seeds!r:.60}"
        ) from None


def _variants(
    algorithms: list[Algorithm], settings: Mapping[str, Sequence[object]]
) -> list[Algorithm]:
    for algorithm in algorithms:
        for name in settings.keys() - {field.name for field in dataclasses.fields(algorithm)}:
            raise ValueError(f"settings: {type(algorithm).__name__} has no setting {name!r}")
    for name, values in settings.items():
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise ValueError(f"settings[{name!r}] must be a list of values, not {values!r}")
    grid = [
        dict(zip(settings, values, strict=True)) for values in itertools.product(*settings.values())
    ]
    return [
        dataclasses.replace(algorithm, **values) if values else algorithm
        for algorithm in algorithms
        for values in grid
    ]


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in rows[0]}
