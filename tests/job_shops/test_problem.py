import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import jaxsched as js
from jaxsched.job_shops._heuristics import RULES
from jaxsched.plot._gantt import critical_chain
from jaxsched.shops._objectives import OBJECTIVES
from tests.helpers import DATA, FORMS, needs_data, seeds, table
from tests.job_shop_cases import TINY, build, random_dates, random_individuals, random_jobs
from tests.reference import job_shops as slow
from tests.reference.shops import objective

KINDS = pytest.mark.parametrize("options", [1, 3], ids=["classical", "flexible"])


def cost_of(name, ends, dates):
    return objective(name, list(ends), dates["due"], dates["weights"])


@KINDS
@given(seeds)
def test_costs_and_schedules_are_the_references(options, seed):
    jobs, dates = random_jobs(seed, options), random_dates(seed)
    shop, rows = build(jobs, objective=OBJECTIVES, **dates), random_individuals(seed, jobs)
    for row, costs in zip(rows.tolist(), shop.evaluate(rows).tolist(), strict=True):
        expected = slow.operations(jobs, row, dates["release"])
        slow.check(jobs, expected, dates["release"])
        assert slow.rows_of(shop.schedule(row)) == expected
        assert costs == [cost_of(name, slow.completions(expected), dates) for name in OBJECTIVES]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_scores_a_shop_that_is_an_argument(form):
    jobs = random_jobs(1, 3)
    rows = random_individuals(1, jobs)
    found = FORMS[form](js.JobShop.evaluate)(build(jobs), rows)
    assert found.tolist() == [slow.makespan(jobs, row) for row in rows.tolist()]


def test_traced_routes_may_name_any_machines():
    times, routes = np.arange(1, 7).reshape(3, 2), np.array([[900, 7], [7, 31], [900, 900]])
    jobs = slow.as_jobs(times.tolist(), routes.tolist())
    rows = random_individuals(0, jobs)
    expected = [slow.completions(slow.operations(jobs, row)) for row in rows.tolist()]
    assert jax.jit(js.kernels.job_shop)(times, routes, rows).tolist() == expected
    batch = jax.vmap(js.JobShop)(np.stack([times, 2 * times]), np.stack([routes] * 2))
    second = jax.tree.map(lambda x: x[1], batch)
    assert second.evaluate(rows).tolist() == [2 * max(ends) for ends in expected]


@KINDS
@given(seeds)
def test_no_schedule_beats_the_bound(options, seed):
    jobs, dates = random_jobs(seed, options, TINY), random_dates(seed, 3)
    every = slow.every_completion(jobs, dates["release"])
    for name in OBJECTIVES:
        bound = build(jobs, objective=name, **dates).lower_bound()
        assert bound <= min(cost_of(name, ends, dates) for ends in every)


def test_the_bound_sees_a_machine_a_pool_and_rounding():
    assert js.JobShop([[1, 5], [2, 5, 1], [9]], [[0, 1], [2, 1, 0], [2]]).lower_bound() == 11
    assert js.JobShop.flexible([[{0: 4, 1: 5}]] * 5).lower_bound() == 10
    tenths = js.JobShop([[0.1]] * 50, [[0]] * 50)
    assert 4.999 < tenths.lower_bound() <= tenths.evaluate(np.arange(50))


@KINDS
def test_a_gradient_marks_a_longest_path(options):
    jobs = random_jobs(3, options)
    shop, row = build(jobs), random_individuals(3, jobs)[0]
    times = np.asarray(shop.times) * np.random.default_rng(0).uniform(1, 2, shop.times.shape)
    cost, slopes = jax.value_and_grad(lambda x: js.JobShop(x, shop.routes).evaluate(row))(times)
    assert slopes.max() == 1 and (slopes * times).sum() == pytest.approx(cost.item())


