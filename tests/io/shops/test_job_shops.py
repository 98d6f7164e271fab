"""Job shops in files of every form."""

import numpy as np
import pytest

import jaxsched as js
from jaxsched.cli import main
from tests.helpers import DATA, needs_data, table
from tests.reference.job_shops import as_jobs

CLASSIC = [[{0: 3}, {1: 2}, {2: 25}], [{0: 2}, {2: 1}, {1: 4}], [{1: 4}, {2: 3}, {0: 7}]]
FLEXIBLE = [[{0: 5, 2: 4}, {1: 3}], [{1: 6}]]
FJS = "2 3 1.33\n2 2 3 4 1 5 1 2 3\n1 1 2 6\n"
PAIRS = "0 3 1 2 2 25\n0 2 2 1 1 4\n1 4 2 3 0 7\n"
MATRICES = "3 2 25\n2 1 4\n4 3 7\n", "1 2 3\n1 3 2\n2 3 1\n"
CAPTION = "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"


def jobs_of(shop):
    assert type(shop) is js.JobShop
    return as_jobs(shop.times.tolist(), shop.routes.tolist())


@pytest.mark.parametrize(
    ("text", "jobs"),
    [
        ("3 3\n" + PAIRS, CLASSIC),
        ("# From 1\n3 3\n1 3 2 2 3 25\n1 2 3 1 2 4\n2 4 3 3 1 7\n", CLASSIC),
        (" instance a\n +++\n Three jobs\n 3 3\n" + PAIRS + " +++\n", CLASSIC),
        ("3 3\n" + "".join(MATRICES), CLASSIC),
        (CAPTION + "3 3 1 2 40 30\nTimes\n" + "Machines\n".join(MATRICES), CLASSIC),
        ("2 4\n3 5 0 0 3 1\n1 7\n", [[{3: 5}, {0: 0}, {3: 1}], [{1: 7}]]),
        (FJS, FLEXIBLE),
        (FJS.replace(" 1.33", ""), FLEXIBLE),
        ("2 3\n2 2 2 4 0 5 1 1 3\n1 1 1 6\n", FLEXIBLE),
    ],
)
def test_benchmark_formats(load, text, jobs):
    shop = load(text, "shop.txt")
    assert jobs_of(shop) == jobs and len(shop.shape) == 1 + (jobs is FLEXIBLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 3\n" + PAIRS, "expected 4 jobs after row 1, found 3; is the file truncated"),
        ("2 3\n" + PAIRS, "row 4 is the first too many"),
        ("3 3\n" + PAIRS[:-2], "row 4, column 6: the last machine in this row has no time"),
        ("4 3\n" + PAIRS + "2 1 0 1", "row 5, column 5: .* not have 3 operations.*truncated"),
        ("3 3\n" + PAIRS.replace("2 1 1", "7 1 1"), "row 3, column 3: there is no machine 7"),
        ("3 3\n" + PAIRS.replace("25", "x"), "row 2, column 6: the time 'x' is not a number"),
        (
            FJS.replace("1 1 2 6", "1 0"),
            "row 3, column 2: the number of machines of operation 1 is 0",
        ),
        (FJS.replace("1 1 2 6", "1 1 4 6"), "row 3, column 3: there is no machine 4.*from 1 to 3"),
        (FJS.replace("1 1 2 6", "2 1 2 6"), "row 3, column 5: expected the number of machines"),
        (FJS.replace("1 1 2 6", "1 2 2 6 2 1"), "row 3, column 2: .* names a machine twice"),
        (FJS.replace("1 1 2 6", "1 1 2 6 9"), "row 3, column 5: the row goes on"),
        (CAPTION + "3 3\nTimes\n" + MATRICES[0] + "Machines\n1 2 3\n", "3 rows of machines"),
        # A damaged flow shop does not become a job shop.
        ("3 2\n0 3 1 2\n0 2 1 1\n0 4\n", "row 4, column 3: expected 4 values"),
        ("3 2\n0 3 1 2\n0 2 0 1\n0 4 1 1\n", "row 3, column 3: expected machine 1.*job_shop"),
        ("3 4\n1 3 1 2\n2 2 1 1\n1 4\n", "row 4, column 3: expected 4 values"),
    ],
)
def test_a_fault_is_named_with_its_place(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text, "shop.txt")


def test_a_flow_shop_stays_one_unless_told(load, doubting):
    text = "2 2\n0 3 1 2\n0 2 1 1\n"
    assert type(load(text)) is js.FlowShop
    assert jobs_of(load(text, layout="job_shop")) == [[{0: 3}, {1: 2}], [{0: 2}, {1: 1}]]
    doubting("row 5 does not visit each machine once", "4 3\n" + PAIRS + "2 1 0 1 0 1\n")


