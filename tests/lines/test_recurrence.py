"""The recurrence against the slow version, and each tuned form against the recurrence."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given

import jaxsched as js
from jaxsched.lines import _recurrence
from tests.helpers import FORMS, random_orders, random_times, seeds
from tests.reference import shops

JOBS, MACHINES = 6, (2, 1, 3)
completions = jax.jit(_recurrence.completions, static_argnums=(1, 3))
dispatches = pytest.mark.parametrize("dispatch", ["order", "arrival"])


def by_job(times, orders, dispatch):
    ends = completions(times, MACHINES, orders, dispatch == "arrival")
    return np.take_along_axis(np.asarray(ends).T, orders.argsort(1), 1).tolist()


@dispatches
@given(seed=seeds)
def test_the_recurrence_equals_the_reference(dispatch, seed):
    times, orders = random_times(seed, JOBS, 3, 4, 0), random_orders(seed, 9, JOBS)
    slow = [shops.flow_line(times.tolist(), MACHINES, x, dispatch) for x in orders.tolist()]
    assert by_job(times, orders, dispatch) == slow


@dispatches
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_form_equals_the_recurrence(form, dispatch):
    # The times are concrete and positive, so that arrival dispatch takes its queue.
    times = random_times(0, JOBS, 3, 4)
    kernel = form(functools.partial(js.kernels.flow_line, times, MACHINES, dispatch=dispatch))
    for seed in range(20):
        orders = random_orders(seed, 9, JOBS)
        assert kernel(orders).tolist() == by_job(times, orders, dispatch)
