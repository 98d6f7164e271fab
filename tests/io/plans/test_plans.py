"""Outlines, named resources, units of time and dates, in activity tables."""

import csv
import datetime
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.cli import main

SHED = (
    "ID,Name,Duration,Predecessors,{},Crew\n1,Shed,,,{},\n2,Base,2,,{},2\n3,Frame,3,2,{},2\n"
    "4,Finishing,4,1,{},\n5,Paint,1,,{},1\n6,Gutter,3,5,{},1\n"
)
LEVELS, CODES = (1, 2, 2, 1, 2, 2), ("1", "1.1", "1.2", "2", "2.1", "2.2")


def table(*rows, duration="Duration"):
    lines = (f'{i},{length},"{links}",1\n' for i, (length, links) in enumerate(rows, 1))
    return f"ID,{duration},Predecessors,Crew\n" + "".join(lines)


def assert_shed(project):
    assert project.job_names == ("2 Base", "3 Frame", "5 Paint", "6 Gutter")
    assert (project.earliest_start.tolist(), project.deadline) == ([0, 2, 5, 6], 9)


def test_summaries_are_no_activities(load, doubting):
    assert_shed(load(SHED.format("Outline Level", *LEVELS)))
    assert_shed(load(SHED.format("Outline number", *CODES)))
    assert_shed(load(SHED.format("Taso", *LEVELS), columns={"level": "Taso"}))
    assert_shed(doubting("'WBS' was read as an outline", SHED.format("WBS", *CODES)))
    assert_shed(doubting("'Level' was read as an outline", SHED.format("Level", *LEVELS)))


def test_a_level_that_is_a_storey_makes_no_summary(doubting):
    assert doubting(
        "'Level' were left out", "Task,Days,After,Level,Crew\na,1,,1,2\nb,2,,2,1\nc,1,b,2,1\n"
    ).shape == (3,)


@given(st.data())
def test_a_summarys_links_reach_all_under_it(tmp_path_factory, data):
    size, levels = 9, [1]
    for _ in range(size - 1):
        levels.append(data.draw(st.integers(1, levels[-1] + 1)))

    def under(row):
        below = list(itertools.takewhile(lambda x: levels[x] > levels[row], range(row + 1, size)))
        return [x for x in below if not under(x)[1:] and under(x) == [x]] if below else [row]

    lengths = data.draw(st.lists(st.integers(0, 5), min_size=size, max_size=size))
    pairs = [(a, b) for a, b in itertools.combinations(range(size), 2) if under(a)[-1] < b]
    lags = {x: data.draw(st.integers(-2, 2)) for x in pairs if data.draw(st.integers(0, 3)) == 0}
    lines = [
        f"{b + 1},{lengths[b]},{';'.join(f'{a + 1}FS{lag:+}' for (a, to), lag in lags.items() if to == b)},"
        f"{levels[b]},{int(under(b) == [b])}\n"
        for b in range(size)
    ]
    path = tmp_path_factory.mktemp("outline") / "plan.csv"
    path.write_text("ID,Duration,Predecessors,Outline Level,Crew\n" + "".join(lines))
    starts = {row: 0 for row in range(size) if under(row) == [row]}
    for _, ((a, b), lag) in itertools.product(range(size), lags.items()):
        for before, after in itertools.product(under(a), under(b)):
            starts[after] = max(starts[after], starts[before] + lengths[before] + lag)
    assert js.load(path).earliest_start.tolist() == list(starts.values())


def test_what_an_outline_cannot_say_is_said(doubting):
    head = "ID,Duration,Predecessors,Outline Level,Active,Crew\n1,5,,1,Yes,3\n2,2,,2,Yes,1\n"
    text = head + "3,3,1,2,Yes,1\n4,1,1SS+1,1,Yes,1\n5,9,4,1,No,1\n"
    for doubt in (
        "its own tasks",
        "first or last task",
        "resources of summaries",
        "inactive tasks",
    ):
        assert doubting(f"{doubt}.*row [2-6]", text).earliest_start.tolist() == [0, 0, 1]


def test_named_resources(load, doubting):
    text = (
        'Task,Days,After,Resource Names\na,2,,Joiner[200%]\nb,3,a,"Painter[0,5]; Joiner"\nc,1,a,\n'
    )
    project = load(text)
    assert project.resource_names == ("Joiner", "Painter")
    assert project.demands.tolist() == [[2, 0], [1, 0.5], [0, 0]]
    assert load(text.replace("Resource Names", "Kuka"), resources="Kuka").demands.shape == (3, 2)
    with_sand = doubting("materials.*row 4", text.replace("c,1,a,", "c,1,a,Sand[5 t]"))
    assert with_sand.resource_names == project.resource_names


