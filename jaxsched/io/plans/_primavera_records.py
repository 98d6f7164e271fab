"""The rows of Primavera's tables, and how its exported sheets hold them."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxsched.io.cells._durations import QUANTITY, Amount, Span, amount, span_of, unit_in
from jaxsched.io.cells._table import Table
from jaxsched.io.plans._model import refuse_many

_OWN_FIELDS = {"target_drtn_hr_cnt", "status_code", "pred_task_id", "rsrc_id"}


class Record(NamedTuple):
    place: str
    columns: Mapping[str, int]
    cells: list[str]
    units: Mapping[str, str | None]  # A workbook names them in its captions. XER has hours.

    def text(self, field: str) -> str:
        column = self.columns.get(field, len(self.cells))
        return self.cells[column].strip() if column < len(self.cells) else ""

    def number(self, field: str) -> Amount | None:
        if (value := amount(text := self.text(field))) is None and text:
            raise ValueError(f"{self.place}: the {field} {text!r:.40} is not a number")
        return value

    def span(self, field: str, text: str | None = None) -> Span:
        text = self.text(field) if text is None else text
        match = QUANTITY.fullmatch(text.removeprefix("+") or "0")
        value = amount(match["number"]) if match else None
        span = match and span_of(value or 0, match["unit"] or self.units.get(field) or "hour")
        if not span or value is None or span.unit == "%":
            raise ValueError(f"{self.place}: the {field} {text!r:.40} is not a length of time")
        return span


def fields_at(table: Table) -> int | None:
    """Return the index of the row that names the fields, or None if this is not one of P6's sheets."""
    for index, row in enumerate(table.rows[:10]):
        names = {cell.lower().replace(" ", "_") for cell in row.cells[:200]}
        if names & {"task_code", "task_id"} and names & _OWN_FIELDS:
            return index
    return None


def records_of(table: Table) -> list[Record]:
    """Return the records of an exported sheet. The row under the fields has their captions."""
    if (index := fields_at(table)) is None:
        raise ValueError(f"{table.form} lacks Primavera's first row of fields, such as task_id")
    if len(rows := table.rows[index:]) < 2:
        return []
    refuse_many(len(rows), "rows")
    sheet = f"{table.form}, " * table.form.startswith("sheet")
    columns = {x.lower().replace(" ", "_"): column for column, x in enumerate(rows[0].cells)}
    units = {field: unit_in(rows[1].cell(column)) for field, column in columns.items()}
    for field in ("target_drtn_hr_cnt", "lag_hr_cnt"):
        if field in columns and units[field] is None:
            raise ValueError(
                f"{sheet}{rows[1].place(columns[field])}: Primavera's caption must name the unit, as "
                "in Original Duration(d)"
            )
    return [Record(f"{sheet}row {row.number}", columns, row.cells, units) for row in rows[2:]]
