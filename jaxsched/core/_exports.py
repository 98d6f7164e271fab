"""Tables and documents as text that is valid in its format, and the same in every process."""

import csv
import datetime
import io
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxsched.toolbox import _checks, _files

File = str | os.PathLike[str] | None

_DATE = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)?)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML cannot hold these.


def json_text(document: Mapping[str, object], path: File) -> str:
    """Return the document as JSON, with `null` for what is not finite. Write it to `path` too, if given."""
    return _written(json.dumps(_for_json(document), ensure_ascii=False) + "\n", path, "utf-8")


def csv_text(table: Mapping[str, Sequence[object]], path: File) -> str:
    """Return the columns under their headings as CSV. Write that to `path` too, if given."""
    text = io.StringIO()
    rows = table, *zip(*table.values(), strict=True)
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    # Excel reads UTF-8 only after a byte-order mark.
    return _written(text.getvalue(), path, "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_workbook(sheets: Mapping[str, Mapping[str, Sequence[object]]], path: Path) -> None:
    """Write each table as a sheet. Text stays text, but for dates in a column such as `start_date`."""
    openpyxl = _files.openpyxl()
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, (heading, values) in enumerate(table.items(), 1):
            for row, value in enumerate((heading, *values), 1):
                cell, value = sheet.cell(row, column), _for_json(value)
                if not isinstance(value, str | list):
                    cell.value = value
                elif heading.endswith("_date") and _DATE.fullmatch(str(value)):
                    cell.value = datetime.datetime.fromisoformat(str(value))
                    cell.number_format = "yyyy-mm-dd" + " hh:mm" * (":" in value)
                else:
                    cell.value, cell.data_type = _CONTROL.sub(" ", str(value)), "s"
            width = max(len(str(x)) for x in (heading, *values[:1000]))
            sheet.column_dimensions[cell.column_letter].width = min(width, 40) + 2
        sheet.auto_filter.ref = sheet.dimensions
    with _files.replacing(path) as partial:
        book.save(partial)


def shown(setting: object) -> str:
    """Return a function's name, or any other value's text without its address in memory."""
    if isinstance(setting, tuple):
        return f"({', '.join(map(shown, setting))}{',' * (len(setting) == 1)})"
    if isinstance(setting, set | frozenset):
        return f"{{{', '.join(sorted(map(shown, setting)))}}}"
    return getattr(setting, "__name__", None) or re.sub(r" at 0x\w+>", ">", repr(setting))


def _for_json(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(name): _for_json(x) for name, x in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_for_json, value))
    if isinstance(value, np.generic):
        return _for_json(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def _cell(value: object) -> object:
    """Return `value` for a CSV cell, in a form that a spreadsheet will not run as a formula."""
    value = shown(value) if callable(value) or isinstance(value, tuple | set | frozenset) else value
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _written(text: str, path: File, encoding: str) -> str:
    if path is not None:
        # Half of a surrogate pair, as in a file name that is not UTF-8, has no bytes of its own.
        storable = text.encode(errors="backslashreplace").decode()
        _files.write_texts({_checks.path("path", path): storable}, encoding)
    return text
