"""The columns and labels of a pandas or polars DataFrame, without importing either."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

Frame = Any  # Neither library is a dependency, so neither type can be named.


class Column(NamedTuple):
    heading: object
    values: list[Any]  # Plain Python values, with None where one is missing.

    @property
    def kinds(self) -> set[type]:
        return set(map(type, self.values)) - {type(None)}


def is_frame(value: object) -> bool:
    return _is_of("pandas", value) or _is_of("polars", value)


def headings_of(frame: Frame) -> list[object] | None:
    """Return the frame's headings, or None if pandas or polars has made them up."""
    given = list(frame.columns)
    made_up = (list(range(len(given))), [f"column_{i}" for i in range(len(given))])
    if given in made_up and not heading_kind(frame):
        return None
    return [" ".join(map(str, x)).strip() if isinstance(x, tuple) else x for x in given]


def heading_kind(frame: Frame) -> str:
    """Return what the headings are, such as "machine" after a pivot."""
    return str(getattr(frame.columns, "name", None) or "")


def column_of(frame: Frame, index: int, heading: object = None) -> Column:
    series = frame.iloc[:, index] if _is_of("pandas", frame) else frame.to_series(index)
    return Column(heading, _values(series))


def index_of(frame: Frame) -> list[Column]:
    """Return a column for each level of an index that does more than count the rows from 0."""
    if not _is_of("pandas", frame):
        return []
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    found = [Column(level.name, _values(level)) for level in levels]
    return [x for x in found if x.heading is not None or x.values != list(range(len(frame)))]


def _is_of(library: str, value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), "DataFrame", ()))


def _values(series: Any) -> list[Any]:
    values = series.to_list()
    if hasattr(series, "isna"):
        values = [None if gone else x for x, gone in zip(values, series.isna(), strict=True)]
    if str(series.dtype).lower().startswith("float32"):  # So that 0.1 stays 0.1, as in a file.
        values = [x and float(str(np.float32(x))) for x in values]
    return [None if isinstance(x, float) and math.isnan(x) else x for x in values]
