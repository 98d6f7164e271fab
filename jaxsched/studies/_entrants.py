"""The problems, algorithms and seeds of a study, under names that tell them apart."""

import collections
import dataclasses
import itertools
import operator
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import Array

from jaxsched.core._algorithm import Algorithm, settings_of
from jaxsched.core._exports import shown
from jaxsched.core._problem import Problem, description_of
from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import is_key

Kind = TypeVar("Kind")

Problems = Problem | Sequence[Problem] | Mapping[str, Problem]
Algorithms = Algorithm | Sequence[Algorithm] | Mapping[str, Algorithm]
Settings = Mapping[str, object]


class Contender(NamedTuple):
    """One algorithm with one choice of settings."""

    algorithm: Algorithm
    columns: dict[str, object]  # Its name, and the settings that vary in the study.
    label: str  # Its name, with as many of those as tell it from the others.


def named_problems(problems: Problems) -> list[tuple[str, Problem]]:
    values = problems.values() if isinstance(problems, Mapping) else problems
    if not (given := _listed("problems", values, Problem, "js.load('ta001')")):
        raise ValueError("at least one problem is needed")
    if isinstance(problems, Mapping):
        return list(zip(problems, given, strict=True))
    names = [problem.name or str(index) for index, problem in enumerate(given)]
    for indices in _namesakes(names):
        facts = [re.split(r", (?![^\[]*\])", description_of(given[i])) for i in indices]
        for index, own in zip(indices, facts, strict=True):
            if special := [fact for fact in own if not all(fact in x for x in facts)]:
                names[index] += f" ({', '.join(special)})"
    return list(zip(_numbered(names, names), given, strict=True))


def contenders(
    algorithms: Algorithms, settings: Mapping[str, Sequence[object]] | None, taken: Collection[str]
) -> list[Contender]:
    """Return each algorithm with each choice of settings. One named as a `taken` column is renamed."""
    values = algorithms.values() if isinstance(algorithms, Mapping) else algorithms
    given = _listed("algorithms", values, Algorithm, "js.GA()")
    own = algorithms if isinstance(algorithms, Mapping) else (type(x).__name__ for x in given)
    grid = _grid(given, {} if settings is None else settings)
    variants = [dataclasses.replace(x, **point) if point else x for x in given for point in grid]
    names, everything = [str(x) for x in own for _ in grid], list(map(settings_of, variants))
    varying = [
        name
        for name in dict.fromkeys(itertools.chain(settings or {}, *everything))
        if name in (settings or {}) or len({repr(s[name]) for s in everything if name in s}) > 1
    ]
    chosen = [{name: s[name] for name in varying if name in s} for s in everything]
    keys = [(x, *map(shown, map(s.get, varying))) for x, s in zip(names, chosen, strict=True)]
    names = _numbered(names, keys)
    headings = {name: f"setting_{name}" if name in taken else name for name in varying}
    columns = (
        {"algorithm": name} | {heading: own.get(x) for x, heading in headings.items()}
        for name, own in zip(names, chosen, strict=True)
    )
    return list(map(Contender, variants, columns, labels(names, chosen)))


def labels(names: Sequence[str], settings: Sequence[Settings]) -> list[str]:
    """Return each name, with as many of its `settings` as tell it from its namesakes."""
    found = list(names)
    for indices in _namesakes(names):
        texts: list[tuple[str, ...]] = [() for _ in indices]
        for name in dict.fromkeys(itertools.chain(*(settings[i] for i in indices))):
            parts = (f"{name}={shown(settings[i].get(name))}" for i in indices)
            longer = [(*text, part) for text, part in zip(texts, parts, strict=True)]
            texts = longer if len(set(longer)) > len(set(texts)) else texts
        for index, text in zip(indices, texts, strict=True):
            found[index] += f"({', '.join(text)})" * bool(text)
    return _numbered(found, found)


def _namesakes(names: Sequence[Hashable]) -> list[list[int]]:
    indices = collections.defaultdict(list)
    for index, name in enumerate(names):
        indices[name].append(index)
    return [group for group in indices.values() if len(group) > 1]


def _numbered(names: Sequence[str], keys: Sequence[Hashable]) -> list[str]:
    """Return `names`, with a number after those whose `keys` are equal."""
    found = list(names)
    for indices in _namesakes(keys):
        numbers = (n for n in itertools.count(1) if f"{names[indices[0]]} #{n}" not in names)
        for index, number in zip(indices, numbers, strict=False):
            found[index] += f" #{number}"
    return found


def _grid(
    algorithms: list[Algorithm], settings: Mapping[str, Sequence[object]]
) -> list[dict[str, Any]]:
    _checks.instance("settings", settings, Mapping, "a dict of lists, such as {'cr': [0.1, 0.9]}")
    for algorithm in algorithms:
        for name in settings.keys() - {field.name for field in dataclasses.fields(algorithm)}:
            raise ValueError(f"settings: {type(algorithm).__name__} has no setting {name!r}")
    for name, values in settings.items():
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise ValueError(f"settings[{name!r}] must be a list of values, not {values!r}")
    return [dict(zip(settings, x, strict=True)) for x in itertools.product(*settings.values())]


def _listed(name: str, given: Any, kind: type[Kind], example: str) -> list[Kind]:
    is_one = isinstance(given, str | Mapping | kind) or not np.iterable(given)
    wanted = f"one or a list of instances such as {example}"
    return [_checks.instance(name, x, kind, wanted) for x in ([given] if is_one else given)]


def listed_seeds(seeds: Any) -> list[int | Array]:
    """Return the seeds as a list of integers or JAX keys."""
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
