"""Memory and time limits are asked for, not guessed."""

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import _beam_start
from jaxsched.cli import main
from jaxsched.core import _clock
from jaxsched.core._heuristics import from_heuristics
from jaxsched.devices import _threads
from jaxsched.search._stop import StopRules
from jaxsched.search.programs import _memory
from jaxsched.shops import _heuristics
from jaxsched.studies import _plans
from tests.helpers import are_permutations, assert_same, random_times

LINE = js.FlowLine(random_times(0, 100, 3), [2] * 3)
MEMETIC = js.GA(256, local_search=1)  # A step needs hundreds of times its state of 0.1 MiB.


@pytest.mark.slow
def test_the_compiled_program_says_what_a_step_needs(monkeypatch):
    monkeypatch.setattr(_memory, "host_memory", lambda: 2**23)
    with pytest.raises(ValueError, match="would need about .* lower population_size"):
        js.solve(LINE, MEMETIC, generations=1)
    with pytest.raises(MemoryError):
        js.study(LINE, MEMETIC, generations=1, seeds=1)
    assert js.solve(LINE, MEMETIC, generations=0).generations == 0


@pytest.mark.slow
def test_a_study_keeps_within_max_bytes():
    one = _plans.Conditions(StopRules(1))
    jobs = [_plans.Job(LINE, js.GA(16, local_search=1), one, seed) for seed in range(8)]
    (plan,) = _plans.plans_for(jobs, _plans.Terms(max_bytes=2**23))
    assert plan.batches.width < 8
    assert plan.batches._advance.compile().memory_analysis().temp_size_in_bytes <= 2**23


@pytest.mark.parametrize(
    "files",
    [
        {"sys/fs/cgroup/memory.max": "1000"},
        {
            "proc/self/cgroup": "0::/jobs/mine\n",
            "sys/fs/cgroup/jobs/mine/memory.max": "max",
            "sys/fs/cgroup/jobs/memory.max": "1000",
        },
        {
            "proc/self/cgroup": "4:memory:/mine\n3:cpu,cpuacct:/mine\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712",
            "sys/fs/cgroup/memory/mine/memory.limit_in_bytes": "1000",
        },
    ],
    ids=["container", "nested", "version 1"],
)
def test_control_groups(files, tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "ROOT", tmp_path)
    assert _memory.host_memory() > 2**28
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _memory.host_memory() == 1000


def test_the_command_line_runs_as_many_islands_as_fit(monkeypatch, capsys):
    monkeypatch.setattr(_memory, "host_memory", lambda: 3 * 50_000 * 44)
    monkeypatch.setattr(_threads, "available", lambda: 2)
    arguments = [
        "solve",
        "wala",
        "--algorithm",
        "DE",
        "--population-size",
        "50000",
        "--seconds",
        "0",
    ]
    assert main(arguments) == 0 and "trying 1 island" in capsys.readouterr().err
    assert main([*arguments, "--devices", "2"]) == 2 and "or devices" in capsys.readouterr().err


@pytest.mark.parametrize(
    "error", [MemoryError(), jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory\nstack")]
)
def test_exhausted_memory_is_one_line(error, monkeypatch, capsys):
    def load(*_, **__):
        raise error

    monkeypatch.setattr(js, "load", load)
    assert main(["info", "wala"]) == 2
    assert len(lines := capsys.readouterr().err.splitlines()) == 1 and "out of memory" in lines[0]


@pytest.mark.slow
def test_heuristics_give_what_they_have_when_the_time_is_over(monkeypatch):
    monkeypatch.setattr(_clock, "_GRACE_SECONDS", 0)
    for module in (_heuristics, _beam_start):
        monkeypatch.setattr(module, "CELLS_A_SECOND", 1)
    shop, over = js.FlowShop(random_times(0, 12, 3)), _clock.Clock(0)
    assert_same(from_heuristics(shop, ["neh"], _clock.Clock())[0], js.heuristics.neh(shop))
    longest_first = np.argsort(-shop.times.sum(1), stable=True)
    for start in ({"algorithm": js.GA(2, heuristics="neh")}, {"initial": "beam_search"}):
        assert_same(js.solve(shop, seconds=0, **start).state.population[0], longest_first)
    assert are_permutations(js.solve(shop, seconds=0).best)
    project, foundry = js.Project.random(0, 20), js.Foundry.random(0, 6, 2)
    assert_same(from_heuristics(project, ["burgess"], over)[0], project.earliest_start)
    assert_same(from_heuristics(foundry, ["earliest_due_date"], over)[0], foundry._plan)


@pytest.mark.slow
def test_thousands_of_resources_fit_a_fused_loop():
    project = js.Project.random(0, 6, resources=5000, deadline=40)
    result = js.solve(project, js.Annealing(moves=32), generations=2)
    assert result.cost == project.evaluate(result.best) < project.evaluate(project.earliest_start)
