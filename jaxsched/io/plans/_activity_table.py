"""Projects as people keep them: one row for each activity."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from jaxsched.io._options import BOUNDS, Columns, Reading
from jaxsched.io.cells import _durations
from jaxsched.io.cells._durations import Span, Week
from jaxsched.io.cells._header import left_out, listed
from jaxsched.io.cells._table import Row, Table, grid
from jaxsched.io.plans import _date_columns, _demands, _link_details, _links, _network
from jaxsched.io.plans._activity_header import LINKS, Header
from jaxsched.io.plans._model import Plan, Task
from jaxsched.io.plans._table_outline import find_outline
from jaxsched.toolbox._headings import estimate, plain, role

_ID = re.compile(r"((task|activity|act|job) ?)?(id|code|no|nr|number)|")
_NAME = re.compile(
    r"(task|activity|job|actividad|atividade|vorgang|tache)s?|((task|activity|job) ?)?(name|"
    r"title|description)|vorgangsname|nombre( de (la )?tarea)?|nom( de la tache)?|nome( da tarefa)?"
)
_ZERO = re.compile(r"(^|[\[,;] ?)0(\.0)?($|[\],; ])")  # A 0 in a list of links.
_ISO_HOURS = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?)S")  # MS Project writes durations so.
_NO_LINKS = "no column is headed predecessors or successors, so no activity waits for another"
_NO = ("no", "nein", "false")

_Roles = dict[str, Sequence[int | None]]  # The columns that were read in each role.


def read_activity_table(table: Table, header: Header, reading: Reading) -> Plan:
    headings, doubts, cells = header.row.cells, list(header.doubts), _cells(header)
    wanted = _named_resources(header, reading.resources)
    details = _link_details.find(header, cells, {*header.stated, *(wanted or ())}, doubts)
    remaining = {c: x for c, x in header.roles.items() if c not in details.columns}
    header = header._replace(roles=remaining)
    taken = {*header.roles, *details.columns, *(header.dates or ())}
    used = [c for c in np.flatnonzero(cells.astype(bool).any(0)).tolist() if c not in taken]
    used = [c for c in used if header.stated.get(c) != "ignore"]
    labels = _labels(header, used)
    network = _network.read(header, details, labels, used, doubts)
    key, links = network.key, network.links
    linking = {c: x for c, x in header.roles.items() if x in LINKS} | network.columns
    rows, cells = [header.rows[i] for i in network.firsts], cells[network.firsts]
    if key is None:
        doubts += _row_number_doubts(headings, rows, cells, list(linking))
    doubts += [] if linking else [_NO_LINKS]
    titles = [c for c, x in header.stated.items() if x == "name"]
    titles += [c for c in labels if _NAME.fullmatch(plain(headings[c]))] + labels * (key is None)
    title = next((c for c in titles if c != key), None)

    time, bounds, has_only_estimates = _time_columns(header, reading.is_uncertain)
    free = sorted(set(used) - {key, *labels, *header.stated, *linking})
    if (chosen := wanted) is None:
        chosen = _demands.chosen_columns(header.row, cells, free, time, doubts)
    _network.refuse_differing(header, network, [time, *bounds, *chosen, *titles[:1]])
    header = header._replace(rows=rows)
    numeric = [c for c in chosen if _demands.is_numeric(cells[:, c])]
    stated = cells[:, numeric]
    stated[_demands.are_blank(stated)] = "0"
    demands = table.numbers(stated, lambda row, i: (rows[row], numeric[i]), "demand")
    if wanted is None:
        foreign = bool(header.doubts or header.stated.keys() & header.roles.keys())
        doubts += _demands.doubtful([headings[c] for c in numeric], demands, foreign)
    uses = _demands.named_uses(rows, [c for c in chosen if c not in numeric], doubts)

    level, parents = find_outline(header, network, lambda i: uses[i] or demands[i].any(), doubts)
    active = next((c for c in free if plain(headings[c]) in ("active", "aktiv", "activo")), None)
    days: list[int | None] = [None] * len(rows)
    week = Week()
    if header.dates:
        days, week = _date_columns.durations(header.row, rows, header.dates, links, reading, doubts)

    summaries, linked = set(parents), {x for link in links for x in (link.before, link.after)}
    blank = [x is None and y for x, y in zip(days, _demands.are_blank(cells[:, time]), strict=True)]
    tasks = []
    for i, (row, count) in enumerate(zip(rows, days, strict=True)):
        is_heading = blank[i] and i not in linked and not all(blank)
        is_heading = is_heading and _demands.are_blank(cells[i, [*free, *chosen]]).all()
        is_bare = i in summaries or is_heading
        omitted = "rows with no duration" if is_heading and i not in summaries else None
        if active is not None and plain(row.cell(active)) in _NO:
            omitted = "inactive tasks"
        id = str(i + 1) if key is None else row.cell(key)
        name = "" if title is None else row.cell(title)
        is_stated = count is None and not (is_bare and blank[i])
        span = _duration(table, row, time) if is_stated else Span(count or 0)
        ends = [] if is_bare else [_duration(table, row, c) for c in bounds]
        tasks.append(Task(row.place(time), id, name, span, parents[i], uses[i], omitted, ends))

    roles: _Roles = {"id": [key], "name": [title], "duration": header.dates or [time]}
    roles |= {name: [c] for name, c in zip(BOUNDS, bounds, strict=False)} | {"level": [level]}
    roles |= {name: [c for c, x in linking.items() if x == name] for name in LINKS}
    roles |= {"kinds": [*details.kinds.values()], "lags": [*details.lags.values()]}
    ignored = sorted({*used, *header.stated, *header.times}.difference(chosen, *roles.values()))
    if wanted is None:
        unread = {header.title(c): cells[:, c] for c in ignored if c not in header.stated}
        doubts += left_out(unread, "resources= names the demands", doubts)
    return Plan(
        tasks,
        links,
        _described(header, roles, chosen, ignored),
        doubts,
        unit="day" if header.dates else _durations.unit_in(headings[time]),
        week=week,
        demands=[(headings[c], demands[:, i]) for i, c in enumerate(numeric)],
        has_only_estimates=has_only_estimates,
    )


def _named_resources(header: Header, resources: str | Sequence[str] | None) -> list[int] | None:
    if resources is None:
        return [c for c, x in header.stated.items() if x == "resources"] or None
    names = resources.split(",") if isinstance(resources, str) else resources
    columns = Columns.checked({"resources": list(names)})
    return list(columns.among(dict(enumerate(header.row.cells))))


def _labels(header: Header, used: list[int]) -> list[int]:
    """Return the columns that look like identifiers or names, or else the first that has no role."""
    words = {c: plain(header.row.cells[c]) for c in used if c not in header.stated}
    labels = [c for c in used if header.stated.get(c) in ("id", "name")]
    labels += [c for pattern in (_ID, _NAME) for c in words if pattern.fullmatch(words[c])]
    return labels or list(words)[:1]


def _row_number_doubts(
    headings: list[str], rows: list[Row], cells: np.ndarray, linking: list[int]
) -> Iterator[str]:
    if rows[-1].number - rows[0].number >= len(rows):
        yield "links were read as row numbers from 1, not counting its empty rows"
    for column in linking:
        zeros = set(filter(_ZERO.search, cells[:, column]))
        if zeros and len(zeros | set(filter(_links.is_none, cells[:, column]))) > 1:
            yield (
                f"the column {headings[column]!r} was read as row numbers from 1, and its 0 as no link; "
                "if they count from 0, add a column of them (frame.reset_index()) with the role id"
            )


def _time_columns(header: Header, is_uncertain: bool) -> tuple[int, list[int], bool]:
    """Return the duration's column, those of `BOUNDS` if they count, and whether the table asks for them."""
    if header.dates:
        return header.dates.finish, [], False
    headings, times = header.row.cells, header.times
    kinds = {c: header.stated.get(c) or estimate(x) for c, x in enumerate(headings)}
    bounds = [c for name in BOUNDS for c in [c for c in kinds if kinds[c] == name][:1]]
    usual = [c for c in times if kinds[c] in (None, "duration")]
    usual.sort(key=lambda c: _rank(headings[c]))
    likely = [c for c in times if kinds[c] == "likely"]
    is_stated = not set(BOUNDS).isdisjoint(header.stated.values())
    if len(bounds) == 2 and (likely or usual) and (is_uncertain or not usual):
        return (likely or usual)[0], bounds, is_stated or not usual
    if is_stated:
        raise ValueError("columns: the roles optimistic and pessimistic go together, with duration")
    return (usual or likely or times)[0], [], False


