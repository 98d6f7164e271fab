"""Every kernel and operator on the card: all rows against a CPU, and some against the slow references."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched import kernels, operators
from tests.helpers import assert_same, random_orders, random_times, shop_step
from tests.reference import capacities, fronts, job_shops, projects, shops, variants
from tests.reference import operators as textbook

pytestmark = pytest.mark.gpu

# The rows fill no whole number of warps or blocks. Those that are sampled lie at their edges.
JOBS, STAGES, ROWS, SAMPLED = 23, 5, 300, (0, 31, 32, 127, 128, 255, 256, 299)
TIMES, ORDERS = random_times(0, JOBS, STAGES, 30, low=0), random_orders(0, ROWS, JOBS)
MACHINES, HORIZON, LIMITS = [2, 1, 3, 4, 2], JOBS + 6, [9, 12]
EXTRAS = {
    "setups": random_times(1, STAGES * JOBS, JOBS, 9).reshape(STAGES, JOBS, JOBS).tolist(),
    "first_setups": (TIMES[:, 0] % 4).tolist(),
    "release": (5 * TIMES[:, 1]).tolist(),
}
RULES = EXTRAS | {"assign": "earliest_end", "speeds": [[1, 2, 1, 0.5][:n] for n in MACHINES]}
TABLE, DURATIONS, DEMANDS = (x.tolist() for x in (TIMES, TIMES[:, 0] % 7, TIMES[:, 1:3] % 8))
PAIRS = [(a, a + step) for a in range(0, JOBS - 5, 2) for step in (3, 5)]
LAGS = [arc % 3 for arc in range(len(PAIRS))]
ARCS = [(*pair, lag) for pair, lag in zip(PAIRS, LAGS, strict=True)]
NETWORK = DURATIONS, DEMANDS, PAIRS, LIMITS


def slow_critical_path(order):
    def is_critical(job, machine):
        longer = TIMES.copy()
        longer[job, machine] += 1
        return shops.makespan(longer.tolist(), order) > shops.makespan(TABLE, order)

    return [[is_critical(job, machine) for machine in range(STAGES)] for job in range(JOBS)]


def slow_critical_positions(order):
    heads = shops.completion_times(TABLE, order)
    tails = np.fliplr(shops.completion_times(np.fliplr(TIMES).tolist(), order[::-1]))
    return [max(heads[job][:-1] + tails[job][1:]) == heads[order[-1]][-1] for job in order]


def slow_sections(order):
    critical = slow_critical_positions(order)
    return [-1 if critical[k] else sum(critical[:k]) for k in range(JOBS)]


def slow_front(order):
    ends = [0]
    for free, time in zip(order[1:], TABLE[order[0]], strict=False):
        ends.append(max(ends[-1], free) + time)
    return ends[1:]


def slow_forward_backward(order):
    def serial(arcs, keys):
        order = np.argsort(keys, kind="stable").tolist()
        return np.array(capacities.serial_starts(DURATIONS, DEMANDS, arcs, LIMITS, order))

    first = serial(ARCS, np.argsort(order))
    backward = serial([(b, a, lag) for a, b, lag in ARCS], -(first + DURATIONS))
    again = serial(ARCS, -(backward + DURATIONS))
    return again if max(again + DURATIONS) <= max(first + DURATIONS) else first


def job_shop_step(times, carry, operation):
    """A user's recurrence whose carry is read and written at computed places."""
    (free, ready), job, machine = carry, operation % 6, operation % STAGES
    end = jnp.maximum(free[machine], ready[job]) + times[operation, machine]
    return free.at[machine].set(end), ready.at[job].set(end)


def slow_job_shop(order):
    free, ready = [0] * STAGES, [0] * 6
    for operation in order:
        job, machine = operation % 6, operation % STAGES
        free[machine] = ready[job] = max(free[machine], ready[job]) + TABLE[operation][machine]
    return ready


def shop(**options):
    return (
        functools.partial(kernels.flow_shop, TIMES, **options),
        functools.partial(variants.shop_ends, TABLE, **options),
    )


