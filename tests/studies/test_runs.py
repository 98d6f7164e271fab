"""Budgets, curves and names."""

import dataclasses
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.studies import _curves, _entrants
from jaxsched.studies._plans import _useful_width
from tests.helpers import random_times

SHOP, DE = js.FlowShop(random_times(0, 12, 6)), js.DE(16)
RECORD = {"diversity": js.diversity}


def assert_runs_equal_solve(problem, algorithm, seeds, **options):
    table = js.study(problem, algorithm, seeds=seeds, **options)
    curves = pd.DataFrame(table.curves)
    for run in pd.DataFrame(table.runs).itertuples():
        result = js.solve(problem, algorithm, seed=run.seed, **options)
        assert (run.generations, run.evaluations) == (result.generations, result.evaluations)
        assert run.cost == pytest.approx(result.cost, 1e-6, 0)
        curve = curves[curves.seed == run.seed]
        assert curve.generation.is_unique and curve.generation.is_monotonic_increasing
        assert curve.generation.iloc[[0, -1]].tolist() == [0, result.generations]
        for name in ("evaluations", "best", *options.get("record", ())):
            np.testing.assert_allclose(curve[name], result.history[name][curve.generation], 1e-6)
    return table


def test_each_run_and_its_curve_are_those_of_solve():
    table = assert_runs_equal_solve(SHOP, DE, [3, 8], evaluations=16 * 1001)
    assert table.complete and 100 < len(table.curves["seed"]) / 2 <= 200
    assert list(table.curves) == [
        "instance",
        "algorithm",
        "seed",
        "generation",
        "evaluations",
        "best",
    ]
    assert pickle.loads(pickle.dumps(table)).curves == table.curves
    for budget in ({"generations": 0}, {"generations": 3, "evaluations": 10**12}):
        assert_runs_equal_solve(SHOP, DE, [3], **budget)


@pytest.mark.slow
def test_runs_of_one_batch_end_in_different_generations():
    table = assert_runs_equal_solve(SHOP, js.Evol1(16), range(20), evaluations=3000, record=RECORD)
    assert len(set(table.runs["generations"])) > 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algorithm", "budget"),
    [
        (SHOP, js.GA(300, heuristics=("neh",)), {"evaluations": 3000}),
        (SHOP, js.BeamSearch(local_search=True), {"generations": 2}),
        (js.ResourceFlowShop.random(0, 5, 2), js.DE(8), {"generations": 4}),
        (js.Foundry.random(0, 6, 2), js.DistanceDE(min_gain=1), {"generations": 5000}),
    ],
)
def test_heuristics_polishing_and_an_algorithms_own_rule_are_as_in_solve(
    problem, algorithm, budget
):
    table = assert_runs_equal_solve(problem, algorithm, 2, **budget)
    assert max(table.runs["generations"]) < 5000


def test_the_device_and_the_host_agree_on_the_marks():
    generations = np.concatenate([np.arange(1000), 2**31 - 2 - np.arange(5)]).astype(np.int32)
    last = np.asarray(_curves.last_before_mark(jnp.asarray(generations)))
    assert ((last == generations) == _curves.are_marks(generations + 1)).all()


@given(st.integers(0, 300) | st.integers(0, 2**31 - 1))
def test_a_curve_of_any_length_keeps_few_points_and_both_ends(length):
    marks = np.unique(np.arange(64) << np.arange(27)[:, None])
    kept = _curves.thinned({"generation": np.append(marks[marks < length], length)})["generation"]
    assert (kept[0], kept[-1]) == (0, length) and min(length + 1, 64) <= len(kept) <= 200


def test_instances_can_be_told_apart():
    line = js.load("ta001", machines=[2] * 5)
    shops = [js.load("ta001", objective=x) for x in ("makespan", "flow_time", "flow_time")]
    names = [name for name, _ in _entrants.named_problems([*shops, js.load("ta002"), SHOP])]
    assert names == [
        "ta001 (makespan)",
        "ta001 (flow_time) #1",
        "ta001 (flow_time) #2",
        "ta002",
        "4",
    ]
    assert (
        "(stages of [2, 2, 2, 2, 2] machines," in _entrants.named_problems([line, shops[0]])[0][0]
    )


def test_algorithms_can_be_told_apart():
    def labels(algorithms, settings=None):
        return [x.label for x in _entrants.contenders(algorithms, settings, ())]

    assert labels({"mine": DE, "theirs": js.DE(32)}) == ["mine", "theirs"]
    assert labels([DE, js.DE(32, cr=0.5), js.GA()]) == [
        "DE(population_size=16)",
        "DE(population_size=32)",
        "GA",
    ]
    assert labels({"x": DE}, {"cr": [0.2, 0.3], "f": [0.5, 1]})[1] == "x(cr=0.2, f=1.0)"
    assert labels([js.GA(mutation=lambda key, x: x) for _ in "ab"]) == ["GA #1", "GA #2"]


@pytest.mark.slow
def test_a_setting_is_not_hidden_by_a_column_of_its_name():
    @dataclasses.dataclass(frozen=True)
    class Spreading(js.DE):
        spread: float = js.rate(0.5)

    table = js.study(SHOP, {"mine": Spreading(16)}, settings={"spread": [0, 1]}, generations=1)
    assert (table["algorithm"], table["setting_spread"]) == (["mine"] * 2, [0, 1])


def test_a_study_needs_a_budget_and_free_names():
    with pytest.raises(ValueError, match="give generations, evaluations or seconds"):
        js.study(SHOP, DE)
    with pytest.raises(ValueError, match=r"record\['cr'\] has the name of another column"):
        js.study(SHOP, DE, settings={"cr": [0.1]}, record={"cr": js.diversity}, generations=1)


def test_the_bar_counts_the_runs(capsys):
    js.study(SHOP, DE, seeds=3, generations=2, progress=True)
    assert "100%" in (last := capsys.readouterr().err.split("\r")[-1]) and "3 of 3 runs" in last


@pytest.mark.parametrize("runs", [1, 2, 5, 100, 5000])
def test_a_gpu_pads_a_batch_only_with_runs_that_cost_little(runs):
    def width(problem, algorithm):
        return _useful_width(problem, algorithm, algorithm.population_size, False, runs)

    shop = js.load("ta081")
    own = js.PermutationProblem(lambda _, order: order[0], 5)
    for costly in (js.Uncertain.random(shop, 5000, "exponential"), own):
        assert min(runs, 1024) <= width(costly, js.GA(64)) < 2 * runs
        assert min(runs, 64) <= width(costly, js.Annealing(16)) < 2 * runs
    assert width(shop, js.GA(64)) == 1024  # So any number of seeds has one program.
