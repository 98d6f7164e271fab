"""The allocation programme for one order, solved by SciPy. It shares no code with the package."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def makespan_under_tangents(order, tangents, lower, upper, budgets, groups):
    """The LP in which each operation takes at least `base - slope * r` for every (base, slope)."""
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
    result = linprog(
        cost, sparse.bmat(blocks), np.concatenate(limits), bounds=bounds, method="highs"
    )
    assert result.success
    return result.fun, result.x[:size].reshape(jobs, machines)


def linear(order, base, slope, *limits):
    return makespan_under_tangents(order, [(base, slope)], *limits)[0]


def power(order, work, exponent, lower, upper, budgets, groups):
    """Kelley's cutting planes: a lower bound, refined until it settles."""

    def tangent(r):
        time = (work / r) ** exponent
        return time * (1 + exponent), exponent * time / r

    tangents = [tangent(lower * (upper / lower) ** t) for t in np.linspace(0, 1, 5)]
    bound = 0
    while True:
        previous, (bound, r) = (
            bound,
            makespan_under_tangents(order, tangents, lower, upper, budgets, groups),
        )
        if bound < previous * (1 + 1e-5):
            return bound
        tangents.append(tangent(r))
