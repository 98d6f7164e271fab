"""Times, budgets by instance, starts, and the table by size."""

import csv
import pickle
import shutil

import numpy as np
import pytest

import jaxsched as js
from jaxsched.core import _clock
from jaxsched.studies import _batch
from tests import stored_runs
from tests.helpers import ROOT, random_times

SHOPS = {name: js.FlowShop(random_times(seed, 12, 6)) for seed, name in enumerate("ab")}
DE = js.DE(16)


@pytest.fixture
def chunks(monkeypatch):
    """One thread, on a clock by which a generation takes 1/64 s and a compilation an hour."""
    now, made, chunk, compiled = [0.0], [], _batch.Batches._chunk, _batch.Batches.compile

    def timed(self, algorithms, batch, count):
        after = chunk(self, algorithms, batch, count)
        made.append(after.generation - batch.generation)
        now[0] += made[-1] / 64
        return after

    def slow(self, example):
        now[0] += 3600
        return compiled(self, example)

    monkeypatch.setattr(_clock, "now", lambda: now[0])
    monkeypatch.setattr(_batch.Batches, "_chunk", timed)
    monkeypatch.setattr(_batch.Batches, "compile", slow)
    with js.limit_threads(1):
        yield made


def by_name(**values):
    return lambda shop: next(values[name] for name in SHOPS if SHOPS[name] is shop)


def test_each_run_gets_its_instances_time_and_resumes(chunks, tmp_path):
    options = {"seconds": by_name(a=0.5, b=0.25), "checkpoint": tmp_path / "study"}
    table = js.study(SHOPS, DE, seeds=2, **options)
    assert table.runs["seconds"] == [0.5, 0.5, 0.25, 0.25] and table.runs["generations"] == [
        32,
        32,
        16,
        16,
    ]
    assert table.curves["seconds"] == [x / 64 for x in table.curves["generation"]]
    assert table.runs["cost"][3] == js.solve(SHOPS["b"], DE, generations=16, seed=1).cost
    chunks.clear()
    assert js.study(SHOPS, DE, seeds=2, **options).curves == table.curves and not chunks
    assert js.study(SHOPS, DE, seeds=3, **options).complete and sum(chunks) == 32 + 16
    with pytest.raises(ValueError, match="another budget for a run: seconds=0.5 on cpu there"):
        js.study(SHOPS, DE, seeds=2, **options | {"seconds": 1})
    assert js.study(SHOPS, DE, seeds=1, seconds=1, generations=by_name(a=3, b=99)).runs[
        "generations"
    ] == [3, 64]
    assert js.study(SHOPS, DE, seeds=1, seconds=0).runs["generations"] == [0, 0]


def test_budgets_by_instance_and_starts_give_what_solve_gives(tmp_path):
    options = {"evaluations": by_name(a=64, b=99.5), "seeds": 2, "checkpoint": tmp_path / "study"}
    table = js.study(SHOPS, DE, initial="neh", **options)
    assert table.runs["evaluations"] == [64, 64, 112, 112] and "seconds" not in table.runs
    assert (
        table.runs["cost"][3]
        == js.solve(SHOPS["b"], DE, initial="neh", evaluations=100, seed=1).cost
    )
    assert table.curves["best"][0] <= SHOPS["a"].evaluate(js.heuristics.neh(SHOPS["a"]))
    assert js.study(SHOPS, DE, initial=js.heuristics.neh, **options) == table
    with pytest.raises(ValueError, match="another initial="):
        js.study(SHOPS, DE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": by_name(a=1, b=-1)}, r"(?s)must not be negative.*instance b"),
        ({"seconds": lambda shop: None}, "must return a number"),
        ({"seconds": np.inf}, "must be finite"),
        ({"generations": lambda: 1}, "generations"),
        ({"generations": 1, "initial": lambda shop: [0, 1]}, r"(?s)initial.*instance a"),
        ({"seconds": 1, "record": {"seconds": js.diversity}}, "name of another column"),
    ],
)
def test_a_wrong_condition_names_its_instance(options, message):
    with pytest.raises(ValueError, match=message):
        js.study(SHOPS, DE, **options)


