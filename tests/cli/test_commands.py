import json
import re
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


@pytest.mark.slow
def test_the_recommended_settings_are_offered(capsys):
    assert main(["solve", "ta001", *QUICK, "--recommended", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["algorithm"] == repr(js.GA.recommended(32))
    for named in ([], ["--algorithm", "GA3"], ["--algorithm", "annealing"]):
        assert main(["solve", "ta001", "--recommended", *named]) != 0
        assert "--recommended needs --algorithm GA, DE or Evol1" in capsys.readouterr().err


def test_the_order_is_given_by_name_and_an_optimum_is_called_one(capsys, tmp_path):
    (tmp_path / "shop.csv").write_text("Job,Saw,Drill,Due\naxle,3,1,4\nbig bolt,1,4,5\n")
    assert main(["solve", str(tmp_path / "shop.csv"), *QUICK]) == 0
    out = capsys.readouterr().out
    assert "a flow shop: 2 jobs" in out and "GA, population 32" in out and "=" not in out
    assert re.search(r"cost +6, optimal", out) and re.search(r"order +big bolt, axle\n", out)
    assert re.search(r"late +1 of 2 jobs, by at most 2\n", out)


@pytest.mark.slow
def test_a_foundry_is_summarised_and_its_parts_add_up(capsys):
    assert main(["solve", "foundry", "--algorithm", "DistanceDE", "--generations", "0"]) == 0
    out = capsys.readouterr().out
    parts = re.search("its parts(.*)\n", out)[1]
    assert sum(map(int, re.findall(r"\d+", parts))) == int(re.search(r"cost +(\d+)", out)[1])
    assert "--out" in out and "blower 0" in out and len(out.splitlines()) < 40


@pytest.mark.parametrize("size", [3, 60])
def test_a_project_lists_its_starts_unless_they_are_many(size, capsys, tmp_path):
    rows = "".join(f"t{i},2,{f't{i - 1}' if i else '-'},1\n" for i in range(size))
    (tmp_path / "plan.csv").write_text(f"Task,Days,Predecessors,Crew\n{rows}")
    assert main(["solve", str(tmp_path / "plan.csv"), "--generations", "0"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"\n +4 +6 +t2\n", out) and "Crew: 1 before, 1 after" in out
    assert ("50 more; --out" in out) == (size == 60) and len(out.splitlines()) < 30


def test_generations_give_one_result_with_any_number_of_cores(capsys):
    found = []
    for threads in "12":
        assert main(["solve", "ta001", *QUICK, "--json", "--threads", threads]) == 0
        found.append(json.loads(capsys.readouterr().out)["best"])
    assert found == [js.solve(js.load("ta001"), js.GA(32), generations=20).best.tolist()] * 2


@pytest.mark.slow
def test_a_checkpoint_keeps_its_islands(capsys, tmp_path):
    command = ["solve", "wala", *QUICK, "--json", "--checkpoint", str(tmp_path / "run.npz")]
    assert main([*command, "--devices", "2"]) == 0
    assert main([*command, "--generations", "30"]) == 0
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (last["generations"], last["device"]) == (30, "2 x cpu")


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
        ("solve wala --threads 0", "threads must be at least 1"),
        ("solve wala --out s.doc", ".csv or .json"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(capsys, arguments, message):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("error:") == 1 and message in err


@pytest.mark.slow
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
