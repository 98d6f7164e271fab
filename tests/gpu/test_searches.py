"""Searches on the card: their costs are true, a seed repeats them, and a CPU can take them over."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxsched as js
from bench._shops_with_choices import WithFees
from jaxsched.core._algorithm import BUILT_IN
from jaxsched.foundry._generator import random_arguments
from tests import job_shop_cases, shop_cases
from tests.helpers import assert_same, random_times, shop_step
from tests.reference import (
    allocation,
    capacities,
    floors,
    foundry,
    job_shops,
    projects,
    scenarios,
    shops,
)

pytestmark = pytest.mark.gpu

TIMES, SMALL = random_times(0, 12, 4), random_times(0, shop_cases.JOBS, shop_cases.STAGES, 9)
DURATIONS, DEMANDS = (1 + TIMES[:, 0] % 5).tolist(), (TIMES[:, 1:3] % 4).tolist()
PAIRS, LIMITS = [(0, 3), (3, 7), (2, 7), (5, 9)], [4, 5]
ARCS = [(*pair, 0) for pair in PAIRS]
FOUNDRY = random_arguments(0, 6, 2) | {"rest_times": TIMES[:6] % 3}


class Case(NamedTuple):
    build: Callable[[], js.Problem]
    slow_cost: Callable[[list], object]
    tolerance: float = 0


def own_cost(times, order):
    return js.kernels.scan_orders(shop_step, (0,) * 4, times, order)[-1]


def makespan(order):
    return shops.makespan(TIMES.tolist(), order)


def makespan_and_flow_time(order):
    ends = [row[-1] for row in shops.completion_times(TIMES.tolist(), order)]
    return [max(ends), sum(ends)]


def within_capacities():
    return js.ConstrainedProject(DURATIONS, DEMANDS, PAIRS, LIMITS)


def makespan_by(scheme, durations, order):
    return capacities.makespan(durations, scheme(durations, DEMANDS, ARCS, LIMITS, order))


def resource_shop():
    return js.ResourceFlowShop.random(0, 4, 2)


def in_scenarios(build, slow_cost, *times):
    return Case(
        lambda: js.Uncertain(build(), np.array(times)),
        lambda order: np.mean([slow_cost(x.tolist(), order) for x in times]),
    )


def variant(name):
    build, cost = (
        functools.partial(f, name, SMALL) for f in (shop_cases.build, shop_cases.slow_cost)
    )
    return Case(build, cost)


def job_shop(options):
    jobs = job_shop_cases.random_jobs(0, options, (6, 4, 5, 6, 3))
    return Case(lambda: job_shop_cases.build(jobs), functools.partial(job_shops.makespan, jobs))


def shop_floor():
    jobs = [[{m: 1 + t for m, t in x.items()} for x in y] for y in job_shop_cases.random_jobs(1, 3)]
    floor = floors.Floor(jobs, [(m, t, t + 3 + m) for m in range(3) for t in range(9, 90, 17)])
    return Case(
        lambda: job_shop_cases.build(jobs, objective="flow_time", downtime=floor.downtime),
        lambda individual: sum(floors.simulated(floor, individual, 400)),
    )


CASES = {
    "shop floor": shop_floor(),
    "job shop": job_shop(1),
    "flexible job shop": job_shop(3),
    "shop": Case(lambda: js.FlowShop(TIMES), makespan),
    **{
        name: variant(name)
        for name in ("flow time", "no waiting", "blocking with set-ups", "line", "line with rules")
    },
    "two objectives": Case(
        lambda: js.FlowShop(TIMES, objective=("makespan", "flow_time")), makespan_and_flow_time
    ),
    "own recurrence": Case(lambda: js.PermutationProblem(own_cost, 12, TIMES), makespan),
    "project": Case(
        lambda: js.Project(DURATIONS, DEMANDS, PAIRS, deadline=16),
        lambda starts: projects.squares(DURATIONS, DEMANDS, starts, 16),
    ),
    "within capacities": Case(
        within_capacities, functools.partial(makespan_by, capacities.serial_starts, DURATIONS)
    ),
    "resource shop": Case(
        resource_shop,
        lambda order: allocation.best_makespan(order, resource_shop().to_json()),
        2e-3,
    ),
    "foundry": Case(
        lambda: js.Foundry(**FOUNDRY), lambda plan: sum(foundry.simulate(FOUNDRY, plan)[0].values())
    ),
    "uncertain shop": in_scenarios(lambda: js.FlowShop(TIMES), shops.makespan, TIMES, TIMES[::-1]),
    "uncertain project": in_scenarios(
        within_capacities,
        functools.partial(makespan_by, scenarios.parallel_starts),
        *(TIMES[:, 2:].T % 6),
    ),
}
# For each algorithm that does not fit the shop, a case that it does.
HOMES = {
    "TabuSearch": "flexible job shop",
    "DispatchSearch": "shop floor",
    "NSGA2": "two objectives",
    "ParetoSearch": "two objectives",
    "EvolutionProgram": "project",
    "ForwardBackwardGA": "within capacities",
    "AlternatingSearch": "resource shop",
}
ALGORITHMS = {cls.__name__: cls for cls in BUILT_IN} | {
    f"{cls.__name__}.recommended": functools.partial(cls.recommended, 300)
    for cls in (js.GA, js.DE, js.Evol1)
}
# docs/gpu.md promises a CPU's run for these.
AS_ON_A_CPU = ["GA", "DE", "GA.recommended", "DE.recommended"]


def assert_true_costs(case, state):
    members, costs = np.asarray(state.population), np.asarray(state.costs)
    for row in {0, len(members) // 2, len(members) - 1}:
        true_cost = np.array(case.slow_cost(members[row].tolist()), float)
        np.testing.assert_allclose(costs[row], true_cost, case.tolerance)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_step(name, card):
    case, algorithm = CASES[HOMES.get(name, "shop")], ALGORITHMS[name]()
    problem = case.build()
    first = algorithm.init(jax.random.key(0), problem)
    state = algorithm.step(first, problem)
    assert state.costs.devices() == {card} and state.evaluations > first.evaluations
    assert problem.is_valid(state.population).all()
    assert_true_costs(case, state)
    assert_same(state, algorithm.step(first, problem))


@pytest.mark.parametrize("name", CASES)
def test_the_default_solver(name, card):
    case = CASES[name]
    result, again = (js.solve(case.build(), generations=2, seed=5) for _ in range(2))
    assert result.state.costs.devices() == {card} and result.device == card.device_kind
    true_cost = float(np.ravel(case.slow_cost(result.best.tolist()))[0])
    np.testing.assert_allclose(result.cost, true_cost, case.tolerance)
    assert_true_costs(case, result.state)
    assert_same(result.state, again.state)


@pytest.mark.parametrize("name", AS_ON_A_CPU)
def test_a_seed_gives_a_cpus_run(name, on_cpu):
    def run():
        return js.solve(js.FlowShop(TIMES), ALGORITHMS[name](), generations=20, seed=3)

    on_card = run()
    with on_cpu():
        expected = run()
    assert_same(on_card.state.population, expected.state.population)
    assert_same(on_card.history["best"], expected.history["best"])


def test_a_checkpoint_goes_to_a_cpu_and_back(card, on_cpu, tmp_path):
    pytest.importorskip("filelock")

    def run(generations, **options):
        shop, algorithm = js.FlowShop(TIMES), js.GA.recommended(300)
        return js.solve(shop, algorithm, generations=generations, **options).state

    run(3, checkpoint=tmp_path / "run")
    with on_cpu() as cpu:
        assert run(6, checkpoint=tmp_path / "run").costs.devices() == {cpu}
    last = run(9, checkpoint=tmp_path / "run")
    assert last.costs.devices() == {card}
    assert_same(last.population, run(9).population)


def test_a_cpu_goes_on_with_the_default_at_the_cards_sizes(on_cpu, tmp_path):
    case = CASES["line"]
    first = js.solve(case.build(), generations=2, checkpoint=tmp_path / "run")
    with on_cpu():
        later = js.solve(case.build(), generations=3, checkpoint=tmp_path / "run")
    assert later.generations == 3 and later.state.costs.shape == first.state.costs.shape
    assert first.cost >= later.cost == case.slow_cost(later.best.tolist())


def test_a_start_and_a_seed_may_come_from_a_cpu(card):
    start = np.arange(12, dtype=np.int32)
    initial, seed = jax.device_put((start, jax.random.key(0)), jax.devices("cpu")[1])
    result = js.solve(js.FlowShop(TIMES), js.DE(), generations=1, initial=initial, seed=seed)
    assert result.state.costs.devices() == {card} and result.cost <= makespan(start.tolist())


def test_a_study_gives_the_runs_of_solve():
    shop, algorithm = js.FlowShop(TIMES), js.GA.recommended(300)
    runs = js.study(shop, algorithm, seeds=3, generations=4).runs
    results = [js.solve(shop, algorithm, generations=4, seed=seed) for seed in runs["seed"]]
    assert runs["cost"] == [makespan(result.best.tolist()) for result in results]
    assert len(set(runs["cost"])) > 1


@pytest.mark.parametrize("kind", [js.GA, js.DE, js.Evol1])
def test_a_search_with_choices_reports_true_costs(kind):
    times = js.FlowShop.random(0, 12, 4).times
    state = js.solve(WithFees(times), kind.recommended(64), generations=5).state
    expected = [
        shops.makespan(times.tolist(), order) + fees[0] for order, fees in state.population.tolist()
    ]
    assert state.costs.tolist() == expected and WithFees(times).is_valid(state.population).all()
