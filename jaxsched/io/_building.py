"""Building a problem from what a reader has found and the options that are left."""

import inspect
from typing import Any

from jaxsched.core._documents import Arguments
from jaxsched.core._problem import keep_advice_for_old_runs
from jaxsched.io._instance import Instance
from jaxsched.io.cells._header import some_names
from jaxsched.lines._problem import FlowLine
from jaxsched.projects._dates import DatesNotKept, DeadlineTooShort, stricter
from jaxsched.projects._problem import keep_planner
from jaxsched.shops import _plant
from jaxsched.shops._problem import FlowShop

_CHANGE_THE_COST = ("times", "routes", "machines", "setups", "first_setups", "release")
_LATER = "no plan was found that ends {} on time and keeps all else, so that work may be later"


def built(instance: Instance, options: Arguments) -> tuple[Any, Instance]:
    """Return the problem and its instance, with a doubt if its dates gave way to capacities or options."""
    try:
        return _build(instance, options), instance
    except DatesNotKept as error:
        ends, late = instance.data.get("latest_end", {}), set(error.activities)
        if late.isdisjoint(ends):
            raise
    names = some_names([instance.data["job_names"][a] for a in sorted(late & set(ends))])
    kept = {a: end for a, end in ends.items() if a not in late}
    return built(instance.amended(doubts=[_LATER.format(names)], latest_end=kept), options)


def _build(instance: Instance, options: Arguments) -> Any:
    data = instance.data | options
    build = FlowLine if instance.build is FlowShop and "machines" in data else instance.build
    accepted = inspect.signature(build).parameters
    for name in {"release", "latest_end"} & instance.data.keys() & options.keys():
        if instance.planner is not None:  # The file's own dates still hold.
            data[name] = stricter(name, instance.data[name], options[name], data["job_names"])
    for name in data.keys() - accepted.keys():
        optional = [x for x, p in accepted.items() if p.default is not p.empty and x[0] != "_"]
        offered = ", ".join(optional)
        raise ValueError(f"{name}= does not apply to this problem, whose options are {offered}")
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in data:
            raise ValueError(f"{name} is missing")
    try:
        problem: Any = build(**data)
    except DatesNotKept:
        raise
    except ValueError as error:
        raise ValueError(f"{error}{_advice(instance, error)}") from None
    if instance.planner is not None and "durations" not in options:
        keep_planner(problem, instance.planner)
    if instance.origin is not None:
        _plant.keep(problem, origin=instance.origin)
    if instance.earlier_reading is not None:
        keep_advice_for_old_runs(problem, instance.earlier_reading)
    changes = {name for name in _CHANGE_THE_COST if options.get(name) is not None}
    if not changes and options.get("flow", "buffered") == "buffered":
        problem.best_known = instance.best_known.get(str(problem.objective))
    return problem


def _advice(instance: Instance, error: ValueError) -> str:
    if instance.planner is None:
        return ""
    if isinstance(error, DeadlineTooShort) and (calendar := instance.planner.calendar):
        return f". Period {error.least} ends on {calendar.last_day(error.least)}"
    if "coarser unit" in str(error):
        return ", with period="
    if "cycle" in str(error) and instance.reading.startswith("an activity table"):
        return f". It was read as {instance.reading}; columns= or --column names other columns"
    if "cycle" in str(error) and instance.reading.startswith("a Primavera"):
        return ". If one of these is a level of effort, export the column Activity Type too"
    return ""
