"""`load`: from a name or a file to a problem."""

import contextlib
import dataclasses
import gc
import inspect
import operator
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxsched.io import _activity_table, _builtin, _excel, _json, _psplib, _split, _text
from jaxsched.io._instance import Instance
from jaxsched.io._shop_table import LAYOUTS, read_shop_table
from jaxsched.io._sized import read_sized
from jaxsched.io._table import Table
from jaxsched.problems._shops import FlowLine, FlowShop
from jaxsched.toolbox import _checks


class UnknownInstance(FileNotFoundError, ValueError):
    """Neither a file nor a built-in name."""


def load(
    name_or_path: str | os.PathLike[str], instance: str | int | None = None, **options: Any
) -> Any:
    """The problem with a built-in name (`ta001` to `ta120`, `wala`) or in a file.

    `instance` picks one from a file of many, by name or by index from 0. `layout`,
    `encoding`, `separator`, `decimal`, `sheet` and `resources` say how to read a table (see
    docs/files.md). Other `options` go to the problem's constructor; `machines=` makes a flow shop a
    flow line. The problem's `source` says
    how the file was read, and what the file leaves open is reported as a warning.

    >>> load("ta051", objective="flow_time")
    FlowShop(ta051: 50 jobs, 20 machines, flow_time)
    """
    known = _builtin.builtin(name_or_path) if isinstance(name_or_path, str) else None
    path = Path(name_or_path).expanduser()
    if known is None and not path.exists():
        raise UnknownInstance(f"{path}: no such file, nor a built-in name ({_builtin.SUMMARY})")
    try:
        instances, doubts = ([known], []) if known else _read(path, options)
        index = _pick(instances, instance)
        chosen = instances[index]
        problem = _build(chosen, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    problem.name = chosen.name or (path.stem if len(instances) == 1 else f"{path.stem}[{index}]")
    problem.source = chosen.reading
    if len(instances) > 1:
        problem.source += f", index {index} of {len(instances)} instances"
        if instance is None:
            doubts.append(
                f"it holds {len(instances)} instances and the first was read; pick one with instance="
            )
    for doubt in (*doubts, *chosen.doubts):
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return problem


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


def _read(path: Path, options: dict[str, Any]) -> tuple[list[Instance], list[str]]:
    """The file's instances and what is in doubt. Takes the reading options out of `options`."""
    if path.is_dir():
        raise ValueError("it is a folder, not a file")
    names = ("layout", "encoding", "separator", "decimal", "sheet", "resources")
    layout, encoding, separator, decimal, sheet, resources = (
        options.pop(name, None) for name in names
    )
    if layout is not None:
        _checks.choice("layout", layout, LAYOUTS)
    data = _text.read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        table, doubts = _excel.read(data, sheet, decimal)
    else:
        text, doubts = _text.decode(data, encoding)
        if text.lstrip().startswith("{"):
            return [_json.read(text)], doubts
        if network_format := _psplib.format_of(path, text):
            return [_psplib.read(text, network_format)], doubts
        with _collector_paused():
            table = _split.parse(text, separator, decimal)
    with _collector_paused():
        instances = _read_table(table, layout, resources)
        form = table.form
        del table  # Before the collector's next walk.
    return [dataclasses.replace(x, reading=f"{x.reading}; {form}") for x in instances], doubts


def _read_table(table: Table, layout: str | None, resources: Any) -> list[Instance]:
    if not table.rows:
        raise ValueError("the file is empty")
    if (header := _activity_table.find_header(table)) is not None:
        instances = [_activity_table.read_activity_table(table, header, resources)]
    elif not (instances := read_sized(table, layout)):
        _activity_table.refuse_headless(table)
        instances = [read_shop_table(table, layout)]
    return instances


def _pick(instances: list[Instance], wanted: str | int | None) -> int:
    names = [instance.name or "" for instance in instances]
    if wanted is None:
        return 0
    if isinstance(wanted, str):
        if wanted.lower() in map(str.lower, filter(None, names)):
            return [name.lower() for name in names].index(wanted.lower())
        if wanted.isdecimal() and int(wanted) < len(instances):
            return int(wanted)
    elif 0 <= operator.index(wanted) < len(instances):
        return operator.index(wanted)
    named = f" or one of {', '.join(filter(None, names))}" if any(names) else ""
    raise ValueError(
        f"it has no instance {wanted!r}; use an index from 0 to {len(instances) - 1}{named}"
    )


def _build(instance: Instance, options: dict[str, Any]) -> Any:
    build = FlowLine if instance.build is FlowShop and "machines" in options else instance.build
    accepted = inspect.signature(build).parameters
    data = instance.data | options
    for name in data.keys() - accepted.keys():
        offered = ", ".join(
            name for name, p in accepted.items() if p.default is not p.empty and name[0] != "_"
        )
        raise ValueError(f"{name}= does not apply to this problem, whose options are {offered}")
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in data:
            raise ValueError(f"{name} is missing")
    problem = build(**data)
    if not options.keys() & {"times", "machines"}:
        problem.best_known = instance.best_known.get(problem.objective)
    return problem
