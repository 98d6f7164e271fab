"""One individual's outcomes, in the figures of a risk analysis."""

from collections.abc import Callable

import numpy as np

QUANTILES = {"median": 0.5, "p80": 0.8, "p95": 0.95}


def summary_of(
    costs: np.ndarray, deadline: float | None, day_of: Callable[[float], str] | None
) -> dict[str, float | str]:
    """Return the figures of `Uncertain.summary`. The standard error of one scenario is NaN."""
    values = costs.astype(float)
    error = values.std(ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
    times = {"mean": values.mean()} | {n: np.quantile(values, x) for n, x in QUANTILES.items()}
    figures = {"mean": times["mean"], "standard_error": error} | times
    if deadline is not None:
        figures["on_time"] = (values <= deadline).mean()
    dates = {f"{name}_date": day_of(float(x)) for name, x in times.items()} if day_of else {}
    return {name: float(x) for name, x in figures.items()} | dates
