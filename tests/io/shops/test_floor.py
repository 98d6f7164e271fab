"""A planner's tables on the clock, and what the planner takes away."""

import csv
import datetime
import json

import numpy as np
import pytest

import jaxsched as js
from jaxsched.cli import main
from tests.floor_cases import TABLES, planners_shop, rows_of, walk

DAY, MONDAY = 1440, {"start_date": "2027-03-01"}
ORDERS = "Order,Cut (min),Paint (min),Due\nA,60,,2027-03-01 06:30\nB,30,90,2027-03-02\n"
SHIFTS = "Days,From,To\nMon-Fri,06:00,08:00\n"


@pytest.fixture
def load(tmp_path):
    def load(orders=ORDERS, **options):
        for name, text in (options | {"orders": orders}).items():
            if isinstance(text, str) and "\n" in text:
                (path := tmp_path / f"{name}.csv").write_text(text)
                options[name] = path
        return js.load(options.pop("orders"), **MONDAY | options)

    return load


def in_turn(shop):
    order = np.arange(shop.size)
    return order if shop.choices is None else np.stack([order, 0 * order])


def test_the_planners_plan_keeps_to_the_tables_as_they_are_written():
    shop = planners_shop()
    schedule = shop.schedule(in_turn(shop))
    walk(shop, schedule)
    with (TABLES / "routings.csv").open() as file:
        steps = list(csv.DictReader(file))
    plan = sorted(csv.DictReader(schedule.to_csv().splitlines()), key=lambda x: int(x["start"]))
    plan.sort(key=lambda row: row["job_name"])
    for step, row in zip(steps, plan, strict=True):
        start, end = (
            datetime.datetime.fromisoformat(row[f"{x}_date"]) for x in ("start", "finish")
        )
        assert (
            row["machine_name"] in step["Machines"].split("; ") and row["due_date"] == step["Due"]
        )
        assert (row["job_name"], row["family_name"]) == (step["Order"], step["Family"])
        assert end - start == datetime.timedelta(minutes=int(step["Minutes"]))
        assert start.weekday() < 5 and start.hour >= 6 and end <= start.replace(hour=22, minute=0)
    assert (shop.machine_names.index("Filler 2"), 600, 780) in shop.downtime
    assert (
        shop.setups.tolist()[shop.family_names.index("Red")][shop.family_names.index("White")] == 40
    )


def test_stages_with_blanks_become_a_job_shop_on_the_clock(load):
    shop = load(machines=[2, 1], shifts=SHIFTS, objective="tardiness")
    assert shop.machine_names == ("Cut 1", "Cut 2", "Paint")
    assert shop.due.tolist() == [390, 2 * DAY]  # A bare day is over at midnight.
    schedule = shop.schedule(in_turn(shop))
    assert schedule.to_dict()["finish_date"] == [
        "2027-03-01 07:00",
        "2027-03-01 07:30",
        "2027-03-02 07:30",
    ]
    late = schedule.late_jobs()
    assert (late["job_name"], late["late"]) == (["A"], [30])
    paused = load(machines=[2, 1], shifts=SHIFTS, pauses=True)
    assert paused.schedule(in_turn(paused)).makespan == DAY + 7 * 60


def test_the_table_of_stages_has_the_work_of_the_routings():
    wide, long = (
        js.load(
            TABLES / "orders.csv", machines=[2, 3, 1, 2], shifts=TABLES / "shifts.csv", **MONDAY
        ),
        planners_shop(),
    )
    assert wide.times[..., 0].tolist() == long.times[..., 0].tolist()


def test_slips_in_the_routings_are_mended_or_named(load):
    text = (TABLES / "routings.csv").read_text()
    clean = load(text, downtime="Machine,From,To\n")
    assert load(text.replace(" 1;", "\xa01;", 1)).machine_names == clean.machine_names
    with pytest.warns(UserWarning, match="'Labeler' was read as another machine than 'Labeller'"):
        load(text.replace("Labeller", "Labeler", 1))
    with pytest.warns(UserWarning, match="due .* looks like Excel's days"):
        load("Order,Cut (min),Paint (min),Due\nA,1,2,46450.58\n")
    with pytest.raises(ValueError, match="a matrix needs the families Red, White"):
        load(text, setups=(TABLES / "changeovers.csv").read_text().replace("Red", "RED", 1))


