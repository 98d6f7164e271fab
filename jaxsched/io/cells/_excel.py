"""The sheets of an xlsx workbook, as tables."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from jaxsched.io.cells._split import rows_of
from jaxsched.io.cells._table import Table
from jaxsched.io.cells._text import MAX_BYTES
from jaxsched.io.cells._xlsx_limits import BeyondLimit, Unpacked
from jaxsched.toolbox import _files

MAX_CELLS = MAX_BYTES // 2
MAX_ROWS, MAX_CELL_LENGTH = 2**20, 2**15 - 1  # As in Excel.
FREE_CHARACTERS, CHARACTERS_PER_BYTE = 2_000_000, 32


class Book:
    def __init__(self, data: bytes, decimal: str | None) -> None:
        openpyxl = _files.openpyxl()
        with _reading():
            book = openpyxl.load_workbook(
                Unpacked(data), read_only=True, data_only=True, keep_links=False
            )
        self._pages = {page.title: page for page in book.worksheets}
        self.titles = list(self._pages)
        self._decimal, self._glances, self._cells = decimal, _Cells(len(data)), _Cells(len(data))

    def title_of(self, sheet: str | int) -> str:
        names = {title.lower(): title for title in self.titles}
        names |= {str(i): title for i, title in enumerate(self.titles) if str(i) not in self._pages}
        if str(sheet).lower() not in names:
            raise ValueError(f"it has no sheet {sheet!r}; its sheets are {', '.join(self.titles)}")
        return names[str(sheet).lower()]

    @functools.cached_property
    def filled(self) -> list[str]:
        """The titles of the sheets that hold anything, hidden ones last."""
        titles = sorted(self.titles, key=lambda title: self._pages[title].sheet_state != "visible")
        return [title for title in titles if self.head(title, 1).rows]

    def head(self, title: str, count: int = 10) -> Table:
        with _reading():
            rows = itertools.islice(rows_of(self._glances.of(self._pages[title])), count)
            return Table(list(rows), f"sheet {title}")

    def table(self, title: str) -> Table:
        with _reading():
            rows = list(rows_of(self._cells.of(self._pages[title])))
        return Table(rows, f"sheet {title}", self._decimal)


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other things that hold no data.
            yield
    except BeyondLimit as error:
        raise ValueError(str(error)) from None
    except Exception as error:  # openpyxl raises many kinds for a damaged file.
        raise ValueError(f"it is not a whole xlsx workbook ({error!s:.200})") from None


class _Cells:
    """Reads sheets within one allowance: a few bytes can name a far cell or a long shared text."""

    def __init__(self, size: int) -> None:
        self._cells = self._characters = 0
        self._most = min(FREE_CHARACTERS + CHARACTERS_PER_BYTE * size, 4 * MAX_BYTES)

    def of(self, page: Any) -> Iterator[tuple[int, list[str]]]:
        page.reset_dimensions()  # What a file states about its extent is often wrong.
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            self._cells += 1 + len(values)
            if number > MAX_ROWS:
                raise _beyond(page, number, f"{MAX_ROWS:,} rows")
            if self._cells > MAX_CELLS:
                raise _beyond(page, number, f"{MAX_CELLS:,} cells")
            if values.count(None) == len(values):
                continue
            end = len(values)
            while values[end - 1] is None:
                end -= 1
            texts = list(map(_text, values[:end]))
            if max(map(len, texts)) > MAX_CELL_LENGTH:
                raise _beyond(page, number, f"{MAX_CELL_LENGTH:,} characters in a cell")
            self._characters += end + sum(map(len, texts))
            if self._characters > self._most:
                raise _beyond(page, number, f"{self._most:,} characters for a workbook of its size")
            yield number, texts


def _beyond(page: Any, row: int, limit: str) -> BeyondLimit:
    return BeyondLimit(f"sheet {page.title:.40}, row {row}: it has more than the limit of {limit}")


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)
