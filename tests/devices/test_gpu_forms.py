"""The forms that a GPU runs, run on the CPU and compared with the plain references."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import jaxsched as js
from jaxsched import kernels
from jaxsched.devices._forms import by_target
from jaxsched.sampling import _shuffles
from jaxsched.shops._forms import _critical
from jaxsched.shops._moves._insertions import Taillard
from tests.helpers import as_gpu, gpu_forms, mesh, random_orders, random_times, seeds
from tests.reference import shops

highs = st.sampled_from([2, 5, 100, 2**24])


@pytest.mark.parametrize(("jobs", "machines"), [(1, 1), (2, 5), (29, 20), (256, 2), (3, 70)])
def test_completion_times_and_makespans(jobs, machines):
    both = as_gpu(lambda *shop: (kernels.completion_times(*shop), kernels.makespan(*shop)))

    @given(seed=seeds, high=st.sampled_from([2, 100, 2**22]))
    def check(seed, high):
        times, orders = random_times(seed, jobs, machines, high, 0), random_orders(seed, 3, jobs)
        expected = np.array([shops.completion_times(times.tolist(), o) for o in orders.tolist()])
        ends, makespans = both(times, orders)
        assert ends.tolist() == expected.tolist()
        assert makespans.tolist() == expected.max((1, 2)).tolist()

    check()


@pytest.mark.parametrize(
    ("objective", "dispatch", "scale"),
    [
        ("flow_time", None, 1),
        ("tardiness", None, 0.25),
        ("tardiness", "order", 1),
        ("makespan", "arrival", 0.25),
        ("tardiness", "arrival", 1),
    ],
)
def test_objectives(objective, dispatch, scale):
    times, orders = random_times(0, 11, 7, 9) * scale, random_orders(0, 20, 11)
    data = {"due": (np.arange(11) * 5 - 3).tolist(), "weights": (np.arange(11) % 3).tolist()}
    machines = [2, 1, 1, 2, 2, 1, 2] if dispatch else [1] * 7
    if dispatch:
        problem = js.FlowLine(times, machines, objective=objective, dispatch=dispatch, **data)
    else:
        problem = js.FlowShop(times, objective=objective, **data)
    ends = (shops.flow_line(times.tolist(), machines, o, dispatch) for o in orders.tolist())
    expected = [shops.objective(objective, row, **data) for row in ends]
    assert as_gpu(problem.evaluate)(orders).tolist() == expected


@pytest.mark.parametrize("dispatch", ["order", "arrival"])
@pytest.mark.parametrize(("jobs", "machines"), [(1, [2, 1]), (9, [2, 1, 3, 3, 2]), (15, [12, 2])])
def test_flow_lines(dispatch, jobs, machines):
    def expected(times, orders):
        return [shops.flow_line(times.tolist(), machines, o, dispatch) for o in orders.tolist()]

    line = as_gpu(lambda times, orders: kernels.flow_line(times, machines, orders, dispatch))

    @given(seed=seeds, high=highs)
    def check(seed, high):
        times, orders = (
            random_times(seed, jobs, len(machines), high, 0),
            random_orders(seed, 5, jobs),
        )
        assert line(times, orders).tolist() == expected(times, orders)

    check()
    if (
        dispatch == "arrival"
    ):  # Times that are known to be positive take the queue. These tie often.
        times, orders = random_times(0, jobs, len(machines), 4), random_orders(0, 200, jobs)
        queue = as_gpu(lambda orders: kernels.flow_line(times, machines, orders, dispatch))
        assert queue(orders).tolist() == expected(times, orders)


@pytest.mark.parametrize(("jobs", "machines"), [(1, 1), (7, 4)])
def test_critical_paths_match_enumeration(jobs, machines):
    def everything(times, order):
        from_grid = _critical.turns(times[order][None], None)[0]
        return (
            kernels.critical_path(times, order),
            kernels.critical_positions(times, order),
            from_grid,
        )

    program = as_gpu(everything)

    @given(seed=seeds, high=highs)
    def check(seed, high):
        times, order = random_times(seed, jobs, machines, high, 0), random_orders(seed, 1, jobs)[0]
        operations, positions = np.zeros(times.shape, bool), np.zeros(jobs, bool)
        for turns in itertools.combinations_with_replacement(range(jobs), machines - 1):
            edges = [0, *turns, jobs - 1]
            path = [
                (order[k], i) for i in range(machines) for k in range(edges[i], edges[i + 1] + 1)
            ]
            if sum(times[cell] for cell in path) == shops.makespan(times, order):
                operations[tuple(zip(*path, strict=True))] = positions[list(turns)] = True
        found = [x.tolist() for x in program(times, order)]
        assert found == [operations.tolist(), positions.tolist(), positions.tolist()]

    check()


@pytest.mark.parametrize(("length", "machines"), [(0, 1), (6, 7)])
def test_insertions(length, machines):
    program = as_gpu(kernels.insertion_makespans)

    @given(seed=seeds, high=highs)
    def check(seed, high):
        times, rows = random_times(seed, 9, machines, high, 0), random_orders(seed, 4, 9)
        expected = [
            [shops.makespan(times, [*row[:k], row[-1], *row[k:length]]) for k in range(length + 1)]
            for row in rows.tolist()
        ]
        assert program(times, rows[:, :length], rows[:, -1]).tolist() == expected

    check()


def test_reinsertions_have_a_thread_for_each_job():
    def form(target, shop, orders):
        insertion = Taillard(shop, True, target)
        return jax.vmap(lambda order: insertion.insertion_costs(order, order, 6))(orders)

    times = random_times(0, 8, 7)
    costs = as_gpu(lambda times: by_target(form, times, jnp.arange(8)[None]))(times)[0]
    for k, job in itertools.product(range(7), range(8)):
        order = [j for j in range(k) if j != job] + [job] + [j for j in range(k, 6) if j != job]
        assert costs[k, job] == shops.makespan(times, order)


@pytest.mark.slow
def test_kernels_compose_with_vmap_grad_and_sharding():
    times = np.stack([random_times(seed, 7, 8) / 4 for seed in range(2)]).astype(np.float32)
    orders = random_orders(0, 6, 7)
    expected = [[shops.makespan(t.tolist(), o) for o in orders.tolist()] for t in times]
    nested = jax.vmap(jax.vmap(kernels.makespan, (None, 0)), (0, None))
    assert as_gpu(nested)(times, orders).tolist() == expected
    by_row = jax.shard_map(kernels.makespan, mesh=mesh(), in_specs=(P(), P("d")), out_specs=P("d"))
    assert as_gpu(by_row)(times[0], orders).tolist() == expected[0]
    slopes = as_gpu(jax.grad(kernels.makespan))(times[0], orders[0])
    assert (slopes * times[0]).sum() == expected[0][0]

    sharded = jax.device_put(orders, NamedSharding(mesh(), P("d")))
    for kernel in (kernels.makespan, kernels.critical_path):
        with gpu_forms():
            program = jax.jit(lambda *shop, f=kernel: f(*shop)).lower(times[0], sharded).compile()
        assert program.output_shardings.spec[0] == "d" and "all-" not in program.as_text()
        np.testing.assert_array_equal(program(times[0], sharded), kernel(times[0], orders))


@given(seed=seeds)
def test_shuffles_without_their_swaps(seed):
    rng, size = np.random.default_rng(seed), 13
    places, picks = rng.integers(0, np.arange(size) + 1), rng.integers(np.arange(size), size)
    order, pool, drawn = [0] * size, list(range(size)), []
    for step in range(size):
        order[step] = order[places[step]]
        order[places[step]] = step
        drawn.append(pool[picks[step]])
        pool[picks[step]] = pool[step]
    assert jax.jit(_shuffles.inside_out)(places).tolist() == order
    assert jax.jit(_shuffles.drawn)(picks).tolist() == drawn


@pytest.mark.slow
def test_foundry_plans_settle_as_on_a_cpu():
    downtime = [(0, 5, 9), (0, 12, 14), (1, 20, 30), (2, 60, 64)]
    whole = js.Foundry.random(1, 12, 3, downtime=downtime, days=3)
    foundry = whole.replan(js.heuristics.earliest_due_date(whole), 10)[0]
    key = jax.random.key(0)
    plans = as_gpu(lambda key: foundry.sample(key, 300))(key)
    np.testing.assert_array_equal(plans, foundry.sample(key, 300))
    assert len(np.unique(plans, axis=0)) > 250


def test_float_profiles_do_not_depend_on_the_sequence_of_additions():
    rng = np.random.default_rng(0)
    data = rng.integers(1, 4, 200), rng.random((200, 2)) * [1, 1e6], rng.integers(0, 5, 200)
    profile = as_gpu(lambda *data: kernels.resource_profile(*data, 9))
    found, mixed = profile(*data), rng.permutation(200)
    np.testing.assert_array_equal(found, profile(*(x[mixed] for x in data)))
    period = np.arange(9)[:, None]
    expected = ((data[2] <= period) & (period < data[2] + data[0])) @ data[1]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
