"""Start times for a project."""

import collections

import numpy as np

from jaxsched.core._clock import Clock
from jaxsched.projects import _networks
from jaxsched.projects._networks import levels
from jaxsched.projects._problem import Project, enforced_capacities
from jaxsched.toolbox._numbers import WrongKind


def early_start(project: Project) -> np.ndarray:
    """Return the earliest starts that the predecessors allow, or with enforced capacities the first plan."""
    if not isinstance(project, Project):
        kind = type(project).__name__
        raise WrongKind(f"as its project, this heuristic needs a Project, not a {kind}")
    return np.array(project.earliest_start if project.first_plan is None else project.first_plan)


def burgess(project: Project) -> np.ndarray:
    """Return the starts from Burgess and Killebrew's levelling, which lowers the weighted sum of squares.

    From the early-start schedule and from the last activity to the first, each moves to the best
    start that its neighbours allow, the latest on a tie. Passes repeat until one gains nothing.

    >>> burgess(Project([2, 1, 1], [1, 2, 2], [])).tolist()
    [0, 0, 1]
    """
    return burgess_in_time(project, Clock())


def _capacities_of(project: Project) -> np.ndarray | None:
    """Return the enforced capacities, if any, with a little of the allowance that fractions have."""
    if (enforced := enforced_capacities(project)) is None:
        return None
    limits, whole = np.asarray(enforced, float), (np.asarray(project.demands) % 1 == 0).all(0)
    return np.where(whole, limits, limits * (1 + 2e-7))


def burgess_in_time(project: Project, clock: Clock) -> np.ndarray:
    starts = early_start(project)
    durations, pairs = np.asarray(project.durations), np.asarray(project.precedences)
    demands, weights = np.asarray(project.demands, float), np.asarray(project.weights, float)
    predecessors, successors = collections.defaultdict(list), collections.defaultdict(list)
    gaps = durations[pairs[:, 0]] + np.asarray(project.lags)
    for (before, after), gap in zip(pairs, gaps, strict=True):
        predecessors[after].append((before, gap))
        successors[before].append((after, gap))
    sequence = np.lexsort((starts, levels(pairs, len(starts))))[::-1]
    earliest, latest = np.asarray(project.earliest_start), np.asarray(project.latest_start)
    use = _networks.profile(starts, starts + durations, demands, max(1, project.deadline))
    squares, limits = np.inf, _capacities_of(project)
    while (reached := (use**2).sum(0) @ weights) < squares * (1 - 1e-12):
        squares = reached
        for a in sequence:
            if clock.is_over():
                return starts
            first = max([earliest[a], *(starts[b] + gap for b, gap in predecessors[a])])
            last = min([latest[a], *(starts[b] - gap for b, gap in successors[a])])
            use[starts[a] : starts[a] + durations[a]] -= demands[a]
            load, need = use[first : last + durations[a]], demands[a]
            overlap = np.concatenate([[0], (load @ (weights * need)).cumsum()])
            by_start = overlap[durations[a] :] - overlap[: last - first + 1]
            if limits is not None:
                short = np.pad(((load + need > limits) & (need > 0)).any(1).cumsum(), (1, 0))
                fits = short[durations[a] :] == short[: last - first + 1]
                fits[starts[a] - first] = True
                by_start = np.where(fits, by_start, np.inf)
            starts[a] = last - by_start[::-1].argmin()
            use[starts[a] : starts[a] + durations[a]] += demands[a]
    return starts
