"""Telling the jobs of a Gantt chart apart: their colours, the text in their bars, and a key."""

import numpy as np

from jaxsched.core._schedule import Schedule
from jaxsched.plot._canvas import Axes, literal, matplotlib

_MOST_IN_KEY, _MOST_FAMILIES, _LONGEST_NAME = 100, 15, 28
_POINTS, _CHARACTER = 7, 4.4  # The text's size, and the width of a character in points.
_KEY_ROW_INCHES = 0.16


def job_colours(schedule: Schedule) -> np.ndarray:
    """Return each job's colour, or its family's, of twenty that are light enough for black text.

    None is grey, which means a set-up or a blocked machine.
    """
    palette = np.array(matplotlib("cm").tab20.colors)
    palette[14:16] = (0.0, 0.55, 0.42), (1.0, 0.9, 0.1)
    numbers = np.arange(schedule.job.max(initial=0) + 1)
    if (family := _families(schedule)) is not None:  # The palette has pairs of like colours.
        numbers[schedule.job] = 2 * family + family // 10 % 2
    return 0.25 + 0.75 * palette[numbers % 20]


def _families(schedule: Schedule) -> np.ndarray | None:
    family = schedule.extra.get("family")
    return family if family is not None and family.dtype.kind == "i" and family.ndim == 1 else None


def family_keys(schedule: Schedule) -> dict[str, object]:
    """Return the legend's entry for each family, unless they are too many."""
    if (family := _families(schedule)) is None or len(np.unique(family)) > _MOST_FAMILIES:
        return {}
    names, colours = schedule.extra.get("family_name"), job_colours(schedule)[schedule.job]
    return {
        literal(f"family {family[row]}" if names is None else f" {names[row]}", 20): matplotlib(
            "patches"
        ).Patch(facecolor=colours[row])
        for row in np.unique(family, return_index=True)[1]
    }


def key_height(schedule: Schedule) -> float:
    """Return the height of the key in inches, on a figure that is ten wide."""
    entries = list(_entries(schedule).values())
    return _KEY_ROW_INCHES * (2 + -(-len(entries) // _columns(entries, 9))) if entries else 0


def label_jobs(ax: "Axes", schedule: Schedule, rows: np.ndarray | None) -> None:
    """Write in each bar its job's name, or else its place in the key. `rows` is None if they are too low."""
    entries, inches = _entries(schedule), ax.figure.figure.get_figwidth() * ax.get_position().width
    names, numbered = schedule.job_names, _is_numbered(schedule)
    places = {job: str(place) for place, job in enumerate(entries, 1) if numbered}
    widths = (schedule.end - schedule.start) * (72 * inches / max(schedule.makespan, 1e-9))
    middles, are_all_named = (schedule.start + schedule.end) / 2, rows is not None
    for index, job in enumerate(schedule.job.tolist() if rows is not None else ()):
        name = literal(names[job] if names else job)
        texts = [x for x in (name, places.get(job)) if x and widths[index] > _CHARACTER * len(x)]
        are_all_named &= name in texts
        if texts and rows is not None:
            place = middles[index], rows[index] - 0.05
            ax.text(*place, texts[0], ha="center", va="center", size=_POINTS, in_layout=False)
    if entries and not are_all_named:
        _draw_key(ax, entries, job_colours(schedule)[list(entries)], inches)


def _is_numbered(schedule: Schedule) -> bool:
    """Return whether places may stand in for names. They could be taken for names that are numbers."""
    names = list(map(str, schedule.job_names or ()))
    return bool(names) and not any(name.isdecimal() and len(name) < 4 for name in names)


def _entries(schedule: Schedule) -> dict[int, str]:
    """Return the key's text for each job, by their first starts. In a shop that is their order."""
    jobs = dict.fromkeys(schedule.job[np.lexsort((schedule.stage, schedule.start))].tolist())
    names, numbered = schedule.job_names, _is_numbered(schedule)
    if schedule.kind == "project" or len(jobs) > _MOST_IN_KEY:
        return {}
    return {
        job: f"{place}. " * numbered + literal(names[job] if names else job, _LONGEST_NAME)
        for place, job in enumerate(jobs, 1)
    }


def _columns(texts: list[str], inches: float) -> int:
    most = max(1, int(72 * inches / (24 + _CHARACTER * max(map(len, texts)))))
    return -(-len(texts) // -(-len(texts) // most))  # The rows are filled evenly.


def _draw_key(ax: "Axes", entries: dict[int, str], colours: np.ndarray, inches: float) -> None:
    """Draw the key under the axis. An earlier legend stays."""
    if (earlier := ax.get_legend()) is not None:
        ax.add_artist(earlier).set_clip_on(False)
    texts = list(entries.values())
    across = _columns(texts, inches)
    # matplotlib fills a legend column by column, and an order is read row by row.
    by_column = sorted(range(len(texts)), key=lambda index: index % across)
    below = matplotlib("transforms").ScaledTranslation(0, -0.45, ax.figure.figure.dpi_scale_trans)
    ax.legend(
        [matplotlib("patches").Patch(facecolor=colours[index]) for index in by_column],
        [texts[index] for index in by_column],
        title="jobs, in the order of their starts",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=across,
        frameon=False,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1.2,
        fontsize=_POINTS,
        title_fontsize=_POINTS + 1,
    )
