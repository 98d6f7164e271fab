"""Pareto fronts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsched.core._front import Front
from jaxsched.core._objective import in_words
from jaxsched.plot._canvas import Axes, axes, distinct_colours, legend, literal
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks


def front(source: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the front of a result, a `Front`, or a dict of those by name, and return the axes.

    Two objectives are drawn as points on the edge of the area that they dominate. With more, each
    point is a line across an axis for each objective, from its best cost to its worst.
    """
    named = source if isinstance(source, Mapping) and source else {"": source}
    fronts = {name: _front_in(x) for name, x in named.items()}
    objectives, *others = dict.fromkeys(x.objectives for x in fronts.values())
    if others:
        raise ValueError(
            f"source has fronts of different objectives: {in_words(objectives)}, and "
            f"{in_words(others[0])}"
        )
    ax, labels = axes(ax, 4.5), [literal(name.replace("_", " ")) for name in objectives]
    draw = _in_a_plane if len(objectives) == 2 else _across_axes
    handles = draw(ax, [x.costs for x in fronts.values()], labels)
    if named is source:
        legend(ax, handles, list(map(literal, fronts)))
    return ax


def _front_in(source: object) -> Front:
    if not isinstance(source, Result):
        return _checks.instance("source", source, Front, "a result, a Front, or a dict of those")
    if source.front is None:
        raise ValueError(
            "source is a result with one objective, which has no front: solve a problem with "
            'several, such as objective=("makespan", "flow_time")'
        )
    return source.front


def _in_a_plane(ax: "Axes", fronts: list[np.ndarray], labels: list[str]) -> list[Any]:
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    return [
        ax.step(*costs.T, "o-", where="post", color=colour, markersize=4, linewidth=0.8)[0]
        for costs, colour in zip(fronts, distinct_colours(len(fronts)), strict=True)
    ]


def _across_axes(ax: "Axes", fronts: list[np.ndarray], labels: list[str]) -> list[Any]:
    points = np.ma.masked_invalid(np.concatenate([*fronts, np.full((1, len(labels)), np.nan)]))
    best, worst = points.min(0).filled(0), points.max(0).filled(0)
    spans, handles = np.where(worst > best, worst - best, 1), []
    for costs, colour in zip(fronts, distinct_colours(len(fronts)), strict=True):
        alpha = float(np.clip(20 / max(1, len(costs)), 0.08, 0.9))
        ax.plot(((costs - best) / spans).T, color=colour, alpha=alpha, linewidth=0.8)
        handles += ax.plot([], color=colour)
    ranges = zip(labels, best, worst, strict=True)
    ax.set_xticks(range(len(labels)), [f"{x}\n{low:.7g} to {high:.7g}" for x, low, high in ranges])
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.grid(axis="x", color="black")
    return handles
