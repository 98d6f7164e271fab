"""Set-ups, release dates and due dates in files, and the flags for variants."""

import json

import numpy as np
import pytest

import jaxsched as js
from jaxsched.cli import main

TIMES = [[5, 3], [4, 2], [6, 7]]
FIRST, SECOND = [[0, 1, 2], [3, 0, 4], [5, 6, 0]], [[0, 7, 8], [9, 0, 1], [2, 3, 0]]
SHOP = "Job,M1,M2\naxle,5,3\nbolt,4,2\ncam,6,7\n"
LABELLED = ",axle,bolt,cam\naxle,-,1,2\nbolt,3,-,4\ncam,5,6,\n"
SHUFFLED = "M2,cam,axle,bolt\nbolt,1,9,0\ncam,0,2,3\naxle,8,0,7\n"


def lines(*matrices):
    return "".join(" ".join(map(str, row)) + "\n" for matrix in matrices for row in matrix)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def loaded(text, setups=None, **options):
        (tmp_path / "shop.csv").write_text(text)
        if setups is not None:
            (tmp_path / "setups.csv").write_text(setups)
        return js.load(
            "shop.csv", **options, **({} if setups is None else {"setups": "setups.csv"})
        )

    return loaded


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "setups", "expected"),
    [
        ("3\n2\n" + lines(TIMES, FIRST, SECOND), None, [FIRST, SECOND]),
        (
            f"3 2\n0 5 1 3\n0 4 1 2\n0 6 1 7\nSSD\nM0\n{lines(FIRST)}M1\n{lines(SECOND)}",
            None,
            [FIRST, SECOND],
        ),
        (json.dumps({"times": TIMES, "setup_times": FIRST}), None, FIRST),
        (SHOP, lines(FIRST), FIRST),
        (SHOP, f"Machine 1\n{lines(FIRST)}\nMachine 2\n{lines(SECOND)}", [FIRST, SECOND]),
        (SHOP, LABELLED, FIRST),
        (SHOP, f"{SHUFFLED}\nSet-ups on M1\n{LABELLED}", [FIRST, SECOND]),
        (lines(TIMES), "from/to;1;2;3\n1;0;1;2\n2;3;0;4\n3;5;6;0\n", FIRST),
        (SHOP, "From,To,Setup\ncam,axle,5\n", [[0, 0, 0], [0, 0, 0], [5, 0, 0]]),
        (
            SHOP,
            "machine,from,to,time\nM2,axle,bolt,4\n",
            4 * (np.arange(18).reshape(2, 3, 3) == 10),
        ),
        (f"{SHOP}\nSet-ups\n{LABELLED}", None, FIRST),
        (
            "Job,M1,M2,,axle,bolt,cam\naxle,5,3,,0,1,2\nbolt,4,2,,3,0,4\ncam,6,7,,5,6,0\n",
            None,
            FIRST,
        ),
        (
            "Job,M1,M2,,To,J1,J2,J3\nJ1,5,3,,J1,,1,2\nJ2,4,2,,J2,3,,4\nJ3,6,7,,J3,5,6,\n",
            None,
            FIRST,
        ),
    ],
)
def test_set_ups(load, text, setups, expected):
    shop = load(text, setups)
    assert shop.times.tolist() == TIMES
    np.testing.assert_array_equal(shop.setups, expected)


@pytest.mark.parametrize(
    ("text", "setups", "message"),
    [
        ("3\n2\n" + lines(TIMES, FIRST, SECOND[:2]), None, "found 5; is the file truncated"),
        (SHOP, lines(FIRST, FIRST, FIRST), "3 matrices of set-ups: expected one for each of the 2"),
        (SHOP, "0 1 2 3\n" * 3, "setups.csv: row 1: expected 3 set-ups"),
        (SHOP, LABELLED.replace("4", "-4"), "row 3, column 4: the set-up -4 is negative"),
        (
            SHOP,
            LABELLED.replace("cam", "cog"),
            "for axle, bolt, cog, and the times for axle, bolt, cam",
        ),
        (SHOP, SHUFFLED, "name one machine"),
        (SHOP, "from,to,time\ncam,cog,1\n", "row 2, column 2: 'cog' is none of axle"),
        (SHOP, "from,to,time\ncam,axle,1\ncam,axle,2\n", "row 3: this pair has a set-up already"),
        (SHOP, "", "empty"),
    ],
)
def test_faulty_set_ups(load, text, setups, message):
    with pytest.raises(ValueError, match=message):
        load(text, setups)


@pytest.mark.filterwarnings("ignore:.*sheets")
def test_set_ups_in_a_sheet(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for sheet, text in ((book.active, SHOP), (book.create_sheet("Change"), LABELLED)):
        for row in text.split():
            sheet.append(row.split(","))
    book.save(path := tmp_path / "book.xlsx")
    for source in ("Change", f"{path}:change"):
        assert js.load(path, setups=source).setups.tolist() == FIRST
    with pytest.raises(ValueError, match="name one, as in"):
        js.load(path, setups=path)


@pytest.mark.parametrize(
    "text",
    [
        "Job,Release,M1,M2\na,0,5,3\nb,9,4,2\n",
        "job,machine,time,ready at\na,M1,5,0\na,M2,3,0\nb,M1,4,9\nb,M2,2,9\n",
        "2 2\n0 5 1 3\n0 4 1 2\nReldue\n-1 9 -1 2\n9 7 -1 1\n",
        '{"times": [[5, 3], [4, 2]], "release_dates": [0, 9]}',
    ],
)
def test_release_dates(load, text):
    shop = load(text)
    assert (shop.times.tolist(), shop.release.tolist()) == (TIMES[:2], [0, 9])


def test_calendar_dates_are_no_release_dates(load):
    with pytest.warns(UserWarning, match="release dates must all be numbers"):
        assert load("Job,M1,M2,Release\na,5,3,2027-01-04\nb,4,2,2027-01-05\n").release is None


@pytest.mark.parametrize("jobs", [2, 3])
def test_due_dates_before_the_times(load, jobs):
    shop = load(f"{jobs}\n2\n" + lines([[40, 30, 20][:jobs]], TIMES[:jobs]))
    assert (shop.objective, shop.times.tolist(), shop.due[1]) == ("tardiness", TIMES[:jobs], 30)


def test_a_variant_has_no_best_known_value():
    assert js.load("ta001", flow="buffered").best_known == 1278
    for options in ({"flow": "blocking"}, {"release": range(20)}, {"setups": np.ones((20, 20))}):
        assert js.load("ta001", **options).best_known is None


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--flow no_wait --setups setups.csv --release 1,0,0", 28),
        ("--machines 2,1 --speeds 1,2,1 --assign earliest_end", 14.5),
    ],
)
def test_flags(load, capsys, flags, cost):
    load(SHOP, LABELLED)
    assert main(["evaluate", "shop.csv", "0,1,2", *flags.split()]) == 0
    assert float(capsys.readouterr().out) == cost
