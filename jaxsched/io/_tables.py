"""Reading the instances in a table of any origin."""

import contextlib
import dataclasses
from collections.abc import Iterator

from jaxsched.io._instance import Instance
from jaxsched.io._options import Reading
from jaxsched.io._side_tables import first_table
from jaxsched.io.cells._header import advised
from jaxsched.io.cells._table import Table
from jaxsched.io.plans import _primavera
from jaxsched.io.plans._activity_header import Header, find_header, refuse_headless
from jaxsched.io.plans._activity_table import read_activity_table
from jaxsched.io.plans._plan import as_instance
from jaxsched.io.plans._primavera_records import fields_at, records_of
from jaxsched.io.shops import _setups
from jaxsched.io.shops._benchmark_formats import read_sized
from jaxsched.io.shops._block_formats import read_blocks
from jaxsched.io.shops._job_shop_formats import read_job_shops
from jaxsched.io.shops._job_shop_table import Evidence, read_job_shop_table
from jaxsched.io.shops._shop_table import LONG_FORM, read_shop_table


def read_table(table: Table, reading: Reading) -> list[Instance]:
    if not table.rows:
        raise ValueError("the file is empty")
    table = dataclasses.replace(
        table, has_clock=bool(reading.start_date), has_stages=reading.has_stages
    )
    if reading.layout == "job_shop" or "step" in reading.columns:
        return _job_shops(table, reading, "nothing")
    may_be_job_shop = reading.layout in (None, "long", "pairs")
    try:
        found = _flow_shops_or_plans(table, reading)
    except ValueError:
        if may_be_job_shop and (found := _job_shops(table, reading, "routes")):
            return found
        raise
    # A flow shop would send a job through all the machines of which it is to take one.
    if found[0].reading.startswith(LONG_FORM) and (found[0].doubts or table.has_clock):
        return _job_shops(table, reading, "choices") or found
    return found


def _job_shops(table: Table, reading: Reading, needed: Evidence) -> list[Instance]:
    found = [] if reading.columns else read_job_shops(table, is_certain=needed == "nothing")
    if not found:
        first, doubts = first_table(table, reading.columns)
        with _advising(table):
            instance = read_job_shop_table(first, reading.columns, needed)
        found = [_advised(instance, doubts, table)] if instance else []
    return [x.amended(f"; {table.form}") for x in found]


def _flow_shops_or_plans(table: Table, reading: Reading) -> list[Instance]:
    # A table of someone's own may have a Task ID and a Status Code too.
    has_captions = any("Activity ID" in row.cells for row in table.rows[1:12])
    if not reading.columns and fields_at(table) is not None and has_captions:
        tables = {"TASK": records_of(table)}
        plans = _primavera.plans(tables, "a Primavera sheet", "task_code", reading)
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
        instances = [_advised(instance, doubts, table)]
    return [x.amended(f"; {table.form}") for x in instances]


def _advised(instance: Instance, doubts: list[str], table: Table) -> Instance:
    advice = tuple(advised(doubt, table) for doubt in (*doubts, *instance.doubts))
    return dataclasses.replace(instance, doubts=advice)


@contextlib.contextmanager
def _advising(table: Table) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(advised(str(error), table)) from None


def _read(table: Table, header: Header | None, reading: Reading) -> Instance:
    if header is not None:
        return as_instance(read_activity_table(table, header, reading), reading)
    if not reading.columns:
        refuse_headless(table)
    return read_shop_table(table, reading.layout, reading.columns)
