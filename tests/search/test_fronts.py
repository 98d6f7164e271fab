import functools
import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.cli import main
from tests.helpers import assert_same, gpu_forms, random_times
from tests.reference import fronts as slow
from tests.reference import shops

PAIR = ("makespan", "flow_time")
SHOP = js.FlowShop(random_times(0, 8, 4), objective=PAIR)
ORDERS = np.array(list(itertools.permutations(range(8))), np.int32)


def listed(costs):
    return list(map(tuple, np.asarray(costs).tolist()))


def assert_is_a_front(problem, front):
    assert listed(front.costs) == slow.front(front.costs.tolist())
    assert [tuple(problem.evaluate(x).tolist()) for x in front.individuals] == listed(front.costs)


@functools.cache
def short_result():
    return js.solve(SHOP, js.NSGA2(16), generations=6)


@pytest.mark.slow
def test_the_result_is_the_front_of_all_that_was_scored():
    search, scored = js.NSGA2(4), []
    state = search.init(jax.random.key(0), SHOP)
    scored += state.costs.tolist()
    for _ in range(30):
        candidates, state = search.ask(state, SHOP)
        costs = SHOP.evaluate(candidates)
        state = search.tell(state, SHOP, candidates, costs)
        scored += costs.tolist()
    assert listed(state.archive.costs[: int(state.archive.size)]) == slow.front(scored)


def test_a_result_reports_its_front(tmp_path):
    result = short_result()
    front = result.front
    assert_is_a_front(SHOP, front)
    assert (
        result.cost == front.costs[0, 0] == result.schedule.makespan == result.history["best"][-1]
    )
    assert result.best.tolist() == front.individuals[0].tolist()
    assert result.history["front_size"][-1] == len(front) > 1
    assert result.gap is None
    assert f"{len(front)} points, makespan {result.cost} to" in repr(result)
    first = front.to_csv().splitlines()[:2]
    order = " ".join(map(str, result.best))
    assert first == ["makespan,flow_time,individual", f"{result.cost},{front.costs[0, 1]},{order}"]
    result.save(tmp_path / "result")
    loaded = js.Result.load(tmp_path / "result")
    assert loaded.front.to_json() == front.to_json()
    assert_same(loaded.state.archive, result.state.archive)


def test_a_run_resumes_with_its_front(tmp_path):
    options = {"problem": SHOP, "algorithm": js.NSGA2(16), "checkpoint": tmp_path / "run"}
    half = js.solve(**options, generations=2)
    assert_same(js.solve(**options, generations=6).state, short_result().state)
    assert_same(js.solve(SHOP, resume=half, generations=6).state, short_result().state)
    other = js.FlowShop(SHOP.times, objective=PAIR[::-1])
    with pytest.raises(ValueError, match="another problem|other data"):
        js.solve(**options | {"problem": other}, generations=8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (functools.partial(js.solve, SHOP, cls()), f"{cls.__name__} needs one objective.*NSGA2")
            for cls in (js.GA, js.DE, js.Evol1, js.Annealing, js.IteratedGreedy, js.BeamSearch)
        ),
        (lambda: js.run(SHOP, js.GA(4), jax.random.key(0), 1), "GA needs one objective"),
        (lambda: js.solve(SHOP, target=3), "target needs one objective.*stop by seconds"),
        (lambda: js.tune(SHOP, js.NSGA2(), generations=1), "tune needs one objective.*study"),
        (lambda: js.Uncertain(SHOP, np.ones((2, 8, 4))), "Uncertain needs one objective"),
        (lambda: js.solve(js.load("ta001"), js.NSGA2()), "NSGA2 needs several objectives.*GA"),
        (lambda: js.GA(16).step(short_result().state, SHOP), "GA needs one objective"),
    ],
)
def test_what_needs_one_objective_says_what_to_use(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.usefixtures("optimised")
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_front_of_eight_jobs_is_that_of_all_orders(seed):
    times = random_times(seed, 8, 5)
    ends = [shops.completion_times(times.tolist(), order) for order in ORDERS.tolist()]
    last = np.array(ends)[:, :, -1]
    exact = slow.front(np.stack([last.max(1), last.sum(1)], 1).tolist())
    for algorithm in (None, js.NSGA2(512)):
        front = js.solve(js.FlowShop(times, objective=PAIR), algorithm, generations=200).front
        assert listed(front.costs) == exact, algorithm


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, js.NSGA2(512)])
@pytest.mark.parametrize(
    "build",
    [
        functools.partial(js.FlowShop, flow="blocking", objective=("tardiness", *PAIR)),
        functools.partial(js.FlowShop, flow="no_wait", objective=("tardy_jobs", "max_lateness")),
        functools.partial(js.FlowLine, machines=[2, 1, 2], objective=("makespan", "tardiness")),
    ],
)
def test_other_shops_of_eight_jobs(algorithm, build):
    problem = build(random_times(7, 8, 3), due=np.arange(8) * 40 + 120)
    front = js.solve(problem, algorithm, generations=300).front
    assert listed(front.costs) == slow.front(problem.evaluate(ORDERS).tolist())


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [js.ParetoSearch(3), js.NSGA2(24)])
def test_in_the_forms_of_a_gpu(algorithm):
    with gpu_forms():
        assert_is_a_front(SHOP, js.solve(SHOP, algorithm, generations=5).front)