@pytest.fixture(scope="module")
def table():
    shops = {"a": SHOPS["a"], "ta001": js.load("ta001"), "b": SHOPS["b"]}
    return js.study(shops, {"slow": DE, "fast": js.DE(16, cr=0.9)}, generations=8, seeds=3)


@pytest.mark.slow
def test_the_summary_by_size(table):
    costs = np.reshape(table.runs["cost"], (3, 2, 3))
    references = np.array([costs[0].min(), 1278, costs[2].min()])
    assert table["reference"][::2] == references.tolist()
    assert table["gap_to"][::2] == ["best found", "best known", "best found"]
    gaps = costs.mean(2) / references[:, None] - 1
    ranks = (1.5 + np.sign(costs - costs[:, ::-1]) / 2).mean(2)
    summary = table.summary()
    assert summary["size"] == ["12x6", "12x6", "20x5", "20x5", "all", "all"]
    assert (summary["algorithm"], summary["runs"]) == (["slow", "fast"] * 3, [6, 6, 3, 3, 9, 9])
    for name, figures in (("gap", gaps), ("rank", ranks)):
        assert summary[name] == pytest.approx(
            [*figures[::2].mean(0), *figures[1], *figures.mean(0)]
        )
    assert table.summary(lambda shop: shop.times.shape[1] > 5)["gap"] == summary["gap"]
    assert table.summary("instance")["gap"][:6] == pytest.approx(table["gap"])
    assert pickle.loads(pickle.dumps(table)).summary() == summary


@pytest.mark.slow
def test_one_curve_for_all_instances_ends_at_the_summarys_gap(table, chunks):
    plt = pytest.importorskip("matplotlib.pyplot")
    ax = js.plot.convergence(table, aggregate=True)
    ends = [line.get_ydata()[-1] / 100 for line in ax.lines]
    assert ends == pytest.approx(table.summary()["gap"][-2:]) and ax.get_xlabel() == "evaluations"
    shops = [js.FlowShop(random_times(seed, 12, 6)) for seed in range(10)]
    many = js.study(shops, DE, seeds=1, seconds=lambda shop: 0.25 * (1 + (shop is shops[0])))
    panels = js.plot.convergence(many)
    assert len(panels) == 10 and len(panels[0].figure.axes) == 1
    assert (
        panels[0].get_xlabel() == "% of each instance's seconds"
        and panels[0].lines[0].get_xdata()[-1] == 100
    )
    assert len(js.plot.convergence(many, aggregate=False)[0].figure.axes) == 10
    for shop in shops:
        shop.best_known = -1
    assert len(js.plot.convergence(js.study(shops, DE, seeds=1, seconds=0.1))[0].figure.axes) == 10
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("name", stored_runs.STUDIES)
def test_a_study_of_version_1_opens_whole_and_grows(name, tmp_path, chunks):
    folder = ROOT / "tests" / "fixtures" / "8778487"
    checkpoint = shutil.copy(folder / f"{name}.npz", tmp_path)
    opened = stored_runs.study(name, checkpoint=checkpoint)
    stored = csv.DictReader((folder / f"{name}.csv").read_text(encoding="utf-8").splitlines())
    assert opened.curves["best"] == [int(row["best"]) for row in stored]
    assert not chunks
    for other in ({"generations": 4}, {"initial": np.arange(9)}):
        with pytest.raises(ValueError, match="left as it is"):
            stored_runs.study(name, checkpoint=checkpoint, **other)
    grown = stored_runs.study(name, checkpoint=checkpoint, seeds=3)
    chunks.clear()
    assert stored_runs.study(name, checkpoint=checkpoint, seeds=3).runs == grown.runs and not chunks
