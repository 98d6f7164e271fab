"""MS Project's XML, by Microsoft's Project XML Data Interchange schema."""

import re
from fractions import Fraction

from jaxsched.io._options import date_in
from jaxsched.io.cells._durations import Amount, Span, Week, amount, some_of
from jaxsched.io.plans import _outline, _xml
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._plan import Plan, Task, counted, left_out
from jaxsched.io.plans._xml import Record

_TASK, _RESOURCE = "Project/Tasks/Task", "Project/Resources/Resource"
_ASSIGNMENT, _CALENDAR = "Project/Assignments/Assignment", "Project/Calendars/Calendar"
_FIELDS = {
    "Project": "StartDate CalendarUID MinutesPerDay",
    _TASK: "UID ID Name Duration DurationFormat OutlineLevel IsNull Active ExternalTask "
    "ConstraintType Deadline PercentComplete Manual",
    f"{_TASK}/PredecessorLink": "PredecessorUID Type LinkLag LagFormat CrossProject",
    _RESOURCE: "UID Name Type MaxUnits IsCostResource",
    _ASSIGNMENT: "TaskUID ResourceUID Units",
    _CALENDAR: "UID",
    f"{_CALENDAR}/WeekDays/WeekDay": "DayType DayWorking",
}
_KINDS = {"0": "FF", "1": "FS", "2": "SF", "3": "SS"}
_ELAPSED, _PER_CENT = {4, 6, 8, 10, 12}, {19, 20}  # Formats; 32 more means "estimated".
_DURATION = re.compile(r"P(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")


def read(text: str, stated: Week) -> Plan:
    found = _xml.records(text, {path: set(names.split()) for path, names in _FIELDS.items()})
    (project,) = found["Project"]
    own = Week(
        _working_days(project, found[_CALENDAR]),
        Fraction(_number(project, "MinutesPerDay", 0) or 480) / 60,
    )
    day = 60 * Fraction(stated.or_else(own).hours_per_day or 8)
    # Task 0 sums up the project, and a null task is an empty row.
    rows = [
        x for x in found[_TASK] if not _is(x, "IsNull") and not _is_the_whole(x, len(found[_TASK]))
    ]
    index: dict[str, int] = {}
    for number, row in enumerate(rows):
        if index.setdefault(uid := row.fields.get("UID", f"#{number}"), number) != number:
            raise ValueError(f"line {row.line}: a second task has the UID {uid:.40}")
    parents = _outline.by_levels([int(_number(row, "OutlineLevel", 1)) for row in rows])
    uses, capacities, materials = _assignments(found, index)
    tasks = [
        Task(
            f"line {row.line}",
            row.fields.get("ID") or row.fields.get("UID") or str(number + 1),
            row.fields.get("Name", ""),
            _span(_minutes(row), _number(row, "DurationFormat", 7), day),
            parents[number],
            uses[number],
            _why_left_out(row),
        )
        for number, row in enumerate(rows)
    ]
    links, stated_links = _links(rows, index, day), sum(len(row.parts) for row in rows)
    leaves = set(range(len(rows))).difference(parents)
    open_ended = [tasks[i].place for i in sorted(leaves) if not rows[i].fields.get("Duration")]
    omitted = {
        "calendars' holidays and hours": len(found[_CALENDAR]),
        "date constraints": sum(
            _number(x, "ConstraintType", 0) != 0 or "Deadline" in x.fields for x in rows
        ),
        "manual dates": sum(_is(x, "Manual") for x in rows),
        "progress": sum(_number(x, "PercentComplete", 0) > 0 for x in rows),
        "materials and costs": materials,
        "links to other projects": stated_links - len(links),
    }
    return Plan(
        tasks,
        links,
        f"MS Project XML with {counted(len(rows), stated_links)}",
        left_out(omitted)
        + ([f"tasks without a duration take no time{some_of(open_ended)}"] if open_ended else []),
        from_tool=True,
        unit="day",
        week=own,
        start=date_in(project.fields.get("StartDate", "")),
        capacities=capacities,
    )


def _number(record: Record, name: str, default: Amount) -> Amount:
    text = record.fields.get(name)
    if (value := amount(text) if text else default) is None:
        raise ValueError(f"line {record.line}: the {name} {text!r:.40} is not a number")
    return value


