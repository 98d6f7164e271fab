"""A shop on the clock: its dates as minutes, its shifts and its downtime."""

import dataclasses
import os
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jaxsched.core._documents import Arguments
from jaxsched.io._instance import Instance
from jaxsched.io._options import Reading
from jaxsched.io.cells._durations import unit_in
from jaxsched.io.cells._header import listed
from jaxsched.io.cells._table import Table
from jaxsched.io.shops import _hours
from jaxsched.io.shops._job_shop_formats import as_instance
from jaxsched.job_shops._calendar import checked_downtime
from jaxsched.job_shops._data import Routing
from jaxsched.job_shops._problem import JobShop
from jaxsched.shops._plant import Plant
from jaxsched.toolbox import _checks
from jaxsched.toolbox._frames import is_frame

Found = TypeVar("Found")
# It finds the table that an option names, and gives it to a reader. An error names that table.
FromTable = Callable[[str, object, Callable[[Table], Found]], Found]

_MINUTES = {"second": 1 / 60, "minute": 1, "hour": 60}
_SECONDS = re.compile(r"\b(seconds|secs?)\b|[(\[]s[)\]]", re.I)
_SCALED = ("times", "setups", "first_setups", "due", "release")


def on_the_floor(
    instance: Instance, reading: Reading, options: Arguments, from_table: FromTable
) -> Instance:
    """Return the instance with its clock time and its closed hours. Their options leave `options`."""
    shifts, downtime = options.pop("shifts", None), options.pop("downtime", None)
    if reading.origin is None and (shifts is not None or reading.holidays):
        raise ValueError(
            "shifts and holidays need the date on which the plan begins: pass start_date="
        )
    if reading.origin is None and downtime is None:
        return instance
    for name in (*_SCALED, "machines", "machine_names"):
        if options.get(name) is not None:
            instance = dataclasses.replace(
                instance.amended(**{name: options.pop(name)}), best_known={}
            )
    if reading.origin is not None:
        instance = _in_minutes(instance.with_families(), reading, reading.origin)
    if shifts is None and downtime is None and not reading.holidays:
        return instance
    instance = instance if instance.build is JobShop else _as_job_shop(instance)
    data, doubts = instance.data, list[str]()
    routing = Routing.checked(data["times"], data["routes"])
    known = list(data.get("machine_names") or map(str, range(routing.machines or 0)))
    if isinstance(downtime, str | os.PathLike) or is_frame(downtime):
        spans = from_table(
            "downtime", downtime, lambda x: _hours.read_downtime(x, known, reading.origin, doubts)
        )
    else:
        spans = checked_downtime(
            () if downtime is None else downtime, len(known), known, Plant(origin=reading.origin)
        )
    if reading.origin is not None:
        weeks = (
            [None] * len(known)
            if shifts is None
            else from_table("shifts", shifts, lambda x: _hours.read_shifts(x, known))
        )
        setups = max(np.max(data.get(name, 0)) for name in ("setups", "first_setups"))
        released = float(np.max(data.get("release", 0)))
        begins = max([released, *(x[2] for x in spans if np.isfinite(x[2]))])
        work = routing.longest() + routing.size * setups
        spans += _hours.closed_hours(weeks, reading.holidays, reading.origin, begins, work)
    return dataclasses.replace(instance.amended(doubts=doubts, downtime=spans), best_known={})


def _in_minutes(instance: Instance, reading: Reading, origin: np.datetime64) -> Instance:
    """Return the instance in minutes from `origin`. All of its numbers have the unit of its times."""
    units = {"second" if _SECONDS.search(x) else unit_in(x) for x in instance.time_headings} - {
        None
    }
    count, doubts = 1.0, []
    if reading.period is not None:
        count, units = float(reading.period.value), {reading.period.unit}
    elif not units:
        units, doubts = {"minute"}, ["its times were read as minutes; period='1min' confirms that"]
    if len(units) > 1 or (unit := units.pop()) not in _MINUTES:
        raise ValueError(
            "on the clock, all times need one unit of minutes or hours, such as period='1h'"
        )
    factor, data = count * _MINUTES[str(unit)], {}
    serial = (origin - np.datetime64("1899-12-30")) / np.timedelta64(1, "D")
    for name in instance.data.keys() & _SCALED:
        values = np.asarray(instance.data[name])
        if name in ("due", "release") and values.dtype.kind in "MOU":
            minutes = np.array(
                [Plant(origin=origin).minutes(name, x, name == "due") for x in values]
            )
            data[name] = minutes if name == "due" else minutes.clip(0)
            continue
        values = np.asarray(_checks.as_array(name, values))
        if name in ("due", "release") and (abs(values - serial) < 366).all():
            doubts.append(f"{name} was read as times from the start, and looks like Excel's days")
        if factor != 1:
            data[name] = _scaled(values, factor)
    estimates = instance.estimates and instance.estimates._replace(
        low=instance.estimates.low * factor, high=instance.estimates.high * factor
    )
    remark = f"; in minutes from {str(origin).replace('T', ' ')}"
    known = instance.best_known if factor == 1 else {}
    instance = instance.amended(remark, doubts, **data)
    return dataclasses.replace(instance, origin=origin, estimates=estimates, best_known=known)


def _scaled(values: _checks.Numbers, factor: float) -> np.ndarray:
    minutes = np.round(np.asarray(values, float) * factor, 6)
    return minutes if (minutes % 1).any() else minutes.astype(np.int64)


def _as_job_shop(instance: Instance) -> Instance:
    """Return a table of stages as a job shop, in which an operation may take any machine of its stage."""
    data = dict(instance.data)
    times = np.asarray(_checks.numbers("times", data.pop("times"), {"job": None, "stage": None}))
    stages = times.shape[1]
    names = data.get("machine_names") or [f"Stage {i + 1}" for i in range(stages)]
    given = data.pop("machines", [1] * stages)
    counts = np.asarray(_checks.whole_numbers("machines", given, {"stage": None}))
    if len(counts) != stages:
        found = listed(instance.time_headings or names)
        raise ValueError(
            f"machines has {len(counts)} counts, and these columns hold times: {found}"
        )
    _checks.refuse(
        "machines", counts, (counts < 1) | (counts > 1000), ["stage"], "must be from 1 to 1,000"
    )
    machines = np.split(np.arange(counts.sum()), counts.cumsum()[:-1])
    jobs = [
        [dict.fromkeys(own.tolist(), x) for own, x in zip(machines, row, strict=True) if x]
        for row in times.tolist()
    ]
    if len(names) == stages:
        bare = [re.sub(r"\s*[(\[].*[)\]]$", "", name) if unit_in(name) else name for name in names]
        names = [
            f"{name} {i + 1}" if n > 1 else name
            for name, n in zip(bare, counts, strict=True)
            for i in range(n)
        ]
    if len(names) != counts.sum():
        raise ValueError(
            f"machine_names must name the {stages} stages or the {counts.sum()} machines"
        )
    for name, axes in (("setups", 3), ("first_setups", 2)):
        if np.ndim(data.get(name)) == axes and len(data[name]) == stages:  # type: ignore[arg-type]
            data[name] = np.repeat(data[name], counts, 0)
    data |= as_instance(jobs, counts.max() > 1, "").data | {"machine_names": names}
    doubts = ["its estimates were left out"] * bool(instance.estimates)
    instance = instance.amended("; as a job shop", doubts)
    return dataclasses.replace(instance, build=JobShop, data=data, estimates=None)
