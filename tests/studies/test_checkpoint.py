import functools
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import pytest

import jaxsched as js
from jaxsched.storage import _archive
from jaxsched.storage._identity import of_own_functions
from jaxsched.studies import _batch, _ledger
from tests.helpers import in_two_processes, random_times, stored_in

SHOPS = {name: js.FlowShop(random_times(seed, 12, 6)) for seed, name in enumerate("ab")}
WALA, DE = js.load("wala"), js.DE(16)

WRITER = """
import sys, jaxsched as js
js.storage._writer._INTERVAL_SECONDS = 0
js.study(js.load("wala"), js.DE(16), generations=300, seeds=5000, checkpoint=sys.argv[1])
"""
WORKER = """
import json, sys, jax
import jaxsched as js
from jaxsched.studies._batch import Batches
run, made = Batches.run, []
Batches.run = lambda self, runs: made.extend(runs) or run(self, runs)
options = {"generations": 9, "devices": 2, "checkpoint": sys.argv[1]}
for seeds in (40, 70):
    table = js.study(js.load("wala"), js.DE(16), seeds=seeds, **options)
try:
    js.study(js.load("wala"), js.DE(16), seeds=71 + jax.process_index(), **options)
except ValueError as error:
    print(json.dumps([table, table.runs, table.curves, len(made), str(error)]))
"""


def whole(table):
    return [table, table.runs, table.curves]


@pytest.fixture
def made(monkeypatch):
    """The device of each run that is made."""
    devices, run = [], _batch.Batches.run

    def counted(self, runs):
        devices.extend([self.site.devices[0]] * len(runs))
        return run(self, runs)

    monkeypatch.setattr(_batch.Batches, "run", counted)
    return devices


@pytest.fixture
def path(tmp_path):
    js.study(SHOPS["a"], DE, seeds=3, generations=8, checkpoint=tmp_path / "study")
    return tmp_path / "study"


def test_seeds_instances_and_settings_are_added_without_the_old_runs(path, made):
    more = {"problems": SHOPS, "algorithms": {"renamed": DE}, "settings": {"cr": [0.9, DE.cr]}}
    table = js.study(**more, seeds=5, generations=8, checkpoint=path)
    assert len(made) == 2 * 2 * 5 - 3
    js.study(SHOPS["b"], DE, seeds=[99], generations=8, checkpoint=path)  # It keeps the others.
    made.clear()
    assert whole(js.study(**more, seeds=5, generations=8, checkpoint=path)) == whole(table)
    assert not made and whole(js.study(**more, seeds=5, generations=8)) == whole(table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problems": SHOPS["b"]}, "is a study of another problem"),
        ({"algorithms": js.DE(16, cr=0.2)}, "setting, cr: 0.1 there, 0.2 here"),
        ({"generations": 9}, "generations=8 there, generations=9 here"),
        ({"record": {"diversity": js.diversity}}, r"record=\[\]"),
    ],
)
def test_another_studys_file_is_refused_and_left(path, change, message):
    before, given = path.read_bytes(), {"problems": SHOPS["a"], "algorithms": DE, "generations": 8}
    with pytest.raises(ValueError, match=message):
        js.study(**given | change, checkpoint=path)
    assert path.read_bytes() == before


def test_a_damaged_a_foreign_and_a_later_file_are_refused_and_left(path, monkeypatch):
    sound = path.read_bytes()
    header, arrays = stored_in(path, "study")
    _archive.write(path, "study", header | {"version": 3}, arrays)
    files = {path.read_bytes(): "format version 3.*upgrade", b"a,b\n": "not a jaxsched study"}
    _archive.write(path, "checkpoint", {}, {})
    files |= {path.read_bytes(): "checkpoint file, not a study", sound[:-9]: "damaged"}
    for content, message in (
        files | {sound.replace(b'"twin": 0', b'"twin": 1'): "damaged"}
    ).items():
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            js.study(SHOPS["a"], DE, generations=8, checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.slow
def test_functions_of_one_name_keep_their_own_runs_and_an_edited_one_is_caught(tmp_path):
    def study(*weights):
        costs = [lambda _, o, w=w: w * (o * jnp.arange(6)).sum() for w in weights]
        problems = [js.PermutationProblem(cost, 6) for cost in costs]
        return js.study(problems, DE, seeds=2, generations=2, checkpoint=tmp_path / "study")

    first = study(1, 3)
    assert first["mean"][1] == 3 * first["mean"][0] and study(1, 3) == first
    with pytest.raises(ValueError, match="now have other costs. It was left"):
        study(1, 2)


def test_operators_of_one_name_are_told_apart_by_their_code():
    def closing(size):
        return lambda *given: js.operators.tournament(*given, size=size)

    def digests():
        partials = [functools.partial(js.operators.tournament, size=n) for n in (1, 8)]
        lambdas = [lambda key, costs, count: costs + 1, lambda key, costs, count: costs - 1]
        return [
            of_own_functions(js.GA(selection=x))
            for x in (*partials, *lambdas, closing(1), closing(8))
        ]

    assert len(set(digests())) == 6 and digests() == digests()
    assert not of_own_functions(js.GA(crossover=js.operators.pmx))


def test_ctrl_c_gives_the_finished_runs_and_keeps_them(tmp_path, monkeypatch):
    def study():
        return js.study(SHOPS, DE, seeds=40, generations=8, checkpoint=tmp_path / "study")

    def interrupt(ledger):
        if any(entry.cell.outcomes for entry in ledger.entries):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="incomplete"):
        patch.setattr(_ledger.Ledger, "save_if_due", interrupt)
        part = study()
    assert not part.complete and 0 < sum(part["runs"]) == len(part.runs["cost"]) < 80
    assert f"incomplete: {sum(part['runs'])} of 80" in part._repr_html_()
    assert len(stored_in(tmp_path / "study", "study")[1]["0/seeds"]) == part["runs"][0]
    full = study()
    assert full.complete and set(zip(*part.runs.values())) < set(zip(*full.runs.values()))  # noqa: B905


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_table(tmp_path, made):
    path = tmp_path / "study"
    with subprocess.Popen([sys.executable, "-c", WRITER, path]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.3)
        process.kill()
    kept = stored_in(path, "study")[1]["0/seeds"]
    seeds = int(kept.max()) + 20
    resumed = js.study(WALA, DE, generations=300, seeds=seeds, checkpoint=path)
    assert len(made) == seeds - len(kept)
    assert whole(resumed) == whole(js.study(WALA, DE, generations=300, seeds=seeds))


@pytest.mark.slow
def test_two_devices_share_the_runs_and_give_the_same_table(made):
    options = {"seeds": 20, "generations": 8, "record": {"diversity": js.diversity}}
    table = js.study(SHOPS, DE, devices=2, **options)
    assert set(made) == set(jax.devices()) and len(made) == 40
    assert whole(table) == whole(js.study(SHOPS, DE, **options))
    assert whole(table) == whole(js.study(SHOPS, DE, devices=jax.devices()[1], **options))


@pytest.mark.slow
def test_two_processes_share_the_runs_and_give_the_same_table(tmp_path):
    outputs = in_two_processes(WORKER, tmp_path / "study")
    expected = whole(js.study(WALA, DE, generations=9, seeds=70))
    assert [output[:3] for output in outputs] == [expected] * 2
    assert 20 < outputs[0][3] == 70 - outputs[1][3] < 50
    assert all("do not have the same runs" in output[4] for output in outputs)
