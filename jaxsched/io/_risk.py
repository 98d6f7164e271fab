"""The options of `load` that make a problem's times uncertain."""

import dataclasses
import numbers

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.core._problem import Problem
from jaxsched.io._instance import Instance
from jaxsched.io.plans._model import ONE_UNIT_EACH
from jaxsched.projects._problem import Project
from jaxsched.toolbox import _checks
from jaxsched.uncertain._problem import Uncertain

OPTIONS = ("scenarios", "distribution", "spread", "low", "high", "measure", "level", "seed")
SCENARIOS = 256

_OF_LEVELLING = ("weights", "enforce_capacities", "first_plan")
_BEFORE_THE_END = (
    "its links that start before a predecessor ends, such as start-to-start ones, keep their nominal "
    "distance to that end in every scenario"
)
_NO_LATEST_ENDS = (
    "under uncertain times nothing is sure to end by a date, so its latest ends were left out, and "
    "fixed or started work may begin later"
)


def taken_from(options: Arguments) -> Arguments:
    """Take the options of uncertain times out of `options`, and return those that are set."""
    given = {name: options.pop(name, None) for name in OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def is_meant(instance: Instance, risk: Arguments, options: Arguments) -> bool:
    """Return whether the times are uncertain. Estimates alone mean so, unless levelling is asked for."""
    is_levelled = instance.build is Project and (
        options.get("objective", "makespan") != "makespan"
        or any(options.get(x) is not None for x in _OF_LEVELLING)
    )
    if risk and is_levelled:
        option = next(iter(risk))
        raise ValueError(f"{option}= is for the makespan of a project, and not for levelling")
    return bool(risk or (instance.estimates and instance.estimates.are_all and not is_levelled))


def nominal(instance: Instance, risk: Arguments, options: Arguments) -> Instance:
    """Return the instance for the nominal times, in which a plan keeps within any capacities it has.

    The deadline moves from `options` to `risk`.
    """
    if (deadline := options.pop("deadline", None)) is not None:
        risk["deadline"] = instance.deadline_in_periods(deadline, whole=False)
    if instance.build is not Project:
        return instance
    options["objective"], data, doubts = "makespan", dict(instance.data), list(instance.doubts)
    if np.any(np.less(data.get("lags") or 0, 0)):
        doubts.append(_BEFORE_THE_END)
    if "latest_end" in data:
        del data["latest_end"]
        doubts.append(_NO_LATEST_ENDS)
    if options.get("capacities") is None and not instance.capacities and "capacities" not in data:
        options["capacities"] = np.sum(data["demands"], 0).reshape(-1)
        doubts = [x for x in doubts if ONE_UNIT_EACH not in x]
        instance = instance.amended("; no capacities")
    return dataclasses.replace(instance, data=data, doubts=tuple(doubts))


def uncertain(problem: Problem, instance: Instance, risk: Arguments) -> Uncertain:
    rest = dict(risk)
    scenarios = rest.pop("scenarios", SCENARIOS)
    if not isinstance(scenarios, numbers.Number | str):
        for name in sorted(rest.keys() - {"measure", "level", "deadline"}):
            raise ValueError(f"{name}= is for drawing scenarios, and scenarios= has given them")
        return Uncertain(problem, scenarios, **rest)
    has_spread = rest.keys() & {"spread", "low", "high"}
    if instance.estimates and not has_spread and rest.get("distribution") != "exponential":
        rest |= {"low": instance.estimates.low, "high": instance.estimates.high}
    name = rest.pop("distribution", "pert" if "low" in rest else "lognormal")
    found = Uncertain.random(problem, _checks.count("scenarios", scenarios), name, **rest)
    found.source = f"{problem.source}; {name} times"
    return found
