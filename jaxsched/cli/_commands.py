"""What each command does."""

import contextlib
import dataclasses
import functools
import json
import math
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import jaxsched
from jaxsched.algorithms._de import DE
from jaxsched.algorithms._evol1 import Evol1
from jaxsched.algorithms._ga import GA, PRESETS
from jaxsched.cli import _devices
from jaxsched.cli._outputs import Outputs
from jaxsched.cli._report import as_text, in_words, printable, report
from jaxsched.cli._risk import on_fresh_scenarios, risk_facts
from jaxsched.core._abilities import offered
from jaxsched.core._algorithm import Algorithm
from jaxsched.core._front import points_of
from jaxsched.core._inner_abilities import Changes, Figures, Profiles
from jaxsched.core._objective import Objectives
from jaxsched.core._problem import Problem, plural
from jaxsched.core._state import members_of
from jaxsched.devices._placement import on_cpu
from jaxsched.io._individuals import read_individuals
from jaxsched.io._options import date_in
from jaxsched.io._risk import SCENARIOS
from jaxsched.io.cells._header import listed
from jaxsched.search._defaults import algorithms, default_search
from jaxsched.search._result import Result, number
from jaxsched.search._stop import StopRules
from jaxsched.search._stored import Stored
from jaxsched.search.programs._memory import PopulationTooLarge
from jaxsched.shops._objectives import OBJECTIVES
from jaxsched.shops._plant import plant_of
from jaxsched.uncertain._distributions import DISTRIBUTIONS
from jaxsched.uncertain._measures import MEASURES


def counts(text: str) -> list[int]:
    return [int(word) for word in text.replace(",", " ").split()]


def numbers(text: str) -> list[float]:
    words = re.sub("[,;]", " ", text).split()
    return [int(word) if word.isdecimal() else float(word) for word in words]


def count(text: str) -> int:
    """Return a whole number such as 1000000 or 1e6."""
    if not text.isdecimal() and not float(text).is_integer():
        raise ValueError(text)
    return int(text if text.isdecimal() else float(text))


def deadline(text: str) -> float | str:
    """Return a number, or the text if it is a date."""
    with contextlib.suppress(ValueError):
        return int(text)
    return text if date_in(text) else float(text)


def capacities(text: str) -> list[float] | dict[str, float]:
    pairs = (part.rpartition("=") for part in text.split(","))
    return {name.strip(): float(x) for name, _, x in pairs} if "=" in text else numbers(text)


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def objectives(text: str) -> Objectives:
    return tuple(name.strip() for name in text.split(",")) if "," in text else text


LOAD_OPTIONS: dict[str, tuple[Callable[[str], object], str]] = {
    "objective": (
        objectives,
        f"{', '.join(OBJECTIVES)}, or several such as makespan,flow_time; "
        "for a project: squares, peak, variance, or makespan within its capacities",
    ),
    "flow": (str, "for a flow shop: buffered, blocking or no_wait"),
    "setups": (str, "a file of set-up times, a sheet of this workbook, or book.xlsx:Sheet"),
    "shifts": (str, "for a shop: such a table of days, from, to and perhaps machine"),
    "downtime": (str, "for a shop: such a table of machine, from and to"),
    "machine_names": (names, "such as 'Saw 1,Saw 2,Drill'"),
    "release": (numbers, "a date for each job, such as 0,0,30, unless the file has a column"),
    "machines": (counts, "the machines in each stage, such as 2,1,3; makes a flow line"),
    "dispatch": (str, "for a flow line: order, arrival or order_then_arrival"),
    "assign": (str, "for a flow line: earliest_start, earliest_free or earliest_end"),
    "speeds": (numbers, "for a flow line: a factor for each machine, stage by stage"),
    "capacities": (
        capacities,
        "for a project: such as 4,2 or Crew=4,Crane=1; by default the file's",
    ),
    "deadline": (
        deadline,
        "in periods, or a date; for levelling, by default the length of the critical path",
    ),
    "spread": (float, "makes the times uncertain, with this coefficient of variation, such as 0.3"),
    "distribution": (str, f"of uncertain times: {', '.join(DISTRIBUTIONS)}"),
    "scenarios": (int, f"of uncertain times, for the search; by default {SCENARIOS}"),
    "measure": (str, f"of the costs in the scenarios: {', '.join(MEASURES)}"),
    "level": (float, "for the measures quantile and cvar; by default 0.9"),
    "layout": (str, "for a table of times: jobs, machines, numbered, long, pairs or job_shop"),
    "sheet": (str, "for a workbook: a name, or an index from 0"),
    "resources": (str, "for an activity table: the columns of demands, separated by commas"),
    "period": (
        str,
        "a plan's period, such as 1d or 4h, to which times are rounded up; or a dated shop's unit",
    ),
    "week": (str, "for a plan: working days from Monday, such as 6, or days such as Sun-Thu"),
    "hours_per_day": (str, "for a plan: by default the file's, or 8"),
    "start_date": (
        str,
        "such as 2027-01-31, or for a shop '2027-01-31 06:00'; --out then has dates",
    ),
    "holidays": (str, "days off, such as 2027-05-01,2027-12-24..2027-12-31"),
    "encoding": (str, "such as cp1250; detected by default"),
    "separator": (str, "one character; detected by default"),
    "decimal": (str, "the decimal mark, . or ,"),
}

