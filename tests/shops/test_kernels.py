import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsched.kernels import completion_times, makespan
from tests.helpers import random_orders, random_times, seeds, wide
from tests.reference import shops

traced, traced_wide = jax.jit(makespan), wide(makespan)


def expected(times, orders):
    return [shops.makespan(times.tolist(), order) for order in orders.tolist()]


@pytest.mark.parametrize(
    ("jobs", "machines", "count"), [(1, 1, 5), (1, 4, 3), (6, 1, 5), (7, 5, 131), (5, 23, 9)]
)
@given(seed=seeds, high=st.sampled_from([1, 2, 3, 100, 256, 257, 2**16, 2**16 + 1, 2**25]))
def test_makespan_equals_the_reference(jobs, machines, count, seed, high):
    times = random_times(seed, jobs, machines, high, low=0)
    times[0, 0] = high - 1
    orders = random_orders(seed, count, jobs)
    assert traced(times, orders).tolist() == expected(times, orders)
    assert traced_wide(times, orders).tolist() == expected(times, orders)


@pytest.mark.parametrize("high", [256, 2**16, 2**26])
def test_concrete_times_choose_their_packing(high):
    times, orders = random_times(0, 7, 5, high, low=high - 3), random_orders(0, 9, 7)
    assert makespan(times, orders).tolist() == expected(times, orders)


@pytest.mark.parametrize(("jobs", "machines", "count"), [(1, 1, 1), (7, 4, 130)])
@given(seed=seeds, high=st.sampled_from([2, 100, 2**25]))
def test_completion_times_are_indexed_by_job(jobs, machines, count, seed, high):
    times, orders = random_times(seed, jobs, machines, high, 0), random_orders(seed, count, jobs)
    reference = [shops.completion_times(times.tolist(), order) for order in orders.tolist()]
    assert completion_times(times, orders).tolist() == reference


@given(seed=seeds)
def test_float_times(seed):
    times, orders = np.random.default_rng(seed).random((8, 13)), random_orders(seed, 140, 8)
    assert makespan(times, orders).dtype == np.float32
    np.testing.assert_allclose(makespan(times, orders), expected(times, orders), rtol=1e-5)


def test_x64_is_exact_beyond_32_bits(x64):
    orders = random_orders(0, 131, 7)
    for times in (random_times(0, 7, 5, 2**55), random_times(0, 7, 5), random_times(0, 7, 5) / 7):
        assert makespan(times, orders).tolist() == expected(times, orders)
        assert traced(times, orders).tolist() == expected(times, orders)
    assert makespan(np.full((2, 2), 2**30, np.int32), [0, 1]) == 3 * 2**30


@pytest.mark.parametrize("jobs", [256, 257, 2**16 + 1])
def test_job_numbers_at_the_limits_of_their_packing(jobs):
    times, orders = random_times(0, jobs, 2), random_orders(0, 5, jobs)
    assert traced(times, orders).tolist() == expected(times, orders)


def test_narrow_integers_do_not_wrap():
    assert traced(np.full((3, 3), 200, np.uint8), np.arange(3, dtype=np.int8)) == 1000


def test_leading_axes_are_batch_axes():
    times, orders = random_times(0, 5, 3), random_orders(0, 6, 5)
    assert makespan(times, orders.reshape(2, 3, 5)).ravel().tolist() == expected(times, orders)
    assert makespan(times, orders[0]).shape == ()
    assert completion_times(times, orders[:0]).shape == (0, 5, 3)


def test_the_gradient_marks_the_critical_path():
    times, order = np.random.default_rng(1).random((6, 4)), [3, 1, 5, 0, 2, 4]
    gradient = jax.jit(jax.grad(makespan))(jnp.asarray(times), jnp.asarray(order))
    for index in np.ndindex(times.shape):
        nudged = times.copy()
        nudged[index] += 1e-6
        slope = (shops.makespan(nudged, order) - shops.makespan(times, order)) / 1e-6
        assert gradient[index] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(
    ("times", "orders", "message"),
    [
        ([[1, 2], [3, 4]], [[0, 1], [1, 1]], "row 1 of orders.*job 1 is at positions 0 and 1"),
        ([[1, 2], [3, 4]], [1, 2], "position 1 holds 2.*start at 0"),
        ([[1, 2], [3, 4]], [-1, 0], "position 0 holds -1"),
        ([[1, 2], [3, 4]], [2**32, 1], "holds 4294967296"),
        ([[1, 2], [3, 4]], [0, 1, 2], r"shape \[..., 2\]"),
        ([[1, 2], [3, 4]], [0.0, 1.0], "must hold integers"),
        ([[1, 2], [-3, 4]], [0, 1], "job 1, machine 0 is -3"),
        ([[1, np.nan], [3, 4]], [0, 1], "job 0, machine 1 is nan"),
        ([[1, 2], [3]], [0, 1], "different lengths"),
        ([1, 2], [0, 1], "times must have shape"),
        ([["a"]], [0], "integers or floats"),
        ([[2**30, 2**30], [1, 1]], [0, 1], "overflow.*jax_enable_x64"),
        ([[2**62, 2**62], [1, 1]], [0, 1], "even with jax_enable_x64"),
    ],
)
def test_bad_input_is_named(times, orders, message):
    with pytest.raises(ValueError, match=message):
        makespan(times, orders)


def test_constant_orders_are_checked_inside_jit():
    with pytest.raises(ValueError, match="row 1 of orders"):
        jax.jit(lambda times: makespan(times, np.array([[0, 1], [0, 0]])))(jnp.ones((2, 2)))
