"""Downtime, set-ups and replanning, against a floor that is walked minute by minute."""

import functools
import itertools
import math

import jax
import numpy as np
import pytest
from hypothesis import assume, given

import jaxsched as js
from jaxsched.core._abilities import required
from jaxsched.job_shops._dispatching import dispatched
from jaxsched.job_shops._heuristics import RULES, Dispatcher
from tests.floor_cases import rows_of
from tests.helpers import FORMS, Compilations, as_gpu, assert_same, seeds
from tests.job_shop_cases import TINY, build, random_dates, random_individuals, random_jobs
from tests.reference.floors import Floor, simulated, walk

pytestmark = pytest.mark.filterwarnings("ignore:.* is under way")

KEY = jax.random.key(0)
RULE = pytest.mark.parametrize("pauses", [False, True], ids=["waits", "pauses"])


def random_floor(seed, pauses, shortest=1, lengths=(4, 1, 3, 5, 2), **options):
    """The shop and its reference. Spans overlap and touch, and many windows are too short."""
    rng, dates = np.random.default_rng(seed), random_dates(seed, len(lengths))
    jobs = [
        [{m: t + shortest for m, t in x.items()} for x in y] for y in random_jobs(seed, 3, lengths)
    ]
    spans = rng.integers([0, 0, 1], [3, 90, 12], (14, 3)).tolist()
    downtime = [(machine, start, start + length) for machine, start, length in spans]
    families = rng.integers(0, 2, len(jobs) + 9)  # Nine more jobs may come.
    setups, first = rng.integers(0, 4, (3, 2, 2)), rng.integers(0, 4, (3, 2))

    def setup(machine, previous, job):
        row = first[machine] if previous is None else setups[machine, families[previous]]
        return int(row[families[job]])

    data = {"families": families[: len(jobs)], "setups": setups, "first_setups": first}
    options = {"objective": "tardiness"} | dates | data | options
    shop = build(jobs, downtime=downtime, pauses=pauses, **options)
    return shop, Floor(jobs, downtime, pauses, setup, dates["release"]), families


def tardiness(shop, rows):
    ends = {job: end for job, *_, end in sorted(rows)}
    due, weights = shop.due.tolist(), shop.weights.tolist()
    return sum(weights[job] * max(0, end - due[job]) for job, end in ends.items())


@RULE
@given(seeds)
def test_each_operation_takes_the_first_minutes_that_it_may(pauses, seed):
    shop, floor, _ = random_floor(seed, pauses)
    individuals = random_individuals(seed, floor.jobs)
    for individual, cost in zip(individuals, shop.evaluate(individuals), strict=True):
        rows = rows_of(shop.schedule(individual))
        walk(floor, rows)
        ends = {job: end for job, *_, end in sorted(rows)}
        assert list(ends.values()) == simulated(floor, individual.tolist(), 400)
        assert cost == tardiness(shop, rows)


@RULE
@given(seeds)
def test_operations_of_no_time_keep_the_rules_too(pauses, seed):
    shop, floor, _ = random_floor(seed, pauses, shortest=0)
    individuals = random_individuals(seed, floor.jobs)
    for individual, cost in zip(individuals, shop.evaluate(individuals), strict=True):
        walk(floor, rows := rows_of(shop.schedule(individual)))
        assert cost == tardiness(shop, rows)


@RULE
@given(seeds)
def test_a_day_of_replanning_keeps_the_past_and_the_rules(pauses, seed):
    (shop, floor, families), rng, now = random_floor(seed, pauses), np.random.default_rng(seed), 0
    plan = rows_of(shop.schedule(individual := random_individuals(seed, floor.jobs)[0]))
    for _ in range(3):
        now += int(rng.integers(25))
        start, job = now + int(rng.integers(5)), [{0: 3, 2: 4}, {int(rng.integers(3)): 2}]
        down = [(int(rng.integers(3)), start, start + int(rng.integers(1, 15)))]
        new = {"jobs": [job], "due": [now + 9], "families": [families[len(floor.jobs)]]}
        shop, nearest = shop.replan(individual, now, downtime=down, new_jobs=new)
        floor = floor._replace(
            jobs=[*floor.jobs, job], downtime=floor.downtime + down, release=[*floor.release, 0]
        )
        counts = np.asarray(shop.choices).ravel()
        individual = np.stack([rng.permutation(shop.size), rng.integers(0, counts)])
        begun = {row[:2]: row for row in plan if row[4] < now}
        for candidate in (nearest, individual):
            rows = rows_of(shop.schedule(candidate))
            kept = {row[:2] for row in rows if row[3] < now}
            walk(floor, rows, now, kept)
            assert shop.evaluate(candidate) == tardiness(shop, rows)
            assert begun.keys() <= kept <= {row[:2] for row in plan if row[3] < now}
            same = 5 if pauses else 6  # Work that pauses may end later.
            assert {x[:same] for x in begun.values()} <= {x[:same] for x in rows}
        sequences = [x[:3] for x in rows_of(shop.schedule(nearest)) if x[0] < len(floor.jobs) - 1]
        assert sequences == [x[:3] for x in plan]
        plan = rows


