"""Checkpoints and results of earlier releases. Never regenerate them: users hold such files."""

import dataclasses
import shutil

import numpy as np
import pytest

import jaxsched as js
from jaxsched.storage._archive import state_arrays
from tests.helpers import ROOT, assert_same
from tests.stored_runs import (
    ALGORITHMS,
    DEFAULTS,
    GENERATIONS,
    POPULATIONS,
    PROBLEMS,
    ROUNDED,
    RUNS,
)

FOLDER = ROOT / "tests" / "fixtures" / "2f57e1c"
VERSION_2 = ROOT / "tests" / "fixtures" / "08a08fd"

# Each continuation compiles a search. CI runs the others too.
QUICK = {"shop-GA1-1-cpu", "tour-DE-2-cpu", "line-default-1-gpu"}
each_run = pytest.mark.parametrize(
    "run",
    [
        pytest.param(x, marks=[pytest.mark.slow] * (x.problem in ("resources", "power", "foundry")))
        for x in RUNS
    ],
    ids=str,
)


@pytest.fixture
def checkpoint(run, tmp_path):
    return shutil.copy(FOLDER / f"{run}.checkpoint.npz", tmp_path)


def assert_true_cost(run, result):
    assert result.cost == pytest.approx(
        PROBLEMS[run.problem]().evaluate(result.best).item(),
        rel=2e-4 if run.problem in ("resources", "power") else 1e-6,
    )


@each_run
def test_a_result_opens_whole(run):
    path = FOLDER / f"{run}.result.npz"
    result = js.Result.load(path)
    with np.load(path) as stored:
        assert_same(result.best, stored["best"])
        assert_same(result.state.population, stored["state/population"])
        assert_same(result.schedule.end, stored["schedule/end"])
        assert_same(result.history["mean"], stored["history/mean"])
    assert result.generations == len(result.history["best"]) - 1 <= GENERATIONS
    assert run.algorithm == "default" or type(ALGORITHMS[run.algorithm]).__name__ in repr(result)
    assert_true_cost(run, result)


@each_run
def test_a_checkpoint_opens_whole(run, checkpoint):
    stored = js.Result.load(FOLDER / f"{run}.result.npz")
    opened = run.solve(seconds=0, checkpoint=checkpoint)
    assert (opened.generations, opened.evaluations) == (stored.generations, stored.evaluations)
    assert_same(state_arrays(opened.state), state_arrays(stored.state))
    assert_same(opened.history, stored.history)


@pytest.mark.parametrize(
    "run",
    [pytest.param(run, marks=() if str(run) in QUICK else pytest.mark.slow) for run in RUNS],
    ids=str,
)
def test_a_checkpoint_resumes_at_its_own_sizes(run, checkpoint):
    stored = js.Result.load(FOLDER / f"{run}.result.npz")
    resumed = run.solve(generations=2 * GENERATIONS, checkpoint=checkpoint)
    assert resumed.generations == 2 * GENERATIONS or resumed.stop_reason == "lower_bound"
    assert resumed.state.population.shape == stored.state.population.shape
    assert_same(resumed.history["mean"][: stored.generations + 1], stored.history["mean"])
    assert resumed.history["best"][-1] <= stored.history["best"][-1]
    assert_true_cost(run, resumed)
    if run.algorithm != "Evol1":  # Its count varies with the operators that fire.
        first = stored.state.costs.size
        assert (resumed.evaluations - first) * stored.generations == resumed.generations * (
            stored.evaluations - first
        )


@pytest.mark.parametrize(
    ("name", "setting"), [("GA", "mutate_clones"), ("Evol1", "tournament_size")]
)
def test_a_setting_that_came_later_must_have_its_default(name, setting, tmp_path):
    checkpoint = shutil.copy(VERSION_2 / f"shop-{name}-1-cpu.checkpoint.npz", tmp_path)
    other = dataclasses.replace(ALGORITHMS[name], **{setting: True if name == "GA" else 2})
    with pytest.raises(ValueError, match=f"another algorithm setting, {setting}"):
        js.solve(PROBLEMS["shop"](), other, seconds=0, seed=11, checkpoint=checkpoint)


@pytest.mark.slow
@pytest.mark.parametrize("run", ROUNDED, ids=str)
def test_a_run_whose_costs_were_rounded_resumes_with_exact_ones(run, checkpoint):
    problem, stored = PROBLEMS[run.problem](), js.Result.load(FOLDER / f"{run}.result.npz")
    resumed = run.solve(generations=2 * GENERATIONS, checkpoint=checkpoint)
    assert isinstance(stored.cost, float) and isinstance(resumed.cost, int)
    assert resumed.cost == problem.evaluate(resumed.best) <= problem.evaluate(stored.best)
    assert_same(resumed.state.costs, problem.evaluate(resumed.state.population))


