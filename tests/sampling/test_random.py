import collections

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsched.sampling import _random
from jaxsched.sampling._permutations import is_permutation, random_orders
from tests import helpers


def chi_square_is_plausible(counts):
    counts = np.asarray(counts, float).ravel()
    statistic = ((counts - counts.mean()) ** 2 / counts.mean()).sum()
    return abs(statistic - (len(counts) - 1)) < 4.5 * np.sqrt(2 * len(counts))


@given(word=st.integers(0, 2**32 - 1), bound=st.integers(0, 2**31 - 1))
def test_to_range_is_the_high_half_of_the_product(word, bound):
    assert _random.to_range(jnp.uint32(word), bound) == word * bound >> 32


def test_neighbouring_counters_seeds_and_splits_are_independent():
    keys = jax.vmap(jax.random.key)(jnp.arange(256))
    by_seed = np.asarray(jax.vmap(lambda key: _random.below(key, (256,), 16))(keys))
    by_split = jax.vmap(lambda key: _random.below(key, (256,), 16))(_random.split(keys[0], 256))
    for draws in (by_seed, by_seed.T, np.asarray(by_split).T):
        assert chi_square_is_plausible(np.bincount((16 * draws[:, :-1] + draws[:, 1:]).ravel()))


def test_all_permutations_are_equally_likely():
    counts = collections.Counter(map(tuple, random_orders(jax.random.key(0), 48000, 5).tolist()))
    assert len(counts) == 120 and helpers.are_permutations(list(counts))
    assert chi_square_is_plausible(list(counts.values()))


def test_draws_do_not_depend_on_platform_key_type_or_x64():
    orders = random_orders(jax.random.key(7), 5, 9)
    helpers.assert_same(orders, random_orders(jax.random.PRNGKey(7), 5, 9))
    helpers.assert_same(orders, random_orders(_random.key_from(7), 5, 9))
    helpers.assert_same(orders, helpers.wide(lambda k: random_orders(k, 5, 9))(jax.random.key(7)))
    with jax.enable_x64(True):
        helpers.assert_same(orders, random_orders(jax.random.key(7), 5, 9))


@pytest.mark.parametrize("size", [2, 32, 33, 2100])
@given(seed=helpers.seeds)
def test_is_permutation(size, seed):
    rng = np.random.default_rng(seed)
    orders = helpers.random_orders(seed, 8, size)
    values = [-1, size, size + 31, -(2**31), *rng.integers(0, size, 2)]
    orders[np.arange(6), rng.integers(0, size, 6)] = values
    expected = [helpers.are_permutations(order) for order in orders]
    assert is_permutation(jnp.asarray(orders)).tolist() == expected
