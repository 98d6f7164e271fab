"""Primavera P6's tables, as its XER files and its workbooks hold them."""

import collections
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

from jaxsched.io._options import date_in
from jaxsched.io.cells._durations import Amount, Span, Week, some_of
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._plan import Plan, Task, counted, left_out
from jaxsched.io.plans._primavera_records import Record
from jaxsched.projects._data import MAX_HORIZON

TABLES = ("PROJECT", "CALENDAR", "TASK", "TASKPRED", "RSRC", "RSRCRATE", "TASKRSRC")
MAX_PROJECTS = 1000

_NOT_ACTIVITIES = dict.fromkeys(("TT_LOE", "Level of Effort"), "level-of-effort activities")
_NOT_ACTIVITIES |= dict.fromkeys(("TT_WBS", "WBS Summary"), "WBS summaries")
_NOT_STARTED = ("", "TK_NotStart", "Not Started")
_DAY = re.compile(r"\(0\|\|([1-7])\(\)\(\W{0,40}?(\(0\|\|\d|\)\))")
_DETAIL = re.compile(r"(?P<id>[^:]++)(:\s*+(?P<kind>[FS]{2})\s*+(?P<lag>.*))?")


Tables = Mapping[str, list[Record]]
Stated = tuple[str, str, str, Span, str]  # A link's two activities, kind, lag and place.


def plans(tables: Tables, form: str, key: str, stated: Week) -> list[Plan]:
    """One for each project that has tasks, the largest first. Links refer to the field `key` of TASK."""
    tables = {name: tables.get(name, []) for name in TABLES}
    if not tables["TASK"]:
        raise ValueError(f"it is {form}, but its table TASK holds no activity")
    if not {key, "target_drtn_hr_cnt"} <= tables["TASK"][0].columns.keys():
        raise ValueError(
            f"it is {form}, whose table TASK needs the fields {key} and target_drtn_hr_cnt: export it "
            "again with the Activity ID and the Original Duration"
        )
    groups: dict[str, dict[str, list[Record]]] = {}
    owners: dict[str, str] = {}
    for task in tables["TASK"]:
        if task.text(key) in owners:
            raise ValueError(f"{task.place}: a second task has the {key} {task.text(key)!r:.40}")
        owners[task.text(key)] = project = task.text("proj_id")
        groups.setdefault(project, collections.defaultdict(list))["TASK"].append(task)
    if len(groups) > MAX_PROJECTS:
        raise ValueError(f"it holds more than the limit of {MAX_PROJECTS:,} projects")
    for name in ("TASKPRED", "TASKRSRC"):
        for record in tables[name]:
            own = owners.get(record.text("task_id"), owners.get(record.text("pred_task_id")))
            groups[next(iter(groups)) if own is None else own][name].append(record)
    by_size = sorted(groups.items(), key=lambda group: -len(group[1]["TASK"]))
    reader = _Reader(tables, form, key, stated)
    found = [reader.plan(project, own) for project, own in by_size]
    return [plan for plan in found if not all(task.left_out for task in plan.tasks)] or found


