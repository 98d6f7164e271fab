"""Job shops are told from flow shops, and the jobs of a flow shop may skip machines."""

import pytest

import jaxsched as js

JOB_SHOP = "\nJ1,1,M1,3\nJ1,2,M2,1\nJ2,1,M2,4\nJ2,2,M1,1\n"
SKIPS = "\nA,1,Saw,3\nA,2,Drill,1\nB,1,Drill,4\n"
HEADERS = [
    "job_id,operation_no,machine_id,processing_time",
    "job,task_id,machine,duration",
    "Job,Operation,Work centre,Time",
    "Auftrag,Arbeitsgang,Maschine,Bearbeitungszeit",
    "Gwaith,Cam,Peiriant,Amser",
]


@pytest.mark.parametrize(
    "text",
    [
        *(header + JOB_SHOP for header in HEADERS),
        "job,step,machine,time\nA,1.0,x,3\nA,2.0,y,1\nB,1.0,y,4\nB,2.0,x,1\n",
        "Peiriant,Job,Cam,Amser\nx,A,1,3\ny,A,2,1\ny,B,1,4\nx,B,2,1\n",
        "job,machine,seq,time\nA,Saw,10,3\nB,Saw,20,1\nA,Drill,20,1\nB,Drill,10,4\n",
        "job,op,machine,time\nA,O11,Saw,3\nA,O12,Drill,1\nB,O21,Drill,4\nB,O22,Saw,1\n",
        "job,machine,time\nA,x,3\nA,y,1\nB,y,4\nB,z,1\nC,z,2\nC,x,2\n",
        "Gwaith,Cam,Peiriant,Amser\n1,1,1,9\n1,2,2,5\n2,1,2,4\n2,2,1,7\n3,1,1,3\n3,2,2,8\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*(it was read as a row for each|no column numbers the steps)")
def test_routes_that_differ_make_a_job_shop(load, text):
    shop = load(text, quiet=False)
    assert type(shop) is js.JobShop and shop.routes[:2].tolist() in (
        [[0, 1], [1, 0]],
        [[0, 1], [1, 2]],
    )


@pytest.mark.parametrize(
    "text",
    [
        "Job,M1,M2,Route\nA,3,1,M1 > M2\nB,1,4,M2 > M1\n",
        "Job,Saw,Drill,Reihenfolge\nA,3,1,Saw-Drill\nB,1,4,Drill-Saw\n",
        "Job,First,Time 1,Second,Time 2\nA,Saw,3,Drill,1\nB,Drill,4,Saw,1\n",
        "Job,Machine 1,Time 1,Machine 2,Time 2\nA,1,3,2,1\nB,2,4,1,1\n",
    ],
)
def test_routes_beside_a_matrix_are_refused(read, text):
    with pytest.raises(ValueError, match="visits .* before .* job shop. Give it a row for each"):
        read(text)


@pytest.mark.parametrize(
    "text", ["0 3 1 2 2 9\n0 2 2 1 1 4\n1 4 2 3 0 7\n", "5 9 7\n8 3 6\n1 2 3\n3 1 2\n"]
)
def test_a_bare_job_shop_is_refused(load, text):
    with pytest.raises(ValueError, match="job shop.*layout='jobs'"):
        load(text)
    assert load(text, layout="jobs").times.size == len(text.split())


def test_without_steps_the_rows_only_suggest_a_job_shop(read):
    text, times = HEADERS[0] + JOB_SHOP, [[3, 1], [1, 4]]
    ignored = {"ignore": "operation_no"}
    assert read(text, "as in a job shop.*columns=", columns=ignored).times.tolist() == times
    assert read(text, columns=ignored, layout="long").times.tolist() == times
    assert read("job,machine,time\nA,x,3\nB,y,4\nB,x,1\nA,y,1\n").times.tolist() == times


def test_steps_give_the_sequence_of_the_machines(read):
    shop = read("job,step,machine,time\nA,2,M1,1\nA,1,M2,3\nB,1,M2,1\nB,2,M1,4\n")
    assert (shop.times.tolist(), shop.machine_names) == ([[3, 1], [1, 4]], ("M2", "M1"))


def test_the_long_form_in_an_unknown_language(read):
    shop = read(HEADERS[-1] + SKIPS.replace("B,1", "B,1,Saw,1\nB,2"), "'Peiriant' as the machine")
    assert shop.times.tolist() == [[3, 1], [1, 4]]


def test_steps_that_pass_for_a_machine_are_doubted(read):
    text = "job,step,time\nA,1,3\nA,2,1\nB,1,4\n"
    assert read(text, "'step' numbers each job's rows.*columns=").times.shape == (3, 2)


def test_an_accent_may_be_written_in_two_ways(read):
    text = "job,machine,time\nA,\u00e9,3\nA,y,1\nB,e\u0301,1\nB,y,4\n"
    assert read(text).times.tolist() == [[3, 1], [1, 4]]


def test_who_does_an_operation_is_no_machine(read):
    text = "job,operation,operator,time\nA,1,Ann,3\nA,2,Bo,1\nB,1,Bo,1\nB,2,Ann,4\n"
    assert read(text, "the role machine says which").times.tolist() == [[3, 1], [1, 4]]


def test_set_ups_in_the_long_form(read):
    text = "job,machine,setup_time,time\nA,x,1,3\nA,y,2,1\nB,x,5,1\nB,y,0,4\n"
    assert read(text).first_setups.tolist() == [[1, 5], [2, 0]]
    assert read(text, columns={"ignore": "setup_time"}).setups is None


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("job,step,machine,time" + SKIPS, [[3, 1], [0, 4]]),
        ("Job,Operation,Resource,Time" + SKIPS, [[3, 1], [0, 4]]),
        ("job,machine,time\nB,Drill,4\nA,Saw,3\nA,Drill,1\n", [[0, 4], [3, 1]]),
    ],
)
def test_a_job_may_skip_a_machine(read, text, times):
    shop = read(text, "job B has no time on machine Saw.*read as 0")
    assert (shop.times.tolist(), shop.machine_names) == (times, ("Saw", "Drill"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,Saw,3\nA,Drill,1\nB,Saw,1\nB,Dril,4\n", "both Drill and Dril.*misspelt"),
        ("A,Saw 1,3\nA,Drill,1\nB,Saw 2,1\nB,Drill,4\n", "parallel"),
        ("A,Saw,3\nA,Drill,1\nB,Saw,1\nb,Drill,4\n", "are B and b one job"),
        ("A,Saw,3\nA,Drill,1\nB,Saw,1\n", "truncated"),
        ("A,x,3\nA,y,1\nA,z,1\nB,x,1\nC,y,1\nD,z,1\nE,z,1\n", "most times are missing"),
    ],
)
def test_a_gap_that_is_more_likely_a_mistake(load, rows, cause):
    with pytest.raises(ValueError, match=f"has no time on machine.*{cause}"):
        load("job,machine,time\n" + rows)
