"""MS Project's XML, by Microsoft's Project XML Data Interchange schema."""

from fractions import Fraction

from jaxsched.io._options import Reading, date_in
from jaxsched.io.cells._durations import Amount, Span, Week, some_of
from jaxsched.io.plans import _ms_calendars, _ms_timing, _outline, _timing, _xml
from jaxsched.io.plans._model import ALL_FINISHED, Plan, Task, counted, left_out
from jaxsched.io.plans._ms_calendars import CALENDAR, Calendars
from jaxsched.io.plans._ms_fields import ELAPSED, PER_CENT, is_set, minutes, number
from jaxsched.io.plans._ms_timing import TimingReader
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._xml import Record

_TASK, _RESOURCE = "Project/Tasks/Task", "Project/Resources/Resource"
_ASSIGNMENT = "Project/Assignments/Assignment"
_FIELDS = {
    "Project": f"StartDate CalendarUID MinutesPerDay {_ms_timing.PROJECT_FIELDS}",
    _TASK: "UID ID Name Duration DurationFormat OutlineLevel IsNull Active ExternalTask "
    f"ConstraintType Deadline PercentComplete Manual {_ms_timing.TASK_FIELDS}",
    f"{_TASK}/PredecessorLink": "PredecessorUID Type LinkLag LagFormat CrossProject",
    _RESOURCE: "UID Name Type MaxUnits IsCostResource CalendarUID",
    f"{_RESOURCE}/AvailabilityPeriods/AvailabilityPeriod": "AvailableFrom AvailableTo AvailableUnits",
    _ASSIGNMENT: "TaskUID ResourceUID Units",
} | _ms_calendars.FIELDS
_KINDS = {"0": "FF", "1": "FS", "2": "SF", "3": "SS"}


def read(text: str, reading: Reading) -> Plan:
    found = _xml.records(text, {path: set(names.split()) for path, names in _FIELDS.items()})
    (project,) = found["Project"]
    hours_per_day = Fraction(number(project, "MinutesPerDay", 0) or 480) / 60
    own = Week(_working_days(project, found[CALENDAR]), hours_per_day)
    day = 60 * Fraction(reading.week.or_else(own).hours_per_day or 8)
    # Task 0 sums up the project, and a null task is an empty row.
    rows = [x for x in found[_TASK] if len(found[_TASK]) == 1 or not _is_task_0(x)]
    rows = [x for x in rows if not is_set(x, "IsNull")]
    index: dict[str, int] = {}
    for place, row in enumerate(rows):
        if index.setdefault(uid := row.fields.get("UID", f"#{place}"), place) != place:
            raise ValueError(f"line {row.line}: a second task has the UID {uid:.40}")
    parents = _outline.by_levels([int(number(row, "OutlineLevel", 1)) for row in rows])
    resources, uses, materials = _assignments(found, index)
    tasks = [
        Task(
            f"line {row.line}",
            row.fields.get("ID") or row.fields.get("UID") or str(place + 1),
            row.fields.get("Name", ""),
            _span(minutes(row), number(row, "DurationFormat", 7), day),
            parents[place],
            uses[place],
            _why_left_out(row),
        )
        for place, row in enumerate(rows)
    ]
    leaves, doubts = set(range(len(rows))).difference(parents), []
    activities = [i for i in sorted(leaves) if not tasks[i].left_out]
    reader, timetable = None, None
    if not reading.network_only:
        is_open = any(_ms_timing.progress_of(rows[i]) != "finished" for i in activities)
        doubts += [ALL_FINISHED] * (not is_open)
        calendars = Calendars(found[CALENDAR], project, _timing.usual_day(own))
        reader = TimingReader(project, calendars, is_open)
        timings = list(reader.timings(rows, parents, [[resources[x] for x in own] for own in uses]))
        tasks = [task._replace(timing=x) for task, x in zip(tasks, timings, strict=True)]
        by_date = {name: _ms_timing.availability(x) for name, x in resources.items() if x.parts}
        timetable = reader.timetable([rows[i] for i in activities], by_date)
    links, stated_links = _links(rows, index, day, reader), sum(len(row.parts) for row in rows)
    open_ended = [tasks[i].place for i in sorted(leaves) if not rows[i].fields.get("Duration")]
    doubts += [f"tasks without a duration take no time{some_of(open_ended)}"] if open_ended else []
    undated = sum(map(_ms_timing.lacks_its_date, rows))
    omitted = {
        "date constraints that have no date": undated if reader else 0,
        "materials and costs": materials,
        "links to other projects": stated_links - len(links),
    }
    return Plan(
        tasks,
        links,
        f"MS Project XML with {counted(len(rows), stated_links)}",
        left_out(omitted) + doubts,
        from_tool=True,
        unit="day",
        week=own,
        start=date_in(project.fields.get("StartDate", "")),
        capacities={name: float(max(0, number(x, "MaxUnits", 1))) for name, x in resources.items()},
        timetable=timetable,
    )


