"""The shops' default, whose beam and local search are two programs."""

import threading
import time

import jax
import pytest

import jaxsched as js
from jaxsched.devices import _cache, _threads
from jaxsched.search import _halves
from tests.helpers import assert_same, random_times

SHOP = js.FlowShop(random_times(0, 12, 6))


@pytest.fixture
def ready(monkeypatch):
    """The local search counts as compiled once this event is set. `calls` grows as it runs."""
    js.solve(SHOP, generations=1)
    event, program = threading.Event(), _cache.program
    event.calls = []

    def held_back(function, *arguments, **options):
        found = program(function, *arguments, **options)
        return (lambda: event.wait(60) and found) if function is _halves._support else found

    advance = _halves.InHalves.advance

    def noted(engine, *arguments):
        event.calls.append(engine._supporting.has_ended)
        return advance(engine, *arguments)

    monkeypatch.setattr(_cache, "program", held_back)
    monkeypatch.setattr(_halves.InHalves, "advance", noted)
    monkeypatch.setattr(_threads, "available", lambda: 2)
    yield event
    event.set()
    for thread in threading.enumerate():
        if isinstance(thread, _threads.Task):
            thread.wait()


@pytest.mark.slow
def test_two_programs_make_the_generations_of_one():
    whole = js.run(SHOP, js.BeamSearch(local_search=True), jax.random.key(3), 12)
    result = js.solve(SHOP, seed=3, generations=12)
    assert_same(jax.tree.leaves(result.state.own), jax.tree.leaves(whole.own))
    assert (result.evaluations, result.cost) == (whole.evaluations, whole.best_cost)
    assert result.history["generation"].tolist() == list(range(13))


@pytest.mark.slow
def test_a_stop_rule_holds_after_each_generation():
    result = js.solve(SHOP, patience=7)
    assert result.generations == result.state.improved_at + 7


def test_a_time_limit_gets_the_beams_answer_without_waiting_for_the_local_search(ready):
    result = js.solve(SHOP, seconds=2)
    assert ready.calls and not any(ready.calls)
    assert result.cost == SHOP.evaluate(result.best) < result.history["best"][0]


def test_the_local_search_joins_once_it_is_ready(ready):
    def release():
        while not ready.calls and not ready.is_set():
            time.sleep(0.01)
        ready.set()

    threading.Thread(target=release).start()
    js.solve(SHOP, seconds=2)
    assert not ready.calls[0] and ready.calls[-1] and not _threads.any_left_running()


def test_a_number_of_generations_waits_for_both(ready):
    threading.Timer(0.3, ready.set).start()
    js.solve(SHOP, generations=3, seconds=600)
    assert ready.calls and all(ready.calls)


def test_ctrl_c_in_a_chunk_leaves_a_whole_state(monkeypatch):
    fetched, calls = _halves.fetched, []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return fetched(*arguments)

    monkeypatch.setattr(_halves, "fetched", interrupted)
    result = js.solve(SHOP, generations=50)
    assert result.stop_reason == "interrupted" and result.generations in (1, 2)
    monkeypatch.undo()
    assert_same(result.state, js.solve(SHOP, generations=result.generations).state)


def test_a_slow_compilation_leaves_the_rest_of_the_time_to_the_beam(ready, monkeypatch):
    program = _cache.program

    def slow(function, *arguments, **options):
        found = program(function, *arguments, **options)
        return (lambda: time.sleep(2.2) or found) if function is _halves._lead else found

    monkeypatch.setattr(_cache, "program", slow)
    result = js.solve(SHOP, seconds=2)
    assert result.generations >= 1 and result.seconds >= result.setup_seconds + 0.1
    assert not _threads.any_left_running()  # The local search, which is held back, was never begun.
