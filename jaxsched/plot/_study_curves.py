"""A study's curves: a panel for each instance, or one for all."""

import collections
from collections.abc import Collection
from typing import Any

import numpy as np

from jaxsched.core._problem import plural
from jaxsched.plot._canvas import Axes, axes, distinct_colours, literal, matplotlib
from jaxsched.studies._series import Series
from jaxsched.toolbox import _checks

Panels = Any  # Matplotlib's axes, or an array of them.

LONGEST_LABEL = 80
_MOST_POINTS = 600
_MOST_PANELS = 9
# Budgets within this factor share an axis. A run passes its own by up to a generation.
_ALIKE = 1.25


def of_study(series: list[Series], column: str, ax: Panels, aggregate: bool | None) -> Panels:
    _checks.choice("column", column, list(series[0].runs[0][1].curve))
    count = len({x.instance for x in series})
    have_gaps = column != "best" or len(_references(series)) == count
    if aggregate is None and ax is None and count > _MOST_PANELS and have_gaps:
        return np.array([_aggregated(series, column, None)] * count)
    if aggregate or (aggregate is None and count > 1 and ax is not None and np.size(ax) == 1):
        return _aggregated(series, column, ax)
    return _by_instance(series, column, ax)


def _aggregated(series: list[Series], column: str, ax: Panels) -> Panels:
    """Draw each contender's mean over all runs. Unequal budgets are drawn as shares of each instance's."""
    along, references, ends = _along(series), _references(series), dict[str, float]()
    series = [x for x in series if column != "best" or x.instance in references]
    if not series:
        raise ValueError(
            "no instance has a positive best cost to take a gap to: pass aggregate=False"
        )
    for x in series:
        ends[x.instance] = max(
            ends.get(x.instance, 0), *(run.curve[along][-1] for _, run in x.runs)
        )
    is_shared = max(ends.values()) > _ALIKE * min(ends.values())
    curves = collections.defaultdict(list)
    for x in series:
        unit = ends[x.instance] / 100 if is_shared else 1
        for curve in (run.curve for _, run in x.runs):
            values = (
                100 * (curve["best"] / references[x.instance] - 1)
                if column == "best"
                else curve[column]
            )
            curves[x.label].append((curve[along] / unit, values))
    panel, lines = np.ravel(axes(ax, 4))[0], []
    for own, colour in zip(curves.values(), distinct_colours(len(curves)), strict=True):
        places, values = _side_by_side(own)
        lines.append(_draw(panel, places, values.mean(0), values, colour))
    gap = "mean gap, %" if series[0].hypervolumes is None else "mean gap in the first objective, %"
    label = f"% of each instance's {along}" if is_shared else along
    panel.set(xscale="log", xlabel=label, ylabel=gap if column == "best" else literal(column))
    panel.set_title(plural(len(ends), "instance"), size=10)
    panel.legend(lines, [literal(x, LONGEST_LABEL) for x in curves], frameon=False)
    return panel


def _references(series: list[Series]) -> dict[str, float]:
    """Return what each instance's gaps are to, where that is positive. A front has its first objective's."""
    found = collections.defaultdict[str, list[float]](list)
    for x in series:
        found[x.instance] += (
            [run.cost for _, run in x.runs] if x.reference is None else [x.reference]
        )
    return {name: min(costs) for name, costs in found.items() if 0 < min(costs) < np.inf}


def _by_instance(series: list[Series], column: str, ax: Panels) -> Panels:
    along = _along(series)
    instances, names = (list(dict.fromkeys(x)) for x in zip(*(x[:2] for x in series), strict=True))
    colours = dict(zip(names, distinct_colours(len(names)), strict=True))
    texts = [literal(name, LONGEST_LABEL) for name in (*names, "best known")]
    panels = _panels(len(instances), texts) if ax is None else np.ravel(axes(ax, 0))
    if len(panels) < len(instances):
        raise ValueError(
            f"ax must hold {len(instances)} axes, one for each instance, not {len(panels)}"
        )
    keys, known = {}, dict[str, object]()
    for instance, panel in zip(instances, panels, strict=False):
        own = [x for x in series if x.instance == instance]
        for x in own:
            places, values = _side_by_side(
                [(run.curve[along], run.curve[column]) for _, run in x.runs]
            )
            keys[x.label] = _draw(panel, places, _quantile(values, 0.5), values, colours[x.label])
        known |= best_known_line(panel, column, {x.best_known for x in own})
        panel.set(xscale="log", xlabel=along, ylabel=axis_label(column))
        panel.set_title(literal(instance), size=10)
    handles, texts = [*map(keys.get, names), *known.values()], texts[: len(names) + len(known)]
    if ax is None:
        figure = panels[0].figure
        across = legend_columns(texts, figure.get_figwidth(), 6)
        figure.legend(handles, texts, loc="outside lower center", ncols=across, frameon=False)
    else:
        panels[0].legend(handles, texts, fontsize="small")
    return ax if ax is not None else panels if len(panels) > 1 else panels[0]


def _along(series: list[Series]) -> str:
    return "seconds" if series[0].is_timed else "evaluations"


def _side_by_side(curves: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the places at which every curve has a value, and `[curves, places]` values.

    A value holds until the next.
    """
    places = np.unique(np.concatenate([x for x, _ in curves]))
    places = places[places >= max(x[0] for x, _ in curves)]
    places = places[np.unique(np.linspace(0, len(places) - 1, _MOST_POINTS).round().astype(int))]
    return places, np.array([y[np.searchsorted(x, places, "right") - 1] for x, y in curves], float)


def _draw(
    panel: "Axes",
    places: np.ndarray,
    middle: np.ndarray,
    values: np.ndarray,
    colour: tuple[float, ...],
) -> object:
    """Draw a line, with a band between the quartiles of `values`, and return the line."""
    low, high = _quantile(values, 0.25), _quantile(values, 0.75)
    (line,) = panel.step(
        places, middle, where="post", color=colour, marker="o" if len(places) == 1 else None
    )
    panel.fill_between(places, low, high, step="post", color=colour, alpha=0.2, lw=0)
    return line


def _quantile(values: np.ndarray, level: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # An infinite cost leaves a gap.
        return np.quantile(values, level, axis=0)


def _panels(count: int, legend_texts: list[str]) -> np.ndarray:
    across = 2 if count == 4 else min(count, 3)
    down, width = -(-count // across), max(8, 4 * across)
    legend_rows = -(-len(legend_texts) // legend_columns(legend_texts, width, 6))
    size = width, 3.6 * down + 0.25 * legend_rows
    figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(down, across, index + 1) for index in range(count)])


def legend_columns(texts: list[str], inches: float, most: int) -> int:
    return int(np.clip(inches / (0.7 + 0.085 * max(map(len, texts), default=0)), 1, most))


def best_known_line(ax: "Axes", column: str, values: Collection[float | None]) -> dict[str, object]:
    if column != "best" or len(values) != 1 or (value := next(iter(values))) is None:
        return {}
    return {"best known": ax.axhline(value, color="0.3", linestyle="--", linewidth=1)}


def axis_label(column: str) -> str:
    return "best cost" if column == "best" else literal(column)
