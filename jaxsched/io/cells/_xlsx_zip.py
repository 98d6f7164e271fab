"""A workbook's zip archive, which refuses to unpack into far more work than its size suggests."""

import io
import re
import zipfile
from typing import IO, Any

from jaxsched.io.cells._text import MAX_BYTES

MAX_UNPACKED = 4 * MAX_BYTES
FREE_ITEMS = 250_000
ITEMS_PER_BYTE = 16  # Spreadsheets write up to about 3, and a sheet may be parsed three times.

_FORMAT = re.compile(rb"""formatCode\s*=\s*("[^"]*"|'[^']*')""")


class BeyondLimit(Exception):
    """Not a ValueError, which openpyxl would catch or reword."""


class Archive(zipfile.ZipFile):
    """Counts the XML as it is read, because many sheets can name the same part."""

    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self._limit, self._items = FREE_ITEMS + ITEMS_PER_BYTE * len(data), 0
        if sum(entry.file_size for entry in self.infolist()) > MAX_UNPACKED:
            raise BeyondLimit(f"unpacked, it is larger than the limit of {MAX_UNPACKED >> 20} MiB")
        for entry in self.infolist():  # Other methods unpack without bound.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{entry.filename:.60} is packed by a method that xlsx lacks")

    def open(self, name: Any, *arguments: Any, **options: Any) -> Any:
        self.count(name, 50)
        return _Part(self, name, super().open(name, *arguments, **options))

    def count(self, name: str, items: int) -> None:
        self._items += items
        if self._items > self._limit:
            raise BeyondLimit(
                f"{name:.60}: it unpacks to more than the limit of {self._limit:,} XML items for a "
                "workbook of its size; save the sheet as CSV"
            )


class _Part(io.RawIOBase):
    def __init__(self, archive: Archive, name: str, file: IO[bytes]) -> None:
        self._archive, self._name, self._file, self._tail = archive, name, file, b""
        self._done = 0

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            data = b"".join(iter(lambda: self.read(2**16), b""))
            self._archive.count(self._name, _format_items(data.replace(b"\0", b"")))
            return data
        # The parser takes any amount, and starts a long tag again with each piece: pieces grow.
        data = self._file.read(max(size, min(self._done // 8, 2**20)))
        self._done += len(data)
        self._archive.count(self._name, data.count(b"<") + len(data.split()) + len(data) // 64)
        text = self._tail + data.replace(b"\0", b"")  # The XML may be in UTF-16.
        if b"<!DOCTYPE" in text:
            raise BeyondLimit(
                f"{self._name:.60}: a workbook may not declare XML entities (DOCTYPE)"
            )
        self._tail = text[-8:]
        return data


def _format_items(xml: bytes) -> int:
    """openpyxl searches a number format from each bracket on, once for each style that uses it."""
    steps = (len(x) * (1 + x.count(b"[") + x.count(b"&#")) for x in _FORMAT.findall(xml))
    return max(steps, default=0) // 2000 * xml.count(b"<")
