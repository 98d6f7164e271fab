"""Primavera P6's tables, as its XER files and its workbooks hold them."""

import collections
from collections.abc import Mapping

from jaxsched.io._options import Reading, date_in
from jaxsched.io.cells._durations import Amount, Span, Week, some_of
from jaxsched.io.plans import _primavera_timing
from jaxsched.io.plans._model import ALL_FINISHED, Plan, Task, counted, left_out
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._primavera_calendars import Calendars, shown_week
from jaxsched.io.plans._primavera_links import Stated, levels_of_effort, stated_links
from jaxsched.io.plans._primavera_records import Record
from jaxsched.io.plans._primavera_timing import TimingReader
from jaxsched.io.plans._timing import Capacity, moment_in
from jaxsched.projects._data import MAX_HORIZON

TABLES = ("PROJECT", "CALENDAR", "SCHEDOPTIONS", "TASK", "TASKPRED", "RSRC", "RSRCRATE", "TASKRSRC")
MAX_PROJECTS = 1000

_NOT_ACTIVITIES = dict.fromkeys(("TT_LOE", "Level of Effort"), "level-of-effort activities")
_NOT_ACTIVITIES |= dict.fromkeys(("TT_WBS", "WBS Summary"), "WBS summaries")
_PRESUMED_EFFORT = (
    "it has no column of activity types, and activities that only span others in a cycle seem to be "
    "level of effort: they"
)
_NO_RECORD = Record("", {}, [], {})

Tables = Mapping[str, list[Record]]


def plans(tables: Tables, form: str, key: str, reading: Reading) -> list[Plan]:
    """Return a plan for each project with tasks, the largest first. Links refer to TASK's field `key`."""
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
    reader = _Reader(tables, form, key, reading)
    found = [reader.plan(project, own) for project, own in by_size]
    return [plan for plan in found if not all(task.left_out for task in plan.tasks)] or found


