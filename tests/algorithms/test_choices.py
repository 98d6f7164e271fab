"""Orders with choices, other encodings, and a user's algorithm for several objectives."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import as_gpu, assert_same, for_cuda, random_times
from tests.reference import choices as slow

KEY, slow_test = jax.random.key(0), pytest.mark.slow
TIMES, SLOWNESS, POWER = random_times(0, 5, 3), [6, 5, 4], [4, 6, 9]
COUNTS = np.array([[3, 2, 3, 1, 3], [1, 2, 2, 4, 1]])


def flow_time(times, individual):
    """The second kind of choice is a fee."""
    order, machine = individual[0], individual[1, individual[0]]
    is_on = machine[:, None] == jnp.arange(3)
    ends = jnp.cumsum(is_on * times[order, machine][:, None], 0) * is_on
    return ends.sum() + abs(individual[2] - 1).sum()


MACHINES = js.PermutationProblem(flow_time, 5, TIMES, choices=COUNTS)
OPTIMUM = 2 + min(
    slow.flow_time_on_machines(TIMES.tolist(), order, machines)
    for order in itertools.permutations(range(5))
    for machines in itertools.product(*map(range, COUNTS[0]))
)


class Speeds(js.FlowShop):
    choices = 3

    def costs(self, rows):
        def one(individual):
            times = self.times * jnp.array(SLOWNESS, self.times.dtype)[individual[1], None]
            return js.kernels.makespan(times, individual[0])

        return jax.vmap(one)(rows)


class Energy(Speeds):
    objective = ("makespan", "energy")

    def costs(self, rows):
        energy = self.times.sum(1) * jnp.array(np.multiply(SLOWNESS, POWER))[rows[:, 1]]
        return jnp.stack([super().costs(rows), energy.sum(1)], 1)


@pytest.fixture(scope="module")
def front():
    points = {
        (
            min(
                slow.makespan_at_speeds(TIMES.tolist(), SLOWNESS, order, speeds)
                for order in itertools.permutations(range(5))
            ),
            sum(
                sum(row) * SLOWNESS[x] * POWER[x]
                for row, x in zip(TIMES.tolist(), speeds, strict=True)
            ),
        )
        for speeds in itertools.product(range(3), repeat=5)
    }
    return sorted(
        [*p] for p in points if not any(q != p and max(np.subtract(q, p)) <= 0 for q in points)
    )


def test_individuals_are_drawn_checked_and_described():
    rows = np.asarray(MACHINES.sample(KEY, 500))
    assert rows.shape == (500, 3, 5) and not MACHINES.is_permutation and js.Problem.is_permutation
    assert (np.sort(rows[:, 0]) == range(5)).all() and (rows[:, 1:].max(0) == COUNTS - 1).all()
    expected = [
        slow.flow_time_on_machines(TIMES.tolist(), *x[:2]) + abs(x[2] - 1).sum() for x in rows
    ]
    assert MACHINES.evaluate(rows).tolist() == expected
    assert "5 items with 2 choices each" in repr(MACHINES)
    schedule = MACHINES.schedule(rows[0])
    assert_same((schedule.job, schedule.extra["choice_2"]), (rows[0, 0], rows[0, 2, rows[0, 0]]))
    for place, message in (
        ((1, 3), "row 1 holds 1 for job 3, whose options are 0 to 0"),
        ((0, slice(2)), "in its order"),
    ):
        wrong = rows[:2].copy()
        wrong[1][place] = 1
        assert MACHINES.is_valid(wrong).tolist() == [True, False]
        with pytest.raises(ValueError, match=message):
            MACHINES.evaluate(wrong)


def with_attributes(**attributes):
    return type(
        "Mine",
        (js.Problem,),
        {"size": 4, "costs": lambda _, x: x.reshape(len(x), -1)[:, 0]} | attributes,
    )()


@pytest.mark.parametrize(
    ("choices", "shape"),
    [
        (3, (2, 4)),
        (range(1, 5), (2, 4)),
        ([1, 2, 3, 4], (2, 4)),
        ([[3], [2]], (3, 4)),
        (np.full((3, 4), 2), (4, 4)),
    ],
)
def test_the_forms_of_choices(choices, shape):
    assert with_attributes(choices=choices).sample(KEY, 2).shape == (2, *shape)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        (0, "choices is 0"),
        ([2, 2.5, 2, 2], "at job 1 is 2.5"),
        ([3, 2], r"as in \[\[3\], \[2\]\]"),
        ([[2], [2, 2]], "rows of choices"),
    ],
)
def test_wrong_choices_are_named(choices, message):
    with pytest.raises(ValueError, match=message):
        with_attributes(choices=choices).sample(KEY, 2)
    with pytest.raises(ValueError, match=message):
        js.PermutationProblem(flow_time, 4, TIMES, choices=choices)


def test_an_attribute_of_that_name_that_means_something_else_is_left_alone():
    assert with_attributes(choices=["red", "green"]).is_permutation
    assert with_attributes(choices=3, is_permutation=False, draw=lambda *_: None).shape == (4,)
    assert type("Plain", (js.FlowShop,), {"choices": 3})(TIMES).shape == (5,)


def test_a_shop_keeps_a_users_schedule_and_does_not_pass_ours_off_as_its_own():
    class Drawn(Speeds):
        def operations(self, individual):
            return js.FlowShop(TIMES * np.take(SLOWNESS, individual[1])[:, None]).schedule(
                individual[0]
            )

    class Further(Drawn):
        def costs(self, rows):
            return super().costs(rows) + 1

    individual = [[4, 3, 2, 1, 0], [0, 1, 2, 1, 0]]
    assert Further(TIMES).schedule(individual).makespan == Speeds(TIMES).evaluate(individual)
    assert Speeds(TIMES).schedule(individual).kind == "sequence"


def test_a_stack_of_problems_and_misplaced_things_are_described():
    assert jax.tree.map(lambda *x: jnp.stack(x), MACHINES, MACHINES).shape == (3, 5)
    with pytest.raises(ValueError, match="If that attribute means something else, rename it"):
        Speeds(TIMES).evaluate(range(5))
    with pytest.raises(ValueError, match="reset_choice is no mutation: try it as choice_mutation="):
        js.GA(mutation=js.operators.reset_choice)


POPULATIONS = [js.GA.recommended(32), js.DE.recommended(32), js.Evol1.recommended(32)]
POPULATIONS += [js.GA(32), js.DE(32, f=0.5), js.Evol1(32)]
NAMED = js.GA(32, choice_crossover="two_point_choices", choice_mutation="step_choice")


@pytest.mark.parametrize(
    "algorithm",
    [POPULATIONS[0], *(pytest.param(x, marks=slow_test) for x in [*POPULATIONS[1:], NAMED, None])],
    ids=lambda x: repr(x)[:50],
)
def test_a_search_keeps_its_members_valid_and_finds_the_optimum(algorithm):
    result = js.solve(MACHINES, algorithm, evaluations=20_000)
    assert result.cost == OPTIMUM and 0 <= js.diversity(result.state) <= 1
    assert_same(MACHINES.evaluate(result.state.population), result.state.costs)


@slow_test
@pytest.mark.parametrize(
    "algorithm", [*POPULATIONS[:3], js.Annealing(2, moves=8)], ids=lambda x: type(x).__name__
)
def test_a_gpus_forms_make_the_same_generation(algorithm):
    state = algorithm.init(KEY, MACHINES)

    def step(state):
        return algorithm.step(state, MACHINES).population

    assert "stablehlo" in for_cuda(step, state)
    assert_same(as_gpu(step)(state), step(state))


@slow_test
@pytest.mark.parametrize("algorithm", POPULATIONS[:3], ids=lambda x: type(x).__name__)
def test_ask_and_tell_islands_and_checkpoints(algorithm, tmp_path):
    state = algorithm.init(KEY, MACHINES)
    candidates, asked = algorithm.ask(state, MACHINES)
    told = algorithm.tell(asked, MACHINES, candidates, MACHINES.evaluate(candidates))
    assert_same(told.population, algorithm.step(state, MACHINES).population)
    islands = {"devices": 2, "migration_interval": 2}
    js.solve(MACHINES, algorithm, generations=3, checkpoint=tmp_path / "run", **islands)
    resumed = js.solve(MACHINES, algorithm, generations=7, checkpoint=tmp_path / "run", **islands)
    assert_same(resumed.state, js.solve(MACHINES, algorithm, generations=7, **islands).state)
    resumed.save(tmp_path / "result")
    assert_same(js.Result.load(tmp_path / "result").best, resumed.best)


@slow_test
def test_a_checkpoint_knows_the_number_of_options(tmp_path):
    js.solve(with_attributes(choices=2), js.DE(4), generations=1, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="another problem"):
        js.solve(with_attributes(choices=3), js.DE(4), generations=1, checkpoint=tmp_path / "run")


@slow_test
def test_de_moves_choices_only_by_differences():
    start = np.asarray(MACHINES.sample(KEY, 32)).copy()
    start[:, 1:] = start[0, 1:]
    for de in (js.DE(32, f=0.9), POPULATIONS[1]):
        assert (
            js.run(MACHINES, de, KEY, 30, initial=start).population[:, 1:] == start[0, 1:]
        ).all()


@slow_test
def test_a_users_operators_for_choices_are_used_and_checked():
    def highest(key, choices, counts):
        return jnp.broadcast_to(counts - 1, choices.shape)

    ga = js.GA(64, choice_crossover=lambda key, first, second: first, choice_mutation=highest)
    start = np.tile(np.stack([range(5), [0] * 5, [0] * 5]), (64, 1, 1))
    children = ga.ask(ga.init(KEY, MACHINES, start), MACHINES)[0][:, 1:]
    assert {str(x) for x in children.tolist()} == {
        str(x.tolist()) for x in (0 * COUNTS, COUNTS - 1)
    }
    with pytest.raises(ValueError, match="the choice_mutation <lambda>"):
        js.run(MACHINES, js.GA(8, choice_mutation=lambda key, choices, counts: counts), KEY, 1)


@slow_test
@pytest.mark.parametrize("algorithm", [js.NSGA2(256), None], ids=["NSGA2", "default"])
def test_the_front_is_that_of_enumeration(algorithm, front, optimised):
    assert js.solve(Energy(TIMES), algorithm, evaluations=100_000).front.costs.tolist() == front


@slow_test
def test_a_shop_with_choices_in_scenarios_and_in_a_study():
    scenarios = np.stack([random_times(seed, 5, 3) for seed in range(3)])
    shop = js.Uncertain(Speeds(TIMES), scenarios, measure="worst")
    result = js.solve(shop, generations=3)
    outcomes = [slow.makespan_at_speeds(x.tolist(), SLOWNESS, *result.best) for x in scenarios]
    assert shop.outcomes(result.best).tolist() == outcomes and result.cost == max(outcomes)
    assert shop.criticality(result.best)[result.best[0, 0], 0] == 1
    table = js.study(shop, js.GA(8), generations=3, seeds=2)
    assert table.runs["cost"][1] == js.solve(shop, js.GA(8), generations=3, seed=1).cost
    assert table.summary()["size"] == ["5x3", "all"]


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (js.IteratedGreedy(), {}, "cannot run on a Speeds with choices. Algorithms that fit.*GA"),
        (js.GA(local_search=1), {}, "pass local_search=0"),
        (js.GA(8), {"initial": "neh"}, "gives only an order"),
    ],
)
def test_what_knows_only_orders_says_so(algorithm, options, message):
    with pytest.raises(ValueError, match=message):
        js.solve(Speeds(TIMES), algorithm, generations=1, **options)


class Bits(js.Problem):
    is_permutation, shape = False, (3, 4)

    def __init__(self, several=False):
        self.objective = ("zeros", "ones") if several else "zeros"

    def draw(self, key, count):
        return jax.random.bernoulli(key, 0.2, (count, 3, 4)).astype(jnp.int32)

    def feasible(self, rows):
        return ((rows == 0) | (rows == 1)).all((1, 2))

    def costs(self, rows):
        ones = rows.sum((1, 2))
        return 12 - ones if self.objective == "zeros" else jnp.stack([12 - ones, ones], 1)


def mix(key, first, second):
    return jnp.where(jax.random.bernoulli(key, 0.5, first.shape), first, second)


def flip(key, population):
    return population ^ jax.random.bernoulli(key, 0.1, population.shape)


@slow_test
def test_another_encoding_runs_with_the_users_operators():
    for ga in (
        js.GA(16, crossover=mix, mutation=flip),
        js.GA.recommended(16, crossover=mix, mutation=flip),
    ):
        assert js.solve(Bits(), ga, generations=200).cost == 0
    found = js.solve(Bits(True), js.NSGA2(32, crossover=mix, mutation=flip), generations=200).front
    assert found.costs.tolist() == [[zeros, 12 - zeros] for zeros in range(13)]


def test_a_refusal_names_the_operators_to_supply():
    with pytest.raises(
        ValueError, match=r"pass mutation=function\(key, population\) of your own.*\[P, 3, 4\]"
    ):
        js.solve(Bits(), js.GA(crossover=mix))
    with pytest.raises(ValueError, match=r"NSGA2 .* pass crossover=.* and mutation="):
        js.solve(Bits(True))
    with pytest.raises(ValueError, match="pass GA with a crossover and a mutation of your own"):
        js.solve(Bits())
    with pytest.raises(ValueError, match=r"until Walkers has a method misfit\(problem\)"):
        js.solve(MACHINES, type("Walkers", (js.Algorithm,), {})())


@dataclasses.dataclass(frozen=True)
class RandomSearch(js.Algorithm):
    population_size: int = 512

    def misfit(self, problem):
        return None

    def advance(self, state, problem):
        key, use = jax.random.split(state.key)
        rows = problem.sample(use, self.population_size)
        return (
            state.next(len(rows))
            .replace(key=key)
            .replace_unless_worse(rows, problem.evaluate(rows))
        )


@slow_test
@pytest.mark.parametrize("devices", [None, 2])
def test_a_users_algorithm_gets_its_front(devices, front, optimised):
    result = js.solve(Energy(TIMES), RandomSearch(), generations=600, devices=devices)
    assert result.front.costs.tolist() == front


@slow_test
def test_a_users_algorithm_keeps_a_users_rule_in_its_front():
    class Pinned(js.FlowShop):
        def feasible(self, rows):
            return super().feasible(rows) & (rows[:, 0] == 4)

    shop = Pinned(TIMES, objective=("makespan", "flow_time"))
    found = js.solve(shop, RandomSearch(32), generations=100).front
    assert_same(found.costs, js.solve(shop, js.NSGA2(32), generations=100).front.costs)
    assert (found.individuals[:, 0] == 4).all()


@slow_test
def test_an_algorithm_for_one_objective_is_told_of_the_others():
    class ForOne(RandomSearch):
        def advance(self, state, problem):
            return state.replace(costs=state.costs + jnp.zeros(self.population_size, int))

    with pytest.raises((TypeError, ValueError), match="ForOne may be written for one objective"):
        js.solve(Energy(TIMES), ForOne(), generations=1)
