"""A pandas or polars DataFrame, as the cells that the same table would have in a file."""

import dataclasses
import datetime
import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Instance
from jaxsched.io._options import Columns, Reading
from jaxsched.io._tables import read_table
from jaxsched.io.cells._durations import Span
from jaxsched.io.cells._header import listed
from jaxsched.io.cells._table import Row, Table, without_empty_end
from jaxsched.io.cells._values import is_number
from jaxsched.io.plans._activity_header import find_header
from jaxsched.io.shops._shop_table import read_shop_table
from jaxsched.toolbox import _frames
from jaxsched.toolbox._frames import Column, Frame
from jaxsched.toolbox._headings import role

_SECOND = 10**9
_NANOSECONDS = {"day": 86_400 * _SECOND, "hour": 3600 * _SECOND, "minute": 60 * _SECOND}
_FINER = {"second": _SECOND, "millisecond": 10**6, "microsecond": 1000, "nanosecond": 1}
_FORM = "a frame"


def read(frame: Frame, reading: Reading) -> list[Instance]:
    if 0 in frame.shape:
        raise ValueError("it is empty")
    columns, own_headings = _columns(frame, reading.columns)
    spans = [_nanoseconds(x) for column in columns if _has_spans(column) for x in column.values]
    if spans:
        return [_renamed(_with_spans(columns, spans, reading), own_headings)]
    table = _table(columns, reading.decimal, str)
    return [_renamed(instance, own_headings) for instance in _instances(table, columns, reading)]


def table_of(frame: Frame, reading: Reading) -> Table:
    return _table(_columns(frame, Columns())[0], reading.decimal, str)


def has_spans(frame: Frame) -> bool:
    return any(_has_spans(_frames.column_of(frame, i)) for i in range(frame.shape[1]))


def how_it_counts(frame: Frame, message: str) -> str:
    """Return a note for an error that names a row, since a frame's user counts from 0."""
    if not re.search(r"\brow \d", message):
        return ""
    if _columns(frame, Columns())[0][0].heading is None:
        return " (rows and columns count from 1)"
    return " (rows and columns count from 1, and the headings are row 1)"


def _instances(table: Table, columns: list[Column], reading: Reading) -> list[Instance]:
    if not table.rows:
        raise ValueError("all of its values are missing")
    is_bare = all(x.heading is None and (_is_numeric(x) or _has_spans(x)) for x in columns)
    if not is_bare or reading.columns:
        return read_table(table, reading)
    # A bare matrix cannot begin with a line of sizes, as a file can.
    return [read_shop_table(table, reading.layout or "jobs", reading.columns).amended(f"; {_FORM}")]


def _columns(frame: Frame, named: Columns) -> tuple[list[Column], dict[str, str]]:
    """Return the columns, index first, and the true headings of those that would pass for times."""
    headings, count = _frames.headings_of(frame), frame.shape[1]
    columns = [_frames.column_of(frame, i) for i in range(count)]
    index = _index(frame, columns, named)
    if headings is None and not index:
        return columns, {}
    texts = [str(x) for x in headings or range(count)]
    prefix = f"{_frames.heading_kind(frame)} ".lstrip() or "#"
    written = [prefix * is_number(text) + text for text in texts]
    columns = [x._replace(heading=text) for x, text in zip(columns, written, strict=True)]
    return index + columns, dict(zip(written, texts, strict=True))


def _index(frame: Frame, columns: list[Column], named: Columns) -> list[Column]:
    """Return the index's levels, headed so that its numbers are not taken for times or demands."""
    roles = [role(str(x)) for x in _frames.headings_of(frame) or ()]
    labels = [x for x, meaning in zip(columns, roles, strict=False) if meaning == "job"]
    # Links may refer to the index, unless a column has numbers for them.
    may_be_ids = not {"predecessors", "successors"}.isdisjoint(roles)
    is_left_over = bool(labels) and (not may_be_ids or any(map(_is_numeric, labels)))
    levels, stated = [], [str(x) for headings in named.values() for x in headings]
    for level in _frames.index_of(frame):
        heading = "" if level.heading is None else str(level.heading)
        if _is_numeric(level) and role(heading) is None and heading not in stated:
            heading = f"id ({heading})"
        if heading or not (_is_numeric(level) and is_left_over):
            levels.append(level._replace(heading=heading))
    return levels


