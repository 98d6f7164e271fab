"""Primavera's relationships: a table of them, or lists beside each activity."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsched.io.cells._durations import Span
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._primavera_records import Record

_DETAIL = re.compile(r"(?P<id>[^:]++)(:\s*+(?P<kind>[FS]{2})\s*+(?P<lag>.*))?")


class Stated(NamedTuple):
    """A link between two activities' keys."""

    before: str
    after: str
    kind: str
    lag: Span
    place: str


def stated_links(relationships: list[Record], rows: list[Record], key: str) -> list[Stated]:
    return list(map(_link, relationships) if relationships else _listed_links(rows, key))


def levels_of_effort(links: list[Link], size: int) -> list[int]:
    """Return the activities that seem to be levels of effort, for an export that gives no types.

    P6 allows a cycle only through a level of effort: it ends with its predecessors, and starts with
    its successors.
    """
    spanning = {x.after for x in links if x.kind[1] == "F"}
    spanning &= {x.before for x in links if x.kind[0] == "S"}
    spanning -= {x.before for x in links if x.kind == "FS"}
    if not spanning:
        return []
    from scipy.sparse import coo_array, csgraph  # Slow to import, and seldom needed.

    before, after = np.array([link[:2] for link in links]).T
    graph = coo_array((np.ones(len(links)), (before, after)), shape=(size, size))
    group = csgraph.connected_components(graph, connection="strong")[1]
    in_cycle = [link for link in links if group[link.before] == group[link.after]]
    ordinary = {x.after for x in in_cycle if x.kind[1] == "S"}
    ordinary |= {x.before for x in in_cycle if x.kind[0] == "F"}
    return sorted(spanning & {link.after for link in in_cycle} - ordinary)


def _link(record: Record) -> Stated:
    kind = (record.text("pred_type") or "FS").removeprefix("PR_")[:2].upper()
    if kind not in ("FS", "SS", "FF", "SF"):
        raise ValueError(f"{record.place}: the pred_type must be FS, SS, FF or SF")
    pair = record.text("pred_task_id"), record.text("task_id")
    return Stated(*pair, kind, record.span("lag_hr_cnt"), record.place)


def _listed_links(rows: list[Record], key: str) -> Iterator[Stated]:
    """Yield the links that a sheet lists beside each activity, as in "A10: SS 2, A20: FS"."""
    fields = ("pred_details", "succ_details", "pred_list", "succ_list")
    field = next((name for name in fields if name in rows[0].columns), "")
    for row in rows:
        for text in filter(str.strip, row.text(field).split(",")):
            if not (match := _DETAIL.fullmatch(text.strip())):
                raise ValueError(
                    f"{row.place}: the link {text.strip()!r:.40} is not such as 'A10: SS 2'. P6 cuts "
                    "long lists short: export the relationships too, as a workbook"
                )
            pair = (match["id"].strip(), row.text(key))[:: 1 if field.startswith("pred") else -1]
            lag = row.span("target_drtn_hr_cnt", match["lag"] or "")
            yield Stated(pair[0], pair[1], match["kind"] or "FS", lag, row.place)