def test_a_cancelled_order_keeps_what_has_begun(load):
    shop, rest = (
        load(x, machines=[1, 1], shifts=SHIFTS) for x in (ORDERS, ORDERS.replace("30,90", "30,"))
    )
    later, start = rest.replan(shop.schedule(in_turn(shop)), "2027-03-01 07:10")
    assert later.schedule(start).start.tolist() == [360, 420]


def test_a_night_shift_a_machine_without_shifts_and_a_holiday(load):
    shifts = "Machine,Days,From,To\nPaint,Mon-Tue,22:00,06:00\n"
    shop = load(machines=[1, 1], shifts=shifts, start_date="2027-03-01 12:00")
    assert shop.downtime[:3] == [(1, 0, 600), (1, 1080, DAY + 600), (1, DAY + 1080, 7 * DAY + 600)]
    assert shop.downtime[-1][2] == np.inf
    shop = load(machines=[1, 1], shifts=SHIFTS, holidays="2027-03-02")
    assert shop.downtime[1] == (0, 480, 2 * DAY + 360)


def test_hours_become_minutes_and_a_flow_shop_gets_dates(load):
    shop = load("Order,Cut (h),Paint (h),Due\nA,0.5,2,2027-03-01 02:00\n")
    assert type(shop) is js.FlowShop and shop.times.tolist() == [[30, 120]]
    assert shop.schedule([0]).late_jobs()["late"] == [30]


def test_frames_give_what_files_do():
    pandas = pytest.importorskip("pandas")
    names = {"shifts": "shifts", "downtime": "maintenance"}
    frames = {option: pandas.read_csv(TABLES / f"{name}.csv") for option, name in names.items()}
    orders = pandas.read_csv(TABLES / "routings.csv", parse_dates=["Due"])
    shop, clean = js.load(orders, **MONDAY, **frames), planners_shop(setups=None)
    assert (shop.downtime, shop.due.tolist()) == (clean.downtime, clean.due.tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shifts": SHIFTS, "start_date": None}, "start_date="),
        ({"shifts": "Days,From,To\nSome,06:00,08:00\n"}, "shifts.*row 2.*Mon-Fri"),
        ({"shifts": "Days,From,To\nMon,6 o'clock,08:00\n"}, "row 2.*not a time of day"),
        ({"shifts": "Days,From\nMon,06:00\n"}, "one column each headed days, from, to"),
        ({"shifts": "Days,From,To\nMon,06:00,07:00\n"}, "operation 1 of job B .* fits no window"),
        ({"downtime": "Machine,From,To\nSaw,2027-03-01,2027-03-02\n"}, "row 2.*'Saw' is none of"),
        ({"downtime": "Machine,From,To\nCut,2027-03-03,2027-03-01\n"}, "row 2.*ends before"),
        ({"downtime": "Machine,From,To\nCut,2027-03-01 10:00+01:00,2027-03-02\n"}, "no time zone"),
    ],
)
def test_a_fault_in_the_hours_is_named(load, options, message):
    with pytest.raises(ValueError, match=message):
        load(machines=[1, 1], **options)


@pytest.mark.parametrize("options", [{}, {"machines": [2, 1]}], ids=["FlowShop", "FlowLine"])
def test_set_ups_between_families_are_those_between_their_jobs(load, options):
    jobs = "Family,Job,Cut,Paint\nred,x,1,2\nblue,y,3,4\nred,z,2,2\n"
    shop = load(
        jobs, start_date=None, layout="jobs", setups="From,blue,red\nblue,0,5\nred,7,1\n", **options
    )
    plain = type(shop)(shop.times, setups=[[0, 7, 1], [5, 0, 5], [1, 7, 0]], **options)
    for order in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
        assert rows_of(shop.schedule(order)) == rows_of(plain.schedule(order))
    assert shop.schedule([0, 1, 2]).to_dict()["family_name"][0] == "red"
    assert "family: Family" in shop.source and "ignored" not in shop.source


