"""Files that could be read in a wrong way get the right result, or a warning with the cause."""

import io
import warnings

import pytest

import jaxsched as js
from tests.helpers import ROOT
from tests.io.plans.exports import days, march, ms, ms_calendar
from tests.io.samples import tags, task


def loaded(name, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = js.load(ROOT / "tests/fixtures/misread" / name, **options)
    return problem, "\n".join(str(x.message) for x in caught)


def dates(project):
    columns = project.schedule(project.earliest_start).to_dict()
    return [
        (a[5:], b[5:]) for a, b in zip(columns["start_date"], columns["finish_date"], strict=True)
    ]


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("mandatory_date_just_past.xer", [("03-02", "03-02"), ("03-02", "03-03")]),
        ("late_milestone_before_weekend_work.xer", [("03-08", "03-08"), ("03-07", "03-08")]),
        ("holiday_noon_to_noon.xml", [("03-01", "03-02"), ("03-04", "03-05")]),
    ],
)
def test_a_plan_has_its_stored_dates(name, last):
    project, said = loaded(name)
    assert dates(project)[-2:] == last and "differs" not in said


@pytest.mark.parametrize(
    ("first", "last"), [((2, "23:00"), (3, "22:59")), ((3, "05:00"), (4, "04:59"))]
)
def test_a_holiday_from_another_time_zone_is_one_day(load, first, last):
    def plan(first, last):
        period = tags("TimePeriod", FromDate=march(*first), ToDate=march(*last))
        calendar = ms_calendar(1, exceptions=[tags("Exception", period, DayWorking=0)])
        return days(load(ms([task(10, "a", 16, 1), task(20, "b", 16, 1, (10,))], [calendar])))

    assert plan(first, last) == plan((3, "00:00"), (3, "23:59")) != plan((3, "00:00"), (4, "23:59"))


def test_an_actual_start_without_work_pins_nothing():
    project, _ = loaded("actual_start_without_progress.xml")
    assert (project.latest_start - project.earliest_start).tolist() == [0, 3, 0, 3]


def test_a_plan_in_which_nothing_can_move_says_so(doubting):
    tasks = [task(10 * n, "a", 16 * n, 1, Manual=1, Start=march(1)) for n in (1, 2)]
    doubting("no activity free to move; network_only=True", ms(tasks))


@pytest.mark.parametrize(
    ("name", "durations", "doubt"),
    [
        ("gantt_start_duration.csv", [4, 3, 6], "no activity waits"),
        ("iso_durations_outline.csv", [16, 24], "'WBS' was read as an outline"),
        ("pert_dash_heading_row.csv", [2, 3, 4], "no duration were left out"),
        ("group_rows_first_sheet.xlsx", [3, 2, 4], "Shed was read"),
    ],
)
def test_a_table_of_activities(name, durations, doubt):
    project, said = loaded(name, objective="peak")
    assert project.durations.tolist() == durations and doubt in said
    assert project.resource_names == ("activities",)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("trailing_comma.json", "take out the comma"),
        ("null_time.json", r'"times"\[0\]\[0\] is null'),
    ],
)
def test_a_fault_in_json_is_named(name, message):
    with pytest.raises(ValueError, match=message):
        loaded(name)


@pytest.mark.parametrize("heading", ["Label", "Part", "Mean", "Total", "Due date"])
def test_numbers_that_are_left_out_of_a_shop(read, heading):
    text = f"Job,Mix,{heading},Pack,Due\n1,30,15,20,70\n2,35,25,30,90\n3,50,20,25,80\n"
    shop = read(text, f"'{heading}' were left out; the role times")
    assert shop.job_names == ("1", "2", "3")
    assert read(text, columns={"times": ["Mix", heading, "Pack"]}).times.shape == (3, 3)


def test_totals_and_counters_need_no_warning(read):
    assert read("Job,No,Mix,Pack,Total\na,1,30,20,50\nb,2,35,30,65\n").times.shape == (2, 2)


def test_numbers_that_are_left_out_of_the_long_form(read):
    read(
        "job,machine,time,cooling\na,M1,3,7\na,M2,1,2\nb,M1,2,2\nb,M2,4,5\n", "'cooling' were left"
    )


@pytest.mark.parametrize(
    "text",
    [
        "Task,Duration\ndig,4\npour,3\n",
        "Task,Days,Workers\ndig,4,2\npour,3,5\n",
        "Job,Len\na,4\nb,3\n",
    ],
)
def test_a_shop_for_want_of_a_better_kind_says_so(read, text):
    heading = text.split("\n")[0].split(",")[1]
    read(text, f"for want of links.*columns={{'duration': '{heading}'}}")
    read(text, layout="jobs")


def test_one_machine_with_due_dates_is_a_shop(read):
    assert read("Job,Duration,Due\na,4,5\nb,3,4\n").due.tolist() == [5, 4]


def test_links_that_may_count_from_zero(read):
    head = "task,duration,predecessors,crew\n"
    read(
        head + 'a,2,,1\nb,3,0,2\nc,1,"0;1",2\nd,4,2,5\n',
        "'predecessors' was read as row numbers from 1",
    )
    assert read(head + "a,2,0,1\nb,3,0,2\nc,1,1,2\nd,4,3,5\n").critical_path_length == 7


def test_a_sheet_that_was_passed_over_is_named_with_its_fault(load, doubting):
    book = pytest.importorskip("openpyxl").Workbook()
    sheets = {"Orders": "Job Mix Fill,a 3 4,b 4 soon,c 5 2", "Old": "Job Mix Fill,a 1 2,b 2 1"}
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows.split(","):
            sheet.append(row.split())
    book.save(file := io.BytesIO())
    fault = "Sheet Orders was passed over: row 3, column 3"
    doubting(fault, file.getvalue())
    with pytest.raises(ValueError, match=f"needs due dates.*{fault}"):
        load(file.getvalue(), objective="tardiness")


def test_a_name_that_two_things_have_picks_neither(load, tmp_path):
    (tmp_path / "pairs.csv").write_text("from,to,time\na,b,2\n")
    with pytest.raises(ValueError, match="'a' is more than one of a, b, a"):
        load("Job,M1,M2\na,1,2\nb,2,3\na,4,4\n", setups=tmp_path / "pairs.csv")
    with pytest.raises(ValueError, match="the key 'due' twice"):
        load('{"times": [[1, 2]], "due": [1], "due": [5]}')
    shops = '[{"name": "ab", "times": [[1, 2]]}, {"name": "AB", "times": [[5, 2]]}]'
    assert load(shops, instance="AB").times.tolist() == [[5, 2]]
    with pytest.raises(ValueError, match="or several"):
        load(shops, instance="Ab")
