"""What a planner's Gantt chart has besides its bars: closed hours, due marks, the present, and dates."""

import numpy as np

from jaxsched.core._schedule import Schedule, last_rows
from jaxsched.plot._canvas import Axes, matplotlib

_DAY = 24 * 60
_TICK_MINUTES = (5, 15, 30, 60, 120, 240, 360, 720, *(_DAY * n for n in (1, 2, 7, 14, 28, 91, 364)))
_MOST_TICKS = 10


def closed_spans(schedule: Schedule, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, the start and the end of each span of downtime that is in the chart."""
    machine, start, end = schedule.calendar.get("downtime", np.zeros((0, 3))).T
    shown = dict(zip(schedule.machine.tolist(), rows.tolist(), strict=True))
    own = np.array([shown.get(x, -1) for x in machine.tolist()], int)
    return own[own >= 0], start[own >= 0], np.minimum(end, schedule.makespan)[own >= 0]


def draw_marks(ax: "Axes", schedule: Schedule, rows: np.ndarray) -> dict[str, object]:
    """Mark each job's due date over the row of its last operation, and the present. Return the keys."""
    keys: dict[str, object] = {}
    if {"due", "late"} <= schedule.extra.keys():
        last = last_rows(schedule)
        due, height, is_late = (
            schedule.extra["due"][last],
            rows[last] - 0.42,
            schedule.extra["late"][last] > 0,
        )
        for name, own, colour in (
            ("due", ~is_late, "black"),
            ("due, and late until", is_late, "red"),
        ):
            if own.any():
                (keys[name],) = ax.plot(
                    due[own], height[own], "v", color=colour, markersize=4, zorder=4
                )
        ax.hlines(
            height[is_late],
            due[is_late],
            schedule.end[last][is_late],
            "red",
            linewidth=0.8,
            zorder=4,
        )
    if "now" in schedule.calendar:
        keys["now"] = ax.axvline(
            schedule.calendar["now"][0], color="darkblue", linestyle="--", zorder=5
        )
    return keys


def date_the_axis(ax: "Axes", schedule: Schedule) -> None:
    """Label the axis, which still counts minutes, with clock times. Ticks keep to midnights and Mondays."""
    origin, minute = np.datetime64(schedule.calendar["start_date"][0], "m"), np.timedelta64(1, "m")
    step = next(
        (x for x in _TICK_MINUTES if x * _MOST_TICKS >= schedule.makespan), _TICK_MINUTES[-1]
    )
    form = "%a %d %b\n" + ("%H:%M" if step < _DAY else "%Y")
    past_monday = int((origin - np.datetime64("1970-01-05")) // minute)
    ticker = matplotlib("ticker")
    ax.xaxis.set_major_locator(ticker.MultipleLocator(step, -past_monday % step))
    ax.xaxis.set_major_formatter(lambda x, _: format((origin + round(x) * minute).item(), form))
    ax.tick_params("x", labelsize=8)
    ax.set_xlabel("")
    title = f"ends at {max(schedule.extra['finish_date'], default='')}"
    ax.set_title(title, loc="left", size=10)
