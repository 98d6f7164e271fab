import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched import operators

COSTS = [30, 10, 40, 20]  # Ranks 2, 0, 3 and 1.


@pytest.mark.parametrize(
    ("name", "costs", "options", "weights"),
    [
        ("tournament", COSTS, {}, [3, 7, 1, 5]),
        ("tournament", COSTS, {"size": 3}, [7, 37, 1, 19]),
        ("tournament", [np.nan, 1.0], {}, [1, 3]),
        ("roulette", COSTS, {}, [10, 30, 0, 20]),
        ("roulette", COSTS, {"gamma": 30.0}, [40, 60, 30, 50]),
        ("roulette", [5, 5, 5, 5], {}, [1, 1, 1, 1]),
        ("roulette", [2**30 + 1, 2**30, 2**30 + 2, 2**30], {}, [1, 2, 0, 2]),
        ("roulette", [np.nan, 1.0, np.inf, 2.0], {"gamma": 1.0}, [0, 2, 0, 1]),
        ("roulette", [np.nan, 1.0, np.inf, 1.0], {}, [0, 1, 0, 1]),
        ("rank", COSTS, {}, [1, 3, 0, 2]),
        ("rank", COSTS, {"pressure": 1.5}, [5, 9, 3, 7]),
        ("rank", [np.nan, 1.0], {}, [0, 1]),
    ],
)
def test_members_are_drawn_with_their_exact_probabilities(name, costs, options, weights):
    drawn = getattr(operators, name)(jax.random.key(0), jnp.array(costs), 100_000, **options)
    shares = np.bincount(drawn, minlength=len(costs)) / 100_000
    np.testing.assert_allclose(shares, np.divide(weights, sum(weights)), rtol=0.08)
