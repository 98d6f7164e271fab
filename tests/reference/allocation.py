"""The allocation programme for one order, solved by SciPy. It shares no code with the package."""

import functools
import json

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def programme(order, tangents, lower, upper, budgets, groups):
    """A call that solves the LP in which each operation takes at least `base - slope * r` "
    "for every (base, slope)."""
    jobs, machines = lower.shape
    size = jobs * machines
    cell = np.arange(size).reshape(jobs, machines)
    by_position = cell[list(order)]
    later = np.concatenate([by_position[1:].ravel(), by_position[:, 1:].ravel()])
    earlier = np.concatenate([by_position[:-1].ravel(), by_position[:, :-1].ravel()])
    eye = sparse.identity(size, format="csr")
    # The variables are resources, starts and ends.
    blocks = [[None, -eye[later], eye[earlier]]]
    blocks.append(
        [
            sparse.csr_matrix(np.tile(groups, jobs) == np.arange(len(budgets))[:, None]) * 1.0,
            None,
            None,
        ]
    )
    limits = [np.zeros(len(later)), budgets]
    for base, slope in tangents:
        blocks.append([-sparse.diags(slope.ravel()), eye, -eye])
        limits.append(-base.ravel())
    cost = np.zeros(3 * size)
    cost[2 * size + by_position[-1, -1]] = 1
    bounds = [*zip(lower.ravel(), upper.ravel(), strict=True), *[(0, None)] * (2 * size)]
    return functools.partial(
        linprog, cost, sparse.bmat(blocks), np.concatenate(limits), bounds=bounds
    )


def arrays(document):
    data = json.loads(document)
    names = ("base", "slope") if data["model"] == "linear" else ("work", "exponent")
    return [np.array(data[name]) for name in (*names, "lower", "upper", "budget", "groups")]


def linear_programme(order, document):
    base, slope, *limits = arrays(document)
    return programme(order, [(base, slope)], *limits)


def best_makespan(order, document):
    """For the shop that `to_json` describes."""
    if json.loads(document)["model"] == "linear":
        return linear_programme(order, document)().fun
    return power(order, *arrays(document))


def power(order, work, exponent, lower, upper, budgets, groups):
    """Kelley's cutting planes: a lower bound, refined until it settles."""

    def tangent(r):
        time = (work / r) ** exponent
        return time * (1 + exponent), exponent * time / r

    tangents = [tangent(lower * (upper / lower) ** t) for t in np.linspace(0, 1, 5)]
    bound = 0
    while True:
        previous, result = bound, programme(order, tangents, lower, upper, budgets, groups)()
        bound = result.fun
        if bound < previous * (1 + 1e-5):
            return bound
        tangents.append(tangent(result.x[: lower.size].reshape(lower.shape)))
