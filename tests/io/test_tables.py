import sys

import numpy as np
import pytest

import jaxsched as js
from tests.helpers import DATA, needs_data, table
from tests.reference import shops

TIMES = [[51, 32, 7], [43, 24, 90], [35, 66, 18], [12, 80, 41]]
BARE = "51,32,7\n43,24,90\n35,66,18\n12,80,41\n"
SHOP = "Job,Saw,Drill,Öl,Due date\nA,51,32,7,100\nB,43,24,90,200\nC,35,66,18,150\nD,12,80,41,90\n"
NETWORK = 'Activity,Duration,Predecessors,Crew\nA,3,-,2\nB,2,A,1\nC,4,A,3\nD,1,"B,C",2\n'


def separated(text, separator):
    return text.replace("B,C", "B#C").replace(",", separator).replace("B#C", "B,C")


VARIANTS = {
    "clean": lambda text: text,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: separated(text, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").strip(),
    "semicolons": lambda text: "sep=;\n" + separated(text, ";"),
    "spaces": lambda text: separated(text, " , "),
    "title": lambda text: "Plan for week 12,,,\n\n# by the planner\n" + text + ",,,\n\n",
    "shifted": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "upper case": str.upper,
}


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_variants_give_the_clean_result(load, variant):
    shop, project = load(variant(SHOP)), load(variant(NETWORK))
    assert shop.times.tolist() == load(variant(BARE)).times.tolist() == TIMES
    assert (shop.due.tolist(), shop.job_names) == ([100, 200, 150, 90], tuple("ABCD"))
    assert [name.lower() for name in shop.machine_names] == ["saw", "drill", "öl"]
    assert (project.durations.tolist(), project.demands.ravel().tolist()) == (
        [3, 2, 4, 1],
        [2, 1, 3, 2],
    )
    assert project.precedences.tolist() == [[0, 1], [0, 2], [1, 3], [2, 3]]


def lines(template, start=1):
    return "".join(template.format(j + start, *row) + "\n" for j, row in enumerate(TIMES))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("M1;M2;M3\n" + lines("{1};{2};{3}"), {}),
        (
            "#,M1,M2,M3,Total\n" + lines("{},{},{},{},99") + "Total,1,2,3,4\n",
            {"columns": {"ignore": "Total"}},
        ),
        ("Job,M1,M2,M3\n,min,min,[min]\n" + lines("#{},{},{},{}"), {}),
        ("#exported\n```\n" + BARE + "```\n", {}),
        (lines("Job {} {} {} {}") + "All times are in minutes\n", {}),
        ("Job,Machine,Time,Machine,Time,Machine,Time\n" + lines("J{},1,{},2,{},3,{}"), {}),
        ("Job,1,2,3\n" + lines("{},{},{},{}"), {}),
        ("Nummer,M1,M2,M3\n" + lines("{},{},{},{}"), {}),
        ("  M1 M2 M3\n" + lines("J{} {} {} {}"), {}),
        (lines("{},{},{},{}", 101), {"layout": "numbered"}),
        (lines("1 {1} 2 {2} 3 {3}"), {}),
        ("4 3\n" + lines("{1} {2} {3}"), {}),
        ("4,3\nJob,M1,M2,M3\n" + lines("J{},{},{},{}"), {}),
        ("Job,Machine,Time (min)\n" + lines("J{0},M2,{2}\nJ{0},M1,{1}\nJ{0},M3,{3}"), {}),
        (",J1,J2,J3,J4\nM1,51,43,35,12\nM2,32,24,66,80\nM3,7,90,18,41\n", {}),
        ("Machine,a,b,c,d\nsaw,51,43,35,12\ndrill,32,24,66,80\noil,7,90,18,41\ndue,1,2,3,4\n", {}),
        ("51 43 35 12\n32 24 66 80\n7 90 18 41\n", {"layout": "machines"}),
        ("4 3\n51 43 35 12\n32 24 66 80\n7 90 18 41\n", {}),
        (lines("{1},0;{2},00;{3}"), {}),
    ],
)
def test_layouts(load, text, options):
    assert load(text, **options).times.tolist() == TIMES


def test_decimal_and_thousands_marks(load):
    assert load("1,5;2\n1.234,25;7\n").times.tolist() == [[1.5, 2], [1234.25, 7]]
    assert load("1,5 2,5\n3 4,5\n").times.tolist() == [[1.5, 2.5], [3, 4.5]]
    assert load("1,500;9;8\n", decimal=".").times.tolist() == [[1500, 9, 8]]
    with pytest.raises(ValueError, match="row 1, column 1.*decimal="):
        load("1,500;9;8\n")


