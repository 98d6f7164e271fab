"""Large calls share the cores, give what one core gives, and leave no thread."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.devices import _pieces, _threads
from jaxsched.sampling._permutations import is_permutation
from tests.helpers import random_orders, random_times, seeds
from tests.reference import shops

TIMES = random_times(0, 9, 3)
SHOP, ORDERS = js.FlowShop(TIMES), random_orders(0, 1001, 9)
EXPECTED = [shops.makespan(TIMES, order) for order in ORDERS.tolist()]


@pytest.fixture
def started(monkeypatch):
    """Three cores, on which any call counts as large; and the threads that have been started."""
    tasks, start = [], threading.Thread.start
    monkeypatch.delenv("JAXSCHED_THREADS", raising=False)
    monkeypatch.setattr(_threads, "_cores", lambda _: 3)
    monkeypatch.setattr(threading.Thread, "start", lambda task: (tasks.append(task), start(task)))
    monkeypatch.setattr(_pieces, "THREAD_WORK", 1)
    yield tasks
    assert not any(task.is_alive() for task in tasks)


@pytest.mark.parametrize("kind", [jax.device_put, np.int64, np.uint8, np.asfortranarray])
def test_pieces_give_every_rows_cost(kind, started):
    for costs in (SHOP.evaluate(kind(ORDERS)), js.kernels.makespan(TIMES, kind(ORDERS))):
        assert isinstance(costs, jax.Array) and costs.tolist() == EXPECTED
    assert 2 <= len(started) <= 6


def test_batch_axes_whole_arrays_and_the_device_are_kept(started):
    orders = jax.device_put(ORDERS.reshape(7, 143, 9), jax.devices()[1])
    ends = js.kernels.completion_times(TIMES, orders)
    assert started and ends.device == orders.device and ends.shape == (7, 143, 9, 3)
    assert ends.max((2, 3)).ravel().tolist() == EXPECTED


def test_threads_get_the_callers_x64(started, x64):
    costs = js.FlowShop(TIMES * 2**33).evaluate(ORDERS)
    assert started and costs.tolist() == [cost * 2**33 for cost in EXPECTED]


def test_a_cost_is_traced_under_all_of_the_callers_settings(started):
    offset, local = jax.make_user_context(0), threading.local()
    local.scale = 2

    def cost(_, order):
        return local.scale * jax.random.bits(jax.random.key(0), (9,))[order[0]] // 4 + offset.value

    with jax.threefry_partitionable(False), offset(7):
        costs = js.PermutationProblem(cost, 9).evaluate(ORDERS)
        assert started and costs.tolist() == jax.vmap(cost, (None, 0))(0, ORDERS).tolist()


def test_a_task_runs_under_the_callers_settings():
    def settings():
        return jax.default_matmul_precision.value, jax.debug_nans.value, np.geterr()["over"]

    with (
        jax.default_matmul_precision("highest"),
        jax.debug_nans(True),
        np.errstate(all="raise"),
        _threads.pool(1) as submit,
    ):
        assert submit(settings).result() == ("highest", True, "raise")
        assert submit(threading.current_thread).result() is not threading.current_thread()


@pytest.mark.parametrize(("row", "job"), [(0, 9), (500, -1), (1000, 2**32 + 1)])
def test_an_invalid_row_is_named_in_any_piece(row, job, started):
    orders = ORDERS.astype(np.int64)
    orders[row][orders[row] == 1] = job
    for score in (SHOP.evaluate, lambda orders: js.kernels.makespan(TIMES, orders)):
        with pytest.raises(ValueError, match=f"row {row} of .* holds {job},"):
            score(orders)


@pytest.mark.parametrize("size", [1, 32, 33, 300])
@given(seed=seeds, high=st.sampled_from([1, 40, 2**31 - 400]))
def test_the_check_knows_a_permutation(size, seed, high):
    rng, rows = np.random.default_rng(seed), random_orders(seed, 20, size)
    rows[np.arange(15), rng.integers(size, size=15)] = rng.integers(-high, size + high, 15)
    expected = [sorted(row) == list(range(size)) for row in rows.tolist()]
    assert is_permutation(jax.device_put(rows)).tolist() == expected


def test_small_traced_and_limited_calls_start_no_thread(started, monkeypatch):
    assert jax.jit(SHOP.evaluate)(ORDERS).tolist() == EXPECTED
    with js.limit_threads(1):
        assert SHOP.evaluate(ORDERS).tolist() == EXPECTED
    assert _threads.available() == 3
    with monkeypatch.context() as patch:
        patch.setenv("JAXSCHED_THREADS", "1")
        SHOP.evaluate(ORDERS)
        patch.setenv("JAXSCHED_THREADS", "many")
        with pytest.raises(ValueError, match="JAXSCHED_THREADS must be a plain .* integer"):
            SHOP.evaluate(ORDERS)
    monkeypatch.setattr(_pieces, "THREAD_WORK", 2**21)
    SHOP.evaluate(ORDERS)
    assert not started


def test_a_users_own_threads_may_call_at_once(started):
    with ThreadPoolExecutor(4) as pool:
        assert [x.tolist() for x in pool.map(SHOP.evaluate, [ORDERS] * 12)] == [EXPECTED] * 12


def test_a_system_with_no_thread_to_spare_loses_only_time(started, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert SHOP.evaluate(ORDERS).tolist() == EXPECTED


@pytest.mark.slow
def test_a_search_may_outlive_the_main_thread():
    code = """
import threading, jaxsched as js
def search():
    threading.main_thread().join()
    print(js.solve(shop, js.DE(8), generations=3).generations)
shop = js.load("wala")
threading.Thread(target=search).start()
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.strip() == b"3"


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_error_on_any_thread_ends_the_call(error, started):
    done = []

    def work(item):
        if item == 1:
            raise error
        done.append(threading.Event().wait(0.01))

    with pytest.raises(error):
        _threads.side_by_side(work, range(1000), 2)
    assert len(done) < 900


@pytest.mark.slow
def test_a_study_gives_each_run_its_own_result(started):
    table = js.study(SHOP, js.DE(8), seeds=40, generations=2)
    runs = [js.run(SHOP, js.DE(8), jax.random.key(seed), 2).best_cost for seed in range(40)]
    assert len(started) >= 3 and len(set(table.runs["cost"])) > 1
    assert table.runs["cost"] == runs
