import re

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.sampling import _random
from jaxsched.search import _islands
from jaxsched.search._chunks import Search
from jaxsched.search._record import Record
from jaxsched.search._stop import StopRules
from tests.helpers import assert_same, in_two_processes

WALA, DE, KEY = js.load("wala"), js.DE(16), jax.random.key(0)

WORKER = """
import json, sys, numpy
import jaxsched as js
for generations in (25, 45):
    result = js.solve(
        js.load("wala"), js.DE(16), generations=generations, devices=2, checkpoint=sys.argv[1]
    )
print(json.dumps(numpy.asarray(result.state.population).tolist()))
"""


@pytest.mark.slow
def test_two_processes_give_what_two_devices_give(tmp_path):
    expected = js.solve(WALA, DE, generations=45, devices=2).state.population.tolist()
    assert in_two_processes(WORKER, tmp_path / "run.npz") == [expected] * 2


@pytest.mark.slow
def test_islands_are_apart_until_they_migrate():
    before, after = (js.solve(WALA, DE, generations=g, devices=2) for g in (19, 20))
    keys = _random.split(KEY, 2)
    alone = [js.run(WALA, DE, keys[island], 20) for island in range(2)]
    assert_same(before.state.population[1], js.run(WALA, DE, keys[1], 19).population)
    for island, other in ((0, 1), (1, 0)):
        assert alone[other].best.tolist() in after.state.population.tolist()[island]
    assert after.cost == min(state.best_cost for state in alone) == after.history["best"][-1]
    assert after.history["mean"][-1] == pytest.approx(np.asarray(after.state.costs).mean())
    assert (after.evaluations, after.device) == (2 * 16 * 21, "2 x cpu")


@pytest.mark.slow
def test_evol1_sorts_its_guests_in():
    algorithm = js.Evol1(8)
    state = algorithm.init(KEY, WALA)
    guest = np.array([1, 3, 0, 6, 5, 7, 2, 8, 4, 9])
    once = algorithm.receive(state, WALA, guest, 196, True)
    assert (
        once.costs.tolist()
        == [196, *state.costs.tolist()[:-1]]
        == WALA.evaluate(once.population).tolist()
    )
    assert_same(once, algorithm.receive(once, WALA, guest, 196, True))
    assert_same(state, algorithm.receive(state, WALA, guest, 196, False))


def island_program(problem, algorithm):
    start, advance = _islands.steps_on(jax.sharding.Mesh(jax.devices(), ("island",)), 20)
    search = Search(problem, algorithm, Record())
    state = start.eval_shape(search, KEY, None).state
    limits = StopRules(9).limits(state.costs.dtype, None)
    traced = advance.trace(search, state, limits, np.int32(1))
    return traced.lower(lowering_platforms=("cuda",)).as_text()


def collectives(text):
    return [
        line.rpartition(" : ")[2]
        for line in text.splitlines()
        if re.search(r"stablehlo\.(all_|collective)", line)
    ]


@pytest.mark.slow
def test_traffic_does_not_grow_with_the_population():
    small, large = (collectives(island_program(WALA, js.DE(size))) for size in (16, 65536))
    assert small == large and len(small) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (js.load("ta001"), js.GA.preset("GA1")),
        (js.load("ta001"), js.IteratedGreedy()),
        (WALA, js.Evol1()),
        (js.Project.random(0, 9), js.Annealing()),
        (js.Project.random(0, 9), js.EvolutionProgram(peak_target=1)),
        (js.Foundry.random(0, 6, 2), js.DistanceDE()),
    ],
)
def test_every_algorithm_lowers_for_islands_on_cuda(problem, algorithm):
    assert len(collectives(island_program(problem, algorithm))) == 4


def test_too_many_devices_or_members_are_refused():
    with pytest.raises(ValueError, match="JAX has 2.*jax_num_cpu_devices"):
        js.solve(WALA, DE, devices=3)
    with pytest.raises(ValueError, match=r"would need about [\d,.]+ GiB"):
        js.solve(js.load("ta111"), js.DE(10**9))