def _is_task_0(task: Record) -> bool:
    return (task.fields.get("UID"), task.fields.get("OutlineLevel")) == ("0", "0")


def _why_left_out(task: Record) -> str | None:
    if is_set(task, "ExternalTask"):
        return "tasks of other projects"
    return "inactive tasks" if task.fields.get("Active") and not is_set(task, "Active") else None


def _span(minutes: Fraction, form: Amount, day: Fraction) -> Span:
    return Span(minutes / 60, "elapsed") if form % 32 in ELAPSED else Span(minutes / day, "day")


def _links(
    rows: list[Record], index: dict[str, int], day: Fraction, reader: TimingReader | None
) -> list[Link]:
    links = []
    for after, row in enumerate(rows):
        for link in row.parts:
            uid, place = link.fields.get("PredecessorUID", "-1"), f"line {link.line}"
            if is_set(link, "CrossProject") or uid == "-1":
                continue
            if (before := index.get(uid)) is None:
                raise ValueError(f"{place}: no task has the UID {uid:.40}")
            if (kind := _KINDS.get(link.fields.get("Type") or "1")) is None:
                raise ValueError(f"{place}: a link's Type must be 0, 1, 2 or 3")
            value, form = number(link, "LinkLag", 0), number(link, "LagFormat", 7) % 32
            lag = Span(value, "%") if form in PER_CENT else _span(Fraction(value) / 10, form, day)
            working = reader.lag(value, form, rows[before], row) if reader else None
            links.append(Link(before, after, kind, lag, place, working))
    return links


def _assignments(
    found: dict[str, list[Record]], index: dict[str, int]
) -> tuple[dict[str, Record], list[dict[str, Amount]], int]:
    """Return the resources that work, by name; each task's units; and the count of other assignments."""
    names, resources, others = {}, {}, set()
    for resource in found[_RESOURCE]:
        uid = resource.fields.get("UID", "")
        if resource.fields.get("Type", "1") != "1" or is_set(resource, "IsCostResource"):
            others.add(uid)
        elif uid != "0" or resource.fields.get("Name"):
            name = resource.fields.get("Name") or f"resource {uid}"
            names[uid] = name = f"{name} ({uid})" if name in resources else name
            resources[name] = resource
    uses: list[dict[str, Amount]] = [{} for _ in index]
    materials = 0
    for assignment in found[_ASSIGNMENT]:
        task, uid = (assignment.fields.get(name, "") for name in ("TaskUID", "ResourceUID"))
        materials += uid in others
        if uid in names and task in index:  # An unassigned task has a resource that is not listed.
            if (units := number(assignment, "Units", 1)) < 0:
                raise ValueError(f"line {assignment.line}: the Units are negative")
            own = uses[index[task]]
            own[names[uid]] = own.get(names[uid], 0) + units
    return resources, uses, materials


def _working_days(project: Record, calendars: list[Record]) -> tuple[bool, ...] | None:
    """Return the days worked, from Monday. Day 1 is Sunday, and an unlisted day is as in a five-day week."""
    if not calendars:
        return None
    own = [x for x in calendars if x.fields.get("UID") == project.fields.get("CalendarUID")]
    weekdays = (own or calendars)[0].tagged("WeekDay")
    stated = {day.fields.get("DayType"): is_set(day, "DayWorking") for day in weekdays}
    days = tuple(stated.get(day, day not in "17") for day in "2345671")
    return days if any(days) else None
