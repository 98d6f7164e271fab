import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import jaxsched as js
from jaxsched.job_shops._tabu._chain import Chain, Plan, Rules, searched
from jaxsched.job_shops._tabu._graph import Frame, graph_of, moved, updated
from jaxsched.job_shops._tabu._neighbourhood import Memory, Neighbourhood
from tests.helpers import as_gpu, assert_same, seeds
from tests.job_shop_cases import TINY, build, random_dates, random_individuals, random_jobs
from tests.reference import job_shops as slow
from tests.reference.shops import objective

KEY, BRIEF = jax.random.key(0), js.TabuSearch(3, moves=30, patience=20)
KINDS = pytest.mark.parametrize("options", [pytest.param(1, marks=pytest.mark.slow), 3])


@jax.jit
def graphs_along_a_walk(shop, individual, words):
    """Each graph before its move, with its cost. Nothing is tabu, and the noise makes any move likely."""
    frame, size = Frame.of(shop._tables, 0 * shop._tables.release), shop.size
    memory = Memory(jnp.zeros(size, jnp.uint32), jnp.uint32(0), shop.times.min(), jnp.float32(1e3))

    def step(carry, word):
        graph = updated(frame, *carry)
        cost, choice = Neighbourhood(frame, graph, memory).best(word)
        after = moved(frame, graph, choice.move)
        is_stuck = jnp.isinf(choice.rank)
        return jax.tree.map(lambda a, b: jnp.where(is_stuck, a, b), carry, after), (graph, cost)

    return jax.lax.scan(step, (graph_of(frame, *individual), 0, size - 1), words)[1]


@pytest.mark.parametrize("unit", [1, pytest.param(0.1, marks=pytest.mark.slow)])
@given(seeds)
def test_no_move_makes_a_cycle_though_half_of_the_times_are_zero(unit, seed):
    jobs = random_jobs(seed, 2, (5, 4, 5, 3), high=2 + seed % 2)
    jobs = [[{m: unit * x for m, x in y.items()} for y in job] for job in jobs]
    shop, words = build(jobs), np.random.default_rng(seed).integers(2**32, size=40, dtype=np.uint32)
    graphs, costs = jax.device_get(
        graphs_along_a_walk(shop, random_individuals(seed, jobs)[0], words)
    )
    numbered = [(j, k) for j, job in enumerate(jobs) for k in range(len(job))]
    for order, choices, links, cost in zip(
        graphs.order, graphs.choices, graphs.by_machine, costs, strict=True
    ):
        rows = slow.operations(jobs, [order.tolist(), choices.tolist()])
        assert cost == pytest.approx(max(slow.completions(rows)))
        # Every job and every machine follows this one order, so nothing can wait for itself.
        assert sorted(order, key=lambda x: numbered[x][0]) == list(range(len(order)))
        for machine in range(3):
            ring = [len(order) + machine, *(x for x in order if rows[x][2] == machine)]
            for a, b in itertools.pairwise([*ring, ring[0]]):
                assert (links[2 * a + 1], links[2 * b]) == (2 * b + 1, 2 * a)


@pytest.mark.slow
def test_a_chain_knows_the_true_cost_of_its_best():
    shop = js.load("tajs01")
    plan = Plan(shop.sample(KEY, 1)[0], jnp.zeros(225, int))
    rules = Rules(Frame.of(shop._tables, jnp.zeros(15, int)), 500, 3, np.float32(1))
    chain, made = jax.jit(searched)(rules, (Chain(plan, plan, 2**30, 0), np.uint32([1, 2])))
    assert (
        made == 500 and chain.best_cost == shop.evaluate(chain.best.order) < 1.2 * shop.best_known
    )


