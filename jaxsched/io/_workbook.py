"""Finding the data in a workbook: one sheet, or Primavera's several."""

import numpy as np

from jaxsched.io._instance import Instance
from jaxsched.io._options import Reading
from jaxsched.io._tables import read_table
from jaxsched.io.cells._excel import Book
from jaxsched.io.cells._header import is_quantity, listed
from jaxsched.io.cells._table import Table
from jaxsched.io.plans import _primavera
from jaxsched.io.plans._plan import as_instance
from jaxsched.io.plans._primavera_records import fields_at, records_of


def read(data: bytes, reading: Reading) -> tuple[list[Instance], list[str]]:
    book = Book(data, reading.decimal)
    wanted = book.filled if reading.sheet is None else [book.title_of(reading.sheet)]
    if "TASK" in wanted and not reading.columns and fields_at(book.head("TASK")) is not None:
        sheets = [name for name in book.filled if name in ("TASK", "TASKPRED", "TASKRSRC")]
        tables = {name: records_of(book.table(name)) for name in sheets}
        plans = _primavera.plans(tables, "a Primavera workbook", "task_code", reading)
        return [as_instance(plan, reading) for plan in plans], []
    if not wanted:
        raise ValueError("the file is empty")
    return _best_sheet(book, wanted, reading)


def table_of(data: bytes, sheet: str | None, decimal: str | None) -> Table:
    """Return the sheet that is named, or else the only one."""
    book = Book(data, decimal)
    if sheet is None and len(book.filled) != 1:
        sheets = listed(book.filled)
        raise ValueError(f"it has the sheets {sheets}: name one, as in book.xlsx:Sheet")
    return book.table(book.filled[0] if sheet is None else book.title_of(sheet))


def _best_sheet(
    book: Book, titles: list[str], reading: Reading
) -> tuple[list[Instance], list[str]]:
    """Read the first sheet that holds a problem, or else the fullest: a cover may hold numbers too.

    A list of resources may pass for times, with a doubt, so it gives way to linked activities.
    """
    read, faults, sizes, chosen = {}, {}, {}, None
    for title in titles:
        table = book.table(title)
        sizes[title] = sum(sum(map(is_quantity, row.cells[:50])) for row in table.rows[:1000])
        try:
            read[title] = read_table(table, reading)
        except ValueError as error:
            faults[title] = str(error)
            continue
        data, doubts = read[title][0].data, read[title][0].doubts
        if data.get("precedences") or (chosen is None and ("times" not in data or not doubts)):
            if sizes[title] > 1 or "times" not in data:
                chosen = title
                break
        elif chosen is None and min(np.shape(data["times"])) > 1:
            chosen = title
    if (title := chosen or max(sizes, key=sizes.__getitem__)) in faults:
        where = f"sheet {title}, the fullest of {listed(titles)} (pick one with sheet=): "
        raise ValueError(where * (len(titles) > 1) + faults[title])
    failed = [f". Sheet {x} was passed over: {why}" for x, why in faults.items() if sizes[x] > 1]
    doubt = f"it has the sheets {listed(titles)}, and {title} was read; pick one with sheet="
    return read[title], [doubt + "".join(failed[:3])] * (len(titles) > 1)
