"""A result as a person reads it."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsched.core._abilities import offered
from jaxsched.core._front import Front
from jaxsched.core._inner_abilities import Breakdown, Figures, Profiles
from jaxsched.core._problem import Problem, description_of, plural
from jaxsched.core._schedule import Schedule
from jaxsched.search._result import Result, facts_of, number
from jaxsched.uncertain._problem import Uncertain

_WIDTH = 100
_MOST_JOBS, _MOST_ROWS, _MOST_RESOURCES = 100, 40, 12  # More are summarised.
_MOST_POINTS = 12

Facts = dict[str, str]


def report(
    problem: Problem, result: Result, method: str, changes: Figures, risk: Facts, out: str | None
) -> str:
    """Return the text. `changes` are a levelled project's before and after; `out` is the schedule's file."""
    facts, schedule = facts_of(result), result.schedule
    cost: Facts = {name: facts.pop(name) for name in ("cost", "gap", "front") if name in facts}
    del facts["problem"], facts["algorithm"]
    how = {"problem": in_words(problem), "method": method} | facts
    if result.front is not None:
        return f"{as_text(how, cost)}\n\n{_points(result.front, schedule, out)}"
    cost |= _parts(problem, result, changes)
    rest = f"{out} has the whole schedule" if out else "--out FILE writes the whole schedule"
    if schedule.kind == "project":
        return f"{as_text(how, cost, risk)}\n\n{_starts(schedule, rest)}"
    if schedule.kind == "foundry":
        return as_text(how, cost, _blowers(schedule) | {"plan": rest})
    if schedule.kind == "job_shop":
        return as_text(how, cost, risk, _late_jobs(schedule), _sequences(schedule) | {"plan": rest})
    names = [_name(schedule.job_names, job) for job in result.best.tolist()]
    if len(names) <= _MOST_JOBS:
        order = (", " if schedule.job_names else " ").join(names)
    else:
        ends = f"{', '.join(names[:12])}, ..., {', '.join(names[-3:])}"
        order = f"{ends} ({len(names):,} jobs; {rest})"
    return as_text(how, cost, risk, _late_jobs(schedule), {"order": order})


def in_words(problem: Problem) -> str:
    nominal = problem.problem if isinstance(problem, Uncertain) else problem
    kind = re.sub("(?<!^)(?=[A-Z])", " ", type(nominal).__name__).lower()
    kind += "" if nominal is problem else " with uncertain times"
    return f"{problem.name + ', a' if problem.name else 'a'} {kind}: {description_of(problem)}"


def as_text(*groups: Facts) -> str:
    """Return the facts aligned and wrapped, with a blank line between the groups."""
    width = max(len(name) for group in groups for name in group) + 2

    def line(name: str, value: str) -> str:
        wrapper = textwrap.TextWrapper(_WIDTH, name.ljust(width), " " * width)
        wrapper.break_long_words = wrapper.break_on_hyphens = False
        return wrapper.fill(printable(value))

    blocks = ("\n".join(line(*fact) for fact in group.items()) for group in groups if group)
    return "\n\n".join(blocks)


def printable(text: str) -> str:
    """Replace control characters by spaces, since a name from a file must not move the cursor."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _name(names: Sequence[str] | None, index: int) -> str:
    return str(index) if names is None else names[index]


def _parts(problem: Problem, result: Result, changes: Figures) -> Facts:
    schedule = result.schedule
    if (terms := offered(problem, Breakdown)) is not None:
        parts = terms.breakdown(result.best).items()
        return {"its parts": ", ".join(f"{name} {number(x.item())}" for name, x in parts)}
    name = "nominal makespan" if isinstance(problem, Uncertain) else "makespan"
    facts = {} if problem.objective == "makespan" else {name: number(schedule.makespan)}
    if "start_date" in schedule.calendar:
        facts["ends at"] = max(schedule.extra["finish_date"])
    if changes:
        squares = (number(changes["squares"][when]) for when in ("before", "after"))
        facts["squares"] = "{} before, {} after".format(*squares)
    if (profiles := offered(problem, Profiles)) is not None:
        facts["peaks"] = _peaks(profiles, result, changes.get("peaks"))
    if (due := getattr(problem, "due", None)) is not None:
        ends = np.zeros(len(due))
        np.maximum.at(ends, schedule.job, schedule.end)
        late = ends - np.asarray(due)
        worst = f", by at most {late.max():.10g}" if late.max() > 0 else ""
        facts["late"] = f"{(late > 0).sum()} of {plural(len(late), 'job')}{worst}"
    totals = {"setup": "set-ups", "blocked": "blocked", "resource": "resource"}
    return facts | {
        name: f"{schedule.extra[column].sum():.7g} in all"
        for column, name in totals.items()
        if column in schedule.extra and schedule.kind != "project"
    }


