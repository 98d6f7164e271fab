"""Two things count as one only if that can be shown."""

import gc
import warnings

import jax
import jax.extend
import numpy as np
import pytest

import jaxsched as js
from tests.helpers import random_times

TIMES = random_times(0, 6, 3)


def test_a_date_for_a_repeated_name_is_refused():
    def project(release):
        names = ["pour", "dig", "pour"]
        return js.Project([2, 1, 1], [1] * 3, [], deadline=9, job_names=names, release=release)

    assert project({"dig": 4, 2: 1}).earliest_start.tolist() == [0, 4, 1]
    with pytest.raises(ValueError, match=r"\[0, 2\] are all 'pour'"):
        project({"pour": 4})
    with pytest.raises(ValueError, match="one activity twice"):
        project({"dig": 4, 1: 2})


def test_an_inherited_schedule_warns_if_it_belies_the_cost():
    class Halved(js.FlowShop):
        def costs(self, rows):
            return js.kernels.makespan(self.times, rows, lengths=3)

    class Named(Halved):
        objective = "half"

    class Same(js.FlowShop):
        def costs(self, rows):
            return js.kernels.makespan(self.times, rows)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        doubtful, *sound = (x(TIMES).schedule(range(6)) for x in (Halved, Named, Same))
        assert sound[0].makespan == sound[1].makespan
    for use in (lambda x: x.makespan, lambda x: x.to_csv(), lambda x: x.start):
        with pytest.warns(UserWarning, match="FlowShop's schedule.*Halved a method operations"):
            use(doubtful)


def test_a_shape_may_be_set():
    class Two(js.Problem):
        is_permutation = False

        def __init__(self, size):
            self.shape = [2, size]

        def costs(self, rows):
            return rows.sum((1, 2))

        def feasible(self, rows):
            return (rows >= 0).all((1, 2))

    assert jax.jit(Two.evaluate)(Two(3), np.ones((4, 2, 3), int)).tolist() == [6] * 4


def test_parallel_machines_have_rows_with_names_of_their_own():
    pytest.importorskip("matplotlib")
    schedule = js.Schedule([0, 1, 0], [0, 0, 1], [0, 1, 0], [0, 0, 3], [3, 4, 5])
    assert len({x.get_text() for x in js.plot.gantt(schedule).get_yticklabels()}) == 3


@pytest.mark.slow
def test_clearing_jaxs_caches_frees_the_programs_of_a_search():
    def alive(jobs):
        js.solve(js.FlowShop(TIMES[:jobs]), js.DE(8), generations=1)
        jax.clear_caches()
        gc.collect()
        return len(jax.extend.backend.get_backend().live_executables())

    assert alive(4) >= alive(5)


def test_a_cost_that_is_added_later_loses_the_bound_and_a_wrong_bound_warns():
    class Late(js.FlowShop):
        pass

    class Keeps(js.FlowShop):
        def costs(self, rows):
            return super().costs(rows) - 500

        def lower_bound(self):
            return super().lower_bound()

    Late.costs, times = (
        lambda self, rows: js.FlowShop.costs(self, rows) - 500,
        js.load("ta001").times,
    )
    result = js.solve(Late(times), js.GA(8), generations=1)
    assert (
        result.lower_bound is None
        and js.solve(Late(times), js.GA(8), seconds=0).stop_reason == "seconds"
    )
    with pytest.warns(UserWarning, match="lower_bound is wrong: it is 1232, and a cost is"):
        js.solve(Keeps(times), js.GA(8), generations=1)
