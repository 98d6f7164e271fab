"""Files that are small but costly, numbers that are too long, and tables of many batches."""

import functools
import gc
import json
import zipfile

import numpy as np
import pytest

import jaxsched as js
from jaxsched.io._individuals import read_individuals
from tests.io import samples
from tests.io.caps import capped
from tests.io.samples import TEXTS, workbook_parts, zipped

pytestmark = pytest.mark.filterwarnings("ignore")
ODD = 2**53 + 1
SHARED = '<c t="s"><v>0</v></c>'
NETWORK = "Task,Days,Predecessors\n"


@pytest.fixture
def load(load):
    return functools.partial(load, name="file", quiet=False)


def test_the_sample_workbook_reads(load):
    shop = load(zipped(workbook_parts()))
    assert (shop.times.tolist(), shop.machine_names) == ([[5, 3.5]], ("M1", "M2"))


WORKBOOKS = {
    "row 1.*32,767 characters in a cell": {"rows": f"<row>{SHARED}</row>", "text": "a" * 2**15},
    "row 1.*characters for a workbook": {"rows": f"<row>{SHARED * 999}</row>", "text": "a" * 9999},
    "1,048,576 rows": {"rows": '<row r="999999999999"><c><v>1</v></c></row>'},
    "16,777,216 cells": {"rows": '<row><c r="XFD1"/></row>' * 600, "sheets": 2},
    "limit of .* XML items": {"rows": "<a/>" * 5000, "sheets": 500},
    "XML items for a workbook": {"styles": "<cellXfs>" + "<xf/>" * 10**6 + "</cellXfs>"},
    "XML items.*save the sheet as CSV": {"styles": f'<numFmt formatCode="{"[" * 30_000}"/>'},
    "XML entities": {"prolog": '<!DOCTYPE sst [<!ENTITY a "M1">]>', "text": "&a;"},
}


@pytest.mark.parametrize("message", WORKBOOKS)
def test_a_costly_workbook_meets_a_limit(load, message):
    with pytest.raises(ValueError, match=message):
        load(zipped(workbook_parts(**WORKBOOKS[message])))


def test_only_the_packing_of_xlsx_is_unpacked(load):
    with pytest.raises(ValueError, match="packed by a method"):
        load(zipped(workbook_parts(), zipfile.ZIP_BZIP2))


def test_deep_json(load, tmp_path):
    for depth in (16, 100_000):
        with pytest.raises(ValueError, match="limit of 16 levels"):
            load('{"best":' + "[" * depth + "]" * depth + "}")
        with pytest.raises(ValueError, match="not the output of solve"):
            read_individuals([str(tmp_path / "file")], js.load("wala"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"job_names": 5}, '"job_names" must be a list of names, not 5'),
        ({"accuracy": [1]}, '"accuracy" must be a number'),
        ({"base": [[9, "7"]]}, r'"base"\[0\]\[1\] must be a number, not "7"'),
        ({"base": [[0.5, ODD]]}, rf'"base"\[0\]\[1\] is {ODD}'),
        ({"accuracy": 10**400}, "cannot be held exactly"),
        ({"_previous": 1}, "does not apply"),
    ],
)
def test_a_wrong_json_value_is_named(load, change, message):
    with pytest.raises(ValueError, match=message):
        load(json.dumps(samples.SHOP_DOCUMENT | change))


