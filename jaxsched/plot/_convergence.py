"""How a cost, or a recorded figure, went in single runs and in studies."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxsched.plot._canvas import axes, distinct_colours, legend, literal
from jaxsched.plot._study_curves import (
    LONGEST_LABEL,
    axis_label,
    best_known_line,
    legend_columns,
    of_study,
)
from jaxsched.search._migrations import ADDED_SETTINGS, with_added_settings
from jaxsched.search._result import Result, origin_of
from jaxsched.storage._identity import Identity, settings_in
from jaxsched.studies._entrants import labels
from jaxsched.studies._results import Study, series_of
from jaxsched.toolbox import _checks

Runs = Result | Sequence[Result]


def convergence(
    results: Runs | Mapping[str, Runs] | Study,
    *,
    column: str = "best",
    ax: Any = None,
    aggregate: bool | None = None,
) -> Any:
    """Draw the best cost as the search went on, or another `column` of the history or the curves.

    Results are drawn by generation. Those under one label, or with the same algorithm and settings,
    share a colour.

    A study is drawn against evaluations, or against time if it was timed, with a panel for each
    instance. Each algorithm has the median of its runs, and a band from their first to their third
    quartile. With several instances, `ax` and what is returned are an array with the axes of each.

    With `aggregate`, one panel has the mean gap over all instances instead. That is the default if `ax`
    is a single one, and beyond nine instances, which then all have that panel in the array.
    """
    aggregate = None if aggregate is None else _checks.flag("aggregate", aggregate)
    if isinstance(results, Study):
        return of_study(series_of(results), column, ax, aggregate)
    if aggregate:
        raise ValueError("aggregate is for a study")
    groups = _groups(results)
    for runs in groups.values():
        for run in runs:
            _checks.choice("column", column, list(run.history))
    ax, keys = axes(ax, 4), {}
    for (label, runs), colour in zip(groups.items(), distinct_colours(len(groups)), strict=True):
        for run in runs:
            style = {"color": colour, "alpha": 1 if len(runs) == 1 else 0.6, "where": "post"}
            (keys[label],) = ax.step(run.history["generation"], run.history[column], **style)
    keys |= best_known_line(
        ax, column, {run.best_known for runs in groups.values() for run in runs}
    )
    ax.set(xlabel="generation", ylabel=axis_label(column))
    names = [literal(label, LONGEST_LABEL) for label in keys]
    legend(ax, list(keys.values()), names, legend_columns(names, 10, 4))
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