_RESULT_FIELDS = (
    *("cost", "gap", "lower_bound", "best_known", "algorithm", "generations", "evaluations"),
    *("evaluations_per_second", "seconds", "setup_seconds", "stop_reason", "device"),
)


def solve(options: Namespace) -> None:
    """Search for a good schedule."""
    stored = Stored.read(options.checkpoint)
    islands = options.devices
    if islands is None and stored:
        islands = stored.identity.get("device count")
    # The default shares the cores by itself, and a budget gives one result anywhere.
    named = options.algorithm is not None or options.population_size is not None
    timed = any((options.seconds, options.target is None and options.patience is None))
    has_budget = options.generations is not None or options.evaluations is not None
    devices = _devices.configure(islands, not has_budget and (named or not timed))
    del stored
    problem = _load(options)
    outputs = Outputs(options.out, options.plot, options.source)
    rules = [field.name for field in dataclasses.fields(StopRules) if field.init]
    settings = {name: getattr(options, name) for name in (*rules, "seed", "checkpoint")}
    if options.algorithm is None and options.population_size is not None:
        settings["initial"] = default_search(problem, on_cpu())[1]
    if options.replan or options.now:
        problem, settings["initial"] = _replanned(problem, options)
    search = functools.partial(jaxsched.solve, problem, _algorithm(options, problem), **settings)
    if options.devices or (islands and devices > 1):
        result = search(devices=devices)
    else:
        result = _on_most_devices(search, devices)
    changes = offered(problem, Changes)
    levelling = {} if changes is None else changes.before_and_after(result.best)
    fresh = on_fresh_scenarios(problem, result.best)
    if options.json:
        fields = {name: getattr(result, name) for name in _RESULT_FIELDS}
        fields |= {"fresh": fresh} if fresh else {}
        fields |= {} if result.front is None else {"front": points_of(result.front)}
        fields |= {"late": result.schedule.late_jobs()} if "late" in result.schedule.extra else {}
        _print_json(problem, best=result.best.tolist(), **fields, **levelling)
    else:
        method, risk = _method(options, result), risk_facts(problem, fresh)
        print(report(problem, result, method, levelling, risk, options.out))
    _warn_of_excess(problem, levelling)
    outputs.write(problem, result)  # After printing, so that a failed write loses no result.


def _replanned(problem: Problem, options: Namespace) -> tuple[Problem, object]:
    """Return the shop at `--now` and its start. Its tables have any new orders and breakdowns."""
    if not (options.replan and options.now and isinstance(problem, jaxsched.JobShop)):
        raise ValueError("--replan and --now go together, and need a job shop or one with shifts")
    from jaxsched.io._old_plan import read_old_plan

    plan = read_old_plan(options.replan, plant_of(problem).origin)
    return problem.replan(plan, deadline(options.now))


def _method(options: Namespace, result: Result) -> str:
    name = result.algorithm.partition("(")[0]
    if options.algorithm is None:
        name += " with local search" * (name == "BeamSearch") + " (the default)"
    elif options.algorithm.upper() in PRESETS:
        name = options.algorithm.upper()
    name += " as recommended" * options.recommended
    members = members_of(result.state)
    return f"{name}{f', population {members:,}' * (members > 1)}, seed {options.seed}"