def _pulls(weights, order):
    """Five objectives that disagree. One is NaN if job 0 comes first."""
    return jnp.where((order[0] == 0) & (jnp.arange(5) == 3), jnp.nan, weights @ order)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [js.NSGA2, js.ParetoSearch])
def test_a_users_problem_with_five_objectives_nan_and_a_rule(kind):
    class Ruled(js.PermutationProblem):
        def is_valid(self, individuals):
            return super().is_valid(individuals) & (jnp.asarray(individuals)[..., 0] != 1)

    weights = np.random.default_rng(0).integers(-9, 9, (5, 9)).astype(np.float32)
    problem = Ruled(_pulls, 9, weights, objective=tuple("abcde"))
    front = js.solve(problem, kind(32, front_size=50), generations=20).front
    assert 40 < len(front) <= 50
    assert (front.individuals[:, 0] > 1).all()
    assert_is_a_front(problem, front)


@pytest.mark.slow
def test_a_member_with_a_nan_in_one_objective_resumes(tmp_path):
    weights = np.random.default_rng(0).integers(-9, 9, (5, 9)).astype(np.float32)
    problem = js.PermutationProblem(_pulls, 9, weights, objective=tuple("abcde"))
    options = {"initial": [np.arange(9)], "checkpoint": tmp_path / "run"}
    first = js.solve(problem, js.NSGA2(8), generations=0, **options)
    assert np.isinf(first.state.costs).all(1).any()
    resumed = js.solve(problem, js.NSGA2(8), generations=2, **options)
    assert resumed.generations == 2
    assert_is_a_front(problem, resumed.front)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [js.NSGA2, js.ParetoSearch])
def test_islands_merge_their_fronts(kind, tmp_path):
    shop = js.load("ta041", objective=PAIR)
    options = {"devices": 2, "migration_interval": 4, "checkpoint": tmp_path / "run"}
    apart = js.solve(shop, kind(8), generations=3, **options)
    each = [listed(costs[:size]) for _, costs, size in zip(*apart.state.archive, strict=True)]
    assert each[0] != each[1]
    assert listed(apart.front.costs) == slow.front(each[0] + each[1])
    met = js.solve(shop, kind(8), generations=4, **options)
    assert listed(met.state.archive.costs[0]) == listed(met.state.archive.costs[1])
    assert_is_a_front(shop, met.front)
    assert js.diversity(met.state).shape == (2,)


