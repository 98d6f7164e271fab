"""Slow operators on one individual's choices, which are lists `[kinds][jobs]`, and costs that use them."""

import copy
import itertools

from tests.reference.shops import makespan


def crossed(first, second, from_first):
    return [
        [a if keep else b for a, b, keep in zip(*rows, from_first, strict=True)]
        for rows in zip(first, second, strict=True)
    ]


def _changed(choices, kind, values):
    new = copy.deepcopy(choices)
    for job, value in values.items():
        new[kind][job] = value
    return tuple(map(tuple, new))


def _places(choices):
    return itertools.product(range(len(choices)), range(len(choices[0])))


def _by_options(choices, counts, is_next):
    """A job with a single option stays as it is."""
    return {
        _changed(choices, kind, {job: option})
        for kind, job in _places(choices)
        for option in range(counts[kind][job])
        if is_next(abs(option - choices[kind][job])) or counts[kind][job] == 1
    }


def reset_choice(choices, counts):
    """All that the mutation may give, like the next two."""
    return _by_options(choices, counts, lambda distance: distance > 0)


def step_choice(choices, counts):
    return _by_options(choices, counts, lambda distance: distance == 1)


def swap_choices(choices, counts):
    found = set()
    for kind, row in enumerate(choices):
        for i, j in itertools.combinations(range(len(row)), 2):
            fits = row[j] < counts[kind][i] and row[i] < counts[kind][j]
            found.add(_changed(choices, kind, {i: row[j], j: row[i]} if fits else {}))
    return found


def flow_time_on_machines(times, order, machine_of):
    clocks, total = [0] * len(times[0]), 0
    for job in order:
        clocks[machine_of[job]] += times[job][machine_of[job]]
        total += clocks[machine_of[job]]
    return total


def makespan_at_speeds(times, slowness, order, speed_of):
    return makespan(
        [[x * slowness[speed_of[job]] for x in row] for job, row in enumerate(times)], order
    )
