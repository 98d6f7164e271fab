"""A search runs on `devices` or where its problem is, and its other arguments follow from anywhere."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import assert_same

LINE, ORDER = js.load("wala"), np.arange(10, dtype=np.int32)


@dataclasses.dataclass(frozen=True)
class Restarts(js.Algorithm):
    order: jax.Array
    population_size: int = 4

    def advance(self, state, problem):
        return state.next(1).offer(self.order[None], problem.evaluate(self.order[None]))


def arguments(place):
    return {
        "initial": {"initial": place(ORDER)},
        "list": {"initial": [place(ORDER), ORDER[::-1]]},
        "seed": {"seed": place(jax.random.key(3))},
        "raw key": {"seed": place(jax.random.PRNGKey(3))},
        "rate": {"algorithm": js.DE(16, cr=place(jnp.float32(0.5)))},
        "own array": {"algorithm": Restarts(place(ORDER))},
        "target": {"target": place(np.int32(3))},
    }


@pytest.mark.slow
@pytest.mark.parametrize("home", ["default", "devices", "problem"])
@pytest.mark.parametrize("name", arguments(jnp.asarray))
def test_an_argument_on_another_device(name, home):
    first, second = jax.devices()
    here, there = (first, second) if home == "default" else (second, first)
    plain = {"problem": LINE, "algorithm": js.DE(16), "generations": 2}
    expected = js.solve(**plain | arguments(jnp.asarray)[name])
    placed = {"devices": {"devices": [here]}, "problem": {"problem": jax.device_put(LINE, here)}}
    given = arguments(lambda x: jax.device_put(x, there))[name]
    result = js.solve(**plain | placed.get(home, {}) | given)
    assert result.state.costs.devices() == {here}
    assert_same(result.state, expected.state)


def test_a_run_starts_from_the_population_of_one_on_another_device():
    first, second = jax.devices()
    earlier = js.solve(LINE, js.DE(16), generations=2, devices=[second])
    later = js.solve(LINE, js.DE(16), generations=2, initial=earlier.state.population)
    assert later.cost <= earlier.cost and later.state.costs.devices() == {first}


@pytest.mark.slow
def test_a_problem_on_another_device_than_the_run_starts_from_a_heuristic():
    first, second = jax.devices()
    options = {"generations": 1, "initial": "neh", "devices": [first]}
    result = js.solve(jax.device_put(LINE, second), js.DE(16), **options)
    assert_same(result.state, js.solve(LINE, js.DE(16), **options).state)


@pytest.mark.slow
def test_a_study_takes_seeds_and_arrays_from_another_device():
    def costs(place):
        seeds = [place(jax.random.key(3))]
        problem = jax.device_put(LINE, jax.devices()[0])
        return js.study(problem, Restarts(place(ORDER)), seeds=seeds, generations=1)["best"]

    assert costs(lambda x: jax.device_put(x, jax.devices()[1])) == costs(jnp.asarray)


@pytest.mark.slow
def test_the_default_and_its_copies_run_where_the_problem_is():
    second = jax.devices()[1]
    shop = jax.device_put(js.load("ta021"), second)
    js.solve(shop, generations=1)
    assert js.solve(shop, seconds=1).state.costs.devices() == {second}