def _cells(header: Header) -> np.ndarray:
    width = len(header.row.cells)
    if not (header.times or header.dates) or not header.rows:
        raise ValueError(
            f"row {header.row.number or 1}: an activity table needs a duration column and at least "
            "one activity; columns of start and finish dates can stand in for the durations"
        )
    for row in header.rows:
        if len(row.cells) > width:
            raise ValueError(
                f"{row.place(width)}: this row has more cells than the header; put several "
                'predecessors in quotes: "F,G"'
            )
    return grid(header.rows, width)


def _rank(heading: str) -> tuple[bool, bool, bool]:
    words = plain(heading)
    return not words.startswith("dur"), role(heading) != "time", words.startswith(("rem", "base"))


def _duration(table: Table, row: Row, column: int) -> Span:
    word, cell = None, row.cell(column)
    if match := _ISO_HOURS.fullmatch(cell):
        return Span(sum(Fraction(int(x), 60**i) for i, x in enumerate(match.groups())), "hour")
    if not cell.isdigit() and (match := _durations.QUANTITY.fullmatch(cell)):
        row, word = Row(row.number, [*row.cells[:column], match["number"]]), match["unit"]
        if word and table.decimal is None and re.fullmatch(r"\d+[.,]\d\d?", match["number"]):
            table = Table([], table.form, "," if "," in cell else ".")  # It shows its mark.
    value = table.number(row, column, "duration")
    # A spreadsheet's third is not quite one.
    exact = value if isinstance(value, int) else Fraction(value).limit_denominator(10**6)
    if word == "%" or (span := _durations.span_of(exact, word)) is None:
        raise ValueError(f"{row.place(column)}: {word!r} is not a unit of time")
    return span


def _described(header: Header, roles: _Roles, resources: list[int], ignored: list[int]) -> str:
    def names(columns: Sequence[int | None]) -> str:
        return listed([header.title(c) for c in columns if c is not None])

    parts = [f"{name}: {names(group)}" for name, group in roles.items() if names(group)]
    parts = ["id: the row's number"] * (roles["id"] == [None]) + parts
    parts.append(f"resources: {names(resources) or 'none'}")
    parts += [f"ignored: {names(ignored)}"] * bool(ignored)
    return f"an activity table ({'; '.join(parts)})"
