"""Tables and documents as text that is valid in its format, and the same in every process."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxsched.toolbox import _checks, _files

File = str | os.PathLike[str] | None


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
