"""What must be the same for a stored run to be this run."""

import dataclasses
import hashlib
from typing import Any

import jax
import numpy as np

from jaxsched.algorithms._base import Algorithm
from jaxsched.problems._base import Problem

Identity = dict[str, Any]


def of_search(problem: Problem, algorithm: Algorithm) -> Identity:
    settings = {f.name: _plain(getattr(algorithm, f.name)) for f in dataclasses.fields(algorithm)}
    return {"problem": of_problem(problem), "algorithm": type(algorithm).__name__, **settings}


def of_problem(problem: Problem, leaves: list[Any] | None = None) -> str:
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(problem._defining()) if leaves is None else leaves:
        array = np.asarray(_plain(leaf) if callable(leaf) else leaf)
        digest.update(f"{array.shape}{array.dtype.kind}".encode())
        digest.update(
            array.astype({"i": "<i8", "f": "<f8"}.get(array.dtype.kind, array.dtype)).tobytes()
        )
    return f"{type(problem).__name__}, {problem.objective}, data {digest.hexdigest()[:16]}"


def difference(stored: Identity, wanted: Identity) -> str | None:
    # Only stored names count, so a setting that a later release adds does not lock a file out.
    for name, value in stored.items():
        if wanted.get(name) != value:
            own = name in ("problem", "algorithm", "device count", "seed")
            what = name if own else f"algorithm setting, {name}"
            return f"of another {what}: {value} there, {wanted.get(name)} here"
    return None


def _plain(value: Any) -> Any:
    """A setting as JSON. A function is known only by its name."""
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value.item() if hasattr(value, "item") else value
