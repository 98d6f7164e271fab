"""Plain JSON, files of blocks, and the formats that are refused by name."""

import json

import pytest

from tests.io.samples import SHOP_DOCUMENT, TEXTS, zipped

TIMES = [[3, 1], [1, 4], [2, 2]]
ACROSS = [[3, 1, 2], [1, 4, 2]]


@pytest.mark.parametrize(
    "data",
    [
        TIMES,
        {"times": TIMES},
        [{"jobs": 3, "machines": 2, "times": TIMES}],
        {"instances": [{"numJobs": 3, "processing_times": ACROSS}]},
        {"machines": ["saw", "drill"], "p": ACROSS},
        [{"job": f"J{j}", "M1": a, "M2": b} for j, (a, b) in enumerate(TIMES)],
        {"jobs": [{"id": f"J{j}", "times": times} for j, times in enumerate(TIMES)]},
    ],
)
def test_json_matrices(load, data):
    assert load(json.dumps(data)).times.tolist() == TIMES
    assert load(json.dumps(data, indent=2).encode("utf-16")).times.tolist() == TIMES


def test_json_beside_the_times(load, doubting):
    shop = doubting(
        "the keys colours were left out", json.dumps({"p": TIMES, "due": [9, 5, 7], "colours": [1]})
    )
    assert shop.due.tolist() == [9, 5, 7]
    assert load(json.dumps(ACROSS), layout="machines").times.tolist() == TIMES
    assert doubting("one unit", TEXTS["rows.json"]).earliest_start.tolist() == [0, 2]


def test_blocks(load):
    shop = load(TEXTS["blocks.txt"])
    assert (shop.times.tolist(), shop.due.tolist()) == (TIMES[:2], [9, 5])
    assert load(TEXTS["cases.txt"], instance="a").times.tolist() == TIMES[:2]
    assert load(TEXTS["cases.txt"], instance=1).times.tolist() == [[1, 1, 2]]


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mpp", OLE, r"MS Project's own format \(.mpp\).*MS Project XML"),
        ("a.xls", OLE, r"old Excel workbook \(.xls\).*xlsx or CSV"),
        ("a.xlsx", OLE, "password"),
        ("a.ods", zipped({"mimetype": "application/vnd.oasis.opendocument"}, 0), "OpenDocument"),
        ("a.gan", '<?xml version="1.0"?><project name="a"><tasks/></project>', "GanttProject"),
        ("a.xml", '<?xml version="1.0"?>\n<APIBusinessObjects/>', "Primavera P6 XML.*XER"),
        ("a.xml", "<shop><job/></shop>", "XML of another kind"),
        ("a.xls", "<!DOCTYPE html><html></html>", "a web page"),
        ("a.mpx", "MPX,Microsoft Project,4.0", r"\.mpx"),
        ("a.txt", "n_tasks = 3;\nd = [ 2, 3, 1 ];\n", "MiniZinc"),
        ("a.sch", "2\t1\t0\t0\n0\t1\t1\t1\t[0]\n1\t1\t1\t2\t[-2]\n", "RCPSP/max"),
        ("a.json", '{"a": 1}', "it is JSON, but holds no matrix.*its keys are a"),
        ("a.json", "[[1, 2], [3]]", r'"times"\[1\] must hold 2 times'),
        ("a.json", '[[1, "x"]]', r'"times"\[0\]\[1\] must be a number'),
        ("a.json", '{"jobs": 5, "times": [[1, 2]]}', "not the size that it states"),
        ("a.json", json.dumps(SHOP_DOCUMENT | {"version": "1"}), '"version" is the text "1"'),
        ("a.txt", TEXTS["blocks.txt"][:-4] + "1 4\n2\n", "expected 2 jobs of three rows"),
        ("a.txt", TEXTS["cases.txt"].replace("2 2", "3 2"), "expected 3 rows of times after row 2"),
    ],
    ids=lambda x: x if isinstance(x, str) and x.startswith("a.") else "",
)
def test_what_is_not_read_is_named(load, name, content, message):
    with pytest.raises(ValueError, match=message):
        load(content, name)


def test_a_text_table_may_have_any_suffix(load):
    assert load("3\t1\n1\t4\n2\t2\n", "old.xls", layout="jobs").times.tolist() == TIMES
