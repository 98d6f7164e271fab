import json
import signal
import subprocess
import sys

import pytest

import jaxsched as js
from jaxsched.cli import main

QUICK = ["--algorithm", "ga", "--population-size", "32", "--generations", "20"]


def test_solve_prints_cost_gap_speed_and_device(capsys):
    assert main(["solve", "ta001", *QUICK]) == 0
    out, err = capsys.readouterr()
    for text in ("cost", "% to the best known, 1278", "evaluations per second", "cpu"):
        assert text in out
    assert "20 jobs, 5 machines" in err


def test_json_output_can_be_evaluated_again(capsys, tmp_path):
    assert main(["solve", "ta001", *QUICK, "--json", "--out", str(tmp_path / "s.json")]) == 0
    out = capsys.readouterr().out
    result = json.loads(out)
    assert js.load("ta001").evaluate(result["best"]) == result["cost"]
    operations = json.loads((tmp_path / "s.json").read_text())["operations"]
    assert max(operation["end"] for operation in operations) == result["cost"]
    (tmp_path / "result.json").write_text(out)
    assert main(["evaluate", "ta001", str(tmp_path / "result.json")]) == 0
    assert capsys.readouterr().out == f"{result['cost']}\n"


def test_evaluate_takes_numbers_or_a_file(capsys, tmp_path):
    (tmp_path / "orders.txt").write_text("# two\n0 1 2 3 4 5 6 7 8 9\n\n1,3,0,6,5,7,2,8,4,9\n")
    for orders in (["0,1,2,3,4,5,6,7,8,9"], list("0123456789"), [str(tmp_path / "orders.txt")]):
        assert main(["evaluate", "wala", *orders]) == 0
    assert capsys.readouterr().out.split() == ["222", "222", "222", "196"]


def test_info(capsys):
    assert main(["info", "wala", "--dispatch", "arrival", "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert info["lower_bound"] == 180 and "arrival" in info["problem"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("info nowhere.txt", "no such file"),
        ("info wala --objective speed", "objective must be one of"),
        ("evaluate wala 0,1,2", "expected 10 integers, found 3"),
        ("evaluate wala 1,2,3,4,5,6,7,8,9,10", "indices start at 0"),
        ("evaluate wala nowhere.txt", "neither"),
        ("solve wala --algorithm magic", "GA"),
        ("solve wala --seconds -1", "seconds must not be negative"),
        ("solve wala --out nowhere/s.csv", "no such folder"),
        ("solve wala --out s.doc", ".csv or .json"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(capsys, arguments, message):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("error:") == 1 and message in err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_real_ctrl_c_prints_the_best_so_far():
    code = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code += "sys.stderr.isatty = lambda: True; from jaxsched.cli import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        code,
        "solve",
        "wala",
        *QUICK[:4],
        "--seconds",
        "300",
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        seen = b""
        while b"generation" not in seen and process.poll() is None:
            seen += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=120)
    assert process.returncode == 0 and json.loads(out)["stop_reason"] == "interrupted"
