import dataclasses
import errno
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.storage import _archive
from tests.helpers import ROOT, assert_same, stored_in

WALA, DE = js.load("wala"), js.DE(16)
FIXTURES = ROOT / "tests" / "fixtures"

WRITER = """
import sys, jax
jax.config.update("jax_num_cpu_devices", 2)
import jaxsched as js
js.storage._writer._INTERVAL_SECONDS = 0
js.solve(js.load("wala"), js.DE(16), seconds=300, devices=int(sys.argv[2]), checkpoint=sys.argv[1])
"""


@pytest.mark.parametrize("devices", [1, 2])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_population(tmp_path, devices):
    path = tmp_path / "run.npz"
    with subprocess.Popen([sys.executable, "-c", WRITER, path, str(devices)]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.3)
        process.kill()
    generations = int(stored_in(path, "checkpoint")[1]["summary/generation"]) + 50
    resumed = js.solve(WALA, DE, generations=generations, devices=devices, checkpoint=path)
    unbroken = js.solve(WALA, DE, generations=generations, devices=devices)
    assert generations > 50 and resumed.evaluations == unbroken.evaluations
    assert_same((resumed.state, resumed.history), (unbroken.state, unbroken.history))


@pytest.fixture
def path(tmp_path):
    js.solve(WALA, DE, generations=5, checkpoint=tmp_path / "run.npz")
    return tmp_path / "run.npz"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": js.load("wala", dispatch="arrival")}, "another problem"),
        ({"problem": js.FlowLine(WALA.times + 1, WALA.machines)}, "another problem"),
        ({"algorithm": js.GA(16)}, "another algorithm: DE there, GA here"),
        ({"algorithm": js.DE(16, cr=0.2)}, "setting, cr: 0.1 there, 0.2 here"),
        ({"devices": 2}, "another device count: 1 there, 2 here"),
        ({"seed": 1}, "another seed"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left(path, change, message):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        js.solve(**{"problem": WALA, "algorithm": DE} | change, generations=9, checkpoint=path)
    assert path.read_bytes() == before


def test_a_damaged_checkpoint_is_refused_and_left(path):
    whole = path.read_bytes()
    place = whole.index(b"state/population") + 300
    for damaged in (b"", whole[: len(whole) // 2], whole[:place] + b"\xff" + whole[place + 1 :]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated, damaged"):
            js.solve(WALA, DE, generations=9, checkpoint=path)
        assert path.read_bytes() == damaged


def test_a_failed_write_loses_nothing(path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = path.read_bytes()
    with pytest.warns(UserWarning, match="could not write"):
        assert (
            js.solve(WALA, DE, generations=9, checkpoint=path.parent / "no" / "x").generations == 9
        )
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.warns(UserWarning, match="No space left"):
        assert js.solve(WALA, DE, generations=9, checkpoint=path).generations == 9
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_result_saves_and_loads_whole(tmp_path):
    result = js.solve(js.load("wala", job_names=list("abcdefghiö")), DE, generations=5)
    result.save(tmp_path / "result")
    loaded = js.Result.load(tmp_path / "result")
    assert loaded.schedule.to_dict() == result.schedule.to_dict() and loaded.schedule.kind == "line"
    for field in dataclasses.fields(result):
        if field.name in ("state", "history", "best"):
            assert_same(getattr(loaded, field.name), getattr(result, field.name))
        elif field.name != "schedule":
            assert getattr(loaded, field.name) == getattr(result, field.name)
    with pytest.raises(ValueError, match="jaxsched-result file, not a checkpoint"):
        js.solve(WALA, DE, checkpoint=tmp_path / "result")


def test_version_1_files_still_open(tmp_path):
    """Never regenerate these: they stand for what users have stored."""
    result = js.Result.load(FIXTURES / "result_v1.npz")
    assert (result.generations, result.cost) == (20, WALA.evaluate(result.best))
    (tmp_path / "run.npz").write_bytes((FIXTURES / "checkpoint_v1.npz").read_bytes())
    resumed = js.solve(WALA, DE, generations=25, checkpoint=tmp_path / "run.npz")
    state = result.state
    for _ in range(5):
        state = DE.step(jax.device_put(state), WALA)
    assert_same(resumed.state, state)


def test_a_later_version_is_refused(path, monkeypatch):
    monkeypatch.setitem(_archive.VERSIONS, "checkpoint", 1)
    with pytest.raises(ValueError, match="format version 3.*upgrade"):
        js.solve(WALA, DE, checkpoint=path)