def _renamed(instance: Instance, own_headings: dict[str, str]) -> Instance:
    labels = filter(instance.data.get, ("job_names", "machine_names"))
    names: Arguments = {key: [own_headings.get(x, x) for x in instance.data[key]] for key in labels}
    return instance.amended(**names)


def _with_spans(columns: list[Column], spans: list[int | None], reading: Reading) -> Instance:
    """Read the frame with all timedeltas in one unit, which an activity table has in its cells."""
    lengths = {span for span in spans if span is not None}

    def table_in(nanoseconds: int | Fraction, unit: str = "") -> Table:
        def text(span: object) -> str:
            count = Fraction(_nanoseconds(span) or 0) / nanoseconds
            digits = np.format_float_positional(float(count)) if count % 1 else str(count)
            return f"{digits.replace('.', reading.decimal or '.')} {unit}"

        return _table(columns, reading.decimal or ".", text)

    def longest(units: dict[str, int]) -> str:
        return next((x for x, n in units.items() if not any(s % n for s in lengths)), "minute")

    units = _NANOSECONDS | _FINER
    unit = longest(units)
    table, doubts = table_in(units[unit]), []
    if is_plan := find_header(table, reading.columns, reading.layout) is not None:
        unit = longest(_NANOSECONDS)
        table = table_in(units[unit], unit)  # Planners write the unit after each number.
        if unit != "day" and max(lengths) >= units["day"]:
            doubts.append(
                "some timedeltas are no whole days, so each day in them is 24 working hours"
            )
    elif reading.period is not None or reading.start_date:
        period = reading.period or Span(1, "minute")
        value, unit = period.value, period.unit or ""
        if unit not in _NANOSECONDS:
            raise ValueError(
                "period must be in minutes, hours or days for timedeltas, such as '1h'"
            )
        table, unit = table_in(value * units[unit]), f"{f'{float(value):g} ' * (value != 1)}{unit}"
    instance = _instances(table, columns, reading)[0]
    bare = [str(x.heading) for x in columns if x.heading and _is_numeric(x)]
    if not is_plan and reading.period is None:
        bare = [x for x in bare if role(x) not in ("job", "machine", "weight")]
        doubt = (
            f"its timedeltas are counted in {unit}s, and the numbers under {listed(bare)} may "
            "have another unit; period= sets that of the timedeltas, as in '1min'"
        )
        doubts += [doubt] * bool(bare)
    instance = dataclasses.replace(instance, time_headings=[unit])
    return instance.amended(f", with timedeltas in {unit}s", doubts)


def _table(columns: list[Column], decimal: str | None, span_text: Callable[[object], str]) -> Table:
    if decimal is None and any(type(x) is float and x % 1 for c in columns for x in c.values):
        decimal = "."  # Or a text such as 1,5 would turn the float 1.125 into thousands.

    def text(value: object) -> str:
        if isinstance(value, float | np.floating):
            digits = str(int(value)) if float(value).is_integer() else str(value)
            return digits.replace(".", decimal or ".")
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return span_text(value).strip()
        if isinstance(value, list | tuple | set | np.ndarray):  # It lists links or resources.
            return "; ".join(map(text, value))
        if isinstance(value, Decimal):
            return str(value).replace(".", decimal or ".")
        return "" if value is None else str(value).strip()

    has_header = any(column.heading is not None for column in columns)
    cells = ([text(x.heading)] * has_header + list(map(text, x.values)) for x in columns)
    numbered = enumerate(zip(*cells, strict=True), 1)
    rows = [Row(number, without_empty_end(list(row))) for number, row in numbered]
    return Table([row for row in rows if row.cells], _FORM, decimal)


def _is_numeric(column: Column) -> bool:
    kinds = column.kinds
    are_numbers = all(issubclass(kind, numbers.Number) for kind in kinds)
    return bool(kinds) and are_numbers and not _has_spans(column)


def _has_spans(column: Column) -> bool:
    return any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in column.kinds)


def _nanoseconds(value: object) -> int | None:
    """Return the length of a timedelta, or None for anything else."""
    if isinstance(value, np.timedelta64):
        return int(value / np.timedelta64(1, "ns"))
    if not isinstance(value, datetime.timedelta):
        return None
    microseconds = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
    return 1000 * microseconds + getattr(value, "nanoseconds", 0)
