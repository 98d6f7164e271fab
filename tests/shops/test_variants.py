"""Set-ups, release dates, blocking, no waiting, unequal machines, and the objectives of each."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.abilities import Insertion, offered
from jaxsched.shops._objectives import OBJECTIVES
from jaxsched.storage._identity import of_problem
from tests.helpers import DATA, as_gpu, needs_data, random_orders, random_times, seeds, table, wide
from tests.reference import shops, variants

FLOWS = ["buffered", "blocking", "no_wait"]
ASSIGN = ["earliest_start", "earliest_free", "earliest_end"]
EXTRAS = [
    "",
    "r",
    "s",
    "Sf",
    "sFr",
]  # Release dates; set-ups and first ones, in capitals by machine.
ALL_ORDERS = np.array(list(itertools.permutations(range(5))))


def drawn(seed, jobs, machines, extras, high=9):
    """Times; options; due dates and weights. All as lists."""
    rng = np.random.default_rng(seed)
    shapes = {"s": (jobs, jobs), "S": (machines, jobs, jobs), "f": (jobs,), "F": (machines, jobs)}
    options = {
        "setups" if x in "sS" else "first_setups": rng.integers(0, high, shapes[x]).tolist()
        for x in extras.replace("r", "")
    }
    if "r" in extras:
        options["release"] = rng.integers(0, 3 * high, jobs).tolist()
    due, weights = rng.integers(-high, high * (jobs + machines), jobs), rng.integers(0, 4, jobs)
    dates = {"due": due.tolist(), "weights": weights.tolist()}
    return rng.integers(0, high, (jobs, machines)).tolist(), options, dates


def some_quick(cases, every):
    return [
        pytest.param(*x, marks=pytest.mark.slow if i % every else ()) for i, x in enumerate(cases)
    ]


def with_objectives(*choices):
    cases, count = itertools.product(*choices), len(OBJECTIVES)
    return [(*case, OBJECTIVES[(i + i // count) % count]) for i, case in enumerate(cases)]


@pytest.mark.parametrize(
    ("flow", "extras", "objective"), some_quick(with_objectives(FLOWS, EXTRAS), 4)
)
def test_a_shop_in_every_form_agrees_with_the_simulation(flow, extras, objective):
    programs = [form(lambda shop, rows: shop.evaluate(rows)) for form in (wide, as_gpu)]

    @given(seed=seeds, high=st.sampled_from([2, 200]))
    def check(seed, high):
        (times, options, dates), orders = drawn(seed, 7, 3, extras, high), random_orders(seed, 4, 7)
        shop = js.FlowShop(times, objective=objective, flow=flow, **options, **dates)
        ends = [variants.shop_ends(times, o, flow=flow, **options) for o in orders.tolist()]
        expected = [shops.objective(objective, row, **dates) for row in ends]
        assert shop.evaluate(orders).tolist() == expected
        assert [program(shop, orders).tolist() for program in programs] == [expected] * 2
        plan = shop.schedule(orders[0])
        starts = variants.shop_starts(times, orders[0].tolist(), flow=flow, **options)
        assert plan.start.tolist() == [
            starts[j][i] for j, i in zip(plan.job, plan.stage, strict=True)
        ]

    check()


@pytest.mark.parametrize(
    ("flow", "machines", "scale"),
    some_quick(itertools.product(FLOWS, (1, 5, 66), (1, 0.25, 100, 10**4)), 17),
)
def test_shop_kernels_at_any_width_and_dtype(flow, machines, scale):
    times, options, _ = drawn(machines, 6, machines, "SFr")
    times, options = (
        np.multiply(times, scale),
        {n: np.multiply(x, scale) for n, x in options.items()},
    )
    orders, lists = random_orders(0, 3, 6), {name: x.tolist() for name, x in options.items()}
    expected = [variants.shop_ends(times.tolist(), o, flow=flow, **lists) for o in orders.tolist()]

    def kernels(orders):
        both = js.kernels.flow_shop, js.kernels.makespan
        return [kernel(times, orders, flow=flow, **options) for kernel in both]

    for ends, makespans in (kernels(orders), as_gpu(kernels)(orders)):
        assert (ends.tolist(), makespans.tolist()) == (expected, list(map(max, expected)))


@pytest.mark.parametrize(("jobs", "scale"), [(1, 1), (3, 0.25), (4, 1), (8, 0.25), (13, 1)])
def test_no_wait_makespans_with_release_dates_for_any_number_of_jobs(jobs, scale):
    times, options, _ = drawn(jobs, jobs, 3, "sr")
    times, orders = np.multiply(times, scale), random_orders(0, 5, jobs)
    ends = [
        variants.shop_ends(times.tolist(), o, flow="no_wait", **options) for o in orders.tolist()
    ]
    makespans = js.kernels.makespan(times, orders, flow="no_wait", **options)
    assert makespans.tolist() == list(map(max, ends))


LINES = with_objectives(
    ["order", "arrival", "order_then_arrival"],
    ASSIGN,
    [("", None), ("SFr", None), ("sr", [[1, 1.5], [0.5], [3, 1, 1.2]]), ("", [[1, 0.5]] * 3)],
)


@pytest.mark.parametrize(("dispatch", "assign", "kind", "objective"), some_quick(LINES, 13))
def test_a_line_in_every_form_agrees_with_the_simulation(dispatch, assign, kind, objective):
    extras, speeds = kind
    machines = [2, 1, 3] if speeds is None else list(map(len, speeds))
    rules = {"dispatch": dispatch, "assign": assign, "speeds": speeds}
    gpu = as_gpu(lambda line, rows: line.evaluate(rows))

    @given(seed=seeds, high=st.sampled_from([3, 50]))
    def check(seed, high):
        (times, options, dates), orders = drawn(seed, 7, 3, extras, high), random_orders(seed, 4, 7)
        line = js.FlowLine(times, machines, objective=objective, **rules, **options, **dates)
        ends = [variants.line_ends(times, machines, o, **rules, **options) for o in orders.tolist()]
        expected = [float(shops.objective(objective, row, **dates)) for row in ends]
        for costs in (line.evaluate(orders), gpu(line, orders)):
            np.testing.assert_allclose(costs, expected, 1e-6, 1e-4)
        plan = line.schedule(orders[0])
        rows = variants.line_operations(times, machines, orders[0].tolist(), **rules, **options)
        found = np.column_stack([plan.job, plan.stage, plan.machine, plan.start, plan.end])
        np.testing.assert_allclose(found, np.array(rows, float).reshape(-1, 5), 1e-6)

    check()


@pytest.mark.parametrize(
    ("assign", "speed"), some_quick(itertools.product(ASSIGN[::-1], (3**0.5, 1.5)), 6)
)
def test_the_line_kernel_with_many_machines(assign, speed):
    times, options, _ = drawn(0, 30, 2, "Sfr", 10**4)
    options |= {"assign": assign, "speeds": [[1, speed] * 6, [1, 1]]}
    orders = random_orders(0, 3, 30)
    expected = [variants.line_ends(times, [12, 2], o, **options) for o in orders.tolist()]

    def kernel(orders):
        return js.kernels.flow_line(times, [12, 2], orders, **options)

    for ends in (kernel(orders), as_gpu(kernel)(orders)):
        np.testing.assert_allclose(ends, np.array(expected, float), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_bounds_hold_for_every_order(objective):
    """Against the simulation, so nothing compiles. Blocking and no waiting only cost more."""
    tight = 0
    for seed, extras in enumerate(EXTRAS * 4):
        times, options, dates = drawn(seed, 4, 1 + seed % 3, extras)
        machines, orders = [2, 1, 2][: len(times[0])], list(itertools.permutations(range(4)))
        speeds = [[1, 2.5][:n] for n in machines] if seed % 2 else None
        rules = {"assign": ASSIGN[seed % 3], "speeds": speeds}
        for problem, ends in (
            (
                js.FlowShop(times, objective=objective, **options, **dates),
                [variants.shop_ends(times, list(o), **options) for o in orders],
            ),
            (
                js.FlowLine(times, machines, objective=objective, **rules, **options, **dates),
                [variants.line_ends(times, machines, o, **rules, **options) for o in orders],
            ),
        ):
            best = min(shops.objective(objective, row, **dates) for row in ends)
            assert problem.lower_bound() <= best
            tight += problem.lower_bound() >= best - 0.2 * abs(best)
    assert tight >= 10


@pytest.mark.parametrize(("flow", "objective"), some_quick(with_objectives(FLOWS * 2), 5))
def test_bounds_hold_for_rounded_costs(flow, objective):
    for seed in range(20):
        times, release = np.random.default_rng(seed).random((2, 1 + seed % 2 * 4, 1)) * 1000
        data = {"release": release[:, 0], "due": release[:, 0] + times[:, 0] * 0.999}
        shop = js.FlowShop(times, objective=objective, flow=flow, **data)
        assert shop.lower_bound() <= shop.evaluate(ALL_ORDERS if seed % 2 else [[0]]).min().item()


@pytest.mark.parametrize(
    ("flow", "extras", "objective"),
    some_quick(itertools.product(FLOWS, EXTRAS, ("max_lateness", "makespan")), 9),
)
def test_heads_and_tails_give_every_insertion(flow, extras, objective):
    times, options, dates = drawn(1, 6, 3, extras)
    shop = js.FlowShop(times, objective=objective, flow=flow, **options, **dates)
    order, insertion = [4, 0, 5, 2, 1, 3], offered(shop, Insertion)
    costs = jax.jit(insertion.insertion_costs)
    for length in (0, 4, 6):
        found = costs(np.array(order), np.arange(6), length)
        for k, source in itertools.product(range(length + 1), range(6)):
            job = order[source]
            moved = [j for j in order[:k] if j != job] + [job]
            moved += [j for j in order[k:length] if j != job]
            ends = variants.shop_ends(times, moved, flow=flow, **options)
            due = [dates["due"][j] for j in sorted(moved)]
            assert found[k, source] == shops.objective(objective, ends, due)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flow", "extras", "objective"),
    [*itertools.product(FLOWS, EXTRAS[:4], ["makespan"]), *with_objectives(FLOWS, ["sr", ""])],
)
def test_the_default_finds_the_optimum(flow, extras, objective):
    times, options, dates = drawn(2, 7, 3, extras, 50)
    shop = js.FlowShop(times, objective=objective, flow=flow, **options, **dates)
    best = shop.evaluate(list(itertools.permutations(range(7)))).min()
    result = js.solve(shop, generations=20, target=best)
    assert result.cost == best == shop.evaluate(result.best)


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm",
    [
        *(js.GA(16, local_search=1, heuristics=("neh", "cds")), js.DE(8), js.Evol1()),
        *(js.DistanceDE(), js.IteratedGreedy(2, passes=4), js.Annealing(2, moves=64)),
    ],
    ids=lambda algorithm: type(algorithm).__name__,
)
def test_every_algorithm_runs_on_variants(algorithm):
    times, options, dates = drawn(3, 6, 2, "Sr")
    for problem in (
        js.FlowShop(times, flow="blocking", objective="max_lateness", **options, **dates),
        js.FlowShop(times, flow="no_wait"),
        js.FlowLine(times, [2, 1], speeds=[1, 2, 4], objective="tardy_jobs", **options, **dates),
    ):
        result = js.solve(problem, algorithm, generations=3)
        assert result.cost == problem.evaluate(result.best) <= result.history["best"][0]


@pytest.mark.parametrize("objective", ["makespan", "flow_time"])
def test_neh_inserts_by_the_variants_own_cost(objective):
    (times, options, _), order = drawn(4, 6, 3, "Sf", 99), []
    shop = js.FlowShop(times, flow="blocking", objective=objective, **options)
    sign = -1 if objective == "makespan" else 1

    def cost(partial):
        ends = variants.shop_ends(times, partial, flow="blocking", **options)
        return shops.objective(objective, ends)

    for job in sorted(range(6), key=lambda job: sign * sum(times[job])):
        order = min(([*order[:k], job, *order[k:]] for k in range(len(order) + 1)), key=cost)
    assert js.heuristics.neh(shop).tolist() == order


TIMES = random_times(0, 3, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setups": np.ones((3, 3, 3))}, r"setups must have shape \[2 by .*not \[3, 3, 3\]"),
        ({"setups": [1, 2, 3]}, r"or \[3 by previous job, 3 by next job\] for every"),
        (
            {"setups": -np.eye(3)[::-1]},
            "previous job 0, next job 2 is -1.0: it must not be negative",
        ),
        ({"first_setups": [1, 2]}, r"first_setups must have shape \[3 by job\]"),
        ({"release": [0, np.nan, 1]}, "release at job 1 is nan"),
        ({"release": [0, 0, 2**31 - 9]}, "overflow int32"),
        ({"setups": np.full((3, 3), 2**30)}, "overflow int32"),
        ({"setups": np.eye(3) / 2, "release": [0, 0, 1_700_000_001]}, "float32 rounds whole"),
        ({"objective": "max_lateness"}, "needs due dates"),
        ({"objective": "max_lateness", "due": [0, 0, 9 - 2**31]}, "overflow int32"),
        ({"objective": "weighted_flow_time", "weights": [1, 1, 2**26]}, "overflow int32"),
        ({"flow": "nowait"}, "flow must be one of"),
        ({"assign": "first"}, "assign must be one of"),
        ({"speeds": [[1, 0], [1]]}, "speeds of stage 0 at machine 1 is 0: it must be above zero"),
        ({"speeds": [[1], [1]]}, r"speeds of stage 0 must have shape \[2 by machine\]"),
        ({"speeds": 2}, r"a list for each stage, of \[2, 1\] factors"),
        ({"speeds": [1e-38, 1, 1]}, "overflow float32"),
    ],
)
def test_bad_options_are_named(options, message):
    if not options.keys() & {"assign", "speeds"}:
        with pytest.raises(ValueError, match=message):
            js.FlowShop(TIMES, **options)
    if "flow" not in options:
        with pytest.raises(ValueError, match=message):
            js.FlowLine(TIMES, [2, 1], **options)


def test_options_tell_checkpoints_apart():
    options = [{}, {"release": [0, 1, 2]}, {"first_setups": [0, 1, 2]}, {"setups": np.eye(3)}]
    problems = [js.FlowShop(TIMES, flow=flow, **x) for flow in FLOWS for x in options]
    options += [{"speeds": [1, 2, 1]}, {"speeds": [2, 1, 1]}]
    problems += [js.FlowLine(TIMES, [2, 1], assign=rule, **x) for rule in ASSIGN for x in options]
    assert len(set(map(of_problem, problems))) == len(problems)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("kind", ["sdst", "no_wait", "blocking", "tardiness"])
def test_published_orders(kind):
    for row in table(f"variants/{kind}/solutions.csv"):
        if kind in FLOWS:
            shop = js.load(row["instance"], flow=kind)
        else:
            shop = js.load(DATA / "variants" / kind / f"{row['instance']}.txt")
        order = list(map(int, row["order"].split()))
        assert shop.evaluate(order) == int(row.get("makespan") or row["tardiness"]), row["instance"]


@pytest.mark.slow
@needs_data
def test_published_lines():
    for row in table("variants/hybrid/small_decoder_values.csv"):
        line = js.load(DATA / f"variants/hybrid/{row['instance']}.txt", assign="earliest_free")
        order = list(map(int, row["same_order_jobs"].split()))
        assert line.evaluate(order) == int(row["same_order_optimum"])
