"""One sheet of an xlsx workbook, as a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from jaxsched.io._table import Table, rows_of
from jaxsched.io._text import MAX_BYTES

_MAX_UNPACKED = 4 * MAX_BYTES
_MAX_CELLS = MAX_BYTES // 2


def read(data: bytes, sheet: str | int | None, decimal: str | None) -> tuple[Table, list[str]]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            "reading xlsx needs openpyxl: pip install openpyxl (the extra 'excel')"
        ) from None
    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _MAX_UNPACKED
        ):
            raise OverflowError(
                f"unpacked, it is larger than the limit of {_MAX_UNPACKED >> 20} MiB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other things that hold no data.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {page.title: page for page in book.worksheets}
            filled = [title for title, page in sheets.items() if next(rows_of(_cells(page)), None)]
            names = {t.lower(): t for t in sheets} | {
                str(i): t for i, t in enumerate(sheets) if str(i) not in sheets
            }
            title = (filled or list(sheets))[0] if sheet is None else names.get(str(sheet).lower())
            rows = list(rows_of(_cells(sheets[title]))) if title else []
    except OverflowError as error:
        raise ValueError(str(error)) from None
    except Exception as error:  # openpyxl raises many kinds for a damaged file.
        raise ValueError(f"it is not a whole xlsx workbook ({error})") from None
    if title is None:
        raise ValueError(f"it has no sheet {sheet!r}; its sheets are {', '.join(sheets)}")
    doubt = f"it has the sheets {', '.join(filled)} and the first was read; pick one with sheet="
    return Table(rows, f"sheet {title}", decimal), [doubt] * (sheet is None and len(filled) > 1)


def _cells(page: Any) -> Iterator[tuple[int, list[str]]]:
    page.reset_dimensions()  # What a file states about its extent is often wrong.
    seen = 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        if (seen := seen + 1 + len(values)) > _MAX_CELLS:
            raise OverflowError(f"it has more than the limit of {_MAX_CELLS:,} cells")
        yield number, list(map(_text, values))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)
