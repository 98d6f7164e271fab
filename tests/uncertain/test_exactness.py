"""What must hold at ties, at zero times and for large whole numbers."""

from fractions import Fraction

import numpy as np
import pytest

import jaxsched as js
from jaxsched.uncertain._measures import measured
from tests.helpers import FORMS, random_times
from tests.reference import variants
from tests.reference.scenarios import parallel_starts
from tests.shop_cases import CASES, JOBS, STAGES, build, slow_cost


def raises(cost, times):
    """Where a little more time raises the cost."""
    steps = np.eye(times.size).reshape(-1, *times.shape) / 2**10
    return np.reshape([cost(times + step) > cost(times) for step in steps], times.shape)


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in CASES if "line" not in x and x != "set-ups"])
def test_a_shops_criticality_at_ties(name):
    scenarios, order = (
        random_times(0, 30 * JOBS, STAGES, 4, 0).reshape(30, JOBS, STAGES),
        [3, 0, 5, 1, 4, 2],
    )
    expected = [raises(lambda x: slow_cost(name, x, order), times) for times in scenarios]
    shop = js.Uncertain(build(name, 1 + scenarios[0]), scenarios)
    for found in (shop.criticality(order), FORMS["gpu"](shop.criticality)(np.array(order))):
        assert (30 * np.asarray(found)).round().tolist() == np.sum(expected, 0).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["order", "arrival"])
def test_a_lines_criticality_at_ties_keeps_each_operation_on_its_machine(dispatch):
    scenarios, order = (
        random_times(1, 30 * JOBS, STAGES, 4, 0).reshape(30, JOBS, STAGES),
        [3, 0, 5, 1, 4, 2],
    )

    def critical(times):
        plan = variants.line_operations(times.tolist(), [2, 1, 3], order, dispatch=dispatch)

        def makespan(times):
            free, ready = {}, {}
            for job, stage, machine, *_ in sorted(plan, key=lambda x: (x[1], x[3])):
                start = max(free.get((stage, machine), 0), ready.get(job, 0))
                free[stage, machine] = ready[job] = start + times[job, stage]
            return max(ready.values())

        return raises(makespan, times)

    line = js.Uncertain(js.FlowLine(1 + scenarios[0], [2, 1, 3], dispatch=dispatch), scenarios)
    found = 30 * np.asarray(line.criticality(order))
    assert (found == 30 * np.asarray(FORMS["gpu"](line.criticality)(np.array(order)))).all()
    assert found.round().tolist() == np.sum(list(map(critical, scenarios)), 0).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"release": np.ones(200, int)}, {"objective": "flow_time"}])
@pytest.mark.parametrize("time", [5, 0.1])
def test_hundreds_of_ties_lose_no_critical_operation(options, time):
    times = np.full((200, 3), time)
    assert js.Uncertain(js.FlowShop(times, **options), times[None]).criticality(range(200)).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", [*FORMS, "traced"])
def test_a_networks_criticality_at_ties_and_zero_times(form):
    rng = np.random.default_rng(0)
    pairs = rng.permutation(12)[np.sort([rng.choice(12, 2, replace=False) for _ in range(16)])]
    lags, scenarios = rng.integers(-1, 2, 16), rng.integers(0, 3, (20, 12))
    arcs = np.column_stack([pairs, lags]).tolist()

    def makespan(x):
        return max(parallel_starts(x.tolist(), [[0]] * 12, arcs, [1], range(12)) + x)

    project = js.Uncertain(
        js.ConstrainedProject([1] * 12, [1] * 12, pairs, [12], lags=lags), scenarios
    )
    order = np.arange(12)
    if form == "traced":
        found = FORMS["cpu"](js.Uncertain.criticality)(project, order)
    else:
        found = FORMS[form](lambda rows: project.criticality(rows[0]))(order[None])
    expected = np.sum([raises(makespan, x) for x in scenarios], 0)
    assert (20 * np.asarray(found)).round().tolist() == expected.tolist()


@pytest.mark.slow
def test_only_a_resource_that_was_awaited_makes_its_user_critical():
    demands = [[1, 0], [0, 1], [1, 0], [0, 1]]
    project = js.ConstrainedProject([2, 2, 5, 1], demands, [], [1, 1])
    assert js.Uncertain(project, [[2, 2, 5, 1]]).criticality(range(4)).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("lag", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_an_outcome_depends_on_its_scenario_alone(lag):
    project = js.ConstrainedProject([10, 0, 10], [1, 1, 0], [(1, 2)], [1], lags=[lag])
    among = js.Uncertain(project, [[10, 0, 10], [10, 1, 10]])
    assert among.outcomes([0, 1, 2]).tolist() == [10 + lag, 21 + lag]
    assert among.schedule([0, 1, 2]).makespan == 10 + lag


def test_measures_of_large_whole_outcomes_are_rounded_once():
    outcomes = np.random.default_rng(0).integers(2**22, 2**23, (4, 5000), np.int32)
    for measure, values in (("mean", outcomes), ("cvar", np.sort(outcomes)[:, -500:])):
        exact = [np.float32(Fraction(sum(row), len(row))) for row in values.tolist()]
        assert measured(outcomes, measure, 0.9, None).tolist() == exact
    late = measured(np.array([[2**24 + 1, 2**24]], np.int32), "late", 0.9, np.float32(2**24))
    assert late.tolist() == [0.5]


def test_costly_scenarios_get_a_short_start():
    def probes(count):
        times = np.broadcast_to(random_times(0, 20, 5), (count, 20, 5))
        line = js.Uncertain(js.FlowLine(times[0], [2] * 5), times)
        return js.Annealing()._sizes(line)["probes"]

    assert probes(8) == 128 and probes(100_000) < 16