def line(**options):
    return (
        functools.partial(kernels.flow_line, TIMES, MACHINES, **options),
        functools.partial(variants.line_ends, TABLE, MACHINES, **options),
    )


def repair(kernel, forward):
    return (
        lambda starts: kernel(DURATIONS, PAIRS, starts, LAGS),
        lambda starts: projects.repair(DURATIONS, PAIRS, LAGS, starts, forward),
    )


# For each, a function of all rows and a slow one of a single row.
KERNELS = {
    "makespan": (
        lambda orders: kernels.makespan(TIMES, orders),
        lambda order: shops.makespan(TABLE, order),
    ),
    "makespan, floats": (
        lambda orders: kernels.makespan(TIMES / 4, orders),
        lambda order: shops.makespan(TABLE, order) / 4,
    ),
    "makespan, lengths": (
        lambda orders: kernels.makespan(TIMES, orders, lengths=orders[:, 0] + 1),
        lambda order: shops.makespan(TABLE, order[: order[0] + 1]),
    ),
    "makespan, a batch of instances": (
        lambda orders: jax.vmap(kernels.makespan, (0, None), 1)(
            np.stack([TIMES, 2 * TIMES]), orders
        ),
        lambda order: [n * shops.makespan(TABLE, order) for n in (1, 2)],
    ),
    "completion_times": (
        lambda orders: kernels.completion_times(TIMES, orders),
        lambda order: shops.completion_times(TABLE, order),
    ),
    "flow_shop": shop(),
    "flow_shop, set-ups": shop(**EXTRAS),
    "flow_shop, blocking": shop(flow="blocking", **EXTRAS),
    "flow_shop, no waiting": shop(flow="no_wait", **EXTRAS),
    "flow_line": line(),
    "flow_line, by arrival": line(dispatch="arrival"),
    "flow_line, by arrival with positive times": (
        lambda orders: kernels.flow_line(TIMES + 1, MACHINES, orders, "arrival"),
        lambda order: shops.flow_line((TIMES + 1).tolist(), MACHINES, order, "arrival"),
    ),
    "flow_line, rules": line(**RULES),
    "flow_line, rules by arrival": line(dispatch="order_then_arrival", **RULES),
    "job_shop": (
        lambda orders: kernels.job_shop(TIMES[:, :1], TIMES[:, 1:2] % 3, orders),
        lambda order: job_shops.completions(
            job_shops.operations([[{x[1] % 3: x[0]}] for x in TABLE], order)
        ),
    ),
    "next_front": (
        lambda rows: kernels.next_front(TIMES, rows[:, 1 : 1 + STAGES], rows[:, 0]),
        slow_front,
    ),
    "insertion_makespans": (
        lambda rows: kernels.insertion_makespans(TIMES, rows[:, 1:], rows[:, 0]),
        lambda row: [shops.makespan(TABLE, textbook.insertion(row, 0, k)) for k in range(JOBS)],
    ),
    "critical_path": (lambda orders: kernels.critical_path(TIMES, orders), slow_critical_path),
    "critical_positions": (
        lambda orders: kernels.critical_positions(TIMES, orders),
        slow_critical_positions,
    ),
    "sections": (lambda orders: kernels.sections(TIMES, orders), slow_sections),
    "scan_orders": (
        lambda orders: kernels.scan_orders(shop_step, (0,) * STAGES, TIMES, orders)[-1],
        lambda order: shops.makespan(TABLE, order),
    ),
    "scan_orders, arrays in the carry": (
        lambda orders: kernels.scan_orders(
            job_shop_step, (np.zeros(STAGES, int), np.zeros(6, int)), TIMES, orders
        )[1],
        slow_job_shop,
    ),
    "resource_profile": (
        lambda starts: kernels.resource_profile(DURATIONS, DEMANDS, starts, HORIZON),
        lambda starts: projects.profile(DURATIONS, DEMANDS, starts, HORIZON),
    ),
    "profile_integral": (
        lambda starts: kernels.profile_integral(DURATIONS, DEMANDS, starts, HORIZON),
        lambda starts: projects.squares(DURATIONS, DEMANDS, starts, HORIZON),
    ),
    "forward_repair": repair(kernels.forward_repair, True),
    "backward_repair": repair(kernels.backward_repair, False),
    "serial_schedule": (
        lambda orders: kernels.serial_schedule(*NETWORK, orders, LAGS),
        lambda order: capacities.serial_starts(DURATIONS, DEMANDS, ARCS, LIMITS, order),
    ),
    "forward_backward": (
        lambda orders: kernels.forward_backward(*NETWORK, orders, LAGS),
        slow_forward_backward,
    ),
}