@RULE
@given(seeds)
def test_with_no_news_the_start_is_the_old_plan(pauses, seed):
    shop, floor, _ = random_floor(seed, pauses)
    old = shop.schedule(random_individuals(seed, floor.jobs)[0])
    begins, now = {row[:2]: row[3] for row in rows_of(old)}, seed % 60
    # A set-up that is ahead of its job's previous operation would be made again.
    assume(not any(x < now <= begins.get((job, step - 1), -1) for (job, step), x in begins.items()))
    later, start = shop.replan(old, now)
    assert rows_of(later.schedule(start)) == rows_of(old)


@pytest.mark.parametrize("form", ["wide", "gpu"])
@pytest.mark.parametrize("pauses", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_every_form_scores_a_floor(pauses, form):
    shop, floor, _ = random_floor(1, pauses)
    rows = random_individuals(1, floor.jobs)
    assert_same(FORMS[form](js.JobShop.evaluate)(shop, rows), shop.evaluate(rows))


def test_a_breakdown_holds_work_that_is_under_way_but_no_set_up():
    shop = js.JobShop([[4]], [[0]], first_setups=[3])
    later, start = shop.replan([0], 2, downtime=[(0, 2, 9)])
    assert rows_of(later.schedule(start)) == [(0, 0, 0, 9, 12, 16)]
    with pytest.warns(UserWarning, match="operation 0 of job 0 is under way"):
        later, start = shop.replan([0], 4, downtime=[(0, 4, 9)])
    assert later.schedule(start).makespan == 7


def test_a_plan_past_the_calendar_is_never_believed():
    shop = js.JobShop.flexible([[{0: 4, 1: 9}]] * 2, downtime=[(0, 6, math.inf)])
    both_on_0, one_on_1 = [[0, 1], [0, 0]], [[0, 1], [0, 1]]
    assert shop.evaluate([both_on_0, one_on_1]).tolist() == [2**31 - 1, 9]
    with pytest.raises(
        ValueError, match="operation 0 of job 1 runs past the calendar of machine 0"
    ):
        shop.schedule(both_on_0)
    assert shop.evaluate(js.heuristics.dispatch(shop, "spt")) == 9
    later, start = shop.replan(one_on_1, 0, downtime=[(1, 0, 2), (0, 1, math.inf)])
    assert later.schedule(start).end.tolist() == [11, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"downtime": [(0, 2, 3), (0, 6, math.inf)]}, "operation 1 of job a takes 4 .* room for 3"),
        ({"downtime": [(2, 0, 1)]}, r"downtime\[0\] names the machine 2"),
        ({"downtime": [(0, 5, 1)]}, r"downtime\[0\] must not end before"),
        ({"downtime": [(0, 5)]}, r"downtime\[0\] must be \(machine, start, end\)"),
        ({"downtime": [(0, "2027-03-01", 9)]}, "start_date"),
        ({"families": [2], "setups": [[0, 1], [1, 0]]}, "families"),
    ],
)
def test_a_wrong_floor_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        js.JobShop([[1, 4]], [[1, 0]], job_names=["a"], **options)


@pytest.mark.parametrize(
    ("now", "new", "message"),
    [
        (1, None, "before the start or the last replanning, at 2"),
        (3, {"jobs": [[{5: 1}]], "due": [1]}, "new job 0 names the machine 5"),
        (3, {"jobs": [[{0: 1}]]}, "new_jobs must have due"),
        (3, {"jobs": [[{0: 1}]], "due": [1, 2]}, "due in new_jobs must have 1 entries"),
        (3, {"jobs": [[{0: 1}]], "due": [1], "job_names": ["a"]}, "has a, and so has the shop"),
        (3, {"due": [1]}, "new_jobs needs jobs"),
    ],
)
def test_a_wrong_replanning_is_named(now, new, message):
    shop, start = js.JobShop([[1, 4]], [[1, 0]], due=[3], job_names=["a"]).replan([0, 1], 2)
    with pytest.raises((TypeError, ValueError), match=message):
        shop.replan(start, now, new_jobs=new)


