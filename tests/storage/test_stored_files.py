"""Damage to a stored file is a `ValueError`, and a sound file keeps everything."""

import json
import os
import re
import stat

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.storage import _archive
from tests.helpers import ROOT, assert_same, stored_in

WALA, DE, FIXTURES = js.load("wala"), js.DE(16), ROOT / "tests" / "fixtures"


def resume(path):
    result = js.solve(WALA, DE, seconds=0, checkpoint=path)
    return result.state, result.history, result.best


def load(path):
    result = js.Result.load(path)
    return result.state, result.history, result.best, result.schedule.end, np.array(repr(result))


def flips(whole):
    """Half of them in the zip's directory, which no checksum of the zip covers."""
    directory = whole.index(b"PK\x01\x02")
    places = st.integers(0, len(whole) - 1) | st.integers(directory, len(whole) - 1)
    return st.builds(
        lambda i, bit: whole[:i] + bytes([whole[i] ^ 1 << bit]) + whole[i + 1 :],
        places,
        st.integers(0, 7),
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["checkpoint", "result"])
def test_every_flipped_bit_is_refused_and_left(kind, tmp_path):
    js.solve(WALA, DE, generations=3, checkpoint=tmp_path / "checkpoint").save(tmp_path / "result")
    path = tmp_path / kind

    @settings(max_examples=400)
    @given(flips(path.read_bytes()))
    def check(damaged):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            (load if kind == "result" else resume)(path)
        assert path.read_bytes() == damaged

    check()


@pytest.mark.parametrize(("kind", "read"), [("checkpoint", resume), ("result", load)])
def test_a_flipped_bit_in_a_file_without_a_digest_is_refused_or_harmless(kind, read, tmp_path):
    whole, path = (FIXTURES / f"{kind}_v1.npz").read_bytes(), tmp_path / kind
    path.write_bytes(whole)
    expected = read(path)

    def check(damaged):
        path.write_bytes(damaged)
        try:
            assert_same(read(path), expected)
        except ValueError as error:
            assert "damaged" in str(error)
        assert path.read_bytes() == damaged

    settings(max_examples=200)(given(flips(whole))(check))()
    for entry in re.finditer(b"PK\x01\x02", whole):  # A comment's length swallows later entries.
        place = entry.start() + 33
        check(whole[:place] + bytes([whole[place] ^ 8]) + whole[place + 1 :])


@pytest.mark.parametrize(
    "problem",
    [js.ResourceFlowShop.random(0, 2, 2), js.Foundry.random(0, 2, 2)],
    ids=["shop", "foundry"],
)
def test_a_flipped_bit_in_a_document_gives_a_problem_or_a_refusal(problem, tmp_path):
    whole, path, refusals = problem.to_json().encode(), tmp_path / "problem.json", []

    @settings(max_examples=200)
    @given(st.integers(0, len(whole) - 1), st.integers(0, 6))
    def check(place, bit):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
        try:
            assert type(js.load(path)) is type(problem)
        except ValueError as error:
            refusals.append(str(error))

    check()
    assert len(refusals) > 100 and all(str(path) in text for text in refusals)


@pytest.mark.parametrize("entry", ["state/key", "summary/best", "history/generation"])
def test_a_sound_zip_that_lacks_an_entry_is_refused(entry, tmp_path):
    header, arrays = stored_in(FIXTURES / "checkpoint_v1.npz", "checkpoint")
    del arrays[entry]
    _archive.write(tmp_path / "run.npz", "checkpoint", header, arrays)
    with pytest.raises(ValueError, match="damaged"):
        resume(tmp_path / "run.npz")


@pytest.mark.slow
def test_an_edited_cost_function_is_caught(tmp_path):
    def solve(weight, generations):
        problem = js.PermutationProblem(lambda _, o: weight * (o * jnp.arange(6)).sum(), 6)
        return js.solve(problem, DE, generations=generations, checkpoint=tmp_path / "run.npz")

    solve(0.3, 2)
    before = (tmp_path / "run.npz").read_bytes()
    with pytest.raises(ValueError, match="its best cost .* and now costs .* edited"):
        solve(0.31, 4)
    assert (tmp_path / "run.npz").read_bytes() == before and solve(0.3, 4).generations == 4


def test_documents_keep_every_argument(tmp_path):
    shop = js.ResourceFlowShop.random(
        0, 3, 2, accuracy=1e-3, search_accuracy=0.05, job_names=range(3)
    )
    first = js.Foundry.random(0, 8, 2, machine_names=np.array(["a", "b"]))
    foundry, start = first.replan(js.heuristics.earliest_due_date(first), 9, downtime=[(0, 30, 32)])
    for problem in (shop, foundry):
        text = problem.to_json(tmp_path / "problem.json")
        loaded = js.load(tmp_path / "problem.json")
        assert_same(jax_leaves(loaded), jax_leaves(problem))
        assert loaded.to_json() == text
    assert json.loads(shop.to_json())["search_accuracy"] == 0.05
    assert_same(loaded._plan, start)


def jax_leaves(problem):
    return [np.asarray(x) for x in jax.tree.leaves(problem)]


@pytest.mark.skipif(os.name != "posix", reason="only POSIX can sync a folder")
def test_the_folder_is_synced_after_the_file_is_in_place(tmp_path, monkeypatch):
    synced = []

    def fsync(handle):
        synced.append((stat.S_ISDIR(os.fstat(handle).st_mode), (tmp_path / "result").exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    js.Result.load(FIXTURES / "result_v1.npz").save(tmp_path / "result")
    assert synced == [(False, False), (True, True)]
