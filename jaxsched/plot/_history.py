"""How searches went."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxsched.algorithms._evol1 import CROSSOVERS, UNARY
from jaxsched.plot._canvas import axes, legend, literal
from jaxsched.search._result import Result
from jaxsched.toolbox import _checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Runs = Result | Sequence[Result]


def convergence(results: Runs | Mapping[str, Runs], *, ax: "Axes | None" = None) -> "Axes":
    """The best cost by generation. Runs under one label, or of one algorithm, share a colour."""
    groups: dict[str, list[Result]] = {}
    if isinstance(results, Mapping):
        groups = {label: _as_list(runs) for label, runs in results.items()}
    else:
        for result in _as_list(results):
            groups.setdefault(result.algorithm.partition("(")[0], []).append(result)
    ax = axes(ax, 4)
    keys = {}
    for index, (label, runs) in enumerate(groups.items()):
        for run in runs:
            style: dict[str, Any] = {
                "color": f"C{index % 10}",
                "alpha": 1 if len(runs) == 1 else 0.6,
                "where": "post",
            }
            (keys[literal(label)],) = ax.step(
                run.history["generation"], run.history["best"], **style
            )
    known = {run.best_known for runs in groups.values() for run in runs}
    if len(known) == 1 and (value := known.pop()) is not None:
        keys["best known"] = ax.axhline(value, color="0.3", linestyle="--", linewidth=1)
    ax.set(xlabel="generation", ylabel="best cost")
    legend(ax, list(keys.values()), list(keys))
    return ax


def operator_probabilities(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """EVOL-1's self-adapting crossover probabilities, and its scheduled ones dashed."""
    _checks.instance("result", result, Result, "what solve has returned")
    history = result.history
    names = [name for name in CROSSOVERS + UNARY if f"p_{name}" in history]
    if "p_pmx" not in history:
        raise ValueError(
            f"only Evol1 records operator probabilities, not {result.algorithm.partition('(')[0]}"
        )
    ax = axes(ax, 4)
    lines = [
        ax.plot(history["generation"], history[f"p_{n}"], "--" if n in UNARY else "-")[0]
        for n in names
    ]
    ax.set(xlabel="generation", ylabel="probability", ylim=(0, 1.02))
    legend(ax, lines, [name.upper() for name in names])
    return ax


def _as_list(runs: Runs) -> list[Result]:
    given = runs if isinstance(runs, Iterable) and not isinstance(runs, str) else [runs]
    wanted = "what solve has returned, or a list or a dict of those"
    return [_checks.instance("results", run, Result, wanted) for run in given]