def test_every_kernel_has_a_case():
    assert {name.partition(",")[0] for name in KERNELS} == set(kernels.__all__)


@pytest.mark.parametrize("name", KERNELS)
def test_kernel(name, card, on_cpu):
    kernel, slow = KERNELS[name]
    found = kernel(ORDERS)
    assert found.devices() == {card}
    rows = np.asarray(found)
    for row in SAMPLED:
        np.testing.assert_array_equal(rows[row], np.array(slow(ORDERS[row].tolist()), float))
    with on_cpu():
        assert_same(found, kernel(ORDERS))


def test_a_gradient_marks_a_longest_path():
    slopes = np.asarray(jax.grad(kernels.makespan)(TIMES + 0.5, ORDERS[0]))
    assert (slopes * (TIMES + 0.5)).sum() == shops.makespan(TIMES + 0.5, ORDERS[0].tolist())


def test_64_bits(x64):
    times = TIMES * (2**40 + 1)
    expected = [shops.makespan(times.tolist(), order) for order in ORDERS.tolist()]
    assert kernels.makespan(times, ORDERS).tolist() == expected


@pytest.mark.parametrize("name", ["ox", "pmx", "two_point"])
def test_a_crossover_at_given_cuts(name):
    cuts = np.sort(random_orders(1, ROWS, JOBS + 1)[:, :2])
    children = getattr(operators, name)(None, ORDERS, ORDERS[::-1], cuts=cuts)
    rows = zip(ORDERS.tolist(), ORDERS[::-1].tolist(), *cuts.T.tolist(), strict=True)
    assert children.tolist() == [getattr(textbook, name)(*row) for row in rows]


def test_pareto_ranks():
    points = ORDERS[:, :3] // 3
    assert operators.pareto_ranks(points).tolist() == fronts.ranks(points.tolist())


CROSSOVERS = ("cx", "one_point", "ox", "pmx", "position_based", "two_point")
ARGUMENTS = (
    dict.fromkeys(CROSSOVERS, (ORDERS, ORDERS[::-1]))
    | dict.fromkeys(("insertion", "inversion", "swap"), (ORDERS,))
    | dict.fromkeys(("rank", "tournament"), (ORDERS[:, 0], ROWS))
    | {"roulette": (np.array([0, 4, 6, 7, 7, 8]), ROWS)}  # Whose shares no rounding can change.
    | dict.fromkeys(("two_point_choices", "uniform_choices"), (ORDERS[:, None], ORDERS[::-1, None]))
    | dict.fromkeys(("reset_choice", "step_choice", "swap_choices"), (ORDERS[:, None], JOBS))
    | {"repair": (ORDERS + ORDERS[::-1] - 9,)}
    | {"section_crossover": (ORDERS, ORDERS[::-1], ORDERS < 4)}
    | {"section_mutation": (ORDERS, ORDERS < 4)}
)


@pytest.mark.parametrize("name", sorted(set(operators.__all__) - {"pareto_ranks"}))
def test_an_operator_draws_as_on_a_cpu(name, on_cpu):
    def drawn():
        return getattr(operators, name)(jax.random.key(7), *ARGUMENTS[name])

    found = drawn()
    with on_cpu():
        assert_same(found, drawn())
