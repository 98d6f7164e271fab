"""From a file to text."""

import codecs
from pathlib import Path

MAX_BYTES = 32 * 2**20

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    too_large = ValueError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)  # A pipe has no size.
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with `\\n` for every line end, and any doubt about its encoding."""
    doubts = []
    if encoding is None:
        encoding = _marked_encoding(data)
    if encoding is None:
        encoding = next(name for name in ("utf-8", "cp1252", "latin-1") if _decodes(data, name))
        if encoding != "utf-8":
            doubts.append(
                f"it is not UTF-8, so it was read as {encoding}; if names look wrong, pass encoding="
            )
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown") from None
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); pass encoding=") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is not a text file; save it as CSV or xlsx")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), doubts


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:1000]  # In UTF-16, digits and separators have a zero byte each.
    if head[1::2].count(0) > len(head) / 4 > head[::2].count(0):
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 > head[1::2].count(0) else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
