"""Compiled programs on disk."""

import collections
import json
import os
import shutil
import stat
import warnings
from unittest import mock

import jax
import pytest

import jaxsched as js
from jaxsched.cli import main
from jaxsched.devices import _programs
from jaxsched.search.programs import _cache
from tests.helpers import assert_same, random_times

SHOP = js.FlowShop(random_times(0, 5, 2))
COMMAND = ["solve", "wala", "--algorithm", "DE", "--generations", "3", "--json"]
posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSCHED_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(_programs, "known", {})
    return tmp_path / "cache"


@pytest.fixture
def events():
    """What JAX reports of its cache, such as `cache_hits` and `cache_misses`."""
    heard = collections.Counter()

    def listener(event, **_):
        heard[event.rpartition("/")[2]] += 1

    jax.monitoring.register_event_listener(listener)
    yield heard
    jax.monitoring.unregister_event_listener(listener)


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_damage_costs_only_time(folder, events, capsys):
    def run():
        jax.clear_caches()
        events.clear()
        assert main(COMMAND) == 0
        out, err = capsys.readouterr()
        return json.loads(out)["best"], bool(events["cache_misses"]), "warning" in err

    best, _, _ = first = run()
    assert (first, run()) == ((best, True, False), (best, False, False))
    for file in folder.glob("*/*-cache"):
        file.write_bytes(file.read_bytes()[:-9])
    assert run() == (best, True, True)
    assert jax.config.jax_compilation_cache_dir is None


@pytest.mark.slow
def test_new_data_goes_through_a_kept_program_and_a_users_code_is_told_apart(folder, events):
    other = js.FlowShop(random_times(1, 5, 2))
    expected = js.solve(other, js.DE(4), generations=2).state
    with _cache.caching():
        jax.clear_caches()
        js.solve(SHOP, js.DE(4), generations=1)
        jax.clear_caches()
        events.clear()
        assert_same(js.solve(other, js.DE(4), generations=2).state, expected)
        assert events["cache_hits"] and not events["cache_misses"]
        for offset in (5, 7):
            problem = js.PermutationProblem(lambda _, order, x=offset: order[0] + x, 3)
            assert js.solve(problem, js.DE(8), generations=3).cost == offset


def test_a_cache_that_the_user_has_set_up_is_left_alone(folder, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "theirs"))
    try:
        with _cache.caching():
            assert jax.config.jax_compilation_cache_dir == str(tmp_path / "theirs")
    finally:
        _cache._configure(None)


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


def test_the_oldest_programs_make_room_and_so_do_earlier_releases(folder, monkeypatch):
    (earlier := folder / f"programs-{'0a' * 8}").mkdir(0o700, parents=True)
    folder.chmod(0o700)
    (folder / "notes.txt").write_text("mine")
    with _cache.caching():
        jax.jit(lambda x: x + 1)(1)
    (first,) = folder.glob("*/*-cache")
    monkeypatch.setattr(_cache, "_MOST_BYTES", int(2.5 * first.stat().st_size))
    with _cache.caching():
        for term in (2, 3):
            jax.jit(lambda x, term=term: x + term)(1)
    assert len(list(folder.glob("*/*-cache"))) == 2 and not first.exists()
    assert not earlier.exists() and (folder / "notes.txt").exists()


def test_a_repeated_search_compiles_nothing_and_reads_its_new_data():
    first, second = (js.FlowShop(random_times(seed, 6, 3)) for seed in (0, 1))
    js.solve(first, js.GA(8), generations=2)
    with mock.patch.object(jax.stages.Lowered, "compile", side_effect=AssertionError):
        result = js.solve(second, js.GA(8), generations=2)
    assert result.cost == second.evaluate(result.best) != first.evaluate(result.best)


@posix
def test_a_deleted_folder_is_made_again_and_a_strangers_is_not_used(folder):
    with _cache.caching():
        with warnings.catch_warnings(action="error"):
            shutil.rmtree(folder)
            jax.jit(lambda x: x + 1)(1)
        (entry,) = folder.glob("*/*-cache")
        entry.parent.chmod(0o777)
        with pytest.warns(UserWarning, match="no longer kept"):
            jax.jit(lambda x: x + 2)(1)
        assert list(folder.glob("*/*-cache")) == [entry]
