"""A table that needs no other library."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from jaxsched.core._display import table_html
from jaxsched.core._exports import csv_text, shown


class Table(dict[str, list[Any]]):
    """Columns by name. `pandas.DataFrame(table)` takes it."""

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV text, and write that to `path` if one is given."""
        return csv_text(self, path)

    def _caption(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> str:
        return table_html(self, self._caption(), most_rows=60, most_columns=len(self))


def columns_of(rows: Sequence[Mapping[str, object]]) -> dict[str, list[Any]]:
    return {name: of_one_kind([row[name] for row in rows]) for name in rows[0]}


def of_one_kind(column: list[Any]) -> list[Any]:
    """Return it with one type, for polars. Integers among floats become floats, and any other mix text."""
    kinds = set(map(_kind, column)) - {type(None)}
    if kinds == {int, float}:
        return [None if x is None else float(x) for x in column]
    if len(kinds) > 1 or object in kinds:
        return [x if x is None or isinstance(x, str) else shown(x) for x in column]
    return column


def _kind(value: object) -> object:
    if not isinstance(value, tuple):
        return type(value)
    kinds = frozenset(map(_kind, value))
    return kinds if kinds <= {str} or kinds <= {int} or kinds <= {float} else object