def _peaks(profiles: Profiles, result: Result, change: dict[str, Any] | None) -> str:
    after = change["after"] if change else profiles.use(result.best).max(0, initial=0).tolist()
    texts = []
    for r, (name, most) in enumerate(zip(profiles.resources(), profiles.limits(), strict=True)):
        peak = f"{change['before'][r]:g} before, {after[r]:g} after" if change else f"{after[r]:g}"
        texts.append(f"{name}: {peak}" + ("" if most is None else f" (capacity {most:g})"))
    more = [f"and {len(texts) - _MOST_RESOURCES} more"] * (len(texts) > _MOST_RESOURCES)
    return "; ".join(texts[:_MOST_RESOURCES] + more)


def _starts(schedule: Schedule, rest: str) -> str:
    rows = np.lexsort((schedule.job, schedule.start))
    shown = rows if len(rows) <= _MOST_ROWS else rows[:10]
    table = [("start", "end", "activity")] + [
        (schedule.start[i], schedule.end[i], printable(_name(schedule.job_names, schedule.job[i])))
        for i in shown
    ]
    lines = ["{:>6}  {:>6}  {}".format(*row) for row in table]
    more = [f"... and {len(rows) - len(shown):,} more; {rest}"] * (len(shown) < len(rows))
    return "\n".join(lines + more)


def _points(front: Front, schedule: Schedule, out: str | None) -> str:
    """Return a table of the front's points, or of some at even steps if it is long."""
    shown = np.linspace(0, len(front) - 1, min(len(front), _MOST_POINTS)).round().astype(int)
    columns = [
        [name.replace("_", " "), *map(number, costs.tolist())]
        for name, costs in zip(front.objectives, front.costs[shown].T, strict=True)
    ]
    columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    room = _WIDTH - sum(len(column[0]) + 2 for column in columns)
    job_names, rows = schedule.job_names, front.individuals[shown]
    if schedule.kind == "job_shop":  # Each number stands for its job's next operation.
        orders_only = rows if rows.ndim == 2 else rows[:, 0]
        rows = np.sort(schedule.job)[orders_only[orders_only < len(schedule)]].reshape(
            len(rows), -1
        )
    orders = [
        (", " if job_names else " ").join(_name(job_names, job) for job in order)
        for order in rows.tolist()
    ]
    orders = [textwrap.shorten(printable(x), max(20, room), placeholder=" ...") for x in orders]
    lines = map("  ".join, zip(*columns, ["order", *orders], strict=True))
    rest = f"{out} has" if out else "--out FILE writes"
    return "\n".join([*lines, f"{rest} every point with its order"])


def _late_jobs(schedule: Schedule) -> Facts:
    if "late" not in schedule.extra:
        return {}
    late, facts = schedule.late_jobs(), {}
    due, end = (late.get(x, late[y]) for x, y in (("due_date", "due"), ("finish_date", "end")))
    for row, job in enumerate(late["job"][:_MOST_POINTS]):
        name = printable(_name(schedule.job_names, job) if schedule.job_names else f"job {job}")
        unit = " min" * ("due_date" in late)
        facts[f"{name:.30} ({row + 1})" if f"{name:.30}" in facts else f"{name:.30}"] = (
            f"{number(late['late'][row])}{unit} late: due {due[row]}, ends {end[row]}"
        )
    return facts | ({"...": f"and {len(due) - _MOST_POINTS} more"} if due[_MOST_POINTS:] else {})


def _sequences(schedule: Schedule) -> Facts:
    """Return the first jobs on each machine of a job shop."""
    facts = {}
    for machine in np.unique(schedule.machine)[:_MOST_ROWS].tolist():
        rows = np.flatnonzero(schedule.machine == machine)
        names = [_name(schedule.job_names, job) for job in schedule.job[rows[:_MOST_JOBS]]]
        own = schedule.extra.get("machine_name")
        label = f"machine {machine}" if own is None else f"on {printable(own[rows[0]]):.30}"
        jobs = (", " if schedule.job_names else " ").join(names)
        facts[label] = textwrap.shorten(jobs, _WIDTH - 20, placeholder=" ...")
    return facts


def _blowers(schedule: Schedule) -> Facts:
    facts, blown = {}, schedule.stage == 0
    for blower in np.unique(schedule.machine[blown])[:_MOST_ROWS].tolist():
        rows = np.flatnonzero(blown & (schedule.machine == blower))
        rows = rows[np.argsort(schedule.start[rows])]
        names = [_name(schedule.job_names, job) for job in schedule.job[rows[:6]]]
        slots = f"slots {schedule.start[rows[0]]} to {schedule.end[rows[-1]]}"
        jobs = ", ".join(names + ["..."] * (len(rows) > len(names)))
        facts[f"blower {blower}"] = f"{plural(len(rows), 'lot')} in {slots}, of jobs {jobs}"
    return facts
