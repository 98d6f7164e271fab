"""Which column is which: by `columns=`, by the data, and among several tables."""

import io

import pytest

import jaxsched as js
from jaxsched.cli import main

TIMES = [[3, 1], [1, 4], [2, 2]]
SHOP = "Työ,Erä,Saha,Pora,Takaraja,Paino\nA,7,3,1,9,2\nB,8,1,4,5,1\nC,6,2,2,7,5\n"
ROLES = {"id": "Työ", "times": ["Saha", "Pora"], "due": "Takaraja", "weight": "Paino"}
PLAN = "Avain;Nimi;Kesto;Edeltäjät;Väki\n1;kaiva;2;;1\n2;vala;3;1;2\n3;maalaa;1;1;1\n4;siivoa;2;2,3;2\n"


def facts(project):
    arrays = project.durations, project.earliest_start, project.demands.ravel()
    return [array.tolist() for array in arrays]


FACTS = [[2, 3, 1, 2], [0, 2, 2, 5], [1, 2, 1, 2]]


@pytest.mark.parametrize(
    "columns",
    [
        ROLES,
        {"id": 1, "times": [3, 4], "due": 5, "weight": 6},
        {"ignore": "ERÄ", "due": " takaraja", "weight": "6"},
        ROLES | {"times": "Saha,Pora"},
    ],
)
def test_a_shop_in_any_language(load, columns):
    shop = load(SHOP, columns=columns)
    assert (shop.times.tolist(), shop.job_names) == (TIMES, tuple("ABC"))
    assert (shop.due.tolist(), shop.weights.tolist()) == ([9, 5, 7], [2, 1, 5])
    assert "id: Työ; due: Takaraja; weight: Paino; times: Saha, Pora; ignored: Erä" in shop.source


def test_times_are_in_the_sequence_given(load):
    assert load(SHOP, columns={"times": ["Pora", "Saha"]}).times.tolist() == [
        x[::-1] for x in TIMES
    ]
    assert load("7,3,1\n8,1,4\n6,2,2\n", columns={"times": [2, 3]}).times.tolist() == TIMES


def test_roles_of_rows_and_of_the_long_form(load):
    shop = load(
        "Kone,A,B,C\nsaha,3,1,2\npora,1,4,2\nraja,9,5,7\n",
        layout="machines",
        columns={"due": "raja"},
    )
    assert (shop.times.tolist(), shop.due.tolist()) == (TIMES, [9, 5, 7])
    rows = "".join(f"{t},x,{'AB'[m]},j{j}\n" for j, x in enumerate(TIMES) for m, t in enumerate(x))
    columns = {"id": "työ", "machine": "kone", "duration": "aika"}
    assert load("aika,muu,kone,työ\n" + rows, columns=columns).times.tolist() == TIMES


def test_a_project_in_any_language_or_with_no_header(load):
    columns = {"id": "Avain", "name": "Nimi", "duration": "Kesto", "predecessors": "Edeltäjät"}
    project = load("Viikko 12\n" + PLAN, columns=columns)
    assert facts(project) == FACTS and project.job_names[1] == "2 vala"
    assert (
        "id: Avain; name: Nimi; duration: Kesto; predecessors: Edeltäjät; resources: Väki"
        in project.source
    )
    headless = PLAN.partition("\n")[2]
    with pytest.raises(ValueError, match="no header.*by number.*--column"):
        load(headless)
    assert (
        facts(load(headless, columns={"id": 1, "name": 2, "duration": 3, "predecessors": 4}))
        == FACTS
    )


