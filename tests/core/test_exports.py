"""What is handed out is whole, valid in its format, and the same in every process."""

import csv
import io
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import jaxsched as js
from jaxsched.studies._table import Table, columns_of
from jaxsched.toolbox import _files
from tests.helpers import ROOT

LINE = js.load("wala")


def schedule(**extra):
    return js.Schedule([0, 1], [0, 0], [0, 0], [0, 1], [1, 2], extra=extra)


def test_a_heading_is_no_formula():
    front = js.Front(np.array([[1, 2]]), np.array([[0, 1]]), ("-profit", "individual"))
    assert next(csv.reader(io.StringIO(front.to_csv()))) == [
        "'-profit",
        "individual",
        "individual_",
    ]


def test_json_has_no_nan_and_takes_dates():
    dates = np.array(["2027-03-01", "2027-03-02"], "datetime64[D]")
    text = schedule(slack=[np.inf, np.nan], day=dates).to_json()
    rows = json.loads(text, parse_constant=pytest.fail)["operations"]
    assert [(x["slack"], x["day"]) for x in rows] == [(None, "2027-03-01"), (None, "2027-03-02")]


def test_a_further_column_cannot_hide_the_times():
    with pytest.raises(ValueError, match="must not have a column 'end'"):
        schedule(end=[5, 6])


def test_a_table_has_one_kind_in_each_column_and_no_address():
    settings = [("swap", "inversion"), "swap", ("swap", js.operators.swap), lambda: 0]
    rows = [
        {"cost": x, "mutation": y, "f": len}
        for x, y in zip([1, 2.5, None, 3], settings, strict=True)
    ]
    table = Table(columns_of(rows))
    assert table["mutation"] == ["('swap', 'inversion')", "swap", "('swap', swap)", "<lambda>"]
    assert (
        "1.0" in table.to_csv()
        and " at 0x" not in Table({"f": [lambda: 0, object().__eq__]}).to_csv()
    )
    assert pytest.importorskip("polars").DataFrame(table)["cost"].to_list() == [1, 2.5, None, 3]


@pytest.mark.slow
def test_polars_takes_a_study_of_whole_and_float_costs():
    polars = pytest.importorskip("polars")
    problems = {
        "a": js.FlowShop([[3, 1], [1, 4], [2, 2]]),
        "b": js.FlowShop([[3.25, 1], [1, 4], [2, 2]]),
    }
    study = js.study(problems, js.DE(8), generations=1, seeds=2)
    assert [polars.DataFrame(x).height for x in (study, study.runs, study.curves)] == [2, 4, 8]


@pytest.mark.slow
def test_a_loaded_result_pickles_and_resumes(tmp_path):
    js.solve(LINE, js.DE.recommended(8), generations=1).save(tmp_path / "result")
    copy = pickle.loads(pickle.dumps(js.Result.load(tmp_path / "result")))
    assert js.solve(LINE, resume=copy, generations=3).generations == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plan.svg", "plan.pdf"])
def test_a_chart_is_the_same_in_every_process(tmp_path, name):
    code = (
        "import sys, matplotlib.figure, pathlib; from jaxsched.cli._outputs import _save;"
        "(figure := matplotlib.figure.Figure()).subplots().plot([1, 2], 'o');"
        "_save(figure, pathlib.Path(sys.argv[1]))"
    )
    for folder in "ab":
        (tmp_path / folder).mkdir()
        subprocess.run([sys.executable, "-c", code, tmp_path / folder / name], cwd=ROOT, check=True)
    assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.slow
def test_a_full_disk_leaves_every_earlier_export(tmp_path):
    resource = pytest.importorskip("resource")
    study, plan = js.study(LINE, js.DE(8), generations=20, seeds=3), LINE.schedule(range(10))
    writes = [
        study.to_ioh,
        study.curves.to_csv,
        plan.to_csv,
        plan.to_json,
        js.load("foundry").to_json,
    ]

    def files():
        return {x: x.read_bytes() for x in tmp_path.rglob("*") if x.is_file()}

    for number, write in enumerate(writes):
        write(tmp_path / str(number))
    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for number, write in enumerate(writes):
        with pytest.raises(OSError, match=f"too large.*/{number}"):
            try:
                resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
                write(tmp_path / str(number))
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files() == before


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and a null device")
def test_a_file_keeps_its_link_and_its_mode_and_a_device_is_written_to(tmp_path):
    (file := tmp_path / ("long" * 63)).touch(0o600)
    (link := tmp_path / "link").symlink_to(file)
    assert schedule().to_csv(link).encode() == file.read_bytes()
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o600
    assert schedule().to_csv(os.devnull) and not os.path.isfile(os.devnull)


@pytest.mark.slow
def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path):
    def solve(count):
        return js.solve(LINE, js.DE(8), generations=count, checkpoint=tmp_path / "run").generations

    def study(count):
        return js.study(LINE, js.DE(8), generations=2, seeds=count, checkpoint=tmp_path / "study")[
            "runs"
        ][0]

    for name, call in (("run", solve), ("study", study)):
        call(2)
        with _files.sole_writer(tmp_path / name) as is_free:
            assert is_free and call(2) == 2
            with pytest.raises(ValueError, match="another search or study is writing"):
                call(3)
        assert call(3) == 3
    assert sorted(x.name for x in tmp_path.iterdir()) == ["run", "study"]
