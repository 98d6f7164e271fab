"""MS Project XML, and Primavera's XER and workbooks."""

import io
import re

import pytest

from tests.io.caps import capped
from tests.io.samples import MS_PROJECT, XER, XER_TABLES, ms_project, tags, task, xer


def assert_the_hut(project):
    assert project.durations.tolist() == [2, 3, 1, 0]
    assert project.earliest_start.tolist() == [0, 1, 4, 6]
    assert (project.resource_names, project.demands.ravel().tolist()) == (("Crew",), [2, 0.5, 0, 0])
    columns = project.schedule(project.earliest_start).to_dict()
    assert columns["activity_id"] == ["2", "3", "4", "5"]
    assert columns["activity_name"] == ["Dig", "Pour", "Façade", "Hand over"]
    return columns


SAVED = {
    "clean": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
    "code page": lambda text: text.replace("UTF-8", "windows-1252").encode("cp1252"),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
XML_ONLY = {
    "one line": MS_PROJECT.replace("\n", ""),
    "prefixed": re.sub(r"<(/?)(\w)", r"<\1p:\2", MS_PROJECT).replace("xmlns", "xmlns:p"),
    "no declaration": "<!-- saved -->" + MS_PROJECT.partition("\n")[2],
    "references": MS_PROJECT.replace("ç", "&#231;").replace("Dig", "<![CDATA[Dig]]>"),
    "baselines": MS_PROJECT.replace("</Task>", tags("Baseline", Duration="PT9H0M0S") + "</Task>"),
}
FILES = {
    f"{n}, {how}": save(x)
    for n, x in (("xml", MS_PROJECT), ("xer", XER))
    for how, save in SAVED.items()
}
FILES |= XML_ONLY | {
    "decimal commas": XER.replace("0.5", "0,5"),
    "notes": XER.replace("%E", "%T\tTASKMEMO\n%F\tmemo\n%R\tone\0\ntwo\n%E"),
    "tables reversed": xer(**dict(reversed(XER_TABLES.items()))),
}


@pytest.mark.parametrize("name", FILES)
def test_a_plan_however_it_was_saved(doubting, name):
    project = doubting(
        r"left out: date constraints that have no date \(1\), materials", FILES[name]
    )
    columns = assert_the_hut(project)
    # The XER's Pour works round the clock, so it begins on the evening of Dig's first day.
    pour = "2027-01-01" if "XER" in project.source else "2027-01-02"
    assert columns["start_date"] == ["2027-01-01", pour, "2027-01-06", "2027-01-07"]
    assert columns["finish_date"][:3] == ["2027-01-02", "2027-01-05", "2027-01-06"]
    assert project.capacities.tolist() == [3] and "a period is 1 day" in project.source


@pytest.mark.parametrize("text", [MS_PROJECT, XER], ids=["xml", "xer"])
@pytest.mark.parametrize(("network_only", "day"), [(False, "2027-03-06"), (True, "2027-03-07")])
def test_options_come_before_the_file(doubting, text, network_only, day):
    options = {"period": "5h", "week": 7, "start_date": "2027-03-01", "network_only": network_only}
    project = doubting("left out", text, **options)
    assert project.durations.tolist() == [4, 6, 2, 0]
    assert project.schedule(project.earliest_start).extra["start_date"][3] == day


def test_odd_minutes_are_rounded_aloud(doubting):
    text = ms_project(tags("Tasks", task(10, "a", 8, 1), task(20, "b", 0.12, 1, (10,))))
    assert doubting(r"rounded up to whole periods \(line 3\)", text).durations.tolist() == [8, 1]


def test_an_xer_without_calendars_stays_in_hours(doubting):
    tables = {name: XER_TABLES[name] for name in ("TASK", "TASKPRED")}
    project = doubting("level-of-effort activities were left out", xer(**tables))
    assert project.earliest_start.tolist() == [0, 10, 82, 102]
    assert "start_date" not in project.schedule(project.earliest_start).extra


def test_the_largest_project_of_an_xer_comes_first(doubting):
    fields, *rows = XER_TABLES["TASK"]
    more = {"TASK": [fields, "9|8|1|TT_Task|X|Other|30|", *rows]}
    text = xer(**XER_TABLES | more | {"TASKPRED": [*XER_TABLES["TASKPRED"], "20|9|PR_FS|0"]})
    assert_the_hut(doubting(r"outside this project \(1\)", text, instance="hut"))
    assert_the_hut(doubting("2 instances", text))
    assert doubting("no relationships", text, instance=1).job_names == ("X Other",)


def test_a_planned_duration_of_centuries_gives_way_to_the_remaining_one(doubting):
    rows = ["task_id|status_code|target_drtn_hr_cnt|remain_drtn_hr_cnt", "1|TK_Active|5000000|9"]
    text = xer(TASK=[*rows, "2|TK_Active|8|3"])
    assert doubting("no relationships", text).durations.tolist() == [9, 3]
    project = doubting(r"remaining duration \(line 4\)", text, network_only=True)
    assert project.durations.tolist() == [9, 8]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row.split("|"))
    book.save(file := io.BytesIO())
    return file.getvalue()


