"""Compiled programs on disk."""

import functools
import hashlib
import json
import os
import shutil
import stat
import warnings
from unittest import mock

import jax
import pytest

import jaxsched as js
from jaxsched import _source
from jaxsched.cli import main
from jaxsched.devices import _cache, _cache_folder, _programs
from jaxsched.search import _chunks, _engine, _halves
from tests.helpers import assert_same, random_times

SHOP = js.FlowShop(random_times(0, 5, 2))
COMMAND = ["solve", "wala", "--algorithm", "DE", "--generations", "3", "--json"]
posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSCHED_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(_programs, "known", {})
    return tmp_path / "cache"


def as_a_new_process():
    _programs.known.clear()
    for function in (_engine._start, _engine._advance):
        function.clear_cache()
    jax.clear_caches()


@pytest.mark.slow
def test_a_second_run_traces_nothing_and_damage_costs_only_time(folder, monkeypatch, capsys):
    traces, report = [], _chunks.report
    for module in (_chunks, _engine):
        monkeypatch.setattr(module, "report", lambda *x: traces.append(x) or report(*x))

    def run():
        as_a_new_process()
        traces.clear()
        assert main(COMMAND) == 0
        out, err = capsys.readouterr()
        assert "warning" not in err
        return json.loads(out)["best"], bool(traces)

    best, _ = first = run()
    assert (first, run()) == ((best, True), (best, False))
    for file in folder.glob("*/*.program"):
        file.write_bytes(file.read_bytes()[:-9])
    assert (run(), run()) == ((best, True), (best, False))
    for file in folder.glob("*/*"):
        file.write_bytes(b"damaged")
    assert (run(), run()) == ((best, True), (best, False))
    assert jax.config.jax_compilation_cache_dir is None


def test_every_program_of_the_driver_can_be_kept():
    programs = _engine._start, _engine._advance, _engine._receive, _halves._lead, _halves._support
    assert len(set(map(_cache._words, programs))) == len(programs)


@pytest.mark.slow
def test_a_damaged_entry_of_jaxs_is_replaced(folder, capsys):
    for turn in range(3):
        for file in folder.glob("*/*") if turn == 1 else ():
            file.write_bytes(b"damaged")
        as_a_new_process()
        assert main(["evaluate", "wala", *"0123456789"]) == 0
        out, err = capsys.readouterr()
        assert out == "222\n" and "warning" not in err
    assert {file.read_bytes() == b"damaged" for file in folder.glob("*/*-cache")} == {False}


def test_the_key_tells_programs_apart_and_leaves_out_a_users_code(folder):
    def file(problem=SHOP, algorithm=js.GA(4)):  # noqa: B008
        return _cache._file("program", _engine._start, (problem, algorithm))

    class Mine(js.FlowShop):
        pass

    with _cache.caching():
        files = [
            file(),
            file(js.FlowShop(SHOP.times, objective="flow_time")),
            file(js.FlowShop(SHOP.times / 2)),
            file(js.FlowShop(SHOP.times[1:])),
            file(algorithm=js.GA(5)),
            file(algorithm=js.GA(4, crossover="pmx")),
        ]
        with jax.enable_x64(True):
            files.append(file())
        assert None not in files and len(set(files)) == len(files)
        assert file(js.FlowShop(SHOP.times + 1), js.GA(4, mutation_rate=0.1)) == files[0]
        assert file(Mine(SHOP.times)) is None
        assert file(js.PermutationProblem(lambda _, order: order[0], 3)) is None
        assert file(algorithm=js.GA(4, mutation=lambda _, rows: rows)) is None
    assert file() is None


@pytest.mark.slow
def test_new_data_goes_through_a_kept_program(folder):
    other = js.FlowShop(random_times(1, 5, 2))
    expected = js.solve(other, js.DE(4), generations=2).state
    with _cache.caching():
        js.solve(SHOP, js.DE(4), generations=1)
        _programs.known.clear()
        assert_same(js.solve(other, js.DE(4), generations=2).state, expected)


def test_it_can_be_turned_off(folder, monkeypatch):
    assert main(["info", "wala", "--no-cache"]) == 0 and not folder.exists()
    monkeypatch.setenv("JAXSCHED_CACHE", "off")
    assert js.cache_programs() is None


