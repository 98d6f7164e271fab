"""Refusing a workbook that would unpack into far more work than its size suggests."""

import io
import re
import zipfile

from jaxsched.io.cells._text import MAX_BYTES

MAX_UNPACKED = 4 * MAX_BYTES
FREE_ITEMS = 250_000
ITEMS_PER_BYTE = 16  # Spreadsheets write up to about 3, and a sheet may be parsed three times.

_FORMAT = re.compile(rb"""formatCode\s*=\s*("[^"]*"|'[^']*')""")


class BeyondLimit(Exception):
    """Not a ValueError, which openpyxl would catch or reword."""


class Unpacked(io.BytesIO):
    """A checked copy of a workbook, with nothing compressed and no pictures.

    It counts the XML as that is read, because many sheets can name the same part.
    """

    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._limit, self._items = FREE_ITEMS + ITEMS_PER_BYTE * len(data), 0
        with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(self, "w") as copy:
            if sum(entry.file_size for entry in given.infolist()) > MAX_UNPACKED:
                raise BeyondLimit(f"it unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB")
            for entry in given.infolist():  # Other methods unpack without bound.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError(f"{entry.filename:.60} is packed by a method that xlsx lacks")
                is_xml = not re.search("/(media|embeddings)/", entry.filename)
                part = given.open(entry).read(entry.file_size) if is_xml else b""
                if b"<!DOCTYPE" in (text := part.replace(b"\0", b"")):  # The XML may be in UTF-16.
                    raise BeyondLimit(
                        f"{entry.filename:.60} declares XML entities, which xlsx lacks"
                    )
                self._count(_format_items(text))
                copy.writestr(entry.filename, part)

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._count(10 + data.count(b"<") + len(data.split()) + len(data) // 64)
        return data

    def _count(self, items: int) -> None:
        self._items += items
        if self._items > self._limit:
            raise BeyondLimit(
                f"it unpacks to more than the limit of {self._limit:,} XML items for a workbook of its "
                "size; save the sheet as CSV"
            )


def _format_items(xml: bytes) -> int:
    """openpyxl searches a number format from each bracket on, once for each style that uses it."""
    steps = (len(x) * (1 + x.count(b"[") + x.count(b"&#")) for x in _FORMAT.findall(xml))
    return max(steps, default=0) // 2000 * xml.count(b"<")