def test_the_command_line_takes_roles_and_says_them(tmp_path, capsys):
    (path := tmp_path / "shop.csv").write_text(SHOP, "utf-8")
    flags = ["--column", "times=Saha", "--column", "times=4", "--column", "due=Takaraja"]
    assert main(["evaluate", str(path), "0,1,2", *flags]) == 0
    printed = capsys.readouterr()
    assert printed.out == "10\n" and "due: Takaraja; times: Saha, Pora" in printed.err
    assert main(["info", str(path), "--column", "Saha"]) == 2
    assert "ROLE=HEADING" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (SHOP, {"due": "Raja"}, "no column 'Raja'.*the headings are Työ, Erä, Saha"),
        (PLAN, {"duration": "Aika"}, "no column 'Aika'.*the headings are Avain, Nimi"),
        (SHOP, {"due": 0}, "count from 1"),
        (SHOP, {"due": 7}, "no column 7"),
        (SHOP, {"colour": "Erä"}, "a role in columns must be one of"),
        (SHOP, {"due": ["Erä", "Saha"]}, "takes one column"),
        (SHOP, {"due": "Erä", "weight": 2}, "column 2 cannot be both"),
        (SHOP, {"due": 1.5}, "not a heading or a column number"),
        (SHOP, ["Saha"], "must be a dict"),
        ("[[1, 2]]", {"due": 1}, "columns= is for tables"),
        ("Job,M1,M2,z\nA,5,3,9\n", None, "'z' is not named like.*--column.*Job, M1, M2, z"),
    ],
)
def test_a_mistake_in_columns(load, text, columns, message):
    with pytest.raises(ValueError, match=message):
        load(text, columns=columns)


@pytest.mark.parametrize(
    "text",
    [
        PLAN,
        PLAN.replace("2,3", "3")
        .replace("1;1;1", "1;2;1")
        .replace(";;", ";0;")
        .replace("Kesto", "Time"),
        "Avain;Kesto;Seuraajat;Väki\nk;2;v m;1\nv;3;s;2\nm;1;s;1\ns;2;;2\n",
    ],
)
def test_a_column_of_references_makes_an_activity_table(doubting, text):
    project = doubting("'(Edeltäjät|Seuraajat)' refers to rows", text)
    assert facts(project)[0::2] == FACTS[0::2] and project.earliest_start[1] == 2


def test_small_times_are_no_references(load):
    shop = load("Job,Saw,Drill,Lathe\n1,0,5,2\n2,1,4,2\n3,1,2,9\n4,2,2,7\n")
    assert shop.times.shape == (4, 3)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "WBS ID,Task Name,Duration,Predecessor",
            ["1.1,a,2,", "1.2,b,3,1.1", "1.3,a,1,1.1", "1.4,d,2,1.2 1.3"],
        ),
        ("Task Name,Original Duration,Previous", ["a,2,", "b,3,1", "c,1,1", "d,2,2;3"]),
        (
            "ID,Unique ID,Duration,Predecessors",
            ["1,11,2,", "2,17,3,11", "3,12,1,11", "4,19,2,17;12"],
        ),
        (
            "Actividad,Tiempo de actividad,Predecesor",
            ["a,2 días,", "b,3 días,a", "c,1 día,a", "d,2 días,b;c"],
        ),
    ],
)
def test_the_id_is_what_the_links_refer_to(load, header, rows):
    text = "".join(
        f"{row},{crew}\n" for row, crew in zip([header, *rows], ["Crew", *FACTS[2]], strict=True)
    )
    assert facts(load(text)) == facts(load(text.replace(",", "\t"))) == FACTS


@pytest.mark.parametrize(
    "text",
    [
        "Job,M1,M2,,Job,M1,M2\n1,3,1,,1,3,4\n2,1,4,,2,4,8\n3,2,2,,3,6,10\n",
        "Job,M1,M2,Job,M1,M2\n1,3,1,1,3,4\n2,1,4,2,4,8\n3,2,2,3,6,10\n,,,4,7,7\n",
        "Job,M1,M2,M1,M2\nA,3,1,3,4\nB,1,4,4,8\nC,2,2,6,10\n",
        "Job,Saw,Drill,,Best,10\nA,3,1,,Worst,12\nB,1,4\nC,2,2\n",
        "Times,,,,Results\n,M1,M2,,In,Out\nJ1,3,1,,0,4\nJ2,1,4,,3,8\nJ3,2,2,,4,10\n",
        "3,1,,3,4\n1,4,,4,8\n2,2,,6,10\n",
        "Job,M1,M2\nA,3,1\nB,1,4\nC,2,2\nCompletions\nJob,M1,M2\nA,3,4\nB,4,8\nC,6,10\n",
    ],
)
def test_another_table_is_not_read_as_more_of_the_first(doubting, text):
    assert doubting("side by side|header stands again", text).times.tolist() == TIMES


