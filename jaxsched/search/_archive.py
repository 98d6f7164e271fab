"""The stored form of checkpoints and results: a zip of `.npy` arrays and one JSON header.

Nothing is pickled, and zip's checksums catch damage. docs/files.md describes the entries.
"""

import contextlib
import glob
import json
import os
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxsched.algorithms._state import State

VERSIONS = {"checkpoint": 2, "result": 1}

Arrays = dict[str, np.ndarray]

_PLAIN_FIELDS = ("population", "costs", "best", "best_cost", "generation", "improved_at")


def write(path: Path, kind: str, header: dict[str, Any], arrays: Arrays) -> None:
    """Replace `path` atomically: at any moment it is the whole old file or the whole new one."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is not a regular file")
    text = json.dumps({"format": f"jaxsched-{kind}", "version": VERSIONS[kind]} | header)
    entries: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8)} | arrays
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, **entries)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        # Also what an earlier process left when it was killed while writing.
        with contextlib.suppress(OSError):
            for leftover in path.parent.glob(f"{glob.escape(path.name)}.*.partial"):
                if leftover.name[len(path.name) + 1 : -len(".partial")].isdecimal():
                    leftover.unlink()


def read(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    damage = (ValueError, KeyError, EOFError, OSError, RuntimeError, SyntaxError)
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if (name := archive.testzip()) is not None:
                    raise ValueError(f"{name} fails its checksum")
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(
                        archive.open(name), allow_pickle=False
                    )
                    for name in archive.namelist()
                }
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], header["version"]
        except (*damage, zipfile.BadZipFile, zlib.error, tokenize.TokenError) as error:
            raise ValueError(
                f"{path} is truncated, damaged or not a jaxsched {kind} ({error})"
            ) from None
    if found != f"jaxsched-{kind}":
        raise ValueError(f"{path} is a {found} file, not a {kind}")
    if version not in range(1, VERSIONS[kind] + 1):
        raise ValueError(
            f"{path} has format version {version}, and this jaxsched reads up to {VERSIONS[kind]}: upgrade it"
        )
    return header, arrays


def group(prefix: str, arrays: dict[str, Any]) -> Arrays:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def ungroup(prefix: str, arrays: Arrays) -> Arrays:
    return {
        n.removeprefix(f"{prefix}/"): x for n, x in arrays.items() if n.startswith(f"{prefix}/")
    }


def state_arrays(state: State) -> Arrays:
    fields = {name: getattr(state, name) for name in _PLAIN_FIELDS}
    fields |= {"key": jax.random.key_data(state.key), "evaluations": state._evaluations}
    return group("state", fields) | group("metrics", state.metrics) | group("memory", state._memory)


def state_from(arrays: Arrays) -> State:
    """A state of NumPy arrays, which keep 64 bits whatever JAX is set to."""
    fields: dict[str, Any] = ungroup("state", arrays)
    return State(
        **{name: fields[name] for name in _PLAIN_FIELDS},
        key=jax.random.wrap_key_data(fields["key"], impl="threefry2x32"),
        metrics=dict[str, Any](ungroup("metrics", arrays)),
        _evaluations=fields["evaluations"],
        _memory=ungroup("memory", arrays),
    )