@pytest.mark.parametrize("layout", ["long", "job_shop"])
def test_a_jobs_rows_must_agree_on_its_family_if_that_is_used(load, layout):
    rows = "Job,Family,Machine,Time\na,red,M1,3\na,{},M2,2\nb,blue,M1,1\nb,blue,M2,4\n"
    options = {"start_date": None, "layout": layout, "setups": "From,red,blue\nred,0,5\nblue,7,0\n"}
    shop = load(rows.format("red"), **options)
    assert shop.setups.tolist() == [[0, 5], [7, 0]]
    assert "family: Family" in shop.source and "ignored" not in shop.source
    with pytest.raises(
        ValueError, match="row 3, column 2: job a has two different values, red and"
    ):
        load(rows.format("blue"), **options)
    assert load(rows.format("blue"), start_date=None).times.tolist() == [[3, 2], [1, 4]]


def test_a_replanned_chart_and_workbook(load, tmp_path):
    shop = load(ORDERS.replace("B,", "=B,"), machines=[1, 1], shifts=SHIFTS)
    rush = {"jobs": [[{"Paint": 20}]], "due": ["2027-03-01 07:00"], "job_names": ["Rush"]}
    broken = [("Cut", "2027-03-01 07:00", "2027-03-01 07:15")]
    later, start = shop.replan(in_turn(shop), "2027-03-01 06:30", downtime=broken, new_jobs=rush)
    schedule = later.schedule(start)
    assert schedule.start.tolist() == [360, 435, DAY + 360, DAY + 450]
    ax, Legend = js.plot.gantt(schedule), pytest.importorskip("matplotlib.legend").Legend
    keys = {x.get_text() for key in ax.figure.findobj(Legend) for x in key.get_texts()}
    assert {"closed", "now", "due"} <= keys
    assert ax.xaxis.get_major_formatter()(DAY + 360, 0) == "Tue 02 Mar\n06:00"
    schedule.to_xlsx(tmp_path / "plan.xlsx")
    book = pytest.importorskip("openpyxl").load_workbook(tmp_path / "plan.xlsx")
    assert [row[0] for row in book["Late"].values] == ["job_name", "Rush", "A"]
    assert [x.data_type for row in book["Plan"] for x in row if x.value == "=B"] == ["s", "s"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* is under way")
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_command_line_plans_and_replans(suffix, tmp_path, capsys, optimised):
    (down := tmp_path / "down.csv").write_text((TABLES / "maintenance.csv").read_text())
    given = ["solve", TABLES / "routings.csv", "--start-date", "2027-03-01", "--generations", "3"]
    given += ["--shifts", TABLES / "shifts.csv", "--setups", TABLES / "changeovers.csv"]
    given += ["--downtime", down, "--objective", "tardiness", "--out"]
    first, second = tmp_path / f"first.{suffix}", tmp_path / "second.json"
    assert main(list(map(str, [*given, first, "--json"]))) == 0
    found, shop = json.loads(capsys.readouterr().out), planners_shop()
    assert sum(found["late"]["late"]) == found["cost"]
    down.write_text(down.read_text() + "Labeller,2027-03-01 12:00,2027-03-03\n")
    again = [second, "--replan", first, "--now", "2027-03-01 12:00", "--plot", tmp_path / "a.png"]
    assert main(list(map(str, [*given, *again]))) == 0
    assert "min late: due" in capsys.readouterr().out
    columns = "job", "stage", "machine", "setup_start", "start", "end"
    old = rows_of(shop.schedule(found["best"]))
    new = [tuple(map(row.get, columns)) for row in json.loads(second.read_text())["operations"]]
    assert {x for x in old if x[4] < 720} == {x for x in new if x[4] < 720}
    labeller = shop.machine_names.index("Labeller")
    assert not any(x[2] == labeller and 720 <= x[3] < 3 * DAY for x in new)