def test_the_other_table_can_be_named(load):
    text = "Job,M1,M2,,Job,M1,M2\nA,9,9,,x,3,1\nB,9,9,,y,1,4\n,,,,z,2,2\n"
    shop = load(text, columns={"times": [6, 7]})
    assert (shop.times.tolist(), shop.job_names) == (TIMES, tuple("xyz"))


@pytest.mark.parametrize(
    "text",
    [
        "Job,,M1,M2,,Due\nA,,3,1,,9\nB,,1,4,,9\nC,,2,2,,9\n",
        "Job,M1,,M2\nA,3,,1\nB,1,,4\nC,2,,2\n",
        "Job,M1,M2\nA,3,1\nB,1,4\nJob,M1,M2\nC,2,2\n",
    ],
)
def test_a_spacer_or_a_page_break_is_within_one_table(load, text):
    assert load(text).times.tolist() == TIMES


def test_a_chart_beside_an_activity_table(doubting):
    text = "Task,Days,After,Crew,1,2,3\na,2,,1,1,1,\nb,1,a,2,,,1\n"
    assert facts(doubting("side by side", text)) == [[2, 1], [0, 2], [1, 2]]


@pytest.mark.parametrize("heading", ["Quantity", "Qty", "Scrap %", "Order date", "Price (EUR)"])
def test_a_column_that_is_no_machine_is_ignored_aloud(load, doubting, heading):
    text = f"Job,{heading},Saw,Drill\nA,5,3,1\nB,2,1,4\nC,8,2,2\n"
    assert doubting("were left out.*--column", text).times.tolist() == TIMES
    assert load(text, columns={"times": [2, 3, 4]}).times.shape == (3, 3)


def test_a_column_on_another_scale_is_doubted(load, doubting):
    shop = "Job,Erä,Saw,Drill\nA,500,3,1\nB,200,1,4\nC,800,2,2\n"
    assert doubting("'Erä' is on another scale", shop).times.shape == (3, 3)
    plan = "Task,Days,After,Crew,Hinta,Completion\na,2,,1,900,100\nb,1,a,2,50,0\n"
    assert doubting("resources the columns 'Hinta'", plan).resource_names == ("Crew", "Hinta")
    assert load(plan, columns={"ignore": ["Hinta", "Completion"]}).resource_names == ("Crew",)
    assert load(plan, resources="Crew,Hinta").resource_names == ("Crew", "Hinta")


def test_w_beside_numbered_machines_is_the_weight(doubting):
    shop = doubting(
        "'w' was read as the weights", ",job,M1,M2,w\n0,1,3,1,2\n1,2,1,4,1\n2,3,2,2,5\n"
    )
    assert (shop.times.tolist(), shop.weights.tolist()) == (TIMES, [2, 1, 5])


@pytest.mark.parametrize("cover", [[["Read me first"]], [["Version", 3], ["Year", 2027]]])
def test_the_sheet_with_the_data_is_found(doubting, cover):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in cover:
        book.active.append(row)
    sheet = book.create_sheet("Times")
    for row in [["M1", "M2"], *TIMES]:
        sheet.append(row)
    book.save(file := io.BytesIO())
    assert doubting("Times was read", file.getvalue()).times.tolist() == TIMES


NAMED = [["", "Saw", "Drill"], ["axle", 3, 1], ["bolt", 1, 4]]
PLAIN = [["M1", "M2", "M3"], *[[1, 2, 3]] * 9]
LINKED = [["Task", "Days", "Predecessors"], ["a", 2, "-"], ["b", 3, "a"]]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sheets", "read"),
    [
        ([NAMED, PLAIN], 0),
        ([[["Job", "M1"], ["J1", 3], ["J2", 5]], PLAIN], 0),
        ([[LINKED[0], LINKED[1], ["b", 3, "-"]], LINKED], 0),
        ([[[2027]], PLAIN], 1),
        ([NAMED, LINKED], 1),
    ],
)
def test_a_first_sheet_that_holds_a_problem_is_the_one_read(tmp_path, sheets, read):
    book = pytest.importorskip("openpyxl").Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}", number)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert f"sheet S{read}" in js.load(path).source
