"""From a file to its instances, by the reader of its format. `load` imports this when it needs it."""

import contextlib
import functools
import gc
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from jaxsched.core._documents import Arguments
from jaxsched.io import _detect, _frames, _json, _workbook
from jaxsched.io._instance import Instance
from jaxsched.io._options import Reading
from jaxsched.io._tables import read_table
from jaxsched.io.cells import _split, _text
from jaxsched.io.cells._table import Table
from jaxsched.io.plans import _ms_project, _psplib, _xer
from jaxsched.io.plans._plan import as_instance
from jaxsched.io.shops import _json_data, _setups
from jaxsched.io.shops._floor import Found, on_the_floor
from jaxsched.toolbox._frames import is_frame


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Python's collector would walk a large table's rows again and again, and find no cycle."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def read(path: Path, reading: Reading) -> tuple[list[Instance], list[str]]:
    """Return the file's instances, and what is in doubt."""
    if path.is_dir():
        raise ValueError("it is a folder, not a file")
    data = _text.read_bytes(path)
    if (kind := _detect.of_bytes(path, data)) == "xlsx":
        return _workbook.read(data, reading)
    data = data.replace(b"\0", b"") if kind == "xer" else data  # P6 leaves some in its notes.
    text, doubts = _text.decode(data, reading.encoding or _detect.declared_encoding(data))
    found = _parsed(_detect.of_text(path, text), text, reading)
    if isinstance(found, Table):
        return read_table(found, reading), doubts
    if reading.columns:
        raise ValueError(f"columns= is for tables, and this is {found[0].reading}")
    return found, doubts


def from_table(
    beside: Path, reading: Reading, what: str, source: object, read: Callable[[Table], Found]
) -> Found:
    """Return `read` of a frame, a file, "book.xlsx:Sheet", or a sheet of the workbook `beside`."""
    name = f" {os.fspath(source)}" if isinstance(source, str | os.PathLike) else ""
    try:
        if not name and not is_frame(source):
            raise ValueError(f"expected a file, a sheet or a DataFrame, not {source!r:.60}")
        table = _table_at(name[1:], beside, reading) if name else _frames.table_of(source, reading)
        if not table.rows:
            raise ValueError("it is empty")
        return read(table)
    except ValueError as error:
        raise ValueError(f"the {what}{name}: {error}") from None


def _table_at(source: str, beside: Path, reading: Reading) -> Table:
    name, _, sheet = source.rpartition(":")
    places = [(Path(source), None), (Path(name), sheet)]
    places += [(beside, source)] * (beside.suffix.lower() in (".xlsx", ".xlsm"))
    found = [(path.expanduser(), x) for path, x in places if path.expanduser().is_file()]
    if not found:
        raise ValueError("no such file")
    data = _text.read_bytes(found[0][0])
    if _detect.of_bytes(found[0][0], data) == "xlsx":
        return _workbook.table_of(data, found[0][1], reading.decimal)
    return _split.parse(_text.decode(data, reading.encoding)[0], reading.separator, reading.decimal)


def with_side_tables(
    instance: Instance, beside: Path, reading: Reading, options: Arguments
) -> Instance:
    """Return the instance with its set-ups, and a shop with its clock time and its closed hours."""
    read, source = functools.partial(from_table, beside, reading), options.get("setups")
    if isinstance(source, str | os.PathLike) or (is_frame(source) and instance.families):
        instance = read(
            "set-ups", options.pop("setups"), functools.partial(_setups.with_setups, instance)
        )
    if "family" in reading.columns:
        instance = instance.with_families()
    return on_the_floor(instance, reading, options, read) if instance.is_shop else instance


def _parsed(kind: _detect.Format, text: str, reading: Reading) -> list[Instance] | Table:
    if kind == "json":
        data = _json.parse(text)
        is_ours = _json.is_document(data)
        return [_json.read(data)] if is_ours else _json_data.read(data, reading.layout)
    if kind == "ms project":
        return [as_instance(_ms_project.read(text, reading), reading)]
    if kind == "xer":
        return [as_instance(plan, reading) for plan in _xer.read(text, reading)]
    if kind in ("psplib", "patterson"):
        return [_psplib.read(text, kind)]
    return _split.parse(text, reading.separator, reading.decimal)