@pytest.mark.parametrize(
    ("link", "start"),
    [
        *(("1-FS=P-1D", 3), ("1-SS", 0), ("1-FF>P1W", 7), ("1SS+50%", 2), ("1FS-25%", 3)),
        *(("1: SS 3", 3), ("1CC+1 día", 1), ("1EA+2 Tage", 6), ("1FS+16 hrs", 6), ("1FS+1,0 d", 5)),
    ],
)
def test_spellings_of_a_link(load, link, start):
    project = load(table(("4 days", ""), ("2 days", link)), week=5, hours_per_day=8)
    assert project.earliest_start.tolist() == [0, start]


@pytest.mark.parametrize(
    ("lengths", "options", "doubt", "durations"),
    [
        (("1 wk", "3 days"), {}, "Monday to Friday; week=", [5, 3]),
        (("1 wk", "3 days"), {"week": 6}, None, [6, 3]),
        (("1 wk", "3 days?"), {"week": "Sun-Tue,Thu"}, None, [4, 3]),
        (("2 wks", "3w"), {}, None, [2, 3]),
        (("1 mon", "3 days"), {"week": 5}, "four weeks", [20, 3]),
        (("0.5", "3"), {}, "a period is 0.5 units", [1, 6]),
        (("0.5", "3"), {"period": 0.25}, None, [2, 12]),
        (("4 hrs", "2 days"), {}, "8 hours; hours_per_day=", [1, 4]),
        (("4 hrs", "2 days"), {"period": "1h", "hours_per_day": 10}, None, [4, 20]),
        (("90 mins", "2h"), {"period": "30m"}, None, [3, 4]),
        (("17.13", "3"), {"period": 1}, r"rounded up.*\(row 2, column 2\)", [18, 3]),
        (("7 edays", "3 days"), {"week": 5}, "elapsed time", [5, 3]),
        (("3", "4h"), {}, "without a unit were read as hours", [3, 4]),
    ],
)
def test_units_of_time(load, doubting, lengths, options, doubt, durations):
    text = table((lengths[0], ""), (lengths[1], "1"))
    project = load(text, **options) if doubt is None else doubting(doubt, text, **options)
    assert project.durations.tolist() == durations


def test_a_decimal_comma_before_a_unit(load):
    text = "Nr.;Dauer;Vorgänger;Kolonne\n1;1,5 Tage;;1\n2;2 Tage;1EA+0,5 Tage;1\n"
    assert load(text, period="0.5d").earliest_start.tolist() == [0, 4]


def test_a_heading_gives_the_unit_of_bare_numbers(load):
    text = table((2, ""), (1, "1+4h"), duration="Duration (days)")
    assert load(text, period="4h", hours_per_day=8).earliest_start.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "soon"}, "period must be a length"),
        ({"period": 0}, "period must be a length"),
        ({"week": 8}, "week must be 1 to 7"),
        ({"week": "Mon-Someday"}, "week must be 1 to 7"),
        ({"hours_per_day": 25}, "at most 24"),
        ({"start_date": "1/2/2027"}, "start_date must be a date"),
        ({"period": "0.00001"}, "row 2, column 2: the activity 1 takes 200,000 periods.*period="),
    ],
)
def test_a_bad_option(load, options, message):
    with pytest.raises(ValueError, match=message):
        load(table((2, "")), **options)


def test_options_for_plans_are_refused_for_a_shop(load):
    with pytest.raises(ValueError, match="week= is for activity tables"):
        load("5,3,2\n", week=5)
    with pytest.raises(ValueError, match="network_only= is for activity tables"):
        load("5,3,2\n", network_only=True)


def test_network_only_may_be_off_for_any_file():
    assert js.load("ta001", network_only=False).shape == (20,)


@pytest.mark.slow
def test_starts_go_out_with_ids_names_and_dates(tmp_path, load):
    text = (
        "ID,Name,Duration,Predecessors,Crew\n010,dig,1.5d,,1\n020,pour,2d,10,1\n030,done,0d,20,1\n"
    )
    (source := tmp_path / "plan.csv").write_text(text)
    flags = ["--start-date", "2027-01-02", "--week", "5", "--generations", "1", "--devices", "1"]
    assert main(["solve", str(source), *flags, "--out", str(tmp_path / "out.csv")]) == 0
    with open(tmp_path / "out.csv", newline="") as file:
        assert [row[3:] for row in csv.reader(file)] == [
            [
                "start",
                "end",
                "job_name",
                "activity_id",
                "activity_name",
                "start_date",
                "finish_date",
            ],
            ["0", "3", "010 dig", "010", "dig", "2027-01-04", "2027-01-05"],
            ["3", "7", "020 pour", "020", "pour", "2027-01-05", "2027-01-07"],
            ["7", "7", "030 done", "030", "done", "2027-01-07", "2027-01-07"],
        ]
    project = load(text, period="0.5d", week=7, start_date=datetime.date(2027, 1, 2))
    js.solve(project, generations=1).save(tmp_path / "result.npz")
    dates = js.Result.load(tmp_path / "result.npz").schedule.extra["finish_date"]
    np.testing.assert_array_equal(dates, ["2027-01-03", "2027-01-05", "2027-01-05"])
