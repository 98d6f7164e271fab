"""Every public kernel and operator under every transform, from one table."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import jaxsched as js
from jaxsched import kernels, operators
from tests.helpers import as_gpu, for_cuda, mesh, random_orders, random_times, shop_step, wide
from tests.reference import shops

TIMES = np.stack([random_times(seed, 5, 3) / 4 for seed in range(2)]).astype(np.float32)
LENGTHS = np.array([[1, 2, 3, 2, 1], [2, 1, 1, 3, 2]], np.int32)
KEYS = np.array([[0, 1], [7, 2]], np.uint32)
ORDERS, PAIRS = random_orders(0, 6, 5), [(0, 2), (2, 3), (1, 3)]


def options(times):
    return {"setups": times[:, :1] + times[None, :, 1], "release": 2 * times[:, 2]}


def within_capacities(kernel):
    return lambda durations, rows: kernel(durations, durations % 2 + 1, PAIRS, 3, rows)


def crossing(operator):
    return lambda key, rows: operator(key, rows, 4 - rows)


def on_choices(operator):
    return lambda key, rows: operator(key, rows[:, None])[:, 0]


def selecting(operator):
    return lambda key, rows: operator(key, rows[:, 0], 6)


# Each is `function(data, rows)`, with two values of its data.
KERNELS = {
    "makespan": (kernels.makespan, TIMES),
    "completion_times": (kernels.completion_times, TIMES),
    "flow_line": (lambda t, rows: kernels.flow_line(t, [2, 1, 2], rows), TIMES),
    "flow_line, arrival": (lambda t, rows: kernels.flow_line(t, [2, 1, 2], rows, "arrival"), TIMES),
    "flow_line, rules": (
        lambda t, rows: kernels.flow_line(t, [2, 1, 2], rows, **options(t), speeds=[1, 2, 1, 4, 1]),
        TIMES,
    ),
    "flow_shop": (lambda t, rows: kernels.flow_shop(t, rows, flow="blocking", **options(t)), TIMES),
    "makespan, no waiting": (
        lambda t, rows: kernels.makespan(t, rows, flow="no_wait", **options(t)),
        TIMES,
    ),
    "makespan, lengths": (lambda t, rows: kernels.makespan(t, rows, lengths=rows[..., 0]), TIMES),
    "flow_line, lengths": (
        lambda t, rows: kernels.flow_line(t, [2, 1, 2], rows, "arrival", lengths=rows[..., 0]),
        TIMES,
    ),
    "job_shop": (
        lambda t, rows: kernels.job_shop(t[:, :1], (4 * t[:, 1:2]).astype(int) % 2, rows),
        TIMES,
    ),
    "next_front": (
        lambda t, rows: kernels.next_front(t, rows[..., :3].astype(t.dtype), rows[..., 3]),
        TIMES,
    ),
    "insertion_makespans": (
        lambda t, rows: kernels.insertion_makespans(t, rows[..., 1:], rows[..., 0]),
        TIMES,
    ),
    "critical_path": (kernels.critical_path, TIMES),
    "critical_positions": (kernels.critical_positions, TIMES),
    "scan_orders": (
        lambda t, rows: kernels.scan_orders(shop_step, (0.0,) * 3, t, rows)[-1],
        TIMES,
    ),
    "sections": (kernels.sections, TIMES),
    "resource_profile": (lambda t, rows: kernels.resource_profile(LENGTHS[0], t, rows, 8), TIMES),
    "profile_integral": (lambda t, rows: kernels.profile_integral(LENGTHS[0], t, rows, 8), TIMES),
    "serial_schedule": (within_capacities(kernels.serial_schedule), LENGTHS),
    "forward_backward": (within_capacities(kernels.forward_backward), LENGTHS),
    "forward_repair": (lambda t, rows: kernels.forward_repair(t, PAIRS, rows), LENGTHS),
    "backward_repair": (lambda t, rows: kernels.backward_repair(t, PAIRS, rows), LENGTHS),
}
OPERATORS = {
    **{
        n: crossing(getattr(operators, n))
        for n in ("ox", "pmx", "one_point", "two_point", "position_based")
    },
    **{n: getattr(operators, n) for n in ("swap", "insertion", "inversion")},
    **{n: selecting(getattr(operators, n)) for n in ("tournament", "roulette", "rank")},
    **{
        n: on_choices(crossing(getattr(operators, n)))
        for n in ("uniform_choices", "two_point_choices")
    },
    **{
        n: on_choices(functools.partial(getattr(operators, n), counts=5))
        for n in ("reset_choice", "step_choice", "swap_choices")
    },
    "cx": lambda key, rows: operators.cx(key, rows, (rows + key[1].astype(jnp.int32)) % 5),
    "pareto_ranks": lambda key, rows: operators.pareto_ranks(
        rows[:, :2] ^ (key[1] % 8).astype(int)
    ),
    "repair": lambda key, rows: operators.repair(key, rows // 2),
    "section_crossover": lambda key, rows: operators.section_crossover(
        key, rows, 4 - rows, rows < 2
    ),
    "section_mutation": lambda key, rows: operators.section_mutation(key, rows, rows < 2),
}
TABLE = KERNELS | {name: (function, KEYS) for name, function in OPERATORS.items()}


def explicit():
    return jax.make_mesh((2,), ("d",))


def put(array, on, *spec):
    return jax.device_put(array, NamedSharding(on, P(*spec or ("d",))))


def still_sharded(result):
    assert [len(shard.data) for shard in result.addressable_shards] == [len(result) // 2] * 2
    return result


def closed_over(f, data):
    constants = jnp.asarray(data[0]), jnp.asarray(ORDERS)
    return [jax.jit(lambda: f(*constants))(), jax.jit(lambda x: f(x, constants[1]))(data[1])]


def exported(f, data):
    call = jax.jit(jax.export.export(jax.jit(f))(data[0], ORDERS).call)
    return [call(data[0], ORDERS), call(data[1], put(ORDERS, mesh()))]


def set_mesh(f, data):
    with jax.set_mesh(on := explicit()):
        return [jax.jit(f)(data[0], put(ORDERS, on)), f(data[1], ORDERS)]


def strict(f, data):
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        assert "func.func public @main" in for_cuda(f, data[0], ORDERS)
        return [jax.jit(f)(x, ORDERS) for x in data]


def over_instances(f):
    return jax.vmap(f, (0, None))


def over_rows(f):
    return jax.jit(jax.vmap(f, (None, 0)))


def by_shards(f, on, *specs):
    return jax.jit(jax.shard_map(f, mesh=on, in_specs=specs, out_specs=P("d")))


def each(transform, rows=lambda: ORDERS, check=lambda x: x):
    def results(f, data):
        program = transform(f)
        return [check(program(x, rows())) for x in data]

    return results


# Each gives the results for both values of the data.
TRANSFORMS = {
    "jit": each(jax.jit),
    "gpu": each(as_gpu),
    "split": each(wide),
    "closed over": closed_over,
    "strict promotion": strict,
    "exported": exported,
    "scan": lambda f, data: jax.lax.map(lambda x: f(x, ORDERS), jnp.asarray(data)),
    "vmap": lambda f, data: jax.jit(over_instances(f))(data, ORDERS),
    "vmap, explicit mesh": lambda f, data: still_sharded(
        jax.jit(over_instances(f))(put(data, explicit()), ORDERS)
    ),
    "shard_map": lambda f, data: by_shards(over_instances(f), mesh(), P("d"), P())(data, ORDERS),
    "explicit rows": each(lambda f: f, lambda: put(ORDERS, explicit()), still_sharded),
    "explicit rows in jit": each(jax.jit, lambda: put(ORDERS, explicit()), still_sharded),
    "set_mesh": set_mesh,
}
# An operator's draws depend on the row, so these are for kernels only.
BY_ROW = {
    "vmap over rows": each(over_rows),
    "vmap over explicit rows": each(over_rows, lambda: put(ORDERS, explicit()), still_sharded),
    "shard_map over rows": each(lambda f: by_shards(f, mesh(), P(), P("d"))),
    "sharded rows": each(lambda f: f, lambda: put(ORDERS, mesh()), still_sharded),
    "sharded rows in jit": each(jax.jit, lambda: put(ORDERS, mesh()), still_sharded),
}
CASES = [(n, t) for n in TABLE for t in TRANSFORMS] + [(n, t) for n in KERNELS for t in BY_ROW]


def test_the_table_is_complete():
    assert {name.split(",")[0] for name in TABLE} == {*kernels.__all__, *operators.__all__}


@pytest.mark.parametrize(
    ("name", "transform"),
    [
        pytest.param(*case, marks=pytest.mark.slow if case[0] != "makespan" else ())
        for case in CASES
    ],
)
def test_a_transform_changes_no_result(name, transform):
    function, data = TABLE[name]
    found = (TRANSFORMS | BY_ROW)[transform](function, data)
    np.testing.assert_array_equal(
        [np.asarray(x) for x in np.asarray(found)], [function(x, ORDERS) for x in data]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [name for name, (f, data) in KERNELS.items() if not name.startswith(("cr", "se", "fo", "ba"))],
)
def test_grad_equals_a_finite_difference(name, x64):
    times, direction = np.random.default_rng(0).random((2, 5, 3)) + 0.1
    total = jax.jit(lambda times: KERNELS[name][0](times, ORDERS).sum())
    slope = float(total(times + 1e-7 * direction) - total(times)) / 1e-7
    assert np.vdot(jax.grad(total)(times), direction) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    "makespan",
    [
        kernels.makespan,
        lambda times, order: kernels.completion_times(times, order)[order[-1], -1],
        lambda times, order: kernels.insertion_makespans(times, order[1:], order[0])[0],
    ],
)
def test_at_ties_and_zero_times_the_gradient_is_a_mix_of_longest_paths(makespan):
    gradient = jax.jit(jax.value_and_grad(makespan))
    for seed in range(30):
        times, order = random_times(seed, 5, 3, 1 + seed % 3, 0) / 1, ORDERS[seed % 6]
        value, slopes = gradient(times, order)
        assert value == shops.makespan(times, order) == np.vdot(slopes, times)
        diagonals = np.add.outer(np.argsort(order), np.arange(3))  # A path crosses each once.
        np.testing.assert_allclose(np.bincount(diagonals.ravel(), np.ravel(slopes)), 1)


@pytest.mark.parametrize("dispatch", ["order", "arrival"])
@pytest.mark.parametrize("machines", [2, 11])
def test_a_lines_gradient_at_a_tie_is_that_of_its_schedule(dispatch, machines):
    order = jnp.arange(2 * machines)
    slopes = jax.grad(lambda t: kernels.flow_line(t, [machines], order, dispatch).sum())
    assert slopes(jnp.ones((2 * machines, 1))).ravel().tolist() == [2] * machines + [1] * machines


@pytest.mark.slow
def test_searches_on_an_explicit_mesh():
    line, de, keys = js.load("wala"), js.DE(8), jax.random.split(jax.random.key(0))
    runs = jax.jit(jax.vmap(lambda key: js.run(line, de, key, 3).population))
    np.testing.assert_array_equal(still_sharded(runs(put(keys, explicit()))), runs(keys))
    expected = js.solve(line, de, generations=3, devices=2, initial=np.arange(10))
    with jax.set_mesh(explicit()):
        inside = js.load("wala")
        found = js.solve(inside, de, generations=3, devices=2, initial=jnp.arange(10))
        table = js.study(inside, de, generations=3, seeds=1)
    np.testing.assert_array_equal(found.state.population, expected.state.population)
    assert table["best"] == [js.solve(inside, de, generations=3).cost]


@pytest.mark.parametrize(
    "build",
    [
        lambda: js.ResourceFlowShop.random(0, 5, 3),
        lambda: js.Project.random(0, 5),
        lambda: js.Foundry.random(0, 4, 2),
    ],
)
@pytest.mark.slow
def test_problems_take_closed_over_and_sharded_rows(build):
    problem = build()
    rows = problem.sample(jax.random.key(0), 4)
    expected = problem.evaluate(rows)
    np.testing.assert_allclose(jax.jit(lambda: problem.evaluate(rows))(), expected, rtol=3e-4)
    found = still_sharded(problem.evaluate(put(rows, explicit())))
    np.testing.assert_allclose(found, expected, rtol=3e-4)
    pair = put(jax.tree.map(lambda x: jnp.stack([x, x]), problem), explicit())
    found = still_sharded(jax.jit(jax.vmap(lambda p: p.evaluate(rows)))(pair))
    np.testing.assert_allclose(found, [expected] * 2, rtol=3e-4)
