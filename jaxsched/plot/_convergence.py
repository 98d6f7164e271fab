"""How a cost, or a recorded figure, went in single runs and in studies."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxsched.plot._canvas import Axes, axes, distinct_colours, legend, literal, matplotlib
from jaxsched.search._history import Columns
from jaxsched.search._migrations import ADDED_SETTINGS, with_added_settings
from jaxsched.search._result import Result, origin_of
from jaxsched.storage._identity import Identity, settings_in
from jaxsched.studies._entrants import labels
from jaxsched.studies._results import Study, series_of
from jaxsched.studies._series import Series
from jaxsched.toolbox import _checks

Runs = Result | Sequence[Result]

_LONGEST_LABEL = 80
_MOST_POINTS = 600


def convergence(
    results: Runs | Mapping[str, Runs] | Study, *, column: str = "best", ax: Any = None
) -> Any:
    """Draw the best cost as the search went on, or another `column` of the history or the curves.

    Results are drawn by generation. Those under one label, or with the same algorithm and settings,
    share a colour.

    A study is drawn against evaluations, with a panel for each instance. Each algorithm has the
    median of its runs, and a band from their first to their third quartile. With several
    instances, `ax` and what is returned are an array with the axes of each.
    """
    if isinstance(results, Study):
        return _of_study(series_of(results), column, ax)
    groups = _groups(results)
    for runs in groups.values():
        for run in runs:
            _checks.choice("column", column, list(run.history))
    ax, keys = axes(ax, 4), {}
    for (label, runs), colour in zip(groups.items(), distinct_colours(len(groups)), strict=True):
        for run in runs:
            style = {"color": colour, "alpha": 1 if len(runs) == 1 else 0.6, "where": "post"}
            (keys[label],) = ax.step(run.history["generation"], run.history[column], **style)
    keys |= _best_known(ax, column, {run.best_known for runs in groups.values() for run in runs})
    ax.set(xlabel="generation", ylabel=_axis_label(column))
    names = [literal(label, _LONGEST_LABEL) for label in keys]
    legend(ax, list(keys.values()), names, _legend_columns(names, 10, 4))
    return ax


def _groups(results: Runs | Mapping[str, Runs]) -> dict[str, list[Result]]:
    if isinstance(results, Mapping):
        return {label: _as_list(runs) for label, runs in results.items()}
    alike: dict[str, tuple[Identity, list[Result]]] = {}
    for result in _as_list(results):
        identity = origin_of(result).identity
        settings = settings_in(identity) | {"algorithm": identity["algorithm"]}
        settings = with_added_settings(settings, ADDED_SETTINGS.get(identity["algorithm"], {}))
        alike.setdefault(repr(sorted(settings.items())), (settings, []))[1].append(result)
    everything, runs = [x for x, _ in alike.values()], [x for _, x in alike.values()]
    return dict(zip(labels([x["algorithm"] for x in everything], everything), runs, strict=True))


def _as_list(runs: Runs) -> list[Result]:
    given = runs if isinstance(runs, Iterable) and not isinstance(runs, str) else [runs]
    wanted = "what solve or study has returned, or a list or a dict of results"
    return [_checks.instance("results", run, Result, wanted) for run in given]


def _of_study(series: list[Series], column: str, ax: Any) -> Any:
    _checks.choice("column", column, list(series[0].runs[0][1].curve))
    instances, names = (list(dict.fromkeys(x)) for x in zip(*(x[:2] for x in series), strict=True))
    colours = dict(zip(names, distinct_colours(len(names)), strict=True))
    texts = [literal(name, _LONGEST_LABEL) for name in (*names, "best known")]
    panels = _panels(len(instances), texts) if ax is None else np.ravel(axes(ax, 0))
    if len(panels) < len(instances):
        raise ValueError(
            f"ax must hold {len(instances)} axes, one for each instance, not {len(panels)}"
        )
    keys, known = {}, dict[str, object]()
    for instance, panel in zip(instances, panels, strict=False):
        own = [x for x in series if x.instance == instance]
        for x in own:
            counts, (low, median, high) = _quartiles([run.curve for _, run in x.runs], column)
            colour, marker = colours[x.label], "o" if len(counts) == 1 else None
            (keys[x.label],) = panel.step(counts, median, where="post", color=colour, marker=marker)
            panel.fill_between(counts, low, high, step="post", color=colour, alpha=0.2, lw=0)
        known |= _best_known(panel, column, {x.best_known for x in own})
        panel.set(xscale="log", xlabel="evaluations", ylabel=_axis_label(column))
        panel.set_title(literal(instance), size=10)
    handles, texts = [*map(keys.get, names), *known.values()], texts[: len(names) + len(known)]
    if ax is None:
        figure = panels[0].figure
        across = _legend_columns(texts, figure.get_figwidth(), 6)
        figure.legend(handles, texts, loc="outside lower center", ncols=across, frameon=False)
    else:
        panels[0].legend(handles, texts, fontsize="small")
    return ax if ax is not None else panels if len(panels) > 1 else panels[0]


def _quartiles(curves: list[Columns], column: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts at which every run has a value, and the quartiles there, `[3, counts]`.

    A value holds until the next.
    """
    counts = np.unique(np.concatenate([curve["evaluations"] for curve in curves]))
    counts = counts[counts >= max(curve["evaluations"][0] for curve in curves)]
    counts = counts[np.unique(np.linspace(0, len(counts) - 1, _MOST_POINTS).round().astype(int))]
    values = [x[column][np.searchsorted(x["evaluations"], counts, "right") - 1] for x in curves]
    with np.errstate(invalid="ignore"):  # An infinite cost leaves a gap.
        return counts, np.quantile(np.array(values, float), [0.25, 0.5, 0.75], axis=0)


def _panels(count: int, legend_texts: list[str]) -> np.ndarray:
    across = 2 if count == 4 else min(count, 3)
    down, width = -(-count // across), max(8, 4 * across)
    legend_rows = -(-len(legend_texts) // _legend_columns(legend_texts, width, 6))
    size = width, 3.6 * down + 0.25 * legend_rows
    figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(down, across, index + 1) for index in range(count)])


def _legend_columns(texts: list[str], inches: float, most: int) -> int:
    return int(np.clip(inches / (0.7 + 0.085 * max(map(len, texts), default=0)), 1, most))


def _best_known(ax: "Axes", column: str, values: Collection[float | None]) -> dict[str, Any]:
    if column != "best" or len(values) != 1 or (value := next(iter(values))) is None:
        return {}
    return {"best known": ax.axhline(value, color="0.3", linestyle="--", linewidth=1)}


def _axis_label(column: str) -> str:
    return "best cost" if column == "best" else literal(column)
