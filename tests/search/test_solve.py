import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.search import _history
from tests.helpers import Compilations, assert_same, for_cuda, random_times
from tests.reference import shops

TIMES = random_times(0, 12, 6)
SHOP, GA = js.FlowShop(TIMES), js.GA(32)


def test_the_result_describes_the_run():
    result = js.solve(SHOP, GA, generations=30)
    assert (result.generations, result.evaluations, result.stop_reason) == (
        30,
        31 * 32,
        "generations",
    )
    assert result.cost == shops.makespan(TIMES, result.best) == result.schedule.makespan
    history = result.history
    assert history["generation"].tolist() == list(range(31))
    assert history["best"][0] > history["best"][-1] == result.cost
    assert (history["best"] <= history["mean"]).all() and (
        history["mean"] <= history["worst"]
    ).all()
    assert history["mean"][-1] == pytest.approx(np.mean(result.state.costs))
    assert "to the lower bound" in repr(result)


def test_a_seed_fixes_the_result_whatever_the_chunks(monkeypatch):
    result = js.solve(SHOP, GA, generations=40, seed=5)
    assert_same(result.state, js.run(SHOP, GA, jax.random.key(5), 40))
    monkeypatch.setattr("jaxsched.search._budget._CHUNK_SECONDS", 0)
    assert_same(result.history, js.solve(SHOP, GA, generations=40, seed=5).history)
    other = js.solve(SHOP, GA, generations=40, seed=6)
    assert not np.array_equal(result.state.population, other.state.population)


def test_target_and_patience_stop_at_the_first_generation_that_meets_them():
    best = js.solve(SHOP, GA, generations=200).history["best"]
    result = js.solve(SHOP, GA, target=best[20] + 0.5, generations=200)
    assert (result.stop_reason, result.generations) == ("target", np.argmax(best <= best[20]))
    result = js.solve(SHOP, GA, patience=7)
    assert (result.stop_reason, result.generations) == (
        "patience",
        7 + np.argmax(best[7:] == best[:-7]),
    )


def test_the_clock_stops_a_search_and_sizes_its_chunks(clock, each_chunk):
    counts = []

    def timed(advance, run, limits, count):
        counts.append(count)
        clock.seconds += count / 512
        return advance(run, limits, count)

    each_chunk(timed)
    result = js.solve(SHOP, GA, seconds=0.5)
    assert (result.stop_reason, result.seconds, result.generations) == ("seconds", 0.5, 256)
    assert counts == [1, 4, 16, 51, 51, 51, 51, 31]
    assert result.evaluations_per_second == 2 * (
        result.evaluations - result.history["evaluations"][0]
    )
    assert js.solve(SHOP, GA, seconds=0).generations == 0


def test_the_lower_bound_stops_a_search_unless_generations_are_asked_for():
    shop = js.FlowShop(np.ones((12, 6), int))
    assert js.solve(shop, GA, seconds=60).stop_reason == "lower_bound"
    assert js.solve(shop, GA, generations=3).generations == 3


def test_a_warm_start_is_never_lost():
    first = js.solve(SHOP, GA, generations=100)
    assert js.solve(SHOP, GA, generations=0, initial=first.best).cost == first.cost
    many = np.concatenate([SHOP.sample(jax.random.key(0), 40), first.best[None]])
    assert js.solve(SHOP, GA, generations=0, initial=many).cost == first.cost
    with pytest.raises(ValueError, match="initial is invalid"):
        js.solve(SHOP, GA, initial=[0] * 12)
    with pytest.raises(ValueError, match="no individual"):
        js.solve(SHOP, GA, initial=many[:0])


def test_ctrl_c_returns_the_best_so_far(each_chunk):
    def interrupt(advance, run, *rest):
        if run.generation > 3:
            raise KeyboardInterrupt
        return advance(run, *rest)

    each_chunk(interrupt)
    result = js.solve(SHOP, GA, seconds=600)
    assert result.stop_reason == "interrupted"
    assert result.history["generation"][-1] == result.generations > 3
    assert result.cost == SHOP.evaluate(result.best)


def test_progress_goes_to_standard_error_when_asked_for(capsys):
    js.solve(SHOP, GA, generations=5)
    assert capsys.readouterr() == ("", "")
    js.solve(SHOP, GA, generations=5, progress=True)
    out, err = capsys.readouterr()
    assert not out and "100%" in err and "generation 5" in err


def test_new_data_rates_and_rules_compile_nothing():
    js.solve(SHOP, GA, generations=5)
    with Compilations() as compilations:
        shop, ga = js.FlowShop(random_times(1, 12, 6)), js.GA(32, mutation_rate=1)
        js.solve(shop, ga, patience=3, target=1, seed=9)
    assert compilations.count == 0


def test_a_long_history_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(_history, "MAX_ROWS", 8)
    monkeypatch.setattr("jaxsched.search._budget._CHUNK_SECONDS", 0)
    history = js.solve(SHOP, GA, generations=101).history
    assert history["generation"].tolist() == [0, 16, 32, 48, 64, 80, 96, 101]


def test_a_whole_run_lowers_for_cuda():
    assert "stablehlo.while" in for_cuda(
        lambda key: js.run(SHOP, GA, key, 9).best, jax.random.key(0)
    )


@pytest.mark.parametrize(
    "rule",
    [
        {"generations": -1},
        {"seconds": -1},
        {"seconds": "9"},
        {"patience": 0},
        {"target": np.nan},
        {"seed": 0.5},
    ],
)
def test_bad_rules_are_named(rule):
    with pytest.raises(ValueError, match=next(iter(rule))):
        js.solve(SHOP, GA, **rule)


def test_a_class_is_not_an_algorithm():
    with pytest.raises(TypeError, match=r"js.GA\(\)"):
        js.solve(SHOP, js.GA)
