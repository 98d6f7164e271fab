"""The beam search's two forms, and the selections under them."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.abilities import Beam, offered
from jaxsched.devices._forms import either
from jaxsched.shops._beam._survivors import Stream, least_places
from jaxsched.toolbox._arrays import sort_keys
from tests.helpers import are_permutations, as_gpu, random_times, seeds
from tests.shops.test_variants import drawn


@jax.jit
def streamed(values, counts, wanted):
    def offer(row, stream):
        stream = stream.offered(sort_keys(values[row]), counts[row], 32 * row, 1)
        return stream.cut_to(wanted, ~stream.has_room(wanted))

    stream = jax.lax.fori_loop(0, len(values), offer, Stream.with_room(50))
    return stream.cut_to(wanted, jnp.bool(True))[1:3]


def by_thresholds(values, counts, wanted):
    finite = jnp.where(counts, values, jnp.inf)
    return either(*[lambda *x: least_places(*x, jnp.arange(50))] * 2, finite, wanted)


@pytest.mark.parametrize("select", [streamed, jax.jit(by_thresholds), as_gpu(by_thresholds)])
@given(seed=seeds, high=st.sampled_from([1, 3, 5000]), wanted=st.integers(1, 50))
def test_the_least_are_selected(select, seed, high, wanted):
    rng = np.random.default_rng(seed)
    values = (rng.integers(-high, high, (20, 32)) / 4).astype(np.float32)
    counts = rng.random(values.shape) < rng.random() ** 2
    places, size = select(values, counts, wanted)
    places = np.asarray(places)[: int(size)]
    assert counts.ravel()[places].all() and len(set(places)) == len(places)
    assert sorted(values.ravel()[places]) == sorted(values[counts])[:wanted]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "flow", "extras", "machines"),
    [
        ("makespan", "blocking", "Sf", 3),
        ("tardiness", "buffered", "sr", 3),
        ("makespan", "buffered", "", 1),
        ("makespan", "buffered", "Sr", 66),
        ("flow_time", "blocking", "", 29),
        ("weighted_flow_time", "blocking", "F", 2),
        ("tardy_jobs", "buffered", "", 2),
    ],
)
def test_a_beam_that_holds_every_order_ranks_them_by_cost(objective, flow, extras, machines):
    times, options, dates = drawn(0, 5, machines, extras, 50)
    shop = js.FlowShop(times, objective=objective, flow=flow, **options, **dates)
    expected = sorted(shop.evaluate(list(itertools.permutations(range(5)))).tolist())
    for form in (jax.jit, as_gpu):
        orders = form(lambda shop: offered(shop, Beam).beam(130))(shop)
        assert len(np.unique(orders, axis=0)) == 120
        assert shop.evaluate(orders).tolist() == expected + expected[:1] * 10


@pytest.mark.parametrize(
    ("objective", "size"),
    [
        ("makespan", (70, 8)),
        pytest.param("flow_time", (70, 8), marks=pytest.mark.slow),
        pytest.param("flow_time", (90, 3), marks=pytest.mark.slow),
    ],
)
def test_a_narrow_beam_beats_neh(objective, size):
    shop = js.FlowShop(random_times(0, *size), objective=objective)
    order = js.heuristics.beam_search(shop, 40)
    assert are_permutations(order)
    assert shop.evaluate(order) < shop.evaluate(js.heuristics.neh(shop))
