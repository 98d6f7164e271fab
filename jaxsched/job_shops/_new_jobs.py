"""Jobs that join a shop while it is at work."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.job_shops._calendar import machine_number
from jaxsched.job_shops._data import Jobs
from jaxsched.shops._plant import MINUTE, Plant
from jaxsched.toolbox import _checks

BY_JOB = ("due", "weights", "release", "families", "job_names")

_LEAST_SPARE = 16


class Orders(NamedTuple):
    """A shop's jobs as plain lists."""

    jobs: Jobs
    columns: Arguments  # Those of `BY_JOB` that it has.

    def renamed(self, machines: Sequence[str] | None, plant: Plant) -> Arguments:
        """Return them as `new_jobs` for another shop, with names and dates in place of numbers."""
        jobs = [
            [{machines[m] if machines else m: t for m, t in x.items()} for x in job]
            for job in self.jobs
        ]
        found: Arguments = {"jobs": jobs} | self.columns
        if plant.families and plant.families.names:
            found["families"] = [plant.families.names[x] for x in found["families"]]
        for name in found.keys() & {"due", "release"} if plant.origin is not None else ():
            found[name] = [plant.origin + round(x) * MINUTE for x in found[name]]
        return found

    def joined(
        self, new: Mapping[str, object], machines: int, known: Sequence[str] | None, plant: Plant
    ) -> Self:
        """Return these and the `new` ones, which may have names and dates in place of numbers."""
        wanted = "a JobShop, as load gives with layout='job_shop', or a dict of its arguments"
        _checks.instance("new_jobs", new, Mapping, wanted)
        for name in new:
            _checks.choice("a key of new_jobs", name, ("jobs", "times", "routes", *BY_JOB))
        jobs = []
        for j, job in enumerate(_jobs_in(new)):
            number = functools.partial(machine_number, f"new job {j}")
            jobs.append([{number(m, machines, known): t for m, t in x.items()} for x in job])
        old, added, columns = len(self.jobs), len(jobs), {}
        total = old + added
        usuals: Arguments = {
            "weights": [1] * total,
            "release": [0] * total,
            "job_names": [*map(str, range(total))],
        }
        for name in (x for x in BY_JOB if x in self.columns or new.get(x) is not None):
            usual = usuals.get(name, [])
            if not usual and name not in self.columns:
                raise ValueError(f"new_jobs has {name}, and the shop none")
            if not usual and new.get(name) is None:
                raise ValueError(f"new_jobs must have {name}, as the shop has")
            given = usual[old:] if new.get(name) is None else new[name]
            values = np.atleast_1d(np.asarray(given, object)).tolist()
            if len(values) != added:
                raise ValueError(f"{name} in new_jobs must have {added} entries, not {len(values)}")
            values = [_as_number(name, x, plant) for x in values]
            if name == "job_names" and new.get(name) is not None:
                for taken in (x for x in values if x in self.columns.get(name, ())):
                    raise ValueError(f"job_names in new_jobs has {taken}, and so has the shop")
            columns[name] = [*self.columns.get(name, usual[:old]), *values]
        return type(self)([*self.jobs, *jobs], columns)

    def with_spares(self, rows: int, size: int) -> Self:
        """Return them with spare jobs up to so many `rows` and operations; or, if those do not suit, more.

        Each shape compiles anew, so a shop that grows makes room for a quarter more.
        """
        lengths = list(map(len, self.jobs))
        count, operations = rows - len(lengths), size - sum(lengths)
        if not 0 <= count <= operations <= count * max(lengths):
            count = max(_LEAST_SPARE, len(lengths) // 4)
            # Jobs of middle length leave room for long ones and for short.
            operations = count * (1 + max(lengths)) // 2
        spares = [[{0: 0}] * len(x) for x in np.array_split(range(operations), count or 1) if count]
        # A job that is done at time 0 is then never late, nor less early than another.
        fills = {name: max(0, *x) if name == "due" else 0 for name, x in self.columns.items()}
        columns = {
            name: x + [fills[name]] * (count * (name != "job_names"))
            for name, x in self.columns.items()
        }
        return type(self)([*self.jobs, *spares], columns)


def _jobs_in(new: Mapping[str, object]) -> Sequence[Sequence[Mapping[object, float]]]:
    try:
        if "jobs" in new:
            return [list(map(dict, job)) for job in new["jobs"]]  # type: ignore[attr-defined]
        pairs = zip(new["routes"], new["times"], strict=True)  # type: ignore[call-overload]
        rows = ([np.asarray(x, object).tolist() for x in pair] for pair in pairs)
        return [[{m: t} for m, t in zip(*row, strict=True) if (m, t) != (-1, 0)] for row in rows]
    except (KeyError, TypeError, ValueError):
        raise _checks.WrongKind(
            "new_jobs needs jobs, as JobShop.flexible takes them, or times and routes of one shape"
        ) from None


def _as_number(name: str, value: object, plant: Plant) -> object:
    if name in ("due", "release"):
        minutes = plant.minutes(f"{name} in new_jobs", value, ends=name == "due")
        return minutes if name == "due" else max(minutes, 0)
    if name == "families" and isinstance(value, str):
        known = (plant.families and plant.families.names) or ()
        return known.index(_checks.choice("a new job's family, to have set-ups,", value, known))
    return value
