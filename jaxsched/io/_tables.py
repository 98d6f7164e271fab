"""From a table, of any origin, to its instances."""

import contextlib
import dataclasses
from collections.abc import Iterator

from jaxsched.io import _primavera, _setups
from jaxsched.io._activity_header import Header, find_header, refuse_headless
from jaxsched.io._activity_table import read_activity_table
from jaxsched.io._block_formats import read_blocks
from jaxsched.io._header import advised
from jaxsched.io._instance import Instance
from jaxsched.io._options import Reading
from jaxsched.io._plan import as_instance
from jaxsched.io._primavera_records import fields_at, records_of
from jaxsched.io._shop_table import read_shop_table
from jaxsched.io._side_tables import first_table
from jaxsched.io._sized import read_sized
from jaxsched.io._table import Table


def read_table(table: Table, reading: Reading) -> list[Instance]:
    if not table.rows:
        raise ValueError("the file is empty")
    if not reading.columns and fields_at(table) is not None and _has_captions(table):
        tables = {"TASK": records_of(table)}
        plans = _primavera.plans(tables, "a Primavera sheet", "task_code", reading.week)
        return [as_instance(plan, reading) for plan in plans]
    first, doubts = first_table(table, reading.columns)
    with _advising(table):
        header = find_header(first, reading.columns, reading.layout)
    instances: list[Instance] = []
    if header is None and not reading.columns:
        instances = read_blocks(table, reading.layout) or read_sized(table, reading.layout)
    if not instances:
        times, matrices = (table, []) if header else _setups.split_off(table)
        first, doubts = first_table(times, reading.columns) if matrices else (first, doubts)
        with _advising(times):
            instance = _read(first, header, reading)
        instance = _setups.with_setups(instance, table, matrices) if matrices else instance
        advice = tuple(advised(doubt, table) for doubt in (*doubts, *instance.doubts))
        instances = [dataclasses.replace(instance, doubts=advice)]
    return [dataclasses.replace(x, reading=f"{x.reading}; {table.form}") for x in instances]


def _has_captions(table: Table) -> bool:
    """A table of someone's own may have a Task ID and a Status Code too."""
    return any("Activity ID" in row.cells for row in table.rows[1:12])


@contextlib.contextmanager
def _advising(table: Table) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(advised(str(error), table)) from None


def _read(table: Table, header: Header | None, reading: Reading) -> Instance:
    if header is not None:
        return as_instance(read_activity_table(table, header, reading.resources), reading)
    if not reading.columns:
        refuse_headless(table)
    return read_shop_table(table, reading.layout, reading.columns)