def _is(record: Record, name: str) -> bool:
    return record.fields.get(name, "").lower() in ("1", "true")


def _is_the_whole(task: Record, tasks: int) -> bool:
    return tasks > 1 and (task.fields.get("UID"), task.fields.get("OutlineLevel")) == ("0", "0")


def _why_left_out(task: Record) -> str | None:
    if _is(task, "ExternalTask"):
        return "tasks of other projects"
    return "inactive tasks" if task.fields.get("Active") and not _is(task, "Active") else None


def _minutes(task: Record) -> Fraction:
    text = task.fields.get("Duration") or "P"
    match = _DURATION.fullmatch(text)
    parts = [amount(part or "0") for part in match.groups()] if match else [None]
    if None in parts:
        raise ValueError(f"line {task.line}: the duration {text!r:.40} is not such as PT16H0M0S")
    days, hours, minutes, seconds = (Fraction(part or 0) for part in parts)
    return (24 * days + hours) * 60 + minutes + seconds / 60


def _span(minutes: Fraction, form: Amount, day: Fraction) -> Span:
    return Span(minutes / 60, "elapsed") if form % 32 in _ELAPSED else Span(minutes / day, "day")


def _links(rows: list[Record], index: dict[str, int], day: Fraction) -> list[Link]:
    links = []
    for after, row in enumerate(rows):
        for link in row.parts:
            before = index.get(link.fields.get("PredecessorUID", ""))
            if _is(link, "CrossProject") or link.fields.get("PredecessorUID") in (None, "-1"):
                continue
            if before is None:
                raise ValueError(
                    f"line {link.line}: no task has the UID {link.fields['PredecessorUID']:.40}"
                )
            if (kind := _KINDS.get(link.fields.get("Type") or "1")) is None:
                raise ValueError(f"line {link.line}: a link's Type must be 0, 1, 2 or 3")
            value, form = _number(link, "LinkLag", 0), _number(link, "LagFormat", 7)
            lag = (
                Span(value, "%")
                if form % 32 in _PER_CENT
                else _span(Fraction(value) / 10, form, day)
            )
            links.append(Link(before, after, kind, lag, f"line {link.line}"))
    return links


def _assignments(
    found: dict[str, list[Record]], index: dict[str, int]
) -> tuple[list[dict[str, Amount]], dict[str, float], int]:
    """Each task's resources, their capacities, and how many assignments are not of work."""
    names, capacities, others = {}, {}, set()
    for resource in found[_RESOURCE]:
        uid = resource.fields.get("UID", "")
        if resource.fields.get("Type", "1") != "1" or _is(resource, "IsCostResource"):
            others.add(uid)
        elif uid != "0" or resource.fields.get("Name"):
            name = resource.fields.get("Name") or f"resource {uid}"
            names[uid] = name = f"{name} ({uid})" if name in capacities else name
            capacities[name] = float(max(0, _number(resource, "MaxUnits", 1)))
    uses: list[dict[str, Amount]] = [{} for _ in index]
    materials = 0
    for assignment in found[_ASSIGNMENT]:
        task, uid = (assignment.fields.get(name, "") for name in ("TaskUID", "ResourceUID"))
        materials += uid in others
        if uid in names and task in index:  # An unassigned task has a resource that is not listed.
            if (units := _number(assignment, "Units", 1)) < 0:
                raise ValueError(f"line {assignment.line}: the Units are negative")
            own = uses[index[task]]
            own[names[uid]] = own.get(names[uid], 0) + units
    return uses, capacities, materials


def _working_days(project: Record, calendars: list[Record]) -> tuple[bool, ...] | None:
    """Day 1 is Sunday. A day that the calendar does not list is as in a five-day week."""
    own = [x for x in calendars if x.fields.get("UID") == project.fields.get("CalendarUID")]
    for calendar in (own or calendars)[:1]:
        stated = {day.fields.get("DayType"): _is(day, "DayWorking") for day in calendar.parts}
        days = tuple(stated.get(day, day not in "17") for day in "2345671")
        return days if any(days) else None
    return None
