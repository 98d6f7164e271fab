"""Mistakes that would otherwise give a believable result, and seeds that would share a stream."""

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched import operators

KEY, WALA, DE = jax.random.key(0), js.load("wala"), js.DE(8)
ROWS = np.tile(np.arange(5), (3, 1))


@pytest.mark.parametrize(
    "name", ["ox", "pmx", "cx", "one_point", "position_based", "section_crossover"]
)
def test_a_crossover_refuses_parents_that_are_not_permutations(name):
    rest = [ROWS < 2] * (name == "section_crossover")
    with pytest.raises(ValueError, match="row 0 of first .* holds 5.* start at 0"):
        getattr(operators, name)(KEY, ROWS + 1, ROWS, *rest)
    with pytest.raises(ValueError, match="row 0 of second .* job 0 is at positions 0 and 1"):
        getattr(operators, name)(KEY, ROWS, ROWS // 2, *rest)


@pytest.mark.parametrize("name", ["swap", "insertion", "inversion"])
def test_a_mutation_warns_of_them_and_refuses_positions_outside(name):
    with pytest.warns(UserWarning, match="start at 0"):
        assert (np.sort(getattr(operators, name)(KEY, ROWS + 1)) == ROWS + 1).all()
    with pytest.raises(ValueError, match="positions at row 0, column 1 is 5"):
        getattr(operators, name)(None, ROWS, positions=[[0, 5]] * 3)


def test_repair_does_not_wrap_a_large_value_into_range():
    repaired = operators.repair(KEY, np.tile([2**32, 9, 9], (50, 1)))
    assert set(repaired[:, 0].tolist()) == {0, 1, 2}


def test_de_warns_of_identical_members():
    with pytest.warns(UserWarning, match="all are equal"):
        js.solve(WALA, DE, generations=0, initial=[list(range(10))] * 8)


@pytest.mark.parametrize(
    "call",
    [
        lambda key: js.solve(WALA, DE, seed=key, generations=1),
        lambda _: js.solve(WALA, DE, generations=1),
        lambda _: js.study(WALA, DE, generations=1),
        lambda _: js.tune(WALA, DE, generations=1),
    ],
)
def test_a_driver_under_a_trace_points_to_run(call):
    with pytest.raises(ValueError, match="use js.run"):
        jax.jit(call)(KEY)


def test_no_two_seeds_or_islands_share_a_stream():
    shop = js.load("ta001")
    seeds = [5, 6, 5 + 2**32, 5 + 2**33, 5 + 2**62, 5 + 2**62 + 2**33, 5 + 2**64, -1, 2**64 - 1]
    runs = [js.solve(shop, DE, generations=0, devices=2, seed=seed) for seed in seeds]
    members = np.concatenate([run.state.population for run in runs]).reshape(-1, 20)
    assert len(np.unique(members, axis=0)) == len(members)


def test_near_keys_give_unrelated_draws():
    shop, costs = js.load("ta001"), np.zeros(10**6)
    keys = [np.array([high, 5], np.uint32) for high in range(4)]
    samples = np.concatenate([shop.sample(key, 8) for key in keys])
    picks = np.concatenate([operators.tournament(key, costs, 8, size=1) for key in keys])
    assert len(np.unique(samples, axis=0)) == len(np.unique(picks)) == 32