class _Reader:
    def __init__(self, tables: Tables, form: str, key: str, stated: Week) -> None:
        self._form, self._key, self._stated = form, key, stated
        self._projects = {x.text("proj_id"): x for x in tables["PROJECT"]}
        self._weeks = {x.text("clndr_id"): _week(x) for x in tables["CALENDAR"]}
        self._resources = {x.text("rsrc_id"): x for x in tables["RSRC"]}
        names = {
            id: x.text("rsrc_name") or x.text("rsrc_short_name")
            for id, x in self._resources.items()
        }
        counts = collections.Counter(names.values())
        self._names = {
            id: x if x and counts[x] == 1 else f"{x} ({id})".strip() for id, x in names.items()
        }
        self._capacities = {
            self._name(x): float(max(0, most))
            for x in tables["RSRCRATE"]
            if (most := x.number("max_qty_per_hr")) is not None
        }

    def plan(self, project_id: str, own: Tables) -> Plan:
        rows, project = own["TASK"], self._projects.get(project_id, Record("", {}, [], {}))
        index = {row.text(self._key): number for number, row in enumerate(rows)}
        week = self._weeks.get(project.text("clndr_id")) or self._weeks.get(
            rows[0].text("clndr_id"), Week()
        )
        # P6 shows a length in the days of the activity's own calendar.
        weeks = [self._weeks.get(row.text("clndr_id"), week).or_else(week) for row in rows]
        weeks = weeks if week.hours_per_day else [Week()] * len(rows)
        uses, materials = self._uses(own["TASKRSRC"], rows, index, self._stated.or_else(week))
        tasks = [
            Task(
                row.place,
                row.text("task_code") or row.text(self._key),
                row.text("task_name"),
                _in_days(_duration(row), weeks[number]),
                uses=uses[number],
                left_out=_NOT_ACTIVITIES.get(row.text("task_type")),
            )
            for number, row in enumerate(rows)
        ]
        stated = list(
            map(_link, own["TASKPRED"]) if own["TASKPRED"] else _listed_links(rows, self._key)
        )
        links = [
            Link(index[before], index[after], kind, _in_days(lag, weeks[index[before]]), place)
            for before, after, kind, lag, place in stated
            if before in index and after in index
        ]
        omitted = {
            "calendars' holidays and hours": len(
                self._weeks.keys() & {x.text("clndr_id") for x in rows}
            ),
            "date constraints": sum(bool(x.text("cstr_type")) for x in rows),
            "progress": sum(x.text("status_code") not in _NOT_STARTED for x in rows),
            "materials": materials,
            "links to activities outside this project": len(stated) - len(links),
        }
        return Plan(
            tasks,
            links,
            f"{self._form} with {counted(len(rows), len(stated))}",
            left_out(omitted) + self._doubts(own, linked=bool(stated)),
            from_tool=True,
            week=week,
            start=date_in(project.text("plan_start_date")),
            capacities=self._capacities,
            name=project.text("proj_short_name") or None,
        )

    def _doubts(self, own: Tables, linked: bool) -> list[str]:
        first, work = own["TASK"][0], {x.units.get("target_qty") or "" for x in own["TASKRSRC"][:1]}
        doubts = self._stated.assumptions(work - {first.units.get("target_drtn_hr_cnt")})
        if not linked:
            doubts.append("it holds no relationships, so no activity waits for another")
        elif not own["TASKPRED"] and not first.columns.keys() & {"pred_details", "succ_details"}:
            doubts.append("its links have no details, so all are finish to start, without lags")
        if vast := [row.place for row in own["TASK"] if _ran_away(row)]:
            doubts.append(
                f"started activities that are planned at over {MAX_HORIZON:,} hours were given their "
                f"remaining duration{some_of(vast)}"
            )
        return doubts

    def _name(self, record: Record) -> str:
        resource, role = record.text("rsrc_id"), record.text("role_id")
        return self._names.get(resource) or resource or f"role {role}".strip()

    def _uses(
        self, assignments: list[Record], rows: list[Record], index: dict[str, int], week: Week
    ) -> tuple[list[dict[str, Amount]], int]:
        uses: list[dict[str, Amount]] = [{} for _ in rows]
        if not assignments:  # A sheet may name them beside each activity.
            names = (map(str.strip, row.text("resource_list").split(",")) for row in rows)
            return [dict.fromkeys(filter(None, own), 1) for own in names], 0
        materials = 0
        for assignment in assignments:
            listed = self._resources.get(assignment.text("rsrc_id"), assignment)
            if {listed.text("rsrc_type"), assignment.text("rsrc_type")} & {"RT_Mat", "Material"}:
                materials += 1
            elif (number := index.get(assignment.text("task_id"))) is not None:
                units = _units(assignment, _duration(rows[number]), week)
                if units < 0:
                    raise ValueError(f"{assignment.place}: the units are negative")
                name = self._name(assignment)
                uses[number][name] = uses[number].get(name, 0) + units
        return uses, materials


def _duration(task: Record) -> Span:
    if (
        span := task.span("remain_drtn_hr_cnt" if _ran_away(task) else "target_drtn_hr_cnt")
    ).value < 0:
        raise ValueError(f"{task.place}: the duration is negative")
    return span


def _ran_away(task: Record) -> bool:
    """Real files have started activities whose planned duration has grown to centuries."""
    started = task.text("status_code") in ("TK_Active", "TK_Complete") and task.text(
        "remain_drtn_hr_cnt"
    )
    return bool(started) and task.span("target_drtn_hr_cnt").value > MAX_HORIZON


def _in_days(span: Span, week: Week) -> Span:
    known = span.unit == "hour" and week.hours_per_day
    return Span(span.value * week.in_days("hour"), "day") if known else span


def _units(assignment: Record, duration: Span, week: Week) -> Amount:
    """XER states a rate. A workbook states the budgeted work."""
    if not assignment.units and (rate := assignment.number("target_qty_per_hr")) is not None:
        return rate
    if not assignment.text("target_qty") or not duration.value:
        return 1
    work, length = (
        x.value * week.in_days(x.unit or "") for x in (assignment.span("target_qty"), duration)
    )
    return work / length


def _link(record: Record) -> Stated:
    kind = (record.text("pred_type") or "FS").removeprefix("PR_")[:2].upper()
    if kind not in ("FS", "SS", "FF", "SF"):
        raise ValueError(f"{record.place}: the pred_type must be FS, SS, FF or SF")
    pair = record.text("pred_task_id"), record.text("task_id")
    return *pair, kind, record.span("lag_hr_cnt"), record.place


def _listed_links(rows: list[Record], key: str) -> Iterator[Stated]:
    """A sheet may list them beside each activity: "A10: SS 2, A20: FS"."""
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
            yield pair[0], pair[1], match["kind"] or "FS", lag, row.place


def _week(calendar: Record) -> Week:
    """A day of clndr_data is worked if it lists any hours. Day 1 is Sunday."""
    listed = calendar.text("clndr_data").partition("DaysOfWeek")[2].partition("Exceptions")[0]
    worked = {day for day, rest in _DAY.findall(listed) if rest != "))"}
    hours = calendar.number("day_hr_cnt") or 0
    days = tuple(day in worked for day in "2345671")
    return Week(days if worked else None, Fraction(hours) if 0 < hours <= 24 else None)
