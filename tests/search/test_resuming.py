"""Going on from a result, and starting anew from one."""

import dataclasses
import pickle

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.storage._archive import state_arrays
from tests.helpers import assert_same, random_times

WALA, DE = js.load("wala"), js.DE(16)


def assert_same_run(first, second):
    assert (first.cost, first.evaluations) == (second.cost, second.evaluations)
    assert_same(state_arrays(first.state), state_arrays(second.state))
    assert_same(first.history, second.history)


@pytest.fixture(scope="module")
def early():
    return js.solve(WALA, DE, generations=5, seed=3)


def test_a_result_goes_on_as_an_unbroken_run_would(early, tmp_path):
    unbroken = js.solve(WALA, DE, generations=12, seed=3)
    early.save(tmp_path / "result")
    for result in (early, js.Result.load(tmp_path / "result"), pickle.loads(pickle.dumps(early))):
        for algorithm in (DE, None):
            assert_same_run(js.solve(WALA, algorithm, generations=12, resume=result), unbroken)
    js.solve(WALA, evaluations=160, resume=early, checkpoint=tmp_path / "run")
    later = js.solve(WALA, DE, generations=12, seed=3, checkpoint=tmp_path / "run")
    assert_same_run(later, unbroken)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algorithm", "devices"),
    [
        (js.load("ta021"), None, None),
        (js.FlowShop([[3, 1], [1, 4], [2, 2]]), js.BeamSearch(local_search=True), None),
        (WALA, js.GA(8, mutation=(js.operators.swap,)), None),
        (WALA, js.Evol1(8), 2),
        (js.ResourceFlowShop.random(0, 4, 2), js.DE(8), None),
    ],
)
def test_every_kind_of_run_goes_on(problem, algorithm, devices):
    def solve(**options):
        return js.solve(
            problem, algorithm, seed=1, devices=devices, migration_interval=2, **options
        )

    resumed = js.solve(problem, generations=7, resume=solve(generations=3))
    assert_same_run(resumed, solve(generations=7))


@pytest.mark.slow
def test_a_run_that_has_finished_by_its_own_rule_stays_finished():
    project, algorithm = js.Project.random(0, 9), js.EvolutionProgram(peak_target=10**6)
    first = js.solve(project, algorithm, generations=50)
    again = js.solve(project, generations=50, resume=first)
    assert (again.stop_reason, again.generations) == ("peak_target", first.generations)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"problem": js.FlowLine(WALA.times + 1, WALA.machines)},
            "resume is a result of another problem",
        ),
        ({"algorithm": js.DE(16, cr=0.2)}, "setting, cr: 0.1 there, 0.2 here"),
        ({"initial": "neh"}, "not both"),
    ],
)
def test_another_runs_result_is_refused(early, change, message):
    with pytest.raises(ValueError, match=message):
        js.solve(**{"problem": WALA, "algorithm": DE} | change, generations=9, resume=early)


@pytest.mark.slow
def test_code_of_a_users_own_must_be_passed_again():
    mine = js.GA(4, mutation=lambda key, rows: rows[:, ::-1])
    first = js.solve(WALA, mine, generations=1)
    with pytest.raises(ValueError, match="pass that algorithm too"):
        js.solve(WALA, generations=2, resume=first)
    assert js.solve(WALA, mine, generations=2, resume=first).generations == 2


@pytest.mark.parametrize("budget", [{"generations": 4}, {"evaluations": 80}])
def test_a_budget_that_is_already_spent_gives_a_warning(early, budget):
    with pytest.warns(UserWarning, match="resume is already at .* counts from the first start"):
        assert_same_run(js.solve(WALA, DE, resume=early, **budget), early)


@pytest.mark.slow
def test_what_was_not_recorded_is_nan(early):
    second = js.solve(WALA, generations=8, resume=early, record={"diversity": js.diversity})
    third = js.solve(WALA, generations=10, resume=second)
    assert np.flatnonzero(~np.isnan(third.history["diversity"])).tolist() == [6, 7, 8]


@pytest.mark.slow
def test_a_new_run_starts_from_a_results_population(early):
    anew = js.solve(WALA, DE, generations=0, initial=early)
    assert_same(anew.state.population, early.state.population)
    assert (anew.cost, anew.evaluations) == (early.cost, 16)
    assert js.run(WALA, js.GA(4), jax.random.key(0), 0, initial=early).best_cost == early.cost
    lost = dataclasses.replace(early, best=np.array([1, 3, 0, 6, 5, 7, 2, 8, 4, 9]))  # No member.
    assert js.solve(WALA, DE, generations=0, initial=lost).cost == 196 < early.cost
    with pytest.raises(ValueError, match=r"initial has individuals of shape \(10,\)"):
        js.solve(js.FlowShop(random_times(0, 4, 2)), DE, initial=early)
