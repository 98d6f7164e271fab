"""Time limits and Ctrl-C, with a cost that is slow."""

import signal
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.devices import _programs
from jaxsched.search import _affordable

SHOP = js.load("ta001")


def by_callback(python_cost):
    def cost(_, order):
        number = jax.ShapeDtypeStruct((), jnp.int32)
        return jax.pure_callback(python_cost, number, order, vmap_method="sequential")

    return js.PermutationProblem(cost, 6)


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def keyboard():
    if not hasattr(signal, "pthread_kill"):
        pytest.skip("needs POSIX signals")
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("needs the main thread")
    before, release = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Event()
    yield release
    release.set()
    signal.signal(signal.SIGINT, before)
    for thread in threading.enumerate():
        if thread.name.startswith("jaxsched"):
            thread.join()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, js.IteratedGreedy()], ids=repr)
def test_a_generation_follows_the_measured_cost(algorithm, monkeypatch, tmp_path):
    monkeypatch.setattr(_affordable, "_earlier", {})
    monkeypatch.setattr(_affordable, "_seconds_for", lambda problem, cpu, rows: rows * 2e-3)
    problem = js.PermutationProblem(lambda _, order: (order * jnp.arange(6)).sum(), 6)

    def each(**rules):
        result = js.solve(problem, algorithm, devices=1, **rules)
        return (result.evaluations - result.state.costs.size) // result.generations

    js.solve(problem, algorithm, seconds=0.1, checkpoint=tmp_path / "run.npz")
    assert 30 <= each(seconds=600, patience=2, checkpoint=tmp_path / "run.npz") <= 64
    assert each(seconds=600, generations=2) == each(generations=2) > 1000


def test_the_cost_of_an_evaluation_is_measured(clock):
    def python_cost(_):
        clock.seconds += 0.025
        return np.int32(0)

    assert _affordable.affordable(by_callback(python_cost), True, 0, 8192) == 4


@pytest.mark.parametrize("driver", [js.solve, js.study])
def test_ctrl_c_does_not_wait_for_a_generation(driver, keyboard):
    calls = []

    def python_cost(order):
        calls.append(order)
        if len(calls) == 500:
            press_ctrl_c()
            keyboard.wait(60)
            calls.append("released")
        return np.int32(order[0])

    arguments = by_callback(python_cost), js.DE(8)
    if driver is js.solve:
        result = js.solve(*arguments, generations=10**6)
        assert (result.stop_reason, result.cost) == ("interrupted", result.best[0])
    else:
        with pytest.raises(KeyboardInterrupt):
            js.study(*arguments, generations=10**6, seeds=1)
    assert not any(isinstance(call, str) for call in calls)


def test_ctrl_c_does_not_wait_for_the_compiler(keyboard, monkeypatch):
    compile_with, waited = _programs.compile_with, []

    def slow(*program):
        if not waited:
            waited.append(False)
            press_ctrl_c()
            keyboard.wait(60)
            waited.append(True)
        return compile_with(*program)

    monkeypatch.setattr(_programs, "known", {})
    monkeypatch.setattr(_programs, "compile_with", slow)
    with pytest.raises(KeyboardInterrupt):
        js.solve(SHOP, js.DE(5), generations=1)
    assert waited == [False]
