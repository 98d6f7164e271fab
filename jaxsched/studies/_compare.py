"""Which of a study's contenders differ: mean ranks, and paired tests."""

import collections
import itertools
import warnings

import numpy as np

from jaxsched.studies._series import Series
from jaxsched.studies._table import Table, columns_of

_LEVEL = 0.05


def compared(series: list[Series]) -> Table:
    from scipy import stats  # It takes half a second.

    labels = list(dict.fromkeys(x.label for x in series))
    if len(labels) < 2:
        raise ValueError("compare needs runs of at least two algorithms or settings")
    costs, scales = _blocks(series, labels)
    ranks = stats.rankdata(costs, axis=1).mean(0).tolist()
    pairs = list(itertools.combinations(range(len(labels)), 2))
    differences = [_differences(costs[:, i], costs[:, j]) / scales for i, j in pairs]
    # SciPy would count the ties when it decides that a normal approximation will do.
    untied = [x[x != 0] for x in differences]
    p_values = holm([float(stats.wilcoxon(x).pvalue) if len(x) else 1.0 for x in untied])
    # Even if one contender wins every time, the test can give no less than 2 / 2**blocks.
    needed = next(n for n in itertools.count(1) if len(pairs) * 2 / 2**n <= _LEVEL)
    if too_few := len(costs) < needed:
        warnings.warn(
            f"too few runs to tell: each algorithm has {len(costs)} over all instances, and with "
            f"{len(labels)} of them no difference can show in fewer than {needed}. Add seeds or instances",
            stacklevel=3,
        )
    rows = []
    for (first, second), gaps, p_value in zip(pairs, differences, p_values, strict=True):
        verdict = "too few runs to tell" if too_few else "no difference shown"
        if p_value <= _LEVEL and not too_few:  # The test goes by ranks, and so does its direction.
            is_second = np.sign(gaps[gaps != 0]) @ stats.rankdata(abs(gaps[gaps != 0])) > 0
            verdict = f"{'second' if is_second else 'first'} is better"
        names = {"first": labels[first], "second": labels[second]}
        figures = {"difference": sum(gaps.tolist()) / len(gaps), "p_value": p_value}
        figures |= {"first_rank": ranks[first], "second_rank": ranks[second]}
        rows.append(names | figures | {"pairs": len(costs), "verdict": verdict})
    return Table(columns_of(rows))


def holm(p_values: list[float]) -> list[float]:
    """Return them after Holm's step-down correction (Scandinavian Journal of Statistics 6, 1979)."""
    order = np.argsort(p_values)
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[order.argsort()].tolist()


def _blocks(series: list[Series], labels: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return `[blocks, contenders]` costs for each instance and seed that all have, and their scales."""
    blocks = collections.defaultdict[tuple[str, int], dict[str, float]](dict)
    found = collections.defaultdict(list)
    for x in series:
        for (seed, _), score in zip(x.runs, x.scores, strict=True):
            blocks[x.instance, seed][x.label] = score
            found[x.instance].append(score)
    scales = {x.instance: _scale(x.reference, found[x.instance]) for x in series}
    whole = {key: costs for key, costs in blocks.items() if len(costs) == len(labels)}
    if not whole:
        raise ValueError("too few runs to tell: no instance and seed has a run of every algorithm")
    costs = np.array([[block[label] for label in labels] for block in whole.values()])
    return costs, np.array([scales[instance] for instance, _ in whole], float)


def _scale(reference: float | None, costs: list[float]) -> float:
    """Return what a gap is a share of: a positive reference, or the size of the best cost but zero."""
    if reference is not None and reference > 0:
        return reference
    return abs(min((cost for cost in costs if cost and np.isfinite(cost)), default=1))


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return `first - second`, in which two infinite costs are a tie."""
    return np.subtract(first, second, out=np.zeros_like(first), where=first != second)