def test_what_a_file_leaves_open_is_said(load):
    with pytest.raises(ValueError, match="layout='numbered'"):
        load(lines("{},{},{},{}") + "5,9,9,9\n")
    with pytest.warns(UserWarning, match="layout='machines'"):
        load(",a,b\nx,5,9\ny,7,4\n", quiet=False)
    with pytest.warns(UserWarning, match="encoding="):
        assert load(SHOP.encode("cp1252"), quiet=False).machine_names[2] == "Öl"


@pytest.mark.parametrize("bad", ["", "soon", "-4", "nan", "1e999", "#DIV/0!"])
@pytest.mark.parametrize(
    ("text", "old", "place"),
    [
        (SHOP, "24", "row 3, column 3"),
        (SHOP, "51", "row 2, column 2"),
        (BARE, "51", "row 1, column 1"),
        (BARE, "32", "row 1, column 2"),
        (BARE, "41", "row 4, column 3"),
        (NETWORK, "4", "row 4, column 2"),
    ],
)
def test_a_bad_time_is_located(load, text, old, place, bad):
    with pytest.raises(ValueError, match=place):
        load(text.replace(old, bad))


def test_links_become_finish_to_start_lags(load):
    text = "ID;Name;Duration;Predecessor(s);Crew;Cost\n0010;Dig;5 days;;1;70\n0020;Pour;3d;10 SS+2;2;80\n"
    project = load(
        text + '0030;Set;2;"0010 FF-1;0020SF + 4 days";;90\n0040;End;1;20 30;1;5\n',
        resources="Crew",
    )
    assert project.lags.tolist() == [-3, -3, -1, 0, 0] and project.earliest_start.tolist() == [
        0,
        2,
        4,
        6,
    ]
    assert (project.job_names[1], project.resource_names) == ("0020 Pour", ("Crew",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NETWORK.replace("B,2,A", "B,2,Z"), "row 3, column 3: 'Z' is not an activity"),
        (NETWORK.replace("A,3,-", "A,3,B"), "cycle: (A -> B -> A|B -> A -> B)"),
        (NETWORK.replace("C,4", "B,4"), "row 4, column 1: activity 'B' is in row 3 too"),
        (NETWORK.replace('"', ""), "row 5.*in quotes"),
        (NETWORK.partition("\n")[2], "no header"),
        (NETWORK.replace("4", "4.13"), "row 4, column 2.*not a whole number.*period="),
        ("job,machine,time\n1,1,5\n1,2,6\n2,1,7\n", "job 2 has no time on machine 2"),
        (b"PK\x03\x04junk", "not a whole xlsx"),
        ("Job,M1,M2\nA,5,3\nB,x,y\n", "row 3, column 2"),
        ("Job,p1,p2,d\n1,5,3,9\n2,2,7,9\n", "'d' is not named like the machines"),
        (BARE.replace("7\n", "\n"), "row 1, column 3"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_wrong_is_named(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


def test_workbooks(tmp_path, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [
        ["Shop"],
        [],
        [None, "M1", "M2", "M3"],
        *([f"J{j}", *row] for j, row in enumerate(TIMES)),
    ]:
        book.active.append(row)
    book.create_sheet("Other").append([1.5, 2, 9])
    book.save(path := tmp_path / "shop.xlsx")
    with pytest.warns(UserWarning, match="sheet="):
        assert js.load(path).times.tolist() == TIMES
    assert js.load(path, sheet="other").times.tolist() == [[1.5, 2, 9]]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        js.load(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(33 * 2**20)
    with pytest.raises(ValueError, match="limit of 32 MiB"):
        js.load(tmp_path / "huge.csv")


@needs_data
@pytest.mark.filterwarnings("ignore")
def test_users_shops():
    for row in table("flowshop/wild/index.csv"):
        times = np.asarray(js.load(DATA / "flowshop/wild" / row["file"]).times)
        found = (*times.shape, times.sum(), shops.makespan(times, range(len(times))))
        names = ("jobs", "machines", "sum_of_times", "makespan_in_file_order")
        assert found == tuple(int(row[name]) for name in names), row["file"]


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore")
def test_users_projects(load):
    wild = DATA / "projects/wild"
    assert js.load(wild / "test_data_one.txt").deadline == 24
    assert len(js.load(wild / "activities.csv").durations) == 15
    assert js.load(wild / "sample_schedule.csv").job_names[2] == "0030 PREPARE SITE"
    for name, message in (
        ("construction_input_2", "row 4, column 5.*17.13"),
        ("input1", "no header"),
    ):
        with pytest.raises(ValueError, match=message):
            js.load(wild / f"{name}.csv")
    text = (wild / "input1.csv").read_text().replace("F,G", '"F,G"').replace("E,I", '"E,I"')
    assert js.solve(load("name,predecessors,duration,demand\n" + text), generations=50).cost == 701