@pytest.mark.parametrize(
    "text",
    [
        "job,op,machine,time\nA,1,M1,5\nA,1,M3,4\nA,2,M2,3\nB,1,M2,6\n",
        "job,step,machine,time\nB,10,M2,6\nA,20,M2,3\nA,10,M3,4\nA,10,M1,5\n".replace(
            "B", "J2"
        ).replace("A", "J1"),
        "Order,Operation,Work centre,Minutes\nA,Cut,M1,5\nA,Cut,M3,4\nA,Paint,M2,3\nB,Paint,M2,6\n",
    ],
)
def test_a_row_for_each_choice(read, text):
    shop = read(text)
    assert jobs_of(shop) == FLEXIBLE and shop.machine_names == ("M1", "M2", "M3")


def test_a_cell_may_list_machines_and_a_job_may_come_back(read):
    shop = read('Job,Step,Machines,Time,Due\nA,1,"Saw; Mill",5,9\nA,2,Saw,3,9\nB,1,Mill,6,7\n')
    assert jobs_of(shop) == [[{0: 5, 1: 5}, {0: 3}], [{1: 6}]]
    assert (shop.job_names, shop.due.tolist()) == (("A", "B"), [9, 7])
    text = "job,machine,time\nA,x,3\nA,y,1\nA,x,2\n"
    with pytest.raises(ValueError, match="second time on machine x.*layout='job_shop'"):
        read(text)
    assert jobs_of(read(text, layout="job_shop")) == [[{0: 3}, {1: 1}, {0: 2}]]


def test_the_role_step_reads_any_table(read):
    columns = {"id": "Työ", "step": "Kohta", "machine": "Paikka", "duration": "Kesto"}
    shop = read("Työ,Kohta,Paikka,Kesto\nA,2,x,3\nA,1,y,1\nB,1,y,2\n", columns=columns)
    assert jobs_of(shop) == [[{1: 1}, {0: 3}], [{1: 2}]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1,x,3\nA,1,y,1\nA,1,x,2\n", "row 4, column 3: .* job A has a second time on machine x"),
        ("A,1,x,3\nA,2,y,1\nB,1,y,2\nB,2,,2\n", "row 5, column 3: the machine is missing"),
        ("A,1,x,3\nA,2,y,1\nB,1,y,2\nB,2,x,\n", "row 5, column 4: the time is missing"),
    ],
)
def test_a_fault_in_a_table_is_named(load, rows, message):
    with pytest.raises(ValueError, match=message):
        load("job,step,machine,time\n" + rows)


@needs_data
def test_the_seeds_give_taillards_files():
    best = {row["name"]: int(row["upper"]) for row in table("jobshop/classic/best_known.csv")}
    for number in range(1, 81, 3):
        shop, pairs = js.load(f"tajs{number:02}"), DATA / f"jobshop/classic/ta{number:02}.txt"
        values = np.loadtxt(pairs, int, skiprows=1)
        assert (shop.routes.tolist(), shop.times.tolist()) == (
            values[:, ::2].tolist(),
            values[:, 1::2].tolist(),
        )
        assert shop.lower_bound() <= shop.best_known == best[pairs.stem]
    assert type(js.load("ta01")) is js.FlowShop


@needs_data
@pytest.mark.parametrize(
    ("name", "instance", "clean"),
    [
        ("tai15_15.txt", "tajs07", "classic/ta07.txt"),
        ("jobshop1_orlib.txt", "orb07", "classic/orb07.txt"),
        ("ft06_jsplib.txt", None, "classic/ft06.txt"),
        ("ft06_long.csv", None, "classic/ft06.txt"),
        ("la01_scheduleopt.json", None, "classic/la01.txt"),
        ("mk01_zero_based.txt", None, "flexible/mk01.fjs"),
        ("mk01_long.csv", None, "flexible/mk01.fjs"),
        ("mk01_long.xlsx", None, "flexible/mk01.fjs"),
    ],
)
def test_every_form_of_an_instance_gives_the_same_shop(name, instance, clean):
    found = js.load(DATA / "jobshop/formats" / name, instance)
    assert jobs_of(found) == jobs_of(js.load(DATA / "jobshop" / clean))


def test_the_command_line_describes_and_evaluates(tmp_path, capsys):
    (path := tmp_path / "two.fjs").write_text(FJS)
    assert main(["info", str(path)]) == main(["evaluate", str(path), "2,0,1,1,0,0"]) == 0
    printed = capsys.readouterr().out
    assert "a job shop: 2 jobs, 3 machines, 3 operations with a choice" in printed
    assert printed.split()[-3:] == ["bound", "9", "9"]


@pytest.mark.slow
def test_the_command_line_solves(tmp_path, capsys):
    (path := tmp_path / "three.txt").write_text("3 3\n" + PAIRS)
    assert main(["solve", str(path), "--generations", "2", "--plot", str(tmp_path / "a.png")]) == 0
    printed = capsys.readouterr().out
    assert "TabuSearch" in printed and "machine 2  " in printed