def test_a_gradient_goes_through_a_pause_but_not_through_a_wait():
    def makespan(times, pauses):
        shop = js.JobShop(times, [[0, 0]], downtime=[(0, 3, 5)], pauses=pauses)
        return shop.evaluate([0, 1])

    slopes = [jax.grad(makespan)(np.float32([[1.5, 2.5]]), x).tolist() for x in (False, True)]
    assert slopes == [[[0, 1]], [[1, 1]]]


@pytest.mark.slow
@RULE
def test_every_rule_keeps_the_floor(pauses):
    for seed in range(4):
        shop, floor, _ = random_floor(seed, pauses)
        for rule in RULES:
            walk(floor, rows_of(shop.schedule(js.heuristics.dispatch(shop, rule))))


@pytest.mark.slow
@RULE
def test_offers_that_stand_are_those_that_each_step_would_make_anew(pauses):
    @functools.partial(jax.jit, static_argnums=1)
    def earliest_end_first(shop, phases):
        ranks = (lambda this: (this.slot.end,),) * 2
        return dispatched(required(shop, Dispatcher).shop, lambda *_: ranks, phases)

    for seed in range(12):
        shop, _, _ = random_floor(seed, pauses)
        assert_same(earliest_end_first(shop, 1), earliest_end_first(shop, shop.size))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "default"), [("tardiness", "Annealing"), ("makespan", "TabuSearch")]
)
def test_searches_after_replanning_compile_once_and_lose_nothing(
    name, default, optimised, tmp_path
):
    shop, floor, families = random_floor(3, False, objective=name)
    result = js.solve(shop, generations=2)
    for now in (5, 12, 20):
        job, down = [{0: 3, 2: 4}, {1: 2}], [(now % 3, now + 1, now + 6)]
        new = {"jobs": [job], "due": [now], "families": [families[len(floor.jobs)]]}
        floor = floor._replace(
            jobs=[*floor.jobs, job], downtime=floor.downtime + down, release=[*floor.release, 0]
        )
        with Compilations() as compiled:
            shop, start = shop.replan(result.best, now, downtime=down, new_jobs=new)
            result = js.solve(shop, generations=2, initial=start)
        assert now == 5 or not compiled.count
        assert result.algorithm.startswith(default) and result.cost <= shop.evaluate(start)
        rows = rows_of(result.schedule)
        walk(floor, rows, now, {row[:2] for row in rows if row[3] < now})
    result.save(tmp_path / "result")
    stored = js.Result.load(tmp_path / "result").schedule
    assert stored.to_dict() == result.schedule.to_dict()
    assert_same(stored.calendar, result.schedule.calendar)


@pytest.mark.slow
def test_the_default_finds_what_enumeration_does(optimised):
    shop, floor, _ = random_floor(5, False, lengths=TINY)
    jobs = [job for job, length in enumerate(TINY) for _ in range(length)]
    orders = [np.argsort(np.argsort(x, stable=True)) for x in set(itertools.permutations(jobs))]
    choices = itertools.product(*(range(len(x)) for job in floor.jobs for x in job))
    every = np.array(list(itertools.product(orders, choices)))
    assert js.solve(shop, generations=5).cost == shop.evaluate(every).min()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [js.Annealing(2, moves=9), js.DispatchSearch(3)], ids=repr)
def test_a_gpus_threads_search_as_the_cpu_does(algorithm):
    shop, _, _ = random_floor(2, False)
    first = algorithm.init(KEY, shop)
    assert_same(
        as_gpu(type(algorithm).advance)(algorithm, first, shop), algorithm.step(first, shop)
    )


@pytest.mark.slow
def test_a_large_shop_gets_a_rule_that_beats_all_others(optimised):
    jobs = random_jobs(0, 3, (5,) * 70, machines=6, high=60)
    shop = build(jobs, 6, objective="tardiness", due=np.arange(70) * 37 % 900)
    result = js.solve(shop, generations=200)
    assert result.algorithm.startswith("DispatchSearch")
    assert result.cost < 0.95 * shop.evaluate(js.heuristics.dispatch(shop))
    walk(Floor(jobs), rows_of(result.schedule))
