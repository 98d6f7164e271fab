"""A problem's arguments as a versioned JSON document."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsched.toolbox import _checks, _files

VERSION = 1

Arguments = dict[str, Any]  # A constructor's arguments by name, as a user or a file gave them.


def _plain(value: object) -> object:
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()


def document_text(kind: str, arguments: Arguments, path: str | os.PathLike[str] | None) -> str:
    """Return the document, with one line for each argument. Write it to `path` too, if given."""
    document = {"format": f"jaxsched-{kind}", "version": VERSION} | arguments
    lines = (
        f' "{name}": {json.dumps(value, ensure_ascii=False, default=_plain)}'
        for name, value in document.items()
        if value is not None
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if path is not None:
        _files.write_texts({_checks.path("path", path): text})
    return text
