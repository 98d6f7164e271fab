"""The generator on the card: that its kernels are in use, and that NVRTC reads their text as g++ does."""

import logging

import jax
import numpy as np
import pytest

from jaxsched import kernels
from jaxsched.devices._forms import by_platform
from jaxsched.devices.codegen._threads import generating, in_threads
from tests.devices.codegen import primitives
from tests.devices.codegen.against_jax import drawn, edges
from tests.helpers import assert_same, random_orders, random_times

pytestmark = pytest.mark.gpu


def test_the_trial_passes_and_the_wide_form_agrees(caplog):
    caplog.set_level(logging.INFO, "jaxsched.kernels")
    times, orders = random_times(0, 50, 20), random_orders(0, 1000, 50)
    found = kernels.makespan(times, orders)
    assert "flow shop: a generated kernel" in caplog.text
    with generating(False):
        assert_same(found, kernels.makespan(times, orders))
    assert "flow shop: the wide form" in caplog.text


@pytest.mark.parametrize("dtype", ["int32", "uint8", "int64", "float32", "float64"])
@pytest.mark.parametrize("function", [primitives.elementwise, *primitives.ON_ARRAYS])
def test_primitives(x64, on_cpu, function, dtype):
    rng = np.random.default_rng(0)
    rows = drawn(rng, dtype, (300, 3, 4, 2)), drawn(rng, "int32", (300, 6))
    if function is primitives.elementwise:
        rows = tuple(x.ravel() for x in np.meshgrid(edges(dtype), edges(dtype)))

    def in_turn(_, rows):
        return jax.lax.map(lambda row: function(*row), rows)

    def refuse(*_):
        pytest.fail("the kernel was not generated")

    gpu = in_threads("test", lambda _, row: function(*row), refuse)
    found = jax.jit(lambda rows: by_platform(in_turn, in_turn, None, rows, gpu))(rows)
    with on_cpu():
        expected = jax.jit(in_turn)(None, rows)
    jax.tree.map(np.testing.assert_array_equal, found, expected)
