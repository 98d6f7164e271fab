"""Tables of optimistic, likely and pessimistic times, from `load` to the command line and the chart."""

import json

import matplotlib
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.cli import main

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = "dig,,2,4,12\nlay,dig,1,2,3\nfence,,3,5,5\nopen,lay;fence,1,1,1\n"
PLAN = f"activity,predecessors,optimistic,likely,pessimistic\n{ROWS}"
LONG = (
    "job,machine,optimistic,likely,pessimistic\n"
    "a,saw,1,2,9\nb,saw,2,4,4\nb,drill,1,5,6\na,drill,3,3,3\n"
)


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "table.csv").write_text(text)
        return str(tmp_path / "table.csv")

    return written


def means(problem):
    return np.asarray(problem.fresh(20_000).scenarios, float).mean(0)


@pytest.mark.parametrize(
    ("headings", "options"),
    [
        ("optimistic,likely,pessimistic", {}),
        ("Optimistic time (a),Most likely time (m),Pessimistic time (b)", {}),
        ("Duration (optimistic),Duration (most likely),Duration (pessimistic)", {}),
        (
            "min,usual,max",
            {"columns": {"optimistic": "min", "duration": "usual", "pessimistic": "max"}},
        ),
    ],
)
def test_a_plan_with_three_estimates_has_pert_durations(file, headings, options):
    plan = js.load(file(f"activity,predecessors,{headings}\n{ROWS}"), **options)
    assert plan.problem.durations.tolist() == [4, 2, 5, 1] and "pert times" in plan.source
    assert means(plan) == pytest.approx([5, 2, 28 / 6, 1], rel=0.01)


def test_a_shop_with_three_estimates(file):
    shop = js.load(pd.read_csv(file(LONG)), distribution="triangular", scenarios=8, measure="worst")
    assert (shop.problem.times.tolist(), shop.job_names) == ([[2, 3], [4, 5]], ("a", "b"))
    assert means(shop) == pytest.approx(np.array([[4, 3], [10 / 3, 4]]), rel=0.015)
    assert (len(shop.scenarios), shop.measure) == (8, "worst")


def test_estimates_side_by_side_for_each_machine_get_a_warning(file):
    with pytest.warns(UserWarning, match="estimates were read as separate machines"):
        js.load(file("job,M1 optimistic,M1 likely,M1 pessimistic\nJ1,1,2,3\nJ2,4,5,9\n"))


def test_estimates_are_counted_in_the_plans_periods(file):
    text = "activity,predecessors,optimistic,likely,pessimistic\na,,4h,1.5d,1w\n"
    with pytest.warns(UserWarning, match="a period is 4 hours"):
        plan = js.load(file(text), week=5, hours_per_day=8)
    assert means(plan) == pytest.approx([(1 + 4 * 3 + 10) / 6], rel=0.01)


def test_a_table_with_a_plain_duration_or_for_levelling_stays_a_project(file):
    text = "activity,predecessors,expected duration,optimistic,likely,pessimistic,crew\na,,5,2,4,12,1\n"
    with pytest.warns(UserWarning, match="'optimistic', 'likely', 'pessimistic' were left out"):
        assert js.load(file(text)).durations.tolist() == [5]
    with pytest.warns(UserWarning, match="'expected duration' were left out"):
        assert js.load(file(text), scenarios=9).problem.durations.tolist() == [4]
    text = text.replace("expected duration,", "").replace(",5", "")
    assert js.load(file(text), objective="peak").durations.tolist() == [4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            PLAN.replace("1,2,3", "3,2,3"),
            {},
            "row 3, column 4: the estimates are out of order: optimistic 3",
        ),
        (PLAN.replace("1,2,3", ",2,3"), {}, "row 3, column 3: the duration is missing"),
        (PLAN.replace("1,2,3", "-1,2,3"), {}, "row 3, column 3: the duration -1 is negative"),
        (LONG.replace("1,5,6", "1,5,4"), {}, "row 4: the estimates are out of order"),
        (PLAN, {"deadline": "2027-01-08"}, "the plan has no dates"),
        (PLAN, {"objective": "peak", "spread": 0.2}, "not for levelling"),
        ("1,2\n4,3\n5,9\n", {"scenarios": 8}, "needs spread"),
    ],
)
def test_a_fault_is_named(file, text, options, message):
    with pytest.raises(ValueError, match=message):
        js.load(file(text), **options)


@pytest.mark.slow
def test_the_command_line_reports_fresh_scenarios_with_dates(file, capsys, tmp_path):
    dates = {"start_date": "2027-01-04", "week": 5, "period": "1d", "deadline": "2027-01-13"}
    command = [
        "solve",
        file(PLAN),
        *(f"--{name.replace('_', '-')}={x}" for name, x in dates.items()),
    ]
    assert main([*command, "--json"]) == 0
    found, plan = json.loads(capsys.readouterr().out), js.load(file(PLAN), **dates).fresh()
    expected = plan.summary(found["best"])
    assert plan.deadline == 8 and expected.items() < found["fresh"].items()
    assert 9 < expected["p80"] < 10 and expected["p80_date"] == "2027-01-15"
    assert found["fresh"]["criticality"][3] == 1 and found["cost"] != expected["mean"]
    assert main([*command, f"--plot={tmp_path}/plan.png"]) == 0
    text = capsys.readouterr().out
    assert all(x in text for x in ("10,000 fresh", "standard error", "on 2027-01-15", "dig (9"))
    ax = js.plot.outcomes(plan, found["best"])
    assert [x.get_xdata()[0] for x in ax.lines] == [*map(expected.get, ("median", "p80", "p95")), 8]
    assert "(2027-01-15)" in ax.get_legend().get_texts()[2].get_text()
    assert ax.patches[0].get_data().values.sum() == pytest.approx(100)


@pytest.mark.slow
def test_the_command_line_makes_any_shop_uncertain(capsys):
    assert (
        main(
            [
                "solve",
                "ta001",
                "--spread",
                "0.3",
                "--scenarios",
                "16",
                "--measure",
                "cvar",
                "--generations",
                "2",
            ]
        )
        == 0
    )
    text = capsys.readouterr().out
    assert all(x in text for x in ("with uncertain times", "at 0.9 in 16", "P95", "most critical"))
