"""A stored run goes only to the code that made it."""

import dataclasses
import functools
import subprocess
import sys
import types

import jax
import pytest

import jaxsched as js
from jaxsched.storage import _own_code
from tests.helpers import ROOT, random_times

SHOP = js.FlowShop(random_times(0, 12, 4))


@dataclasses.dataclass(frozen=True)
class Swaps:
    count: int

    def __call__(self, key, population):
        for own in jax.random.split(key, self.count):
            population = js.operators.swap(own, population)
        return population

    def method(self, key, population):
        return self(key, population)


def closing(value):
    return lambda key, population: (value, population)[1]


def reading_a_global(value):
    return eval("lambda key, population: helper()", {"helper": eval("lambda: N", {"N": value})})


def reading_a_module(value):
    (module := types.ModuleType("settings")).N = value
    return eval("lambda key, population: settings.N", {"settings": module})


def subclass(value):
    class Mine(js.GA):
        def finished(self, state):
            return state.generation > value

    return Mine()


MAKERS = {
    "attribute": Swaps,
    "method": lambda n: Swaps(n).method,
    "list": lambda n: closing([n]),
    "set": lambda n: closing({"a", "b", str(n)}),
    "array": lambda n: closing(jax.numpy.arange(2000).at[1000].set(n)),
    "jitted": lambda n: jax.jit(closing({"n": n})),
    "partial": lambda n: functools.partial(lambda x, key, population: population, [n]),
    "global": reading_a_global,
    "module": reading_a_module,
}


def digests():
    makers = [subclass, *(lambda n, make=x: js.GA(mutation=make(n)) for x in MAKERS.values())]
    return [_own_code.digest_of(make(n))[_own_code.KEY] for make in makers for n in (1, 3)]


def test_code_is_known_by_all_that_it_reads():
    assert len(set(digests())) == 2 * len(MAKERS) + 2 and digests() == digests()
    assert not _own_code.digest_of(js.GA(crossover=js.operators.pmx), [js.diversity])


@pytest.mark.slow
def test_a_digest_is_the_same_in_every_process():
    code = "from tests.storage.test_own_code import digests; print(digests())"
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
        == f"{digests()}\n"
    )


@pytest.mark.slow
def test_a_study_runs_other_code_again(tmp_path):
    def costs(*counts, **options):
        algorithms = [js.GA(16, mutation=Swaps(n)) for n in counts]
        return js.study(SHOP, algorithms, generations=10, seeds=4, **options).runs["cost"]

    one = costs(1, checkpoint=tmp_path / "study")
    with pytest.raises(ValueError, match="of other code"):
        costs(3, checkpoint=tmp_path / "study")
    assert costs(3, 1, checkpoint=tmp_path / "study") == costs(3) + one != one + one


@pytest.mark.slow
def test_a_search_goes_on_only_with_its_own_code(tmp_path, monkeypatch):
    def solve(count):
        algorithm = js.GA(16, mutation=Swaps(count))
        return js.solve(SHOP, algorithm, generations=2, checkpoint=tmp_path / "run").cost

    assert solve(1) == solve(1)
    with pytest.raises(ValueError, match="of other code"):
        solve(3)
    monkeypatch.setattr(_own_code, "_PYTHON", "Python 4.0")
    with pytest.warns(UserWarning, match="cannot show that your own code"):
        solve(1)
