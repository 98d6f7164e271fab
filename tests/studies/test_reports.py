"""The tests, the export and the chart of a study."""

import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.studies._compare import holm
from jaxsched.studies._curves import Outcome
from jaxsched.studies._results import study_of
from jaxsched.studies._series import Series
from tests.helpers import random_times

matplotlib.use("agg")
SHOPS = {name: js.FlowShop(random_times(seed, 12, 6)) for seed, name in enumerate("ab")}


def study_with(costs, references):
    """`costs` is `[instances, algorithms, seeds]`."""
    series, end = [], {"generation": np.array([0]), "evaluations": np.array([1])}
    for (i, reference), j in itertools.product(enumerate(references), range(len(costs[0]))):
        runs = [(s, Outcome(cost, None, cost, end)) for s, cost in enumerate(costs[i][j])]
        series.append(Series(str(i), "ABC"[j], {"algorithm": "ABC"[j]}, reference, runs))
    return study_of(series, 0, (), {})


def signed_rank_p(differences):
    """By trying every choice of signs. There must be no ties."""
    ranks = np.argsort(np.argsort(np.abs(differences))) + 1
    sums = [abs(np.dot(x, ranks)) for x in itertools.product((-1, 1), repeat=len(ranks))]
    return np.mean(np.array(sums) >= abs(np.dot(np.sign(differences), ranks)))


def slow_holm(p_values):
    def scaled(p):
        return p * sum(other >= p for other in p_values)

    return [min(1, max(scaled(q) for q in p_values if q <= p)) for p in p_values]


@given(st.lists(st.floats(0, 1) | st.just(0.01), min_size=1, max_size=8))
def test_holms_correction(p_values):
    assert holm(p_values) == pytest.approx(slow_holm(p_values))


def test_the_comparison_pairs_gaps_on_instance_and_seed():
    references = np.array([100, 5000])
    gaps = np.random.default_rng(0).random((2, 3, 5)) + np.array([0, 0.1, 1])[:, None]
    table = study_with((references[:, None, None] * (1 + gaps)).tolist(), references).compare()
    pairs = [(0, 1), (0, 2), (1, 2)]
    differences = [(gaps[:, i] - gaps[:, j]).ravel() for i, j in pairs]
    assert (table["first"], table["second"], table["pairs"]) == (list("AAB"), list("BCC"), [10] * 3)
    assert table["difference"] == pytest.approx(list(map(np.mean, differences)))
    assert table["p_value"] == pytest.approx(slow_holm(list(map(signed_rank_p, differences))))
    ranks = 1 + gaps.argsort(1).argsort(1).mean((0, 2))
    assert table["first_rank"] + table["second_rank"] == pytest.approx(ranks[[0, 0, 1, 1, 2, 2]])
    assert table["verdict"] == ["no difference shown", "first is better", "first is better"]


def test_ties_infinite_costs_and_costs_below_zero_can_be_compared():
    costs = [[[-4] * 7 + [np.inf], [-4] * 7 + [np.inf], [-5] * 7 + [np.inf]]]
    table = study_with(costs, [None]).compare()
    assert table["difference"] == pytest.approx([0, 0.175, 0.175]) and table["p_value"][0] == 1
    assert table["verdict"] == ["no difference shown", "second is better", "second is better"]


def test_ties_lend_no_weight_to_a_few_wins():
    table = study_with([[[196] * 30, [197] * 4 + [196] * 26]], [196]).compare()
    assert (table["p_value"], table["verdict"]) == ([0.125], ["no difference shown"])


def test_too_few_runs_are_called_so():
    with pytest.warns(UserWarning, match="too few runs to tell.* fewer than 6"):
        table = study_with([[[1] * 5, [2] * 6]], [1]).compare()
    assert (table["verdict"], table["pairs"]) == (["too few runs to tell"], [5])
    assert study_with([[[1] * 6, [2] * 6]], [1]).compare()["verdict"] == ["first is better"]
    with pytest.raises(ValueError, match="at least two"):
        study_with([[[1]]], [1]).compare()


@pytest.fixture(scope="module")
def table():
    options = {"settings": {"cr": [0.1, 0.9]}, "record": {"my diversity": js.diversity}}
    return js.study(SHOPS, js.DE(16), seeds=5, evaluations=500, **options)


@pytest.mark.slow
def test_iohinspector_loads_every_run(table, tmp_path):
    import iohinspector

    table.to_ioh(tmp_path)
    table.to_ioh(tmp_path)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    loaded = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    loaded = loaded.sort_values(["function_name", "algorithm_name", "run_id", "evaluations"])
    first, later = loaded[loaded.evaluations == 1], loaded[loaded.evaluations > 1]
    assert first.best_y.tolist() == table.runs["cost"] and set(first.evals) == {512}
    assert set(first.algorithm_name) == {"DE(cr=0.1)", "DE(cr=0.9)"}
    assert first.raw_y.iloc[0] == js.solve(SHOPS["a"], js.DE(16), generations=0).history["worst"][0]
    for theirs, ours in (("raw_y", "best"), ("my_diversity", "my diversity"), ("evaluations",) * 2):
        assert later[theirs].tolist() == table.curves[ours]
    others = dict(zip("cd", SHOPS.values(), strict=True))
    with pytest.raises(ValueError, match="of another study"):
        js.study(others, js.DE(16), settings={"cr": [0.1, 0.9]}, generations=1).to_ioh(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["best", "my diversity"])
def test_the_chart_has_a_panel_for_each_instance_and_a_median_for_each_setting(table, column):
    panels, curves = js.plot.convergence(table, column=column), pd.DataFrame(table.curves)
    assert [ax.get_title() for ax in panels] == ["a", "b"]
    names = [text.get_text() for text in panels[0].figure.legends[0].get_texts()]
    assert names == ["DE(cr=0.1)", "DE(cr=0.9)"]
    medians = curves.query("instance == 'b' and cr == 0.9").groupby("evaluations")[column].median()
    first, second = panels[1].lines
    np.testing.assert_allclose(second.get_data(), [medians.index, medians])
    assert first.get_color() != second.get_color() and len(panels[1].collections) == 2
    with pytest.raises(ValueError, match="ax must hold 2 axes"):
        js.plot.convergence(table, ax=panels[0], aggregate=False)
    assert js.plot.convergence(table, ax=panels[0]).get_title() == "2 instances"
