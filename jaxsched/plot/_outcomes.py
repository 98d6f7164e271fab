"""The distribution of an order's costs over scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsched.core._problem import one_checked
from jaxsched.plot._canvas import Axes, axes, distinct_colours, legend, literal
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks
from jaxsched.uncertain._problem import Uncertain, day_finder
from jaxsched.uncertain._summary import summary_of

_LINES = {"median": ("median", "-"), "p80": ("P80", "--"), "p95": ("P95", ":")}
_MOST_BINS = 60


def outcomes(source: Any, individual: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a histogram of costs, with their median, P80 and P95, and the chance of meeting a deadline.

    Give an `Uncertain` problem and an individual, a result, or a dict of those by name; or give the
    costs themselves, or a dict of them. A plan that has dates shows those too.
    """
    problem = source if isinstance(source, Uncertain) else None
    if (problem is None) != (individual is None):
        raise ValueError(
            "individual goes with an Uncertain problem as the source, and only with one"
        )
    given = source if problem is None else individual
    named = given if isinstance(given, Mapping) and given else {"": given}
    costs = {name: _costs(problem, x) for name, x in named.items()}
    deadline = None if problem is None or problem.deadline is None else problem.deadline.item()
    ax, edges, entries = axes(ax, 4), _edges(np.concatenate(list(costs.values()))), []
    for (name, values), colour in zip(costs.items(), distinct_colours(len(costs)), strict=True):
        figures = summary_of(values, deadline, day_finder(problem) if problem else None)
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        text = f"{literal(name)}: mean {figures['mean']:.5g} ± {figures['standard_error']:.2g}"
        text += "" if deadline is None else f", {figures['on_time']:.0%} on time"
        bars = ax.stairs(shares, edges, fill=True, color=colour, alpha=0.4)
        entries.append((bars, text.removeprefix(": ")))
        for key, (word, style) in _LINES.items():
            day = f" ({figures[f'{key}_date']})" if f"{key}_date" in figures else ""
            line = ax.axvline(figures[key], color=colour, linestyle=style)
            entries.append((line, f"{word} {figures[key]:.5g}{day}"))
    if deadline is not None:
        ax.axvline(deadline, color="black", linewidth=1)
        ax.text(deadline, 0.97, " deadline", transform=ax.get_xaxis_transform(), va="top")
    cost = "cost" if problem is None else literal(str(problem.problem.objective).replace("_", " "))
    ax.set(xlabel=cost, ylabel="scenarios, %")
    # A row for each order. matplotlib fills a legend column by column.
    by_column = [entry for column in range(4) for entry in entries[column::4]]
    handles, texts = map(list, zip(*by_column, strict=True))
    legend(ax, handles, texts, fontsize="small")
    return ax


def _costs(problem: Uncertain | None, given: Any) -> np.ndarray:
    if problem is None:
        return np.asarray(_checks.numbers("source", given, {"scenario": None}, signed=True))
    order = given.best if isinstance(given, Result) else given
    return np.asarray(problem.outcomes(one_checked(problem, order, "individual")))


def _edges(values: np.ndarray) -> np.ndarray:
    """Return the bins' edges. Whole costs get bins of a whole width, which all hold equally many of them."""
    count = int(np.clip(len(values) ** 0.5, 5, _MOST_BINS))
    if (values % 1).any():
        return np.histogram_bin_edges(values, count)
    width = max(1, -(-np.ptp(values) // count))
    return np.arange(values.min(), values.max() + width + 1, width) - 0.5