@pytest.mark.usefixtures("optimised")
@pytest.mark.slow
def test_the_default_by_the_clock_and_from_an_earlier_front():
    shop = js.load("ta041", objective=PAIR)
    js.solve(shop, generations=1)
    result = js.solve(shop, seconds=3)
    assert_is_a_front(shop, result.front)
    assert result.history["front_size"][-1] == len(result.front)
    for algorithm in (None, js.NSGA2(8)):
        again = js.solve(shop, algorithm, initial=result, generations=0)
        assert listed(again.front.costs) == listed(result.front.costs)
    assert js.solve(SHOP, patience=20).stop_reason == "patience"


@pytest.mark.slow
def test_a_study_compares_hypervolumes(tmp_path):
    shop, algorithms = js.load("ta021", objective=PAIR), {"few": js.NSGA2(4), "many": js.NSGA2(256)}
    options = {"generations": 20, "seeds": 7, "checkpoint": tmp_path / "study"}
    table = js.study(shop, algorithms, **options)
    (point,) = set(table["reference_point"])
    assert all((front.costs < point).all() for front in table.fronts)
    assert table.runs["hypervolume"] == [front.hypervolume(point) for front in table.fronts]
    assert table.compare()["verdict"] == ["second is better"]
    alone = js.solve(shop, algorithms["many"], generations=20, seed=6)
    assert table.fronts[-1].to_json() == alone.front.to_json()
    assert js.study(shop, algorithms, **options) == table


@pytest.mark.slow
def test_patience_ends_a_search_whose_full_front_only_trades_points():
    def opposed(_, order):
        return (cost := order @ jnp.arange(8) ** 3), -cost

    problem = js.PermutationProblem(opposed, 8, objective=("a", "b"))
    assert js.solve(problem, patience=5, generations=300).stop_reason == "patience"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "algorithm"), [("makespan", js.GA(8)), (PAIR, js.NSGA2(8)), (PAIR, None)]
)
def test_costs_of_64_bits(x64, objective, algorithm):
    shop = js.FlowShop([[0.1, 0.2], [0.3, 0.1], [0.5, 0.7]], objective=objective)
    result = js.solve(shop, algorithm, generations=5)
    assert result.cost == pytest.approx(1.4, rel=1e-12) == result.history["best"][-1]


def test_a_front_of_another_encoding_needs_operators():
    class Levels(js.Project):
        objective = ("low", "high")

        def costs(self, rows):
            return jnp.stack([rows.min(1), -rows.max(1)], 1)

    for algorithm in (None, js.NSGA2()):
        with pytest.raises(ValueError, match="pass crossover=function"):
            js.solve(Levels([1, 2], [[1], [1]], []), algorithm)


def test_fronts_are_drawn():
    pytest.importorskip("matplotlib").use("agg")
    result = short_result()
    ax = js.plot.front({"short": result})
    assert ax.lines[0].get_xydata().tolist() == result.front.costs.tolist()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("makespan", "flow time")
    three = js.Front(np.array([[1, 8, 5], [3, 4, 5]]), np.zeros((2, 1)), ("a", "b", "c"))
    assert js.plot.front(three).lines[0].get_ydata().tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="different objectives"):
        js.plot.front({"two": result, "three": three})


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys):
    def printed(*words):
        assert not main([*map(str, words), "--objective", "makespan,flow_time"])
        return capsys.readouterr().out

    solve = "solve", "ta001", "--generations", 3
    files = "--out", tmp_path / "front.json", "--plot", tmp_path / "front.png"
    points = json.loads(printed(*solve, *files, "--json"))["front"]
    assert json.loads(files[1].read_text())["points"] == points
    assert files[3].stat().st_size > 1000
    costs, order = (list(map(str, points[-1][key])) for key in ("costs", "individual"))
    assert printed(*solve).splitlines()[-2].split() == costs + order
    assert printed("evaluate", "ta001", *order, "--out", tmp_path / "plan.csv").split() == costs
    printed(*solve, "--out", tmp_path / "front.csv")
    for name in ("front.json", "front.csv"):
        found = json.loads(printed("evaluate", "ta001", tmp_path / name, "--json"))["costs"]
        assert found == [point["costs"] for point in points]
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 101