class _Reader:
    def __init__(self, tables: Tables, form: str, key: str, reading: Reading) -> None:
        self._form, self._key, self._stated = form, key, reading.week
        self._network_only, self._calendars = reading.network_only, Calendars(tables["CALENDAR"])
        self._options = {x.text("proj_id"): x for x in tables["SCHEDOPTIONS"]}
        self._projects = {x.text("proj_id"): x for x in tables["PROJECT"]}
        self._weeks = {x.text("clndr_id"): shown_week(x) for x in tables["CALENDAR"]}
        self._resources = {x.text("rsrc_id"): x for x in tables["RSRC"]}
        self._names = _distinct_names(self._resources)
        self._rates: dict[str, list[Capacity]] = {}
        for rate in tables["RSRCRATE"]:
            if (most := rate.number("max_qty_per_hr")) is not None:
                capacity = Capacity(moment_in(rate.text("start_date")) or 0, float(max(0, most)))
                self._rates.setdefault(self._name(rate), []).append(capacity)

    def plan(self, project_id: str, own: Tables) -> Plan:
        rows, project = own["TASK"], self._projects.get(project_id, _NO_RECORD)
        index = {row.text(self._key): number for number, row in enumerate(rows)}
        first_week = self._weeks.get(rows[0].text("clndr_id"), Week())
        week = self._weeks.get(project.text("clndr_id"), first_week)
        asked = self._stated.or_else(week)
        # P6 shows a length in the days of the activity's own calendar.
        weeks = [self._weeks.get(row.text("clndr_id"), week).or_else(week) for row in rows]
        weeks = weeks if week.hours_per_day else [Week()] * len(rows)
        uses, materials = self._uses(own["TASKRSRC"], rows, index, asked)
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
        stated, doubts = stated_links(own["TASKPRED"], rows, self._key), []
        inner = [x for x in stated if x.before in index and x.after in index]
        links = [
            Link(index[before], index[after], kind, _in_days(lag, weeks[index[before]]), place)
            for before, after, kind, lag, place in inner
        ]
        if "task_type" not in rows[0].columns:
            for number in levels_of_effort(links, len(rows)):
                tasks[number] = tasks[number]._replace(left_out=_PRESUMED_EFFORT)
        timetable, undated = None, 0
        if not self._network_only:
            activities = [row for row, task in zip(rows, tasks, strict=True) if not task.left_out]
            is_open = any(_primavera_timing.progress_of(x) != "finished" for x in activities)
            doubts += [ALL_FINISHED] * (not is_open)
            options = self._options.get(project_id, _NO_RECORD)
            reader = TimingReader(project, options, self._calendars, week, asked, is_open)
            tasks = self._timed(reader, tasks, own, [x for x in stated if x.before not in index])
            links = [
                link._replace(working_lag=reader.lag(x.lag, rows[link.before], rows[link.after]))
                for link, x in zip(links, inner, strict=True)
            ]
            timetable = reader.timetable(rows, self._rates)
            undated = sum(_primavera_timing.lacks_its_date(x, timetable) for x in rows)
        omitted = {
            "date constraints that have no date": undated,
            "materials": materials,
            "links to activities outside this project": len(stated) - len(links),
        }
        return Plan(
            tasks,
            links,
            f"{self._form} with {counted(len(rows), len(stated))}",
            left_out(omitted) + doubts + self._doubts(own, linked=bool(stated)),
            from_tool=True,
            week=week,
            start=date_in(project.text("plan_start_date")),
            capacities={name: rates[-1].units for name, rates in self._rates.items()},
            name=project.text("proj_short_name") or None,
            timetable=timetable,
        )

    def _timed(
        self, reader: TimingReader, tasks: list[Task], own: Tables, outer: list[Stated]
    ) -> list[Task]:
        """Return the tasks with their timings. `outer` are the links from other projects."""
        waiting, resources = {link.after for link in outer}, collections.defaultdict(list)
        for assignment in own["TASKRSRC"]:
            resource = self._resources.get(assignment.text("rsrc_id"))
            if resource and resource.text("clndr_id") and resource.text("rsrc_type") != "RT_Mat":
                resources[assignment.text("task_id")].append(resource)
        keys = [row.text(self._key) for row in own["TASK"]]
        return [
            task._replace(timing=reader.timing(row, resources[key], key in waiting))
            for task, row, key in zip(tasks, own["TASK"], keys, strict=True)
        ]

    def _doubts(self, own: Tables, linked: bool) -> list[str]:
        first, work = own["TASK"][0], {x.units.get("target_qty") or "" for x in own["TASKRSRC"][:1]}
        doubts = self._stated.assumptions(work - {first.units.get("target_drtn_hr_cnt")})
        if not linked:
            doubts.append("it holds no relationships, so no activity waits for another")
        elif not own["TASKPRED"] and not first.columns.keys() & {"pred_details", "succ_details"}:
            doubts.append("its links have no details, so all are finish to start, without lags")
        if vast := [row.place for row in own["TASK"] if self._network_only and _ran_away(row)]:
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


def _distinct_names(resources: Mapping[str, Record]) -> dict[str, str]:
    names = {id: x.text("rsrc_name") or x.text("rsrc_short_name") for id, x in resources.items()}
    counts = collections.Counter(names.values())
    return {id: x if x and counts[x] == 1 else f"{x} ({id})".strip() for id, x in names.items()}


def _duration(task: Record) -> Span:
    span = task.span("remain_drtn_hr_cnt" if _ran_away(task) else "target_drtn_hr_cnt")
    if span.value < 0:
        raise ValueError(f"{task.place}: the duration is negative")
    return span


def _ran_away(task: Record) -> bool:
    """Return whether a started activity's planned duration has grown to centuries, as in real files."""
    is_started = task.text("status_code") in ("TK_Active", "TK_Complete")
    has_remainder = is_started and bool(task.text("remain_drtn_hr_cnt"))
    return has_remainder and task.span("target_drtn_hr_cnt").value > MAX_HORIZON


def _in_days(span: Span, week: Week) -> Span:
    known = span.unit == "hour" and week.hours_per_day
    return Span(span.value * week.in_days("hour"), "day") if known else span


def _units(assignment: Record, duration: Span, week: Week) -> Amount:
    """Return an assignment's units. XER states a rate, and a workbook states the budgeted work."""
    if not assignment.units and (rate := assignment.number("target_qty_per_hr")) is not None:
        return rate
    if not assignment.text("target_qty") or not duration.value:
        return 1
    spans = assignment.span("target_qty"), duration
    work, length = (x.value * week.in_days(x.unit or "") for x in spans)
    return work / length