@KINDS
@pytest.mark.parametrize("name", ["makespan", pytest.param("max_lateness", marks=pytest.mark.slow)])
def test_tabu_search_finds_what_enumeration_does(options, name):
    for seed in range(20):
        jobs, dates = random_jobs(seed, options, TINY), random_dates(seed, 3)
        shop = build(jobs, objective=name, **dates)
        state = js.run(shop, BRIEF, KEY, 10)
        every = slow.every_completion(jobs, dates["release"])
        assert state.best_cost == min(objective(name, x, dates["due"]) for x in every)
        slow.check(jobs, slow.rows_of(shop.schedule(state.best)), dates["release"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [1, 3])
def test_a_gpus_thread_makes_the_same_moves(options):
    shop = build(random_jobs(2, options), **random_dates(2))
    first = BRIEF.init(KEY, shop)
    assert_same(as_gpu(js.TabuSearch.advance)(BRIEF, first, shop), BRIEF.step(first, shop))


@pytest.mark.slow
def test_the_default_is_near_the_optimum_and_resumes(optimised, tmp_path):
    shop = js.load("tajs01")
    js.solve(shop, generations=10, checkpoint=tmp_path / "run")
    result = js.solve(shop, generations=40, checkpoint=tmp_path / "run")
    assert result.algorithm.startswith("TabuSearch") and 0 <= result.gap < 0.02
    assert_same(result.state, js.solve(shop, generations=40).state)
    slow.check(
        slow.as_jobs(shop.times.tolist(), shop.routes.tolist()), slow.rows_of(result.schedule)
    )
    result.save(tmp_path / "result")
    assert js.Result.load(tmp_path / "result").schedule.to_dict() == result.schedule.to_dict()


@pytest.mark.slow
def test_a_migrant_replaces_the_member_that_is_most_like_it():
    shop = js.load("tajs01")
    state = BRIEF.init(KEY, shop)
    twin = int(state.costs.argmin())
    after = BRIEF.receive(state, shop, state.population[twin], 1, True)
    assert after.costs.tolist() == state.costs.at[twin].set(1).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "name"),
    [
        *((kind.recommended(64), "flow_time") for kind in (js.GA, js.DE, js.Evol1)),
        (None, "tardiness"),
        (js.NSGA2(64), ("makespan", "tardiness")),
        (None, ("makespan", "tardiness")),
    ],
    ids=lambda x: type(x).__name__,
)
def test_the_other_algorithms_find_what_enumeration_does(algorithm, name, optimised):
    jobs, dates = random_jobs(4, 2, TINY), random_dates(4, 3) | {"due": [9, 5, 7]}
    result = js.solve(build(jobs, objective=name, **dates), algorithm, generations=60)
    names = np.atleast_1d(name).tolist()
    every = slow.every_completion(jobs, dates["release"])
    costs = {
        tuple(objective(x, ends, dates["due"], dates["weights"]) for x in names) for ends in every
    }
    front = sorted(x for x in costs if sum(np.less_equal(y, x).all() for y in costs) == 1)
    found = [[result.cost]] if result.front is None else result.front.costs.tolist()
    assert list(map(tuple, found)) == front


@pytest.mark.slow
def test_a_study_and_a_search_in_scenarios():
    shops = [build(random_jobs(seed, 3)) for seed in (0, 1)]
    study = js.study(shops, BRIEF, seeds=2, generations=3, initial="dispatch")
    assert study.summary(by="size")["size"][0] == "5x3"
    assert (
        study.runs["cost"][0] == js.solve(shops[0], BRIEF, generations=3, initial="dispatch").cost
    )
    uncertain = js.Uncertain.random(shops[0], 8, "lognormal", spread=0.3)
    result = js.solve(uncertain, generations=2)
    assert result.cost <= uncertain.evaluate(js.heuristics.dispatch(uncertain)) * 1.0001


class Idle(js.JobShop):
    objective = "twice the makespan"

    def costs(self, rows):
        return 2 * super().costs(rows)


def test_tabu_search_refuses_a_cost_that_it_does_not_know():
    jobs = random_jobs(0, 3)
    own, row = build(jobs, kind=Idle), random_individuals(0, jobs)[0]
    for problem in (own, build(jobs, objective="flow_time"), js.load("ta001")):
        with pytest.raises(ValueError, match="TabuSearch needs a JobShop.*Annealing"):
            BRIEF.init(KEY, problem)
    assert slow.rows_of(own.schedule(row)) == slow.operations(jobs, row.tolist())
