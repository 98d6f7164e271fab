"""Timed runs of the default solver, after compilation."""

import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jaxsched as js


def compile_for(problems: Iterable[Any], algorithm: Any = None) -> None:
    """Two at a time, and once for each shape."""
    js.cache_programs()
    problems = list(problems)
    kinds = {(p.shape, getattr(getattr(p, "times", None), "shape", None)): p for p in problems}
    with ThreadPoolExecutor(2) as pool:
        for group in (kinds.values(), problems):
            list(pool.map(lambda p: js.solve(p, algorithm, generations=1), group))


def costs_at(problem: Any, seconds: Iterable[float], **options: Any) -> list[Any]:
    """One run's cost after each of these times. It pauses at a checkpoint in between."""
    costs, before = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        seconds = list(seconds)
        file = Path(folder, "run.npz") if len(seconds) > 1 else None
        for until in seconds:
            costs.append(js.solve(problem, seconds=until - before, checkpoint=file, **options).cost)
            before = until
    return costs
