import jax
import numpy as np
import pytest
from hypothesis import given

import jaxsched as js
from tests.helpers import assert_same, random_orders, random_times, seeds
from tests.reference import shops


def test_random_shops_are_taillards_and_the_same_under_vmap():
    times = js.FlowShop.random(7, 500, 20).times
    counts = np.bincount(np.ravel(times))
    assert times.dtype == np.int32 and len(counts) == 100 and counts[0] == 0 < 60 < counts[1:].min()
    each = [js.FlowShop.random(seed, 4, 3).times for seed in range(3)]
    for given_seeds in (np.arange(3), jax.vmap(jax.random.key)(np.arange(3))):
        assert_same(
            jax.vmap(lambda x: js.FlowShop.random(x, 4, 3))(given_seeds).times, np.stack(each)
        )
    assert len({x.tobytes() for x in each}) == 3
    assert js.FlowShop.random(0, 4, 3, objective="flow_time").objective == "flow_time"


@given(seed=seeds)
def test_insertions_into_the_first_so_many(seed):
    times, orders = random_times(seed, 6, 3, low=0), random_orders(seed, 6, 6)
    lengths, jobs = np.arange(6), orders[:, -1]
    padded = np.where(np.arange(6) < lengths[:, None], orders, -7)
    found = js.kernels.insertion_makespans(times, padded, jobs, lengths=lengths).tolist()
    for row, order, length in zip(found, orders.tolist(), lengths, strict=True):
        own = order[:length]
        assert row == [shops.makespan(times, [*own[:k], order[-1], *own[k:]]) for k in range(7)]


def test_only_the_jobs_that_count_are_checked():
    times = random_times(0, 3, 2)
    with pytest.raises(ValueError, match="row 1 of orders.*job 2 is at positions 1 and 2"):
        js.kernels.insertion_makespans(times, [[0, 2, 2], [0, 2, 2]], 2, lengths=[1, 2])
    with pytest.raises(ValueError, match="lengths is 4"):
        js.heuristics.neh(js.FlowShop(times), lengths=4)


def slow_neh(cost, jobs):
    order = []
    for job in jobs:
        order = min(([*order[:k], job, *order[k:]] for k in range(len(order) + 1)), key=cost)
    return order


@pytest.mark.parametrize("padding", [0, 99])
def test_neh_of_padded_instances(padding):
    lengths = np.arange(16) % 8
    times = np.stack([random_times(seed, 7, 3) for seed in range(16)])
    times[np.arange(7) >= lengths[:, None]] = padding
    orders = jax.vmap(lambda x, n: js.heuristics.neh(js.FlowShop(x), lengths=n))(times, lengths)
    for order, own, length in zip(orders.tolist(), times.tolist(), lengths, strict=True):
        longest_first = sorted(range(length), key=lambda job, own=own: -sum(own[job]))
        expected = slow_neh(lambda x, own=own: shops.makespan(own, x), longest_first)
        assert order == [*expected, *range(length, 7)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["flow time", "tardiness", "set-ups", "blocking", "line"])
def test_neh_with_lengths_is_that_of_the_smaller_shop(kind):
    times, setups = random_times(0, 8, 3), random_times(1, 8, 8)

    def shop(n):
        if kind == "line":
            return js.FlowLine(times[:n], [2, 1, 2])
        options = {
            "flow time": {"objective": "flow_time"},
            "tardiness": {"objective": "tardiness", "due": 3 * setups[0, :n]},
            "set-ups": {"setups": setups[:n, :n], "release": setups[1, :n]},
            "blocking": {"flow": "blocking"},
        }
        return js.FlowShop(times[:n], **options[kind])

    assert js.heuristics.neh(shop(8), lengths=5).tolist() == [
        *js.heuristics.neh(shop(5)).tolist(),
        5,
        6,
        7,
    ]


def test_a_bound_says_why_it_cannot_be_batched():
    batch = jax.vmap(lambda x: js.FlowShop.random(x, 4, 3))(np.arange(3))
    for bound in (js.FlowShop.lower_bound, jax.vmap(js.FlowShop.lower_bound)):
        with pytest.raises(ValueError, match="lower_bound works on the host"):
            bound(batch)
    one = jax.tree.map(lambda x: x[1], batch)
    assert one.lower_bound() == js.FlowShop.random(1, 4, 3).lower_bound()
