import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import are_permutations, random_times

KEY, SHOP = jax.random.key(0), js.FlowShop(random_times(0, 12, 6))


def test_the_number_of_changes_follows_the_distance():
    members = jnp.array([[0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 5, 4], [5, 4, 3, 2, 1, 0]])
    pairs = jnp.array([0, 0, 1]), jnp.array([1, 2, 1])
    assert js.DistanceDE(c_mut=0.5)._changes(SHOP, members, *pairs).tolist() == [1, 3, 1]
    assert js.DistanceDE(fixed_strength=4)._changes(SHOP, members, *pairs).tolist() == [4, 4, 4]


def test_recombination_and_the_papers_stop_rule():
    result = js.solve(SHOP, js.DistanceDE(c_mut=0.3, stagnation=5, min_gain=1), generations=10**5)
    best = result.history["best"]
    assert result.stop_reason == "min_gain" and are_permutations(result.state.population)
    assert result.generations == 100 + np.argmax(best[100:] == best[:-100])
    assert (np.diff(result.history["mean"]) <= 0).all()
    recombined = np.flatnonzero(result.history["recombination_success"])
    assert len(recombined) and all(best[g - 1] == best[g - 6] for g in recombined)


def test_a_plan_is_surrounded_by_perturbed_copies():
    population = js.DistanceDE(start_changes=1).init(KEY, SHOP, np.arange(12)).population
    assert (population != np.arange(12)).sum(1).tolist() == [0] + [2] * 7


def test_a_misfit_names_the_algorithms_that_fit():
    with pytest.raises(ValueError, match="cannot run on a Project.*Annealing.*EvolutionProgram"):
        js.solve(js.Project([1], [1], []), js.DistanceDE())