SLOW = {
    "spaces in a link": (NETWORK + "a,1,\nb,1,a" + " " * 99_999 + "z\n", "row 3, column 3: 'z'"),
    "zeros in a link": (NETWORK + "a,1," + "0" * 130_000 + "-x\n", "row 2, column 3"),
    "ragged times": ("5,7,9\n" * 30_000 + "5," * 30_000, "row 1, column 4.*4,000,000 cells"),
    "ragged network": (NETWORK[:-1] + ",x" * 9999 + "\na,1" * 9999, "row 2, column 3.*4,000,000"),
    "instances": ("instance a\n" * 100_001, "row 100001.*100,000 instances"),
    "stated size": ("99999999999 3\n1 2 3\n", "expected 99999999999 rows"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_a_costly_text_is_refused(load, name):
    with capped(), pytest.raises(ValueError, match=SLOW[name][1]):
        load(SLOW[name][0])


@pytest.mark.slow
@pytest.mark.parametrize("filler", ["(", " ", "\u0301\u0316"])
def test_a_long_heading_is_read(load, filler):
    with capped():
        assert load(f"Job,Saw,a{filler * 60_000}b\nA,5,3\n").times.tolist() == [[5, 3]]


@pytest.mark.parametrize(
    "cell", [f"{ODD}", f"+{ODD}", f"{ODD}.0", f'"{ODD:,}"', "9.007199254740993e15"]
)
def test_long_whole_numbers_are_exact(load, x64, cell):
    shop = load(f"Job,M1,M2,Due\nA,{cell},2,-{ODD}\n", decimal=".")
    assert (shop.times.tolist(), shop.due.tolist()) == ([[ODD, 2]], [-ODD])


def test_blank_demands_are_zero_beside_any_number(load):
    project = load("Task,Days,After,Crew\na,1,,-\nb,1,,.5\nc,1,,2e0\nd,1,,\n")
    assert project.demands.ravel().tolist() == [0, 0.5, 2, 0]


def test_many_empty_columns_of_links(load):
    text = "Task,Days" + ",After" * 1500 + "".join(f"\na{i},1" for i in range(1500)) + ",a0"
    with capped():
        assert load(text).precedences.tolist() == [[0, 1499]]


def test_a_float_stays_one(load, x64):
    assert load("1e30,2,7\n").times.tolist() == [[1e30, 2, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"5,{2**63},7\n", "row 1, column 2.*64 bits"),
        (f"5,{'9' * 5000},7\n", "row 1, column 2.*64 bits"),
        ("5,1e-999,7\n", "row 1, column 2.*64 bits"),
        (f"5,{ODD},7.5\n", "row 1, column 2.*would be rounded"),
        (f"job,machine,time\na,x,0.5\na,y,{ODD}\n", "row 3, column 3.*would be rounded"),
        (f"Task,Days,After,Crew\na,1,,0.5\nb,1,,{ODD}\n", "row 3, column 4.*would be rounded"),
        (NETWORK + f"a,1,\nb,1,a+{'9' * 5000}\n", "row 3, column 3: the lag"),
        (TEXTS["naderi.txt"].replace("2\t1", "²\t1"), "expected 3 rows"),
        (TEXTS["network.sm"].replace("4 1", f"4 {2**63}"), "activity 2.*64 bits"),
    ],
    ids=range(9),
)
def test_a_number_that_cannot_be_held_is_located(load, x64, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize("shape", [(3000, 5), (3, 5000)])
@pytest.mark.parametrize("mark", ["", ".", ","])
@pytest.mark.parametrize("layout", ["jobs", "machines"])
def test_large_tables_keep_their_values_and_places(load, shape, mark, layout):
    times = np.random.default_rng(0).integers(1, 400, shape) / 4 if mark else np.ones(shape, int)
    times += np.arange(times.size).reshape(shape) % 97
    down, across = "JM" if layout == "jobs" else "MJ"
    rows = [["", *(f"{across}{i}" for i in range(shape[1]))]]
    rows += [[f"{down}{i}", *map(str, row)] for i, row in enumerate(times.tolist())]

    def read():
        return load("\n".join(map(";".join, rows)).replace(".", mark))

    assert np.array_equal(read().times, times if layout == "jobs" else times.T)
    rows[-1][-2] = "-4"
    with pytest.raises(ValueError, match=f"row {shape[0] + 1}, column {shape[1]}: .* negative"):
        read()
    assert gc.isenabled()
