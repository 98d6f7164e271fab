"""Iterated greedy, annealing of orders and the memetic GA."""

import itertools

import jax
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import are_permutations, assert_same, for_cuda, random_times, wide
from tests.reference import operators as plain
from tests.reference import shops

KEY, TIMES = jax.random.key(0), random_times(0, 7, 4)
EVERY_ORDER = np.array(list(itertools.permutations(range(7))))
LINE = js.FlowLine(
    TIMES, [2, 1, 2, 1], objective="tardiness", due=TIMES.sum(1) + 60, dispatch="arrival"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algorithm", "name"),
    [
        (js.FlowShop(TIMES), js.IteratedGreedy(), "IteratedGreedy"),
        (
            js.FlowShop(TIMES / 7),
            js.IteratedGreedy(3, partial_search=False, passes=16),
            "IteratedGreedy",
        ),
        (LINE, js.IteratedGreedy(2, passes=16), "IteratedGreedy"),
        (LINE, None, "Annealing"),
    ],
)
def test_the_optimum_is_found_from_a_poor_start(problem, algorithm, name):
    costs = np.asarray(problem.evaluate(EVERY_ORDER))
    result = js.solve(problem, algorithm, generations=60, initial=EVERY_ORDER[costs.argmax()])
    assert result.algorithm.startswith(name) and result.cost == costs.min() == problem.evaluate(
        result.best
    )
    assert_same(result.state.costs, problem.evaluate(result.state.population))


@pytest.mark.slow
def test_a_gpu_makes_the_same_moves():
    shop, algorithm = js.FlowShop(random_times(1, 70, 3)), js.IteratedGreedy(2, passes=40)

    def run(key):
        return js.run(shop, algorithm, key, 2, initial=np.arange(70)).population

    assert_same(wide(run)(KEY), run(KEY))
    assert "stablehlo.while" in for_cuda(lambda key: js.run(shop, algorithm, key, 2).best, KEY)


@pytest.mark.slow
def test_one_job_is_enough():
    for algorithm in (js.IteratedGreedy(), js.Annealing()):
        assert js.run(js.FlowShop([[3, 1]]), algorithm, KEY, 2).best_cost == 4


@pytest.mark.slow
def test_a_memetic_child_has_no_better_insertion():
    shop, ga = js.FlowShop(TIMES), js.GA(8, local_search=12)
    children, _ = ga.ask(ga.init(KEY, shop), shop)
    assert are_permutations(children)
    for child in children.tolist():
        neighbours = (plain.insertion(child, i, j) for i in range(7) for j in range(7))
        assert shops.makespan(TIMES, child) == min(shops.makespan(TIMES, n) for n in neighbours)


@pytest.mark.slow
def test_the_presets_keep_each_members_critical_positions():
    shop = js.FlowShop(TIMES)
    state = js.run(shop, js.GA.preset("GA1", 16), KEY, 5)
    assert_same(state.own.critical, js.kernels.critical_positions(TIMES, state.population))
    sectional = [
        ("section" in ga.crossover, "section" in ga.mutation)
        for ga in map(js.GA.preset, ("GA2", "GA3", "GA4"))
    ]
    assert sectional == [(False, True), (True, False), (False, False)]
    with pytest.raises(ValueError, match="section operators need a FlowShop"):
        js.solve(LINE, js.GA.preset("GA3"))
