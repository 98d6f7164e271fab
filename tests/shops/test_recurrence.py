"""The recurrence against the slow version, and each tuned form against the recurrence."""

import jax
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsched import kernels
from jaxsched.shops import _recurrence
from jaxsched.shops._forms._plain import FEW_ORDERS
from tests.helpers import FORMS, random_orders, random_times, seeds
from tests.reference import shops

JOBS, MACHINES = 6, 11  # More machines than one block of a tile takes.
completions, fronts = jax.jit(_recurrence.completions), jax.jit(_recurrence.fronts)
highs = st.sampled_from([2, 100, 2**20])


@given(seed=seeds, high=highs)
def test_the_recurrence_equals_the_reference(seed, high):
    times, order = random_times(seed, JOBS, MACHINES, high, 0), random_orders(seed, 1, JOBS)[0]
    by_job = shops.completion_times(times.tolist(), order.tolist())
    assert fronts(times, order).tolist() == [by_job[job] for job in order]


@pytest.mark.parametrize("form", [form(kernels.makespan) for form in FORMS.values()], ids=FORMS)
@given(seed=seeds, high=highs)
def test_a_form_equals_the_recurrence(form, seed, high):
    times = random_times(seed, JOBS, MACHINES, high, 0)
    orders = random_orders(seed, FEW_ORDERS + 1, JOBS)
    assert form(times, orders).tolist() == completions(times, orders)[-1].tolist()
