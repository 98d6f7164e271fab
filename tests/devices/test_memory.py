"""An evaluation's working memory follows its rows and its results, and not what lies between."""

import functools
from unittest import mock

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched import kernels
from jaxsched.core._derived import prepared
from jaxsched.devices import _tiles
from jaxsched.projects._generator import random_network
from tests.helpers import FORMS, assert_same, random_times

ROWS = 2**17


def in_form(target):
    return mock.patch("jaxsched.devices._forms.target_of", return_value=target)


def method(name, problem):
    problem = prepared(problem)
    return functools.partial(getattr(type(problem), name), problem), problem


def kernel(function, times):
    return functools.partial(function, times), js.FlowShop(times)


def insertions(times, orders):
    return kernels.insertion_makespans(times, orders[:, 1:], orders[:, 0])


def project(scale, **options):
    return js.Project.random(0, 12, resources=2 * scale, deadline=300 * scale, **options)


def line(scale, **options):
    return js.FlowLine(random_times(0, 6 * scale, 12 * scale, low=0), [2] * 12 * scale, **options)


def within_capacities(scale):
    network = random_network(0, 10 * scale, None, 10 * scale)
    return js.ConstrainedProject(*network, [10.5] * 10 * scale)


def foundry(scale):
    return js.Foundry.random(0, 6, 2 * scale, days=3 * scale**2)


# From a scale to a function of rows, and a problem that has such rows.
EVALUATIONS = {
    "peak": lambda n: method("evaluate", project(n, objective="peak")),
    "variance": lambda n: method("evaluate", project(n, objective="variance")),
    "capacities hold": lambda n: method("is_valid", project(n, capacities=[30] * 2 * n)),
    "serial scheme": lambda n: method("evaluate", within_capacities(n)),
    "foundry": lambda n: method("evaluate", foundry(n)),
    "foundry's rules": lambda n: method("is_valid", foundry(n)),
    "allocation": lambda n: method("evaluate", js.ResourceFlowShop.random(0, 3 * n, 2 * n)),
    "shop": lambda n: method("evaluate", js.FlowShop(random_times(0, 6 * n, 12 * n))),
    "line by arrival": lambda n: method("evaluate", line(n, dispatch="arrival")),
    "line with rules": lambda n: method("evaluate", line(n, assign="earliest_free")),
    "scenarios": lambda n: method(
        "evaluate", js.Uncertain.random(js.FlowShop(random_times(0, 6, 3)), 100 * n, "exponential")
    ),
    "critical positions": lambda n: kernel(
        kernels.critical_positions, random_times(0, 9 * n, 7 * n)
    ),
    "insertions": lambda n: kernel(insertions, random_times(0, 9 * n, 7 * n)),
}


@pytest.mark.slow
@pytest.mark.parametrize("target", FORMS)
@pytest.mark.parametrize("name", EVALUATIONS)
def test_many_rows_of_a_large_problem_fit_two_gibibytes(name, target):
    function, problem = EVALUATIONS[name](10)
    rows = jax.ShapeDtypeStruct((ROWS, *problem.shape), np.int32)
    jax.clear_caches()
    with in_form(target):
        memory = jax.jit(function).lower(rows).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 2**31


@pytest.mark.parametrize("name", ["peak", "capacities hold", "foundry's rules", "insertions"])
def test_tiles_change_no_result(name, monkeypatch):
    function, problem = EVALUATIONS[name](1)
    rows = np.array(problem.sample(jax.random.key(0), 8))
    rows[::2] = rows[::2, ::-1]  # So that some break a rule.
    expected = jax.jit(function)(rows)
    monkeypatch.setattr(_tiles, "_WORKING_WORDS", 1)
    with in_form("gpu"):  # Another number of rows is traced anew.
        assert_same(jax.jit(function)(rows[:7]), expected[:7])
