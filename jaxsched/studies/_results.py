"""What `study` returns."""

import functools
import os
from collections.abc import Sequence

import numpy as np

from jaxsched.core._front import Front
from jaxsched.search._result import gap_to
from jaxsched.studies import _compare, _curves, _ioh
from jaxsched.studies._series import Series, with_hypervolumes
from jaxsched.studies._table import Table, columns_of, of_one_kind

CURVE_COLUMNS = ("instance", "algorithm", "seed", *_curves.COLUMNS)
FIXED_COLUMNS = (
    *CURVE_COLUMNS,
    *("cost", "generations", "runs", "mean", "worst", "spread", "reference", "gap"),
    *("hypervolume", "points", "reference_point"),
)


class Study(Table):
    """One row for each instance and setting. `runs` is a `Table` with one row for each seed too.

    `complete` is False if Ctrl-C has left some runs out. `fronts` has an item for each row of
    `runs`: its `Front`, or None with one objective.
    """

    runs: Table
    complete: bool
    fronts: list[Front | None]
    _series: list[Series]
    _recorded: Sequence[str]
    _wanted: int  # Runs.

    @functools.cached_property
    def curves(self) -> Table:
        """A row for each of up to 200 generations of each run, with its first and its last."""
        figures = [*_curves.COLUMNS, *self._recorded]
        table = Table({name: [] for name in (*self._series[0].heading, "seed", *figures)})
        for series in self._series:
            for seed, outcome in series.runs:
                for name, value in (series.heading | {"seed": seed}).items():
                    table[name] += [value] * len(outcome.curve["generation"])
                for name in figures:
                    table[name] += outcome.curve[name].tolist()
        return Table({name: of_one_kind(column) for name, column in table.items()})

    def compare(self) -> Table:
        """Return a row for each pair of algorithms or settings, with a test of whether they differ.

        The columns are `first`, `second`, `difference` (the first's mean gap less the second's),
        `p_value`, the mean ranks `first_rank` and `second_rank`, the number of `pairs`, and a
        `verdict` at 5 %. The test is Wilcoxon's two-sided signed-rank test of the gaps, paired on
        the instance and the seed, with Holm's correction. With several objectives, a run's gap is
        the share by which its hypervolume is below the instance's largest.
        """
        return _compare.compared(self._series)

    def to_ioh(self, folder: str | os.PathLike[str]) -> None:
        """Write the curves to `folder` in the format of IOHanalyzer and iohinspector."""
        _ioh.write(folder, self._series, self._recorded)

    def _caption(self) -> str:
        share = f"{sum(self['runs'])} of {self._wanted} runs"
        return "Study" if self.complete else f"Study, incomplete: {share}"


def study_of(series: list[Series], wanted: int, recorded: Sequence[str]) -> Study:
    series = with_hypervolumes([x for x in series if x.runs])
    runs = [
        x.heading
        | {"seed": seed, "cost": outcome.cost}
        | {"generations": int(outcome.curve["generation"][-1])}
        | {"evaluations": int(outcome.curve["evaluations"][-1])}
        | _of_front(x, run)
        for x in series
        for run, (seed, outcome) in enumerate(x.runs)
    ]
    table = Study(columns_of(list(map(_summary, series))))
    table.runs, table.complete = Table(columns_of(runs)), len(runs) == wanted
    table.fronts = [outcome.front for x in series for _, outcome in x.runs]
    vars(table).update(_series=series, _recorded=recorded, _wanted=wanted)
    return table


def series_of(study: Study) -> list[Series]:
    return study._series  # noqa: SLF001


def _of_front(series: Series, run: int) -> dict[str, object]:
    front = series.runs[run][1].front
    if front is None or series.hypervolumes is None:
        return {}
    return {"hypervolume": series.hypervolumes[run], "points": len(front)}


def _summary(series: Series) -> dict[str, object]:
    if (volumes := series.hypervolumes) is not None:
        return series.heading | {
            "runs": len(volumes),
            "hypervolume": np.mean(volumes).item(),
            "spread": np.std(volumes, ddof=1).item() if volumes[1:] else 0.0,
            "points": np.mean([len(run.front or ()) for _, run in series.runs]).item(),
            "reference_point": series.reference_point,
        }
    costs = [outcome.cost for _, outcome in series.runs]
    with np.errstate(invalid="ignore"):  # An infinite cost has no spread.
        mean, spread = np.mean(costs).item(), np.std(costs, ddof=1).item() if costs[1:] else 0.0
    return series.heading | {
        "runs": len(costs),
        "best": min(costs),
        "mean": mean,
        "worst": max(costs),
        "spread": spread,
        "reference": series.reference,
        "gap": gap_to(series.reference, mean),
    }
