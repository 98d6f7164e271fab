"""Critical paths, sections and insertions."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsched import kernels, operators
from jaxsched.shops._forms._insertion import reinsertion_makespans
from tests.helpers import for_cuda, random_orders, random_times, seeds, wide
from tests.reference import operators as plain
from tests.reference import shops

highs = st.sampled_from([2, 5, 100])


@given(seed=seeds, high=highs)
def test_critical_operations_and_positions_match_enumeration_of_paths(seed, high):
    times, order = random_times(seed, 6, 3, high, low=0), random_orders(seed, 1, 6)[0]
    operations, positions = np.zeros((6, 3), bool), np.zeros(6, bool)
    for turns in itertools.combinations_with_replacement(range(6), 2):
        edges = [0, *turns, 5]
        path = [(order[k], i) for i in range(3) for k in range(edges[i], edges[i + 1] + 1)]
        if sum(times[cell] for cell in path) == shops.makespan(times, order):
            operations[tuple(zip(*path, strict=True))] = positions[list(turns)] = True
    assert kernels.critical_path(times, order).tolist() == operations.tolist()
    assert kernels.critical_positions(times / 7, order).tolist() == positions.tolist()


@given(seed=seeds, high=highs)
def test_reordering_inside_a_section_never_lowers_the_makespan(seed, high):
    times, orders = random_times(seed, 12, 3, high), random_orders(seed, 10, 12)
    for order, labels in zip(orders, np.asarray(kernels.sections(times, orders)), strict=True):
        shuffled = order.copy()
        for label in set(labels) - {-1}:
            shuffled[labels == label] = np.random.default_rng(seed).permutation(
                order[labels == label]
            )
        assert shops.makespan(times, shuffled) >= shops.makespan(times, order)


def test_the_section_operators_make_exactly_the_moves_that_can_gain():
    order, other, key = list(range(7)), [3, 6, 0, 5, 2, 4, 1], jax.random.key(0)
    first, second, critical = (
        np.tile(x, (3000, 1)) for x in (order, other, np.isin(order, [2, 5]))
    )
    section = [0, 0, -1, 1, 1, -2, 2]
    moves = [(i, j) for i in order for j in order if section[i] != section[j]]
    mutants = operators.section_mutation(key, first, critical).tolist()
    assert set(map(tuple, mutants)) == {tuple(plain.insertion(order, *move)) for move in moves}
    keeps = [[not a <= k <= b for k in order] for a, b in itertools.combinations([0, 2, 5, 6], 2)]
    children = operators.section_crossover(key, first, second, critical).tolist()
    assert set(map(tuple, children)) == {
        tuple(plain.position_based(order, other, keep)) for keep in keeps
    }


@pytest.mark.parametrize(("jobs", "length", "machines", "count"), [(1, 0, 1, 1), (9, 6, 4, 70)])
def test_insertion_makespans_equal_the_reference(jobs, length, machines, count):
    forms = (jax.jit(kernels.insertion_makespans), wide(kernels.insertion_makespans))

    @given(seed=seeds, high=highs)
    def check(seed, high):
        times, rows = random_times(seed, jobs, machines, high, 0), random_orders(seed, count, jobs)
        expected = [
            [
                shops.makespan(times.tolist(), [*row[:k], row[-1], *row[k:length]])
                for k in range(length + 1)
            ]
            for row in rows.tolist()
        ]
        for form in forms:
            assert form(times, rows[:, :length], rows[:, -1]).tolist() == expected

    check()


@pytest.mark.parametrize("target", ["cpu", "wide", "gpu"])
def test_reinsertions_equal_the_reference(target):
    times = random_times(0, 7, 3)
    costs = jax.jit(reinsertion_makespans, static_argnums=3)(
        times.astype(np.uint16), jnp.arange(7), 5, target
    )
    for k, job in itertools.product(range(6), range(7)):
        order = [j for j in range(k) if j != job] + [job] + [j for j in range(k, 5) if j != job]
        assert costs[k, job] == shops.makespan(times, order)


def test_insertions_are_checked_and_lower_for_cuda():
    times = random_times(0, 4, 2)
    with pytest.raises(ValueError, match="row 1 of orders.*job 2 is at positions 1 and 2"):
        kernels.insertion_makespans(times, [[0, 1], [0, 2]], [2, 2])
    assert "stablehlo.while" in for_cuda(kernels.insertion_makespans, times, np.arange(3), 3)