def test_whole_times_are_exact_or_refused():
    assert js.JobShop([[2.0**24, 1]], [[0, 1]]).evaluate([0, 1]).item() == 2**24 + 1
    with pytest.raises(ValueError, match="overflow int32.*x64"):
        js.JobShop.flexible([[{0: 1, 1: 2**30}], [{1: 2**30}]])
    with jax.enable_x64(True):
        assert js.JobShop([[2**60, 1]], [[0, 1]]).evaluate([0, 1]).item() == 2**60 + 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.JobShop([[1, 2], [3]], [[0, 1], [0, 1]]), "job 1 has 1 times and a route of 2"),
        (lambda: js.JobShop([[1], [3]], [[0]]), "routes must have shape [2 by job"),
        (lambda: js.JobShop([[1, 2]], [[0, -1]]), "routes at job 0, operation 1 is -1"),
        (lambda: js.JobShop([[1, 2]], [[0, 2]], machine_names=["ab"] * 2), "below 2, the count"),
        (lambda: js.JobShop([[1, -2]], [[0, 1]]), "times at job 0, operation 1 is -2"),
        (lambda: js.JobShop([[1], []], [[0], []]), "operation 0 of job 1 has no machine"),
        (lambda: js.JobShop([[[1, 2]]], [[[1, 0]]]), "operation 0 of job 0 must ascend"),
        (lambda: js.JobShop.flexible([[{0: 1}, {}]]), "operation 1 of job 0 has no machine"),
        (lambda: js.JobShop.flexible([[{"saw": 1}]]), "names the machine 'saw'"),
        (lambda: js.JobShop.flexible([[(0, 1)]]), "operation 0 of job 0 must be a dict"),
        (lambda: js.JobShop.flexible([[{0: 1}]]).evaluate([[0], [1]]), "options are 0 to 0"),
    ],
)
def test_bad_input_names_its_place(make, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        make()


@needs_data
def test_published_schedules_give_their_makespans():
    for published in table("jobshop/schedules/makespans.csv"):
        shop = js.load(DATA / f"jobshop/classic/{published['name']}.txt")
        queues = np.loadtxt(DATA / f"jobshop/schedules/{published['name']}.txt", int).tolist()
        routes, order = shop.routes.tolist(), []
        steps = len(routes[0])
        while any(queues):
            job = next(x[0] for m, x in enumerate(queues) if x and routes[x[0]][0] == m)
            order.append((job + 1) * steps - len(routes[job]))
            queues[routes[job].pop(0)].pop(0)
        assert shop.evaluate(order) == shop.schedule(order).makespan == int(published["makespan"])


@KINDS
@given(seeds)
def test_a_rule_leaves_no_machine_idle_and_takes_what_it_says(options, seed):
    jobs = [[{m: 1 + x for m, x in y.items()} for y in job] for job in random_jobs(seed, options)]
    dates = random_dates(seed) | {"weights": [1, 2, 1, 4, 2]}
    shop = build(jobs, **dates)
    for rule in RULES:
        row = js.heuristics.dispatch(shop, rule)
        assert slow.rows_of(shop.schedule(row)) == slow.dispatched(jobs, rule, dates)


@pytest.mark.slow
def test_a_rule_tells_more_machines_apart_than_a_word_has_bits():
    jobs, dates = random_jobs(0, 3, (30,) * 5, machines=70), random_dates(0) | {"weights": [1] * 5}
    jobs = [[{m: 1 + x for m, x in y.items()} for y in job] for job in jobs]
    shop = build(jobs, 70, **dates)
    row = js.heuristics.dispatch(shop, "mwkr")
    assert slow.rows_of(shop.schedule(row)) == slow.dispatched(jobs, "mwkr", dates)


def test_by_default_dispatch_takes_the_best_rule():
    shop = build(random_jobs(0), **random_dates(0))
    costs = shop.evaluate(jnp.stack([js.heuristics.dispatch(shop, rule) for rule in RULES]))
    assert shop.evaluate(js.heuristics.dispatch(shop)) == costs.min() < costs.max()
    with pytest.raises(ValueError, match="needs due dates"):
        js.heuristics.dispatch(build(random_jobs(0)), "edd")


@pytest.mark.parametrize("name", ["makespan", pytest.param("tardiness", marks=pytest.mark.slow)])
def test_scenarios_and_their_critical_operations(name):
    jobs, dates = random_jobs(5, 3), random_dates(5)
    shop, row = build(jobs, objective=name, **dates), random_individuals(5, jobs)[0]
    scenarios = np.random.default_rng(0).integers(0, 4, (6, *shop.times.shape))

    def cost(times):
        rows = slow.operations(
            slow.as_jobs(times.tolist(), shop.routes.tolist()), row.tolist(), dates["release"]
        )
        return cost_of(name, slow.completions(rows), dates)

    uncertain, more = (
        js.Uncertain(shop, scenarios),
        np.eye(shop.times.size).reshape(-1, *shop.times.shape),
    )
    assert uncertain.outcomes(row).tolist() == list(map(cost, scenarios))
    shares = np.mean([[cost(x + y / 2) > cost(x) for y in more] for x in scenarios], 0)
    np.testing.assert_allclose(uncertain.criticality(row).ravel(), shares, 1e-6)


@KINDS
@given(seeds)
def test_the_charts_critical_path_has_no_gap(options, seed):
    jobs = random_jobs(seed, options)
    schedule = build(jobs).schedule(random_individuals(seed, jobs)[0])
    path = critical_chain(schedule)
    assert [0, *schedule.end[path]] == [*schedule.start[path], schedule.makespan]


def test_the_chart_has_a_row_for_each_machine():
    shop = js.JobShop([[3, 2, 1], [2]], [[2, 0, 2], [0]], machine_names=["saw", "idle", "drill"])
    ax = js.plot.gantt(shop, [0, 1, 2, 3])
    assert [x.get_text() for x in ax.get_yticklabels()] == ["saw", "drill"]
    assert ax.lines[0].get_xdata().tolist() == [0, 3, 3, 5, 5, 7]
