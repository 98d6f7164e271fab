import collections

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms._de import three_others
from tests.helpers import random_times

KEY, SHOP = jax.random.key(0), js.FlowShop(random_times(0, 8, 4))


def test_the_three_others_are_distinct_and_uniform():
    draws = jax.vmap(lambda key: three_others(key, 5))(jax.random.split(KEY, 4800))
    for member in range(5):
        counts = collections.Counter(zip(*(np.asarray(d)[:, member] for d in draws), strict=True))
        assert len(counts) == 24 and all(len({member, *triple}) == 4 for triple in counts)
        assert all(140 < count < 260 for count in counts.values())


def test_a_trial_follows_the_formula():
    state = js.DE(32).init(KEY, SHOP)
    members = np.asarray(state.population)
    copies = np.asarray(js.DE(32, f=0, cr=1).ask(state, SHOP)[0])
    assert all((np.delete(members, i, 0) == row).all(1).any() for i, row in enumerate(copies))
    changed = (np.asarray(js.DE(32, f=0.5, cr=0).ask(state, SHOP)[0]) != members).sum(1)
    assert set(changed) == {0, 2}  # The forced gene, and its repair.


def test_a_trial_replaces_its_parent_unless_worse():
    de = js.DE(32, f=0, cr=1)
    trials, state = de.ask(de.init(KEY, SHOP), SHOP)
    change = np.arange(32) % 3 - 1
    after = de.tell(state, SHOP, trials, state.costs + change)
    np.testing.assert_array_equal(
        after.population, np.where(change[:, None] <= 0, trials, state.population)
    )
    assert after.metrics["trial_success"] == pytest.approx(11 / 32)


def test_three_members_are_too_few():
    with pytest.raises(ValueError, match="at least 4, not 3: each member needs three others"):
        js.DE(3)
