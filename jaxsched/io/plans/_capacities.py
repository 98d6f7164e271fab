"""A project's capacities, from its file and the options, and which problem they make of it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Instance
from jaxsched.io.cells._header import listed
from jaxsched.projects._constrained_problem import ConstrainedProject
from jaxsched.projects._problem import Project

NOT_KEPT = (
    "capacities are not constraints here: levelling keeps the deadline and may exceed them. "
    'enforce_capacities=True (--enforce-capacities) keeps them, and objective="makespan" '
    "(--objective makespan) gives the shortest schedule within them"
)


def as_asked(instance: Instance, options: Arguments) -> Instance:
    """Return the instance with the capacities and class that `options` ask for, and take those out."""
    shortest, given = options.get("objective") == "makespan", options.get("capacities")
    binding = shortest or bool(options.get("enforce_capacities"))
    if instance.build is not Project or not (binding or isinstance(given, Mapping)):
        return instance
    data, doubts = dict(instance.data), [x for x in instance.doubts if x != NOT_KEPT or not binding]
    if given is None or isinstance(given, Mapping):
        options.pop("capacities", None)
        names = list(data.get("resource_names") or ())
        for name in (given or {}).keys() - set(names):
            raise ValueError(f"capacities: it has no resource {name!r}, but {listed(names)}")
        known = dict(instance.capacities)
        known.update(zip(names, data.get("capacities", ()), strict=False))
        known |= given or {}
        if not known.keys() & set(names):
            raise ValueError(
                f"it states no capacities: pass capacities= or --capacities, for {listed(names)}"
            )
        if unknown := [name for name in names if name not in known]:
            doubts.append(f"{listed(unknown)} got no limit; capacities={{name: number}} gives one")
        totals = np.sum(data["demands"], 0).reshape(-1).tolist()
        data["capacities"] = [known.get(*pair) for pair in zip(names, totals, strict=True)]
    if shortest:
        del options["objective"]
        options.pop("enforce_capacities", None)
    build: Any = ConstrainedProject if shortest else Project
    return dataclasses.replace(instance, build=build, data=data, doubts=tuple(doubts))
