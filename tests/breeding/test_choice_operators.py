import collections

import jax
import numpy as np
import pytest
from hypothesis import given

from jaxsched import operators
from tests.helpers import seeds
from tests.reference import choices as slow

KEY = jax.random.key(0)
COUNTS = np.array([[3, 1, 4, 2, 4], [2, 5, 2, 3, 1]])


@given(seed=seeds)
def test_crossovers(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(0, COUNTS, (2, 9, 2, 5))
    keep, cuts = rng.integers(0, 2, (9, 5)), rng.integers(0, 6, (9, 2))
    outside = [[not min(x) <= job < max(x) for job in range(5)] for x in cuts]
    for found, masks in (
        (operators.uniform_choices(None, first, second, keep=keep), keep),
        (operators.two_point_choices(None, first, second, cuts=cuts), outside),
    ):
        assert found.tolist() == list(map(slow.crossed, first.tolist(), second.tolist(), masks))


def test_the_coins_are_fair_and_apart_and_a_jobs_choices_stay_together():
    zeros = np.zeros((4000, 2, 70), int)
    children = np.asarray(operators.uniform_choices(KEY, zeros, zeros + 1))
    assert (children[:, 0] == children[:, 1]).all() and abs(children.mean(0) - 0.5).max() < 0.04
    assert abs(np.corrcoef(children[:, 0].T) - np.eye(70)).max() < 0.08


@pytest.mark.parametrize("name", ["reset_choice", "step_choice", "swap_choices"])
@given(seed=seeds)
def test_a_mutation_gives_all_of_its_neighbours_and_no_other(name, seed):
    own = np.random.default_rng(seed).integers(0, COUNTS)
    found = getattr(operators, name)(jax.random.key(seed), np.tile(own, (1000, 1, 1)), COUNTS)
    expected = getattr(slow, name)(own.tolist(), COUNTS.tolist())
    assert {tuple(map(tuple, x)) for x in found.tolist()} == expected


def test_a_reset_is_uniform():
    found = operators.reset_choice(KEY, np.tile([[[0, 2]]], (6000, 1, 1)), 4)
    counts = collections.Counter(map(str, found.tolist())).values()
    assert len(counts) == 6 and 880 < min(counts) <= max(counts) < 1120


@pytest.mark.parametrize(
    ("choices", "counts", "message"),
    [
        ([[0, 1]], 2, r"choices must have shape \[P, kinds, jobs\]"),
        ([[[0, 2]]], 2, "choices at row 0, kind 0, job 1 is 2"),
        ([[[0, 1]]], [2, 0], "counts at job 1 is 0"),
        ([[[0, 1]]], [2, 2, 2], "one for each of the 2 jobs"),
        ([[[0, 1]]], [[2], [2]], "counts has 2 kinds"),
    ],
)
def test_wrong_choices_are_named(choices, counts, message):
    with pytest.raises(ValueError, match=message):
        operators.reset_choice(KEY, choices, counts)
