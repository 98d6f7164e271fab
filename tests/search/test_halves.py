"""The shops' default, whose beam and local search are two programs."""

import threading

import jax
import pytest

import jaxsched as js
from jaxsched.devices import _programs, _threads
from jaxsched.search import _engine, _halves
from tests.helpers import assert_same, random_times

SHOP = js.FlowShop(random_times(0, 12, 6))


@pytest.fixture
def ready(monkeypatch, clock, each_chunk):
    """The local search is compiled once this event is set. `calls` says for each chunk whether it was.

    A chunk of the main search takes a quarter of a second, and the beam `compiles_for` some seconds.
    """
    js.solve(SHOP, generations=1)
    event, traced, supports = threading.Event(), _engine.Compiler.traced, []
    event.calls, event.compiles_for = [], 0

    class HeldBack(_programs.Program):
        is_compiled = False

        def compile(self):
            assert event.wait(60)
            self.is_compiled = True
            return super().compile()

    def held_back(compiler, function, *arguments, **options):
        program = traced(compiler, function, *arguments, **options)
        clock.seconds += event.compiles_for * (function is _halves._lead)
        if function is _halves._support:
            supports.append(program := HeldBack(program.compile(), {}))
            program.memory_analysis = lambda: None
        return program

    def noted(advance, *chunk):
        if not threading.current_thread().name.startswith("jaxsched"):
            event.calls.append(supports[-1].is_compiled)
            clock.seconds += 0.25
            event.after_a_chunk(supports[-1])
        return advance(*chunk)

    event.after_a_chunk = lambda support: None
    monkeypatch.setattr(_engine.Compiler, "traced", held_back)
    monkeypatch.setattr(_threads, "available", lambda: 2)
    each_chunk(noted)
    yield event
    event.set()
    for thread in threading.enumerate():
        if thread.name.startswith("jaxsched"):
            thread.join()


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
    ready.after_a_chunk = lambda support: ready.set() or support.compile()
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


def test_a_slow_compilation_leaves_the_rest_of_the_time_to_the_beam(ready):
    ready.compiles_for = 2.25
    with pytest.warns(UserWarning, match="little search"):
        result = js.solve(SHOP, seconds=2)
    assert (result.setup_seconds, result.seconds, ready.calls) == (2.25, 2.5, [False])
    assert not _threads.any_left_running()  # The local search, which is held back, was never begun.
