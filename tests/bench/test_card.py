"""`python -m bench.gpu.card`, with a CPU in place of the card."""

import itertools
import json
import subprocess
import sys
import time

import pytest

from bench.gpu.card import _kernels, _searches
from bench.gpu.card._journal import Journal, Setting
from bench.gpu.card._processes import Limits, Outcome, run_side_by_side
from bench.gpu.card._rows import rows
from bench.gpu.card._tables import report
from tests.helpers import ROOT

SETTING = Setting("NVIDIA X1", "580.1", "JAX 1.0", "", "abc", quick=False)
WORKER = """
import json, os, sys, time
name = sys.argv[1]
print("a warning", file=sys.stderr, flush=True)
if name == "crashes": os._exit(3)
if name == "never ready": time.sleep(600)
print("ready", flush=True)
input()
if name == "hangs": time.sleep(600)
began = time.time()
time.sleep(0.05)
print(json.dumps({"figures": {"began": began, "ended": time.time()}}), flush=True)
"""


def outcomes(names, **limits):
    found, limits = {}, {"jobs": 3, "deadline": time.monotonic() + 100} | limits
    worker = [sys.executable, "-I", "-S", "-c", WORKER]
    run_side_by_side(worker, names, Limits(**limits), found.__setitem__)
    return found


def test_rows_are_timed_one_at_a_time():
    spans = sorted(tuple(x.figures.values()) for x in outcomes(list("abcdef")).values())
    assert len(spans) == 6 and all(a[1] <= b[0] for a, b in itertools.pairwise(spans))


@pytest.mark.slow
def test_a_row_that_crashes_or_hangs_stops_no_other():
    found = outcomes(["hangs", "never ready", "crashes", "a", "b"], compiling=3, timing=2)
    assert found["hangs"].error == "a warning\nstopped after 2 s of timing"
    assert found["never ready"].error == "a warning\nstopped after 3 s of compiling"
    assert found["crashes"].error == "a warning\nended with status 3 while compiling"
    assert found["a"].figures and found["b"].figures


def test_rows_that_the_limit_cuts_off_have_no_outcome():
    assert outcomes(["hangs", "never ready", "a"], jobs=2, deadline=time.monotonic() + 0.5) == {}


def test_a_second_call_goes_on_with_the_failed_rows_last(tmp_path):
    first = Journal(file := tmp_path / "new" / "card.jsonl", SETTING)
    first.add("a", Outcome(error="no"))
    first.add("b", Outcome({"seconds": 1.5}))
    with file.open("a") as cut_short:
        cut_short.write('{"row": "c", "outc')
    second = Journal(file, SETTING)
    assert second.outcomes == first.outcomes
    assert second.due(list("abc")) == list("ca") and second.due(list("abc"), True) == list("bca")
    second.add("a", Outcome({"seconds": 2}))
    assert Journal(file, SETTING).due(list("abc")) == ["c"]
    assert Journal(file, SETTING._replace(source="changed")).outcomes == {}


def test_the_tables_set_a_kernel_beside_ours_and_the_copy():
    def timed(seconds, moved=4e8):
        return Outcome({"seconds": seconds, "bytes": moved, "first_call": 0.25})

    found = {
        "copy": timed(1e-3, 2e9),
        "makespan 100x20, 1048576": timed(2e-3),
        "makespan 100x20, hand-written CUDA, 1048576": timed(5e-4),
        "ta051": Outcome(error="Traceback\nValueError: no"),
    }
    text = report(SETTING, rows(quick=False), found)
    assert text.startswith("Measured on NVIDIA X1, driver 580.1, JAX 1.0.\n")
    assert "CUDA | 1,048,576 |  | 0.500 | 2,097 | 0.250 | 40.0 | 0.2 |  |" in text
    assert "2,000 GB/s" in text and "- ta051: failed: ValueError: no\n" in text
    assert "- ta081: not run\n" in text


def test_every_kernel_has_a_row_before_any_has_a_second():
    programs = [row.program for row in rows(quick=False) if row.table == "kernels"]
    assert set(programs[: len(set(programs))]) == set(programs)
    assert len({row.name for row in rows(quick=False)}) == len(rows(quick=False))


@pytest.mark.slow
def test_a_wrong_result_is_not_timed(monkeypatch):
    wrong = _kernels.makespan()._replace(kernel=lambda _, orders: orders[:, 0])
    with pytest.raises(AssertionError, match="9 of 9 values are wrong"):
        _kernels.in_jax(lambda: wrong, False, 9)()
    monkeypatch.setattr(_searches.shops, "makespan", lambda *_: 7)
    with pytest.raises(AssertionError, match="not 7"):
        _searches.solved("ta001", 0.1, _searches.js.DE(8))()


def card(*arguments):
    command = [sys.executable, "-m", "bench.gpu.card", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
def test_without_a_gpu_it_says_what_to_do(tmp_path):
    done = card("--out", tmp_path / "card.jsonl")
    assert done.returncode == 1 and "JAX found no GPU" in done.stderr and "--quick" in done.stderr


@pytest.mark.slow
def test_quick_passes_in_two_calls(tmp_path):
    file = tmp_path / "card.jsonl"
    first = card("--quick", "--out", file, "--only", "copy")
    second = card("--quick", "--out", file)
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stdout
    entries = [json.loads(line) for line in file.read_text().splitlines()]
    assert sorted(x["row"] for x in entries) == sorted(x.name for x in rows(quick=True))
    lacking = {x["outcome"]["skipped"] for x in entries}
    assert lacking <= {"", "an NVIDIA GPU", "NVRTC", "evosax"}
    for program in ("makespan 100x20", "line 100x10x4", "Evol1.recommended", "ta051"):
        assert f"\n| {program} | " in second.stdout
