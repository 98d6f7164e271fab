"""What the text of a cell is as a number, for one cell or for millions."""

import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

Number = int | float

NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’\xa0\u202f]\d{3})+([.,]\d+)?")
_BATCH = 4096


def is_number(cell: str) -> bool:
    return cell.isdigit() or bool(NUMBER.fullmatch(ungrouped(cell)))


def ungrouped(cell: str) -> str:
    cell = cell.replace("\u2212", "-")
    return re.sub(r"[ '’\xa0\u202f]", "", cell) if _GROUPED.fullmatch(cell) else cell


def as_count(cell: str) -> int | None:
    """Return the value of a cell of digits. `int` refuses ², which `isdigit` takes, and long texts."""
    return int(cell) if cell.isdecimal() and len(cell) <= 100 else None


def as_whole(cell: str) -> int | None:
    """Return `as_count`, also of a number as a spreadsheet writes it: 3.0 or 3.00E+00."""
    if cell.isdecimal() or not re.fullmatch(r"\d{1,15}([.,]0\d?|(\.\d{1,15})?[eE]\+?\d\d?)", cell):
        return as_count(cell)
    value = float(cell.replace(",", "."))
    return int(value) if value.is_integer() else None


def exact(text: str, value: float) -> Number | None:
    """Return `text`, whose nearest float is `value`, as an int if whole; None if digits would be lost."""
    if abs(value) < 2**53:
        if value == 0 and text.lower().partition("e")[0].strip("+-0."):
            return None
        return int(value) if value.is_integer() else value
    written = Decimal(text)
    if "e" in text.lower() and written == Decimal(repr(value)):
        return value  # Such as 1e30: a float, and written as one.
    return int(written) if -(2**63) < written < 2**63 and written == int(written) else None


def batches(cells: np.ndarray) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells in C order, a few thousand at a time, each batch with its offset."""
    for start in range(0, cells.size, _BATCH):
        yield start, cells.flat[start : start + _BATCH].tolist()


def marks_of(cells: list[str], also: bytes = b"") -> set[str] | None:
    """Return the marks in use if every cell is a digit and then digits, marks and `also`, or else None."""
    text = "\n".join(["", *cells]).encode("ascii", "replace")
    rest = text.translate(None, b"0123456789")
    if rest.translate(None, b".,\n" + also) or rest.count(b"\n") != len(cells) or not all(cells):
        return None
    if any(sign in rest and bytes([10, sign]) in text for sign in b".," + also):
        return None
    return {mark for mark in ".," if mark.encode() in rest}


def are_numbers(cells: np.ndarray) -> np.ndarray:
    """Return `is_number` of every cell."""
    flags = np.ones(cells.size, bool)
    for start, batch in batches(cells):
        if marks_of(batch) is None:
            known = {cell: is_number(cell) for cell in set(batch)}
            flags[start : start + len(batch)] = list(map(known.__getitem__, batch))
    return flags.reshape(cells.shape)


def plain_values(cells: list[str], mark: str) -> np.ndarray | None:
    """Return cells that `marks_of` passed as floats, or None if one needs a closer look."""
    try:
        texts = cells if mark == "." else "\n".join(cells).replace(mark, ".").split("\n")
        values = np.fromiter(map(float, texts), float, len(cells))
    except ValueError:
        return None
    zeros = {texts[index] for index in np.flatnonzero(values == 0).tolist()}
    return None if values.max() >= 2**53 or any(exact(x, 0.0) is None for x in zeros) else values
