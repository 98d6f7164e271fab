"""Every algorithm at the sizes and in the forms that a GPU gets, run on the CPU."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms._chains import after_duels
from jaxsched.search._defaults import default_search
from tests.helpers import as_gpu, assert_same, random_times
from tests.reference import shops

KEY, TIMES = jax.random.key(0), random_times(0, 7, 3)
SHOP, LINE = js.FlowShop(TIMES), js.FlowLine(TIMES, [2, 1, 2], dispatch="arrival")
PROJECT, FOUNDRY = js.Project.random(0, 9, resources=2), js.Foundry.random(0, 6, 2)


def gpu_host():
    return mock.patch("jax.default_backend", return_value="gpu")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (SHOP, None),
        (js.FlowShop(TIMES, objective="flow_time"), None),
        (js.FlowShop(TIMES, flow="no_wait"), None),
        (js.FlowShop(TIMES, flow="blocking", setups=random_times(1, 7, 7)), None),
        (js.ConstrainedProject(TIMES[:, 0] % 5, TIMES[:, 1:] % 4, [(0, 3)], [4, 5]), None),
        (LINE, None),
        (PROJECT, None),
        (js.Project.random(0, 9, objective="peak"), js.Annealing(2, moves=256)),
        (FOUNDRY, None),
        (FOUNDRY, js.DistanceDE(8, children=256)),
        (js.ResourceFlowShop.random(0, 4, 2), None),
        (js.ResourceFlowShop.random(0, 4, 2), js.GA.preset("GA3")),
        (SHOP, js.GA(crossover=("ox", "pmx"), selection="roulette")),
        (SHOP, js.DE()),
        (SHOP, js.Evol1()),
        (SHOP, js.DistanceDE()),
        (PROJECT, js.EvolutionProgram()),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_gpu_gets_the_run_that_a_cpu_replays(request, problem, algorithm):
    if problem is PROJECT and algorithm is None:  # A GPU's one generation has millions of moves.
        request.getfixturevalue("optimised")
    algorithm = algorithm or default_search(problem, cpu=False)[0]
    with gpu_host():
        first = as_gpu(lambda key: algorithm.init(key, problem))(KEY)
        state = as_gpu(algorithm.step)(first, problem)
    assert problem.is_valid(state.population).all() and state.best_cost <= state.costs.min()
    if isinstance(problem, js.ResourceFlowShop):  # Floats round differently in each form.
        np.testing.assert_allclose(state.costs, problem.evaluate(state.population), rtol=4e-4)
        return
    assert_same(state.costs, problem.evaluate(state.population))
    if problem is SHOP:
        assert state.best_cost == shops.makespan(TIMES, state.best.tolist())
    with gpu_host():  # From one start, since a beam ranks by floats.
        replayed = algorithm.step(first, problem).population
    if problem is FOUNDRY and isinstance(algorithm, js.Annealing):  # So do its moves.
        assert (state.population == replayed).all((1, 2)).mean() > 0.8
    else:
        assert_same(state.population, replayed)


@pytest.mark.slow
def test_many_trials_at_once_find_the_flattest_schedule():
    project = js.Project([2, 1, 1, 3, 2], [1, 2, 2, 1, 3], [(0, 3)], deadline=6)
    every = np.stack(np.meshgrid(*[np.arange(6)] * 5), -1).reshape(-1, 5)
    least = project.evaluate(every[np.asarray(project.is_valid(every))]).min()
    with gpu_host():
        assert js.run(project, js.Annealing(1), KEY, 4).best_cost == least


@pytest.mark.slow
def test_sizes_follow_the_device_that_the_run_uses():
    cpu = jax.devices("cpu")[0]

    def chains(problem, **options):
        return len(js.solve(problem, js.Annealing(), generations=0, **options).state.costs)

    with gpu_host():
        assert chains(PROJECT) == 256
        assert chains(PROJECT, devices=[cpu]) == chains(jax.device_put(PROJECT, cpu)) == 1
        with jax.default_device(cpu):
            assert len(js.Annealing().init(KEY, PROJECT).costs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("problem", [LINE, FOUNDRY], ids=["line", "foundry"])
def test_a_checkpoint_keeps_its_sizes_on_another_device(problem, tmp_path):
    with gpu_host():
        first = js.solve(problem, generations=2, checkpoint=tmp_path / "run.npz")
        unbroken = js.solve(problem, generations=4)
    resumed = js.solve(problem, generations=4, checkpoint=tmp_path / "run.npz")
    assert resumed.generations > first.generations
    assert_same(resumed.state, unbroken.state)


@pytest.mark.slow
def test_more_children_do_more_in_a_generation():
    one, many = (js.run(FOUNDRY, js.DistanceDE(4, children=n), KEY, 5) for n in (1, 64))
    assert (one.evaluations, many.evaluations) == (4 + 5 * 4, 4 + 5 * 256)
    assert many.costs.max() < one.costs.min()


def test_duels_spread_good_individuals_and_lose_none():
    costs = jnp.arange(600)
    state = js.State.first(jax.random.key(0), costs[:, None] * 2, costs)
    after = after_duels(jax.random.key(1), state, 300)
    assert (after.costs <= costs).all() and (after.population[:, 0] == 2 * after.costs).all()
    assert 120 < (after.costs < costs).sum() < 180  # Half of those that meet another lose.
