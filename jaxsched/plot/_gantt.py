"""Gantt charts."""

import warnings
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jaxsched.core._problem import Problem
from jaxsched.core._schedule import Schedule
from jaxsched.plot._canvas import Axes, axes, legend, literal, matplotlib
from jaxsched.plot._floor import closed_spans, date_the_axis, draw_marks
from jaxsched.plot._job_key import family_keys, job_colours, key_height, label_jobs
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks

_MOST_LABELS = 60


def gantt(
    source: Result | Schedule | Problem,
    individual: ArrayLike | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the chart of a result, a schedule, or a problem and one of its individuals, and return the axes.

    Shops and lines have a row for each machine, and show a critical path if one runs through
    operations and set-ups alone. Projects have a row for each activity, by start. Set-ups are grey,
    and the time for which a job blocks its machine is hatched. A bar holds its job's name, or else
    the job's place in the order. If any lacks its name, a key lists up to 100 jobs in their order.

    A shop floor's chart has dates on its axis, closed hours shaded, due marks, a line for the time of
    replanning, and a colour for each family.
    """
    if isinstance(source, Problem):
        if individual is None:
            raise ValueError("gantt(problem, individual) needs the individual")
        source = source.schedule(individual.best if isinstance(individual, Result) else individual)
    elif individual is not None:
        message = "individual is for gantt(problem, individual), and is ignored; pass axes as ax="
        warnings.warn(message, stacklevel=2)
    given = source.schedule if isinstance(source, Result) else source
    schedule = _checks.instance("source", given, Schedule, "a Result, a Schedule or a problem")
    rows, labels = _rows(schedule)
    ax = axes(ax, height_of(schedule))
    span, project = max(schedule.makespan, 1e-9), schedule.kind == "project"
    colours = matplotlib("cm").tab20.colors[0] if project else job_colours(schedule)[schedule.job]
    start, end = schedule.start, schedule.end
    has_edges = len(schedule) < (300 if project else 1200) and len(labels) <= _MOST_LABELS
    _bars(ax, rows, start, end, facecolors=colours, edgecolors="white", linewidths=0.4 * has_edges)
    keys = family_keys(schedule)
    if "setup" in schedule.extra:
        begin = schedule.extra.get("setup_start", start - schedule.extra["setup"])
        _bars(ax, rows, begin, start, facecolors="0.35", linewidths=0)
        keys["set-up"] = matplotlib("patches").Patch(facecolor="0.35")
    if "blocked" in schedule.extra:
        style: dict[str, Any] = {
            "facecolor": "0.93",
            "edgecolor": "0.5",
            "hatch": "////",
            "linewidth": 0,
        }
        _bars(ax, rows, end, end + schedule.extra["blocked"], **style)
        keys["blocked"] = matplotlib("patches").Patch(**style)
    if len((closed := closed_spans(schedule, rows))[0]):  # Over the bars, so that a pause shows.
        _bars(ax, *closed, height=1, facecolors="0.85", alpha=0.8, linewidths=0)
        keys["closed"] = matplotlib("patches").Patch(facecolor="0.88")
    keys |= draw_marks(ax, schedule, rows)
    if schedule.kind in ("shop", "line", "job_shop") and (path := critical_chain(schedule)):
        times, heights = np.column_stack([start[path], end[path]]).ravel(), rows[path].repeat(2)
        (keys["critical path"],) = ax.plot(times, heights + 0.3, color="black", linewidth=1.5)
    # An empty line that is not clipped would stretch the layout to the figure's corner.
    if project and (instant := start == end).any():
        ax.plot(start[instant], rows[instant], "D", color="black", markersize=4, clip_on=False)
    step = -(-len(labels) // _MOST_LABELS) * (1 + (len(labels) > _MOST_LABELS)) or 1
    ax.set_yticks(range(0, len(labels), step), [literal(label) for label in labels[::step]], size=8)
    ax.set(xlim=(0, span), ylim=(max(len(labels), 1) - 0.4, -0.6))
    ax.set_xlabel("position" if schedule.kind == "sequence" else "time")
    ax.set_ylabel("activity" if project else "machine" if schedule.kind.endswith("shop") else "")
    ax.set_title(f"ends at {schedule.makespan:.7g}", loc="left", size=10)
    if "start_date" in schedule.calendar:
        date_the_axis(ax, schedule)
    if keys:
        is_long = len(keys) > 4
        legend(ax, list(keys.values()), list(keys), 4 + is_long, "small" if is_long else None)
    if not project:
        is_roomy = len(labels) <= _MOST_LABELS and len(schedule) <= 1200
        label_jobs(ax, schedule, rows if is_roomy else None)
    return ax


def height_of(schedule: Schedule) -> float:
    return float(
        np.clip(1.4 + (0.4 if schedule.calendar else 0.22) * len(_rows(schedule)[1]), 2.5, 11)
    ) + key_height(schedule)


def critical_chain(schedule: Schedule) -> list[int]:
    """Return operations, first to last, each of which starts as soon as the one before it allows.

    None are given if the chain breaks: blocking and no waiting delay a job for one that is later.
    """
    if not len(schedule):
        return []
    setups, release = (schedule.extra.get(x, 0 * schedule.start) for x in ("setup", "release"))
    previous: list[dict[int, Any]] = [{} for _ in range(len(schedule))]
    by_job = (schedule.stage, schedule.job)
    by_machine: tuple[np.ndarray, ...] = (
        np.arange(len(schedule)),
        schedule.machine,
        schedule.stage,
    )
    by_machine = by_machine[:2] if schedule.kind == "job_shop" else by_machine
    for keys in (by_job, by_machine):
        order = np.lexsort(keys)
        later, earlier = order[1:], order[:-1]
        same = np.all([key[later] == key[earlier] for key in keys[1:]], axis=0)
        for before, after in zip(order[:-1][same], order[1:][same], strict=True):
            previous[after][before] = schedule.end[before] + setups[after] * (keys is by_machine)
    chain, exactly = [int(schedule.end.argmax())], 1 - 1e-6 * (schedule.start.dtype.kind == "f")
    ready = np.maximum(setups, release)
    while (start := schedule.start[chain[-1]] * exactly) > ready[chain[-1]]:
        limits = previous[chain[-1]]
        if max(limits.values(), default=0) < start:
            return []
        chain.append(max(limits, key=limits.__getitem__))
    return chain[::-1]


def _rows(schedule: Schedule) -> tuple[np.ndarray, list[str]]:
    """Return each operation's row, and the rows' labels."""
    if schedule.kind == "project":
        order = np.lexsort((schedule.end, schedule.start))
        names = schedule.job_names
        return order.argsort(), [names[j] if names else str(j) for j in schedule.job[order]]
    if schedule.kind == "job_shop":
        _, first, rows = np.unique(schedule.machine, return_index=True, return_inverse=True)
        return rows, list(map(str, schedule.extra.get("machine_name", schedule.machine)[first]))
    pairs = np.column_stack([schedule.stage, schedule.machine])
    places, first, rows = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    labels, has_parallel = [], len(set(places[:, 0])) < len(places)
    for (stage, machine), operation in zip(places, first, strict=True):
        name = schedule.stage_names[stage] if schedule.stage_names else str(stage)
        if schedule.kind == "foundry":
            own = schedule.extra.get("machine_name")
            name = ("" if own is None else own[operation]) or f"{name} {machine}"
        elif schedule.kind == "line" or has_parallel:
            name = f"{name if schedule.stage_names else f'stage {stage}'}, machine {machine}"
        labels.append(name)
    return rows.ravel(), labels


def _bars(
    ax: "Axes",
    rows: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    height: float = 0.8,
    **style: Any,
) -> None:
    low, high = rows - height / 2, rows + height / 2
    corners = [(starts, low), (starts, high), (ends, high), (ends, low)]
    polygons = np.array(corners).transpose(2, 0, 1)
    ax.add_collection(matplotlib("collections").PolyCollection(polygons, **style))
