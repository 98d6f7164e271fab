"""What `study` returns."""

import functools
import os
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from jaxsched.core._front import Front
from jaxsched.core._problem import Problem
from jaxsched.search._result import gap_to
from jaxsched.studies import _compare, _curves, _ioh
from jaxsched.studies._series import Series, with_hypervolumes, with_references
from jaxsched.studies._summary import size_of, summary
from jaxsched.studies._table import Table, columns_of, of_one_kind
from jaxsched.toolbox import _checks

CURVE_COLUMNS = ("instance", "algorithm", "seed", *_curves.COLUMNS)
FIXED_COLUMNS = (
    *CURVE_COLUMNS,
    *("cost", "generations", "runs", "mean", "worst", "spread", "reference", "gap", "gap_to"),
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
    _sizes: dict[str, str]  # By instance, like the next.
    _problems: dict[str, Problem]

    def __getstate__(self) -> dict[str, object]:
        """A problem may hold a function that cannot be pickled, so a copy has none."""
        return vars(self) | {"_problems": {}}

    @functools.cached_property
    def curves(self) -> Table:
        """A row for each of up to 200 generations of each run, with its first and its last."""
        figures = [*_curves.COLUMNS, *["seconds"] * self._series[0].is_timed, *self._recorded]
        table = Table({name: [] for name in (*self._series[0].heading, "seed", *figures)})
        for series in self._series:
            for seed, outcome in series.runs:
                for name, value in (series.heading | {"seed": seed}).items():
                    table[name] += [value] * len(outcome.curve["generation"])
                for name in figures:
                    table[name] += outcome.curve[name].tolist()
        return Table({name: of_one_kind(column) for name, column in table.items()})

    def summary(self, by: str | Callable[[Problem], Hashable] = "size") -> Table:
        """Return a row for each size and algorithm, and one for each algorithm over all instances.

        The columns are `size`, which is "all" in those last rows; `algorithm` and the settings that
        vary; the numbers of `instances` and `runs`; the mean `gap`, as a fraction; and the mean `rank`
        among runs with one instance and seed, from 1. An instance that has no gap counts only for the
        rank. `by` is "size", as in "50x20"; "instance"; or a function of the problem that gives its group.
        With several objectives, a gap is as in `compare`.
        """
        if not callable(by):
            by_size = _checks.choice("by", by, ("size", "instance")) == "size"
            return summary(self._series, self._sizes if by_size else {x: x for x in self._sizes})
        _checks.takes("by", by, "problem")
        if not self._problems:
            raise ValueError(
                'a copy of a study has no problems to call by with: use "size" or "instance"'
            )
        groups = {name: _plain(by(problem)) for name, problem in self._problems.items()}
        for group in groups.values():
            _checks.instance("the result of by", group, Hashable, "a text, a number or a tuple")  # type: ignore[arg-type]
        return summary(self._series, groups)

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


def study_of(
    series: list[Series], wanted: int, recorded: Sequence[str], problems: dict[str, Problem]
) -> Study:
    series = with_hypervolumes(with_references([x for x in series if x.runs]))
    runs = [
        x.heading
        | {"seed": seed, "cost": outcome.cost}
        | {"generations": int(outcome.curve["generation"][-1])}
        | {"evaluations": int(outcome.curve["evaluations"][-1])}
        | ({"seconds": outcome.curve["seconds"][-1].item()} if x.is_timed else {})
        | _of_front(x, run)
        for x in series
        for run, (seed, outcome) in enumerate(x.runs)
    ]
    table = Study(columns_of(list(map(_row, series))))
    table.runs, table.complete = Table(columns_of(runs)), len(runs) == wanted
    table.fronts = [outcome.front for x in series for _, outcome in x.runs]
    vars(table).update(_series=series, _recorded=recorded, _wanted=wanted, _problems=problems)
    vars(table).update(_sizes={name: size_of(problem) for name, problem in problems.items()})
    return table


def _plain(value: Hashable) -> Hashable:
    return np.asarray(value).item() if getattr(value, "shape", None) == () else value


def series_of(study: Study) -> list[Series]:
    return study._series  # noqa: SLF001


def _of_front(series: Series, run: int) -> dict[str, object]:
    front = series.runs[run][1].front
    if front is None or series.hypervolumes is None:
        return {}
    return {"hypervolume": series.hypervolumes[run], "points": len(front)}


def _row(series: Series) -> dict[str, object]:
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
        "gap_to": "best found" if series.best_known is None else "best known",
    }
