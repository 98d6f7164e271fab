"""The stored form of checkpoints, studies and results: a zip of `.npy` arrays and one JSON header.

Nothing is pickled, and a digest of the whole file, as the zip's comment, catches damage.
docs/internals.md describes the entries.
"""

import collections
import contextlib
import functools
import hashlib
import json
import keyword
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._front_archive import Archive
from jaxsched.core._state import State, evaluation_words
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks, _files
from jaxsched.toolbox._arrays import PyTree
from jaxsched.toolbox._numbers import Numbers, like, words_of

VERSIONS = {"checkpoint": 3, "result": 2, "study": 2}
_SEAL = 64  # Hexadecimal digits.
_MOST_PACKING = 100  # Our files are not compressed at all.

Arrays = dict[str, np.ndarray]
Header = dict[str, Any]  # JSON

_PLAIN_FIELDS = ("population", "costs", "best", "best_cost", "generation", "improved_at")


def write(path: Path, kind: str, header: Header, arrays: Arrays) -> None:
    """Replace `path` atomically: at any moment it is the whole old file or the whole new one."""
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is not a regular file")
    header = {"format": f"jaxsched-{kind}", "version": VERSIONS[kind], "sealed": True} | header
    entries: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    entries |= arrays
    with _files.replacing(path) as partial, partial.open("w+b") as file:
        np.savez(file, **entries)
        file.seek(-2, os.SEEK_END)  # A zip ends with the length of its comment.
        file.write(_SEAL.to_bytes(2, "little"))
        file.write(_digest(file, file.tell()))


def existing(checkpoint: str | os.PathLike[str] | None) -> Path | None:
    """Return the file that the argument `checkpoint` names, if there is one yet."""
    if checkpoint is None or not (file := _checks.path("checkpoint", checkpoint)).exists():
        return None
    if not file.is_file():
        raise ValueError(f"the checkpoint {file} is not a file")
    return file


@contextlib.contextmanager
def opened(path: Path, kind: str) -> Iterator[tuple[Header, Arrays]]:
    """Yield the header and the arrays. Whatever goes wrong while they are taken apart counts as damage."""
    with path.open("rb") as file, _as_damage(path, kind):
        header, arrays = _contents(file)
        found, version = header["format"], header["version"]
    if found != f"jaxsched-{kind}":
        raise ValueError(f"{path} is a {found} file, not a {kind}")
    if version not in range(1, VERSIONS[kind] + 1):
        raise ValueError(
            f"{path} has format version {version}, and this jaxsched reads up to {VERSIONS[kind]}: upgrade it"
        )
    with _as_damage(path, kind):
        yield header, arrays


@contextlib.contextmanager
def _as_damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib and NumPy raise many kinds.
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        message = f"{path} is truncated, damaged or not a jaxsched {kind} ({cause})"
        raise ValueError(message) from None


def _contents(file: BinaryIO) -> tuple[Header, Arrays]:
    size = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        entries, seal = archive.infolist(), archive.comment
        # A damaged length in the zip's directory hides entries. Its last record counts them.
        file.seek(size - len(seal) - 12)
        if int.from_bytes(file.read(2), "little") != len(entries):
            raise ValueError("entries are missing")
        if sum(entry.file_size for entry in entries) > _MOST_PACKING * size + 2**24:
            raise ValueError(f"it would unpack to over {_MOST_PACKING} times its size")
        if seal and seal != _digest(file, size - len(seal)):
            raise ValueError("it fails its digest")
        if not seal and (name := archive.testzip()) is not None:
            raise ValueError(f"{name} fails its checksum")
        read = functools.partial(np.lib.format.read_array, allow_pickle=False)
        arrays = {x.filename.removesuffix(".npy"): read(archive.open(x)) for x in entries}
    header = json.loads(arrays.pop("header").tobytes())
    if header.get("sealed") and not seal:
        raise ValueError("its digest is missing")
    return header, arrays


def _digest(file: BinaryIO, length: int) -> bytes:
    """Return the digest of the first `length` bytes, and leave the file's position after them."""
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, 2**24):
        digest.update(file.read(min(2**24, length - start)))
    file.seek(length)
    return digest.hexdigest().encode()


def group(prefix: str, arrays: Mapping[str, ArrayLike]) -> Arrays:
    """Return `arrays` as entries under `prefix`. Objects become text, since nothing is pickled."""
    named = {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}
    return {name: x.astype(str) if x.dtype == object else x for name, x in named.items()}


def ungroup(prefix: str, arrays: Arrays) -> Arrays:
    return groups(arrays).get(prefix, {})


def groups(arrays: Arrays) -> dict[str, Arrays]:
    """Return the entries under each prefix, by their own names."""
    found = collections.defaultdict[str, Arrays](dict)
    for name, array in arrays.items():
        prefix, _, rest = name.partition("/")
        found[prefix][rest] = array
    return dict(found)


def state_arrays(state: State) -> Arrays:
    fields = {name: getattr(state, name) for name in _PLAIN_FIELDS}
    fields |= {"key": jax.random.key_data(state.key), "evaluations": evaluation_words(state)}
    own = {name: words_of(x) for name, x in own_arrays(state).items()}
    front = {} if state.archive is None else group("front", state.archive._asdict())
    return group("state", fields) | group("metrics", state.metrics) | group("memory", own) | front


def own_arrays(state: State) -> dict[str, Array]:
    """Return the leaves of `state.own`, by their paths."""
    paths = jax.tree_util.tree_leaves_with_path(state.own)
    return {jax.tree_util.keystr(path, simple=True, separator="/"): x for path, x in paths}


def as_laid_out(state: State, layout: State) -> State:
    """Return a stored `state`, with `own` in its algorithm's own types if it has the arrays for that."""
    stored, wanted = own_arrays(state), own_arrays(layout)
    if stored.keys() != wanted.keys():
        return state
    leaves = [_as_typed(stored[name], model) for name, model in wanted.items()]
    return state.replace(own=jax.tree.unflatten(jax.tree.structure(layout.own), leaves))


def _as_typed(stored: Any, model: Array) -> Numbers:
    """NumPy stores neither JAX keys nor dtypes such as bfloat16 under their own names."""
    if stored.dtype.kind == "V" and stored.itemsize == model.dtype.itemsize:
        return stored.view(model.dtype)
    return like(stored, model) if stored.dtype == np.uint32 else stored


def _own_from(arrays: Arrays) -> PyTree:
    """Return a named tuple that stands in for the algorithm's own, or a dict if the paths are no names."""
    if not all(x.isidentifier() and x[0] != "_" and not keyword.iskeyword(x) for x in arrays):
        return arrays
    return _stand_in(tuple(arrays))(**arrays) if arrays else None


@functools.cache
def _stand_in(names: tuple[str, ...]) -> type:
    """No module holds this class, so a pickle names the function that makes it."""
    members = {"__slots__": (), "__reduce__": lambda own: (_own_from, (own._asdict(),))}
    return type("Own", (collections.namedtuple("Own", names),), members)


def state_from(arrays: Arrays) -> State:
    """Return a state of NumPy arrays, which keep 64 bits whatever JAX is set to."""
    fields: dict[str, Any] = ungroup("state", arrays)
    front: dict[str, Any] = ungroup("front", arrays)
    return State(
        **{name: fields[name] for name in _PLAIN_FIELDS},
        key=_random.typed(fields["key"]),
        metrics=dict[str, Any](ungroup("metrics", arrays)),
        _evaluations=fields["evaluations"],
        own=_own_from(ungroup("memory", arrays)),
        archive=Archive(**front) if front else None,
    )