@posix
def test_the_usual_folder_is_private(tmp_path, monkeypatch):
    monkeypatch.delenv("JAXSCHED_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert main(["info", "wala"]) == 0
    assert stat.S_IMODE((tmp_path / "jaxsched").stat().st_mode) == 0o700


@posix
@pytest.mark.parametrize("fault", ["a file", "shared", "shared parent", "another's"])
def test_an_unfit_folder_is_not_used(fault, folder, monkeypatch, capsys):
    folder.touch() if fault == "a file" else folder.mkdir(0o700)
    if fault.startswith("shared"):
        (folder if fault == "shared" else folder.parent).chmod(0o777)
    if fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert main(["evaluate", "wala", *"0123456789"]) == 0
    out, err = capsys.readouterr()
    assert out == "222\n" and "compiled programs are not kept" in err
    assert not list(folder.glob("*"))


def test_the_oldest_programs_make_room(folder, monkeypatch):
    monkeypatch.setattr(_cache_folder, "_MOST_BYTES", 300)
    own = _cache_folder.opened(folder)
    (own / "notes.txt").write_bytes(bytes(400))
    for age, name in enumerate("abc"):
        _cache_folder.write(own / f"{name}.program", bytes(100))
        os.utime(own / f"{name}.program", (age, age))
    assert sorted(x.name for x in own.iterdir()) == ["b.program", "c.program", "notes.txt"]


def test_a_repeated_search_compiles_nothing_and_reads_its_new_data():
    first, second = (js.FlowShop(random_times(seed, 6, 3)) for seed in (0, 1))
    js.solve(first, js.GA(8), generations=2)
    with mock.patch.object(jax.stages.Lowered, "compile", side_effect=AssertionError):
        result = js.solve(second, js.GA(8), generations=2)
    assert result.cost == second.evaluate(result.best) != first.evaluate(result.best)


def test_code_that_only_looks_like_ours_is_not_kept(folder, monkeypatch):
    def file(algorithm):
        return _cache._file("program", _engine._start, (SHOP, algorithm))

    with _cache.caching():
        assert file(js.GA(4, crossover=js.operators.pmx)) is not None
        wrapped = functools.wraps(js.operators.pmx)(lambda key, first, second: first)
        assert file(js.GA(4, crossover=wrapped)) is None
        monkeypatch.setattr(js.FlowShop, "costs", lambda self, rows: rows[:, 0])
        assert file(js.GA(4)) is None


def test_nothing_is_kept_or_read_once_the_source_has_changed(folder, tmp_path, monkeypatch):
    (tmp_path / "module.py").write_text("old")
    monkeypatch.setattr(_source, "FOLDER", tmp_path)
    monkeypatch.setattr(_source, "_IMPORTED", sorted(_source._stamps(tmp_path)))
    monkeypatch.setattr(_source, "_digest", _source._digest.__wrapped__)
    assert _source.digest() == hashlib.sha256(b"old").hexdigest()
    (tmp_path / "module.py").write_text("newer")
    with _cache.caching():
        js.solve(SHOP, js.DE(4), generations=0)
    assert _source.digest() is None and not list(folder.glob("*/*.program"))


def test_jaxs_entries_are_limited_too_and_a_deleted_folder_is_made_again(folder, monkeypatch):
    monkeypatch.setattr(_cache_folder, "_MOST_BYTES", 2**20)
    with _cache.caching(), warnings.catch_warnings(action="error"):
        shutil.rmtree(folder)
        jax.jit(lambda x: x + 1)(1)
        (entry,) = folder.glob("*/*-cache")
        stale = [
            entry.with_name("jit_old-cache"),
            entry.parent / "xla_gpu_autotune" / "1.textproto",
        ]
        stale[1].parent.mkdir()
        for file in stale:
            file.write_bytes(bytes(2**20))
            os.utime(file, (0, 0))
        monkeypatch.setattr(_cache_folder, "_due", 0)
        jax.jit(lambda x: x + 2)(1)
        assert entry.exists() and not any(file.exists() for file in stale)