def _warn_of_excess(problem: Problem, levelling: Figures) -> None:
    if not levelling or (use := offered(problem, Profiles)) is None:
        return
    rows = zip(use.resources(), levelling["peaks"]["after"], use.limits(), strict=True)
    limited = ((name, x, most) for name, x, most in rows if most is not None)
    if over := [f"{name} ({x:g} of {most:g})" for name, x, most in limited if x > most * 1.00001]:
        warning = (
            f"this plan exceeds the capacity of {listed(over)}. --enforce-capacities levels within "
            "them, and --objective makespan ends soonest within them"
        )
        print(f"jaxsched: warning: {warning}", file=sys.stderr)


def evaluate(options: Namespace) -> None:
    """Print the cost of given individuals."""
    problem = _load(options)
    outputs = Outputs(options.out, None, options.source)
    rows = read_individuals(options.orders, problem)
    if options.out and len(rows) != 1:
        raise ValueError(f"--out writes the schedule of one individual, and there are {len(rows)}")
    costs = problem.evaluate(rows)
    by_row = costs.reshape(len(rows), -1).tolist()
    if options.json:
        _print_json(problem, costs=costs.tolist(), cost=min(by_row)[0])
    else:
        print(*(" ".join(map(number, row)) for row in by_row), sep="\n")
    if options.out:
        outputs.write_table(problem.schedule(rows[0]))


def info(options: Namespace) -> None:
    """Describe a problem."""
    problem = _load(options)
    bounds = {"lower_bound": problem.lower_bound(), "best_known": problem.best_known}
    if options.json:
        _print_json(problem, **bounds)
    else:
        known = {name.replace("_", " "): number(x) for name, x in bounds.items() if x is not None}
        print(as_text({"problem": in_words(problem), "source": str(problem.source)} | known))


def _on_most_devices(search: Callable[..., Result], devices: int) -> Result:
    """Search on as many of the devices as fit. Cores share one memory, so there may be fewer islands."""
    while True:
        try:
            return search(devices=devices if devices > 1 else None)
        except PopulationTooLarge:
            if devices == 1 or not on_cpu():
                raise
            devices //= 2
            print(f"the memory is short: trying {plural(devices, 'island')}", file=sys.stderr)


def _load(options: Namespace) -> Problem:
    given = {name: value for name in LOAD_OPTIONS if (value := getattr(options, name)) is not None}
    given |= {
        x: True for x in ("enforce_capacities", "network_only", "pauses") if getattr(options, x)
    }
    if options.column:
        given["columns"] = _columns(options.column)
    problem = jaxsched.load(options.source, options.instance, **given)
    print(printable(f"read {in_words(problem)}; {problem.source}"), file=sys.stderr)
    return problem


def _columns(flags: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for flag in flags:
        role, equals, heading = flag.partition("=")
        if not equals:
            raise ValueError(f"--column takes ROLE=HEADING, such as duration=Dauer, not {flag!r}")
        columns.setdefault(role.strip(), []).append(heading)
    return columns


def _algorithm(options: Namespace, problem: Problem) -> Algorithm | None:
    algorithm = None
    if options.algorithm is not None:
        wanted = options.algorithm.lower().replace("-", "").replace("_", "")
        classes = {name.lower(): cls for name, cls in algorithms().items()}
        if wanted not in classes:
            names = ", ".join(algorithms())
            raise ValueError(f"--algorithm must be one of {names}, not {options.algorithm!r}")
        algorithm = classes[wanted]()
    if options.recommended:
        if not isinstance(algorithm, GA | DE | Evol1) or wanted.upper() in PRESETS:
            raise ValueError("--recommended needs --algorithm GA, DE or Evol1")
        given = options.population_size
        return algorithm.recommended() if given is None else algorithm.recommended(given)
    if options.population_size is not None:
        size: dict[str, Any] = {"population_size": options.population_size}
        algorithm = dataclasses.replace(algorithm or default_search(problem, on_cpu())[0], **size)
    return algorithm


def _print_json(problem: Problem, **fields: object) -> None:
    document: dict[str, object] = {"version": 1, "name": problem.name, "problem": repr(problem)}
    document |= {"source": problem.source, "objective": problem.objective}
    for name, x in fields.items():
        document[name] = None if isinstance(x, float) and not math.isfinite(x) else x
    print(json.dumps(document))
