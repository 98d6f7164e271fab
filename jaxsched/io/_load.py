"""`load`: from a name or a file to a problem."""

import importlib
import operator
import os
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxsched.io import _risk
from jaxsched.io._building import built
from jaxsched.io._instance import Instance
from jaxsched.io._options import PLAN_OPTIONS, Reading
from jaxsched.io.plans import _capacities
from jaxsched.io.shops import _builtin
from jaxsched.toolbox import _checks
from jaxsched.toolbox._frames import Frame, is_frame

_FURTHER = ("setups", "start_date", "shifts", "downtime")


class UnknownInstance(FileNotFoundError, ValueError):
    """Neither a file nor a built-in name."""


def load(
    name_or_path: str | os.PathLike[str] | Frame, instance: str | int | None = None, **options: Any
) -> Any:
    """Return the problem with a built-in name, in a file, or in a frame.

    Built in are Taillard's flow shops `ta001` to `ta120`, his job shops `tajs01` to `tajs80`, and `wala`.
    A pandas or polars DataFrame is read as the same table in a file is. Its timedeltas get one unit.

    `instance` picks one from a file of many, by name or by index from 0. `columns`, `layout`,
    `encoding`, `separator`, `decimal`, `sheet` and `resources` say how to read a table, and `period`,
    `week`, `hours_per_day`, `start_date` and `holidays` how to count a plan's time. `network_only`
    leaves a planning tool's calendars, progress and constraints out (see docs/plans.md). Other
    `options` go to the problem's constructor; `machines=` makes a flow shop a flow line, and
    `setups=` may name a file, a sheet of this workbook, or "book.xlsx:Sheet". `start_date` puts a shop
    on the clock, and `shifts` and `downtime` are such tables too (see docs/shop_floor.md).
    `objective="makespan"` makes a project a `ConstrainedProject`. A table of optimistic, likely and
    pessimistic times gives an `Uncertain` problem, and so do `scenarios=` (how many) and the options
    of `Uncertain.random`; see docs/uncertain.md. The problem's
    `source` says how the file was read, and what the file leaves open is reported as a warning.

    >>> load("ta051", objective="flow_time")
    FlowShop(ta051: 50 jobs, 20 machines, flow_time)
    """
    wanted = "a built-in name, the name of a file, or a pandas or polars DataFrame"
    if (frame := name_or_path if is_frame(name_or_path) else None) is None:
        _checks.instance("name_or_path", name_or_path, str | os.PathLike, wanted)  # type: ignore[arg-type]
    if instance is not None and not isinstance(instance, str):
        instance = _checks.count("instance", instance, least=-(2**30))
    known = _builtin.builtin(name_or_path) if isinstance(name_or_path, str) else None
    path = Path(name_or_path if frame is None else "").expanduser()
    where = str(path) if frame is None else "the frame"
    if known is None and frame is None and not path.exists():
        raise UnknownInstance(f"{path}: no such file, nor a built-in name ({_builtin.SUMMARY})")
    doubts: list[str] = []
    try:
        if options.get("network_only") is False:  # The default, which suits any file.
            del options["network_only"]
        of_plans = [name for name in PLAN_OPTIONS if options.get(name) is not None]
        risk = _risk.taken_from(options)
        further = [name for name in _FURTHER if options.get(name) is not None]
        is_plain = known and not (known.is_shop and further)
        reading = Reading() if is_plain else Reading.taken_from(options, bool(risk))
        if known:
            instances = [known]
        elif frame is None:
            instances, doubts = _reader("_formats").read(path, reading)
        else:
            instances = (frames := _reader("_frames")).read(frame, reading)
            of_plans = [x for x in of_plans if x != "period" or not frames.has_spans(frame)]
        index = _pick(instances, instance)
        chosen = instances[index]
        if chosen.is_shop and reading.start_date:
            of_plans = [x for x in of_plans if x not in ("start_date", "period", "holidays")]
        if of_plans and chosen.planner is None:
            raise ValueError(
                f"{of_plans[0]}= is for activity tables and planning tools' files"
                + ", or a shop with start_date=" * (of_plans[0] in ("period", "holidays"))
            )
        if reading.holidays and chosen.planner and chosen.planner.calendar is None:
            raise ValueError("holidays= needs a plan with dates: pass start_date= too")
        if further or reading.columns:
            chosen = _reader("_formats").with_side_tables(chosen, path, reading, options)
        if is_uncertain := _risk.is_meant(chosen, risk, options):
            chosen = _risk.nominal(chosen, risk, options)
        elif chosen.planner is not None and options.get("deadline") is not None:
            options["deadline"] = chosen.deadline_in_periods(options["deadline"], whole=True)
        chosen = _capacities.as_asked(chosen, options)
        problem, chosen = built(chosen, options)
        problem.source = chosen.reading
        problem = _risk.uncertain(problem, chosen, risk) if is_uncertain else problem
    except ValueError as error:
        counting = "" if frame is None else _reader("_frames").how_it_counts(frame, str(error))
        sheets = "".join(f"; {doubt}" for doubt in doubts if "sheet=" in doubt)
        raise ValueError(f"{where}: {error}{counting}{sheets}") from None
    stem = path.stem if len(instances) == 1 else f"{path.stem}[{index}]"
    problem.name = chosen.name or stem or None
    if len(instances) > 1:
        problem.source = f"{problem.source}, index {index} of {len(instances)} instances"
        if instance is None:
            doubts.append(
                f"it holds {len(instances)} instances and the first was read; pick one with instance="
            )
    for doubt in (*doubts, *chosen.doubts):
        warnings.warn(f"{where}: {doubt}", stacklevel=2)
    return problem


def _reader(name: str) -> ModuleType:
    """Import a module of readers. They are a quarter of the package, and most processes read no file."""
    return importlib.import_module(f"jaxsched.io.{name}")


def _pick(instances: list[Instance], wanted: str | int | None) -> int:
    names = [instance.name or "" for instance in instances]
    if wanted is None:
        return 0
    if isinstance(wanted, str):
        alike = [i for i, name in enumerate(names) if name and name.lower() == wanted.lower()]
        if len(alike := [i for i in alike if names[i] == wanted] or alike) == 1:
            return alike[0]
        if wanted.isdecimal() and int(wanted) < len(instances):
            return int(wanted)
    elif 0 <= operator.index(wanted) < len(instances):
        return operator.index(wanted)
    named = f" or one of {', '.join(filter(None, names))}" if any(names) else ""
    found = f"it has no instance {wanted!r}" + ", or several" * any(names)
    raise ValueError(f"{found}; use an index from 0 to {len(instances) - 1}{named}")
