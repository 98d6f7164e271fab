import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsched.kernels import profile_integral, resource_profile
from tests.helpers import seeds, wide
from tests.reference import projects


def both(durations, demands, starts):
    return tuple(f(durations, demands, starts, 12) for f in (resource_profile, profile_integral))


traced, traced_wide = jax.jit(both), wide(both)


def network(seed, activities, resources, count, high):
    rng = np.random.default_rng(seed)
    durations = rng.integers(0, 6, activities)
    starts = rng.integers(0, 13 - durations, (count, activities))
    return durations, rng.integers(0, high, (activities, resources)), starts


def expected(durations, demands, starts):
    rows = [(durations.tolist(), demands.tolist(), row, 12) for row in starts.tolist()]
    return [projects.profile(*row) for row in rows], [projects.squares(*row) for row in rows]


@pytest.mark.parametrize(("activities", "resources", "count"), [(1, 1, 1), (9, 3, 19), (6, 4, 16)])
@given(seed=seeds, high=st.sampled_from([1, 2, 10, 1000]))
def test_profiles_equal_the_reference(activities, resources, count, seed, high):
    data = network(seed, activities, resources, count, high)
    for form in (traced, traced_wide):
        assert tuple(x.tolist() for x in form(*data)) == expected(*data)


def test_demands_too_large_to_pack(x64):
    for high in (10, 2**14, 2**26):
        data = network(0, 9, 3, 19, high)
        assert tuple(x.tolist() for x in traced(*data)) == expected(*data)


def test_float_demands():
    durations, demands, starts = network(0, 9, 3, 19, 10)
    results = zip(
        both(durations, demands / 7, starts), expected(durations, demands / 7, starts), strict=True
    )
    for result, reference in results:
        np.testing.assert_allclose(result, reference, rtol=1e-5, atol=1e-5)


def test_a_trace_cuts_activities_off_at_the_horizon():
    durations, demands, starts = network(0, 9, 3, 19, 10)
    starts = starts * 2 - 6
    for form in (traced, traced_wide):
        result = tuple(x.tolist() for x in form(durations, demands, starts))
        assert result == expected(durations, demands, starts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 1], [1, 1], [[0, 0], [2, 0]], 3), "row 1 of starts.*activity 0 starts at 2"),
        (([2, 1], [1, 1], [0, -1], 3), "activity 1 starts at -1"),
        (([2, -1], [1, 1], [0, 0], 3), "durations at activity 1 is -1"),
        (([2, 1.5], [1, 1], [0, 0], 3), "whole number"),
        (([2, 1], [1, 1, 1], [0, 0], 3), "demands must have shape"),
        (([2, 1], [1, 1], [0, 0], 0), "horizon must be at least 1"),
        (([2, 1], [40000, 1], [0, 0], 3), "overflow.*jax_enable_x64"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        profile_integral(*arguments)
