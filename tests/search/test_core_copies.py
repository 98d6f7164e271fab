"""The default solver on several cores."""

import threading

import pytest

import jaxsched as js
from jaxsched.devices import _threads
from jaxsched.search import _solve, _stop
from tests.helpers import assert_same, random_times

LINE = js.FlowLine(random_times(0, 40, 12), [1] * 12)


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(_threads, "available", lambda: 3)
    js.solve(LINE, generations=1)
    before = threading.enumerate()
    yield
    assert threading.enumerate() == before


def is_helper():
    return threading.current_thread().name.startswith("jaxsched")


def test_the_result_has_the_best_and_the_evaluations_of_all(clock, each_chunk):
    found, each = {}, js.solve(LINE, generations=1).evaluations - 4
    all_have_searched = threading.Barrier(3, lambda: setattr(clock, "seconds", clock.seconds + 1))

    def chunk(advance, run, *rest):
        if is_helper():  # The main search gets nowhere by itself.
            run = found[threading.current_thread()] = advance(run, *rest)
        all_have_searched.wait(60)
        return run

    each_chunk(chunk)
    result = js.solve(LINE, seconds=3, progress=True)
    first, second = found.values()
    assert (first.state.population != second.state.population).any()
    assert result.cost == min(first.summary.best_cost, second.summary.best_cost)
    assert result.cost == LINE.evaluate(result.best) == result.history["best"][-1]
    assert result.cost == result.state.best_cost and result.state.population.shape == (4, 40)
    generations = int(first.summary.generation + second.summary.generation)
    assert result.evaluations == result.state.evaluations == 4 + each * generations
    assert result.device == "cpu, 3 threads"


@pytest.mark.slow
def test_generations_a_name_or_a_device_keep_it_to_one_search():
    plain = js.solve(LINE, generations=5)
    assert_same(js.solve(LINE, generations=5, seconds=600).state, plain.state)
    for options in ({"algorithm": js.Annealing()}, {"devices": 1}):
        assert js.solve(LINE, seconds=0.2, **options).device == "cpu"


def test_a_checkpoint_moves_between_numbers_of_cores(tmp_path, monkeypatch):
    first = js.solve(LINE, seconds=0.5, checkpoint=tmp_path / "run.npz")
    monkeypatch.setattr(_threads, "available", lambda: 1)
    opened = js.solve(LINE, seconds=0, checkpoint=tmp_path / "run.npz")
    assert_same(opened.state, first.state)
    later = js.solve(LINE, seconds=0.2, checkpoint=tmp_path / "run.npz")
    assert later.generations > first.generations and later.cost <= first.cost


def test_ctrl_c_stops_all_and_a_helpers_error_is_raised(each_chunk):
    def failing(error, in_helper):
        def chunk(advance, run, *rest):
            if is_helper() == in_helper and (in_helper or run.generation > 0):
                raise error
            return advance(run, *rest)

        each_chunk(chunk)

    failing(KeyboardInterrupt, False)
    result = js.solve(LINE, seconds=600)
    assert result.stop_reason == "interrupted" and result.cost == LINE.evaluate(result.best)
    failing(MemoryError, True)
    with pytest.raises(MemoryError):
        js.solve(LINE, seconds=600)


def test_a_slow_start_leaves_the_default_rule_its_time(clock, each_chunk, monkeypatch):
    compile_start = _solve.compile_start

    def slow_start(compiler):
        clock.seconds += 20
        return compile_start(compiler)

    def chunk(advance, *rest):
        clock.seconds += 2 * (not is_helper())
        return advance(*rest)

    monkeypatch.setattr(_solve, "compile_start", slow_start)
    each_chunk(chunk)
    result = js.solve(LINE)
    assert (result.setup_seconds, result.seconds) == (20, 20 + _stop.DEFAULT_SECONDS)
    with pytest.warns(UserWarning, match="took 20.0 s of seconds=1, so there was little search"):
        assert js.solve(LINE, seconds=1).generations == 1