TASK = [
    "task_code|status_code|task_name|target_drtn_hr_cnt|pred_details",
    "Activity ID|Activity Status|Activity Name|Original Duration(d)|(*)Predecessor Details",
    *("2||Dig|2|", "3||Pour|3|2: SS 1", "4||Façade|1|2: FS , 3: FS", "5||Hand over|0|4: FF 1"),
]
TASKPRED = [
    *("pred_task_id|task_id|pred_type|lag_hr_cnt", "Predecessor|Successor|Type|Lag(d)"),
    *("2|3|SS|1", "2|4|FS|0", "3|4|FS|0", "4|5|FF|1"),
]
TASKRSRC = ["rsrc_id|task_id|target_qty", "Resource|Activity|Units(h)", "Crew|2|32", "Crew|3|12"]


def test_a_primavera_workbook(load, doubting):
    bare = [row.rpartition("|")[0] for row in TASK]
    assert_the_hut(load(workbook(TASK=bare, TASKPRED=TASKPRED, TASKRSRC=TASKRSRC), hours_per_day=8))
    assert_the_hut(
        doubting("8 hours", workbook(TASK=["Title", TASK[0].upper(), *TASK[1:]], TASKRSRC=TASKRSRC))
    )
    as_csv = doubting("no resources", "\n".join(TASK).replace("|", ";"))
    assert as_csv.earliest_start.tolist() == [0, 1, 4, 6]


def test_a_level_of_effort_is_known_without_its_type(doubting):
    rows = [*(row.rpartition("|")[0] for row in TASK), "9||Supervise|7"]
    book = workbook(TASK=rows, TASKPRED=[*TASKPRED, "5|9|FF|0", "9|2|SS|0"], TASKRSRC=TASKRSRC)
    assert_the_hut(doubting(r"level of effort: they were left out.*row 7", book))
    with pytest.raises(ValueError, match="cycle.*export the column Activity Type"):
        doubting("", workbook(TASK=rows, TASKPRED=[*TASKPRED, "5|9|FS|0", "9|2|FS|0"]))


def test_a_workbook_has_progress_too(doubting):
    rows = [
        "task_code|status_code|target_drtn_hr_cnt|remain_drtn_hr_cnt",
        "Activity ID|Activity Status|Original Duration(d)|Remaining Duration(d)",
        *("2|Completed|2|0", "3|In Progress|3|1", "4|Not Started|1|1", "5|Not Started|0|0"),
    ]
    project = doubting("no resources", workbook(TASK=rows, TASKPRED=TASKPRED))
    assert (project.durations.tolist(), project.earliest_start.tolist()) == ([1, 1, 0], [0, 1, 3])


def test_doubled_quotes_are_one(doubting):
    project = doubting("left out", XER.replace("Dig", 'Lay 12"" pipe'))
    assert project.job_names[0] == '2 Lay 12" pipe'


def test_a_period_that_is_long_and_exact(load):
    assert load("id,days,after,crew\n1,4,,1\n2,2,1,1\n", period="2d").durations.tolist() == [2, 1]


BAD = {
    "DOCTYPE, and XML entities are not expanded": MS_PROJECT.replace(
        "\n", '\n<!DOCTYPE Project [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>', 1
    ).replace("Dig", "&b;"),
    "line 8, column .*undefined entity": MS_PROJECT.replace("Dig", "&b;"),
    "no element found; is the XML truncated": MS_PROJECT[: MS_PROJECT.index("<Resources>")],
    "line 8: the duration '2 days'": MS_PROJECT.replace("PT20H0M0S", "2 days"),
    "no task has the UID 99": MS_PROJECT.replace("PredecessorUID>40", "PredecessorUID>99"),
    "a second task has the UID 20": MS_PROJECT.replace("<UID>30", "<UID>20"),
    "holds no activity": ms_project(),
    "limit of 32 levels": ms_project("<a>" * 100_000),
    "limit of 500,000 Task elements": ms_project(tags("Tasks", "<Task/>" * 500_001)),
    "%E; is it truncated": XER[:-30],
    "line 18: the target_drtn_hr_cnt 'x'": XER.replace("Dig\t20", "Dig\tx"),
    "pred_type must be": XER.replace("PR_SS", "PR_XX"),
    "export it again with": XER.replace("target_drtn", "remain_drtn"),
    "a second task has the task_id '20'": XER.replace("%R\t30\t7", "%R\t20\t7"),
    "limit of 1,000 projects": xer(
        TASK=["task_id|proj_id|target_drtn_hr_cnt", *(f"{i}|{i}|1" for i in range(1001))]
    ),
    "caption must name the unit": workbook(TASK=[row.replace("(d)", "") for row in TASK]),
}


@pytest.mark.parametrize("message", BAD)
def test_a_fault_is_named(load, message):
    with pytest.raises(ValueError, match=message):
        load(BAD[message])


def test_summaries_cannot_multiply_links_without_limit(load):
    rows = [f"{i},1,{'1' * (i == 2001)},{1 if i in (1, 2001) else 2}\n" for i in range(1, 4001)]
    with capped(), pytest.raises(ValueError, match="limit of 1,000,000 links"):
        load("ID,Duration,Predecessors,Outline Level\n" + "".join(rows))
