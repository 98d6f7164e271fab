"""From a plan to the project that it makes."""

from fractions import Fraction

import numpy as np

from jaxsched.io._instance import Estimates, Instance, refuse_out_of_order
from jaxsched.io._options import Reading
from jaxsched.io.cells import _durations
from jaxsched.io.cells._durations import Span, Week, some_of
from jaxsched.io.plans import _outline
from jaxsched.io.plans._model import ONE_UNIT_EACH, Network, Plan, Task, arcs
from jaxsched.io.plans._outline import Link
from jaxsched.io.plans._remaining_work import remaining_work
from jaxsched.projects._calendar import Calendar
from jaxsched.projects._problem import Project
from jaxsched.projects._schedule import Planner
from jaxsched.projects._working_time import DAY, WorkingTime, day_of, day_with

MAX_DEMANDS = 2**24

_NETWORK_ONLY = (
    "If it was made before jaxsched read this file's calendars, progress and constraints, load the "
    "file with network_only=True (--network-only)"
)


def as_instance(plan: Plan, reading: Reading) -> Instance:
    doubts, summaries = list(plan.doubts), {task.parent for task in plan.tasks} - {None}
    kept = [i for i, x in enumerate(plan.tasks) if i not in summaries and not x.left_out]
    if not kept:
        raise ValueError("it holds no activity")
    for kind in dict.fromkeys(filter(None, (task.left_out for task in plan.tasks))):
        places = [task.place for task in plan.tasks if task.left_out == kind]
        doubts.append(f"{kind} were left out, with their links{some_of(places)}")
    links = [_in_time(link, plan.tasks) for link in plan.links]
    links = _outline.between_leaves([task.parent for task in plan.tasks], kept, links, doubts)
    network = remaining_work(plan, kept, links, reading, doubts) if plan.timetable else None
    network = network or _as_planned(plan, kept, links, reading, doubts)

    tasks = [plan.tasks[i] for i in network.kept]
    names, demands = _demands(plan, network.kept, doubts)
    data = {
        "durations": network.durations,
        "demands": demands,
        "precedences": network.pairs,
        "lags": network.lags if any(network.lags) else None,
        "job_names": [task.label for task in tasks],
        "resource_names": names,
        **network.dates,
    }
    if all(name in network.capacities for name in names):
        data["capacities"] = [network.capacities[name] for name in names]
    labels = {"activity_id": [x.id for x in tasks], "activity_name": [x.name for x in tasks]}
    is_labelled = any(labels["activity_name"]) or plan.from_tool
    facts = [plan.reading, *[f"summaries: {len(summaries)}"] * bool(summaries), *network.facts]
    return Instance(
        Project,
        data,
        "; ".join(facts),
        plan.name,
        doubts=tuple(dict.fromkeys(doubts)),
        capacities=network.capacities,
        planner=Planner(labels if is_labelled else {}, network.calendar),
        estimates=_estimates(plan, tasks, network),
        earlier_reading=_NETWORK_ONLY if plan.timetable else None,
    )


def _as_planned(
    plan: Plan, kept: list[int], links: list[Link], reading: Reading, doubts: list[str]
) -> Network:
    """Return the planned durations and lags, in one working week. Checkpoints depend on every step of it."""
    tasks, week = [plan.tasks[i] for i in kept], reading.week.or_else(plan.week)
    spans = [(x.duration, x.place) for x in tasks] + [(x.lag, x.place) for x in links]
    counts, period, unrounded = _durations.in_periods(
        spans, plan.unit, week, reading.period, plan.from_tool, doubts
    )
    durations = counts[: len(tasks)]
    pairs, lags = arcs(tasks, durations, links, counts[len(tasks) :], merged=not plan.from_tool)
    calendar = _calendar(plan, week, period, reading, doubts)
    facts = [f"a period is {_durations.described(*period, week)}"]
    facts *= bool(period.unit or period.value != 1)
    return Network(kept, durations, pairs, lags, {}, plan.capacities, calendar, facts, unrounded)


def _estimates(plan: Plan, tasks: list[Task], network: Network) -> Estimates | None:
    if not tasks[0].bounds or (unrounded := network.unrounded) is None:
        return None
    low, high = np.array([[unrounded(span) for span in task.bounds] for task in tasks]).T
    for task, least, most in zip(tasks, low, high, strict=True):
        refuse_out_of_order(task.place, least, unrounded(task.duration), most)
    high = np.maximum(high, network.durations)  # period= rounds up.
    return Estimates(low, high, plan.has_only_estimates)


def _in_time(link: Link, tasks: list[Task]) -> Link:
    if link.lag.unit != "%":
        return link
    whole = tasks[link.before].duration
    return link._replace(lag=Span(Fraction(link.lag.value) * whole.value / 100, whole.unit))


def _demands(plan: Plan, kept: list[int], doubts: list[str]) -> tuple[list[str], np.ndarray]:
    named = list(dict.fromkeys(name for i in kept for name in plan.tasks[i].uses))
    if len(named) * len(kept) > MAX_DEMANDS:
        raise ValueError(
            f"{len(kept):,} activities with {len(named):,} resources are beyond the limit of "
            f"{MAX_DEMANDS:,} demands"
        )
    index, uses = {name: r for r, name in enumerate(named)}, np.zeros((len(named), len(kept)))
    for row, i in enumerate(kept):
        for name, units in plan.tasks[i].uses.items():
            uses[index[name], row] = units
    whole = (uses == uses.round()).all() and uses.max(initial=0) < 2**53
    columns = [x[kept] for _, x in plan.demands] + list(uses.astype(int) if whole else uses)
    summaries = sorted({task.parent for task in plan.tasks if task.parent is not None})
    if busy := [i for i in summaries if plan.tasks[i].uses or any(x[i] for _, x in plan.demands)]:
        places = [plan.tasks[i].place for i in busy]
        doubts.append(f"the resources of summaries were left out{some_of(places)}")
    if columns:
        return [name for name, _ in plan.demands] + named, np.stack(columns, 1)
    doubts.append(
        f"it assigns no resources, {ONE_UNIT_EACH}"
        if plan.from_tool
        else f"it has no column of demands, {ONE_UNIT_EACH}; resources= names such columns"
    )
    return ["activities"], np.ones(len(kept), int)


def _calendar(
    plan: Plan, week: Week, period: Span, reading: Reading, doubts: list[str]
) -> Calendar | None:
    if (start := reading.start_date or plan.start) is None or not (week.days or reading.start_date):
        return None
    doubts += week.assumptions({"week", period.unit or "day"})
    if period.unit is None:
        doubts.append(
            "for the dates its times were taken as days; period='1h' would make them hours"
        )
    days_off = dict.fromkeys(reading.holidays, 0)
    hours = WorkingTime([day_with(DAY) * works for works in week.mask], days_off)
    minutes = DAY * period.value * week.in_days(period.unit or "day")
    return Calendar(hours, hours.worked(day_of(start) * DAY), minutes)
