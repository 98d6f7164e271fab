"""The recurrence against the slow version, and each tuned form against the recurrence."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given

from jaxsched import kernels
from jaxsched.projects import _recurrence
from tests.helpers import FORMS, seeds
from tests.reference import projects

HORIZON = 12
profiles = jax.jit(functools.partial(_recurrence.profiles, horizon=HORIZON))
integral = functools.partial(kernels.profile_integral, horizon=HORIZON)


def case(seed):
    rng = np.random.default_rng(seed)
    durations, demands = rng.integers(0, 6, 7), rng.integers(0, 9, (7, 3))
    return durations, demands, rng.integers(0, HORIZON - durations + 1, (5, 7))


@given(seed=seeds)
def test_the_recurrence_equals_the_reference(seed):
    durations, demands, starts = (x.tolist() for x in case(seed))
    slow = [projects.profile(durations, demands, x, HORIZON) for x in starts]
    np.testing.assert_array_equal(profiles(*case(seed)), slow)


@pytest.mark.parametrize("form", [form(integral) for form in FORMS.values()], ids=FORMS)
@given(seed=seeds)
def test_a_form_equals_the_recurrence(form, seed):
    squares = _recurrence.squares(profiles(*case(seed)))
    assert form(*case(seed)).tolist() == squares.sum(1).tolist()
