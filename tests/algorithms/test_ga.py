import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import are_permutations, random_times

SHOP = js.FlowShop(random_times(0, 12, 4))


@pytest.mark.parametrize("elites", [1, 5])
def test_the_elites_survive(elites):
    ga = js.GA(16, elites=elites, mutation_rate=1, tournament_size=1)
    state = ga.init(jax.random.key(0), SHOP)
    for _ in range(10):
        before, state = np.sort(state.costs), ga.step(state, SHOP)
        assert (np.sort(state.costs)[:elites] <= before[:elites]).all()
    np.testing.assert_array_equal(state.costs, SHOP.evaluate(state.population))


def test_operators_can_be_functions():
    ga = js.GA(
        8,
        selection=lambda key, costs, count: jnp.full(count, 3),
        crossover=lambda key, first, second: jnp.roll(first, 1, axis=1),
        mutation=lambda key, rows: rows[:, ::-1],
        crossover_rate=1,
        mutation_rate=1,
    )
    state = ga.init(jax.random.key(0), SHOP)
    children, _ = ga.ask(state, SHOP)
    assert (children == np.roll(state.population[3], 1)[::-1]).all()


def test_zero_rates_only_copy():
    ga = js.GA(16, crossover_rate=0, mutation_rate=0)
    state = ga.init(jax.random.key(0), SHOP)
    children, _ = ga.ask(state, SHOP)
    assert are_permutations(children)
    assert set(map(tuple, children.tolist())) <= set(map(tuple, state.population.tolist()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population_size": 1}, "population_size must be at least 2"),
        ({"population_size": 2.5}, "integer"),
        ({"mutation_rate": 1.5}, "mutation_rate must be a number from 0 to 1, not 1.5"),
        ({"crossover_rate": float("nan")}, "crossover_rate"),
        ({"population_size": 4, "elites": 4}, "elites"),
        ({"crossover": "uniform"}, "crossover must be one of.*'ox'"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        js.GA(**settings)
