import csv
import io

import jax
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import Compilations, random_times

SHOPS = {name: js.FlowShop(random_times(seed, 12, 6)) for seed, name in enumerate("ab")}


@pytest.mark.slow
def test_a_study_holds_the_runs_of_js_run_in_any_batches():
    arguments = {"settings": {"cr": [0.1, 0.7]}, "seeds": [3, 4, 9], "generations": 8}
    table = js.study(SHOPS, js.DE(16), **arguments)
    assert (table["instance"], table["cr"]) == (list("aabb"), [0.1, 0.7] * 2)
    assert js.study(SHOPS, js.DE(16), max_bytes=25_000, **arguments).runs == table.runs
    costs = [
        int(js.run(SHOPS["b"], js.DE(16, cr=0.7), jax.random.key(s), 8).best_cost)
        for s in (3, 4, 9)
    ]
    assert table.runs["cost"][-3:] == costs
    row = list(csv.DictReader(io.StringIO(table.to_csv())))[-1]
    expected = [
        min(costs),
        np.mean(costs),
        np.std(costs, ddof=1),
        np.mean(costs)
        / min(x for x, name in zip(table["best"], table["instance"], strict=True) if name == "b")
        - 1,
    ]
    assert [float(row[name]) for name in ("best", "mean", "spread", "gap")] == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_tuning_mends_a_rate_for_seeds_and_a_shop_it_did_not_see():
    poor = js.GA(16, crossover_rate=0, mutation_rate=0.001)
    tuned = js.tune(
        SHOPS["a"], poor, {"mutation_rate": (0.001, 1)}, generations=30, candidates=5, rounds=3
    )
    table = js.study(SHOPS["b"], [poor, tuned], seeds=range(100, 112), generations=30)
    assert table["mutation_rate"][1] > 0.1 and table["mean"][1] < 0.97 * table["mean"][0]


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="DE has no setting 'x'"):
        js.study(SHOPS, js.DE(), settings={"x": [1]}, generations=1)
    with pytest.raises(ValueError, match="'f', 'cr', 'takeover', not 'population_size'"):
        js.tune(SHOPS, js.DE(), {"population_size": (4, 9)}, generations=1)
    with pytest.raises(ValueError, match="range of cr"):
        js.tune(SHOPS, js.DE(), {"cr": (0, 2)}, generations=1)


def test_another_number_of_seeds_compiles_nothing_and_gives_the_same_runs():
    few = js.study(SHOPS["a"], js.DE(16), seeds=3, generations=8)
    with Compilations() as compilations:
        one, many = (js.study(SHOPS["a"], js.DE(16), seeds=n, generations=8) for n in (1, 40))
    assert compilations.count == 0
    assert many.runs["cost"][:3] == few.runs["cost"] and one["best"] == few.runs["cost"][:1]