@pytest.mark.parametrize(
    "run",
    [pytest.param(x, marks=() if x.problem == "oven" else pytest.mark.slow) for x in DEFAULTS],
    ids=str,
)
def test_a_checkpoint_of_version_2_opens_whole_and_resumes(run, tmp_path):
    checkpoint = shutil.copy(VERSION_2 / f"{run}.checkpoint.npz", tmp_path)
    stored = js.Result.load(VERSION_2 / f"{run}.result.npz")
    opened = run.solve(seconds=0, checkpoint=checkpoint)
    assert_same(state_arrays(opened.state), state_arrays(stored.state))
    assert_same(opened.history, stored.history)
    resumed = run.solve(generations=2 * GENERATIONS, checkpoint=checkpoint)
    assert resumed.generations == 2 * GENERATIONS or resumed.stop_reason == "lower_bound"
    assert resumed.algorithm.partition("(")[0] == stored.algorithm.partition("(")[0]
    assert resumed.history["best"][-1] <= stored.history["best"][-1]
    for result in (stored, resumed):
        assert_true_cost(run, result)


@pytest.mark.slow
@pytest.mark.parametrize("run", POPULATIONS, ids=str)
def test_a_checkpoint_of_version_3_and_its_result_open_whole_and_resume(run, tmp_path):
    folder = FOLDER.with_name("8778487")
    checkpoint = shutil.copy(folder / f"{run}.checkpoint.npz", tmp_path)
    stored = js.Result.load(folder / f"{run}.result.npz")
    assert_same(
        state_arrays(run.solve(seconds=0, checkpoint=checkpoint).state), state_arrays(stored.state)
    )
    resumed = run.solve(generations=2 * GENERATIONS, checkpoint=checkpoint)
    assert_same(resumed.history["best"][: GENERATIONS + 1], stored.history["best"])
    assert_same(run.solve(generations=2 * GENERATIONS, resume=stored).state, resumed.state)


RESULTS = [*((FOLDER, x) for x in RUNS + ROUNDED), *((VERSION_2, x) for x in DEFAULTS)]


@pytest.mark.parametrize(
    ("folder", "run"),
    [
        pytest.param(
            *x,
            id=f"{x[0].name}-{x[1]}",
            marks=() if str(x[1]) == "shop-DE-1-cpu" else pytest.mark.slow,
        )
        for x in RESULTS
        if x[1].problem != "resources"
    ],
)
def test_a_result_resumes_as_its_checkpoint_does(folder, run, tmp_path):
    stored = js.Result.load(folder / f"{run}.result.npz")
    counts = stored.history["evaluations"]
    assert (counts[0], counts[-1]) == (stored.state.costs.size, stored.evaluations)
    stored.save(tmp_path / "again")
    checkpoint = shutil.copy(folder / f"{run}.checkpoint.npz", tmp_path)
    expected = run.solve(generations=2 * GENERATIONS, checkpoint=checkpoint)
    for result in (stored, js.Result.load(tmp_path / "again")):
        resumed = run.solve(generations=2 * GENERATIONS, resume=result)
        assert_same(state_arrays(resumed.state), state_arrays(expected.state))
        assert_same(resumed.history, expected.history)


def test_an_earlier_result_is_refused_for_another_search():
    stored, shop = js.Result.load(VERSION_2 / "shop-DE-1-cpu.result.npz"), PROBLEMS["shop"]()
    with pytest.raises(ValueError, match="another algorithm setting, cr"):
        js.solve(shop, dataclasses.replace(ALGORITHMS["DE"], cr=0.77), resume=stored)
    with pytest.raises(ValueError, match="resume does not fit this problem"):
        js.solve(js.FlowShop(shop.times[::-1]), resume=stored)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_checkpoint_of_a_planners_file_resumes_under_the_option_that_the_refusal_names(tmp_path):
    checkpoint = shutil.copy(VERSION_2 / "export.checkpoint.npz", tmp_path)
    run = {"generations": GENERATIONS + 1, "seed": 11, "checkpoint": checkpoint}
    with pytest.raises(ValueError, match=r"another problem.*left as it is.*network_only=True"):
        js.solve(js.load(VERSION_2 / "export.xer"), **run)
    project = js.load(VERSION_2 / "export.xer", network_only=True)
    assert js.solve(project, **run | {"seconds": 0}).generations == GENERATIONS
    result = js.solve(project, **run)
    assert result.generations == GENERATIONS + 1 and result.cost == project.evaluate(result.best)
