"""One first call in this new process, for `bench.first_calls`. It uses only released names."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import jax
import numpy as np

import jaxsched as js


def _times(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1, 100, shape, np.int32)


def _shop(**options: Any) -> js.Problem:
    return js.FlowShop(_times(50, 20), **options)


def _tour_length(distance: jax.Array, tour: jax.Array) -> jax.Array:
    return distance[tour, jax.numpy.roll(tour, -1)].sum()


def _within_capacities() -> js.Problem:
    links = [(i, i + step) for i in range(110) for step in (7, 10)]
    return js.ConstrainedProject(1 + _times(120) // 10, _times(120, 4) // 10, links, [20] * 4)


PROBLEMS: dict[str, Callable[[], js.Problem]] = {
    "shop": _shop,
    "flow time": lambda: _shop(objective="flow_time"),
    "set-ups": lambda: _shop(setups=_times(20, 50, 50)),
    "blocking": lambda: _shop(flow="blocking"),
    "no waiting": lambda: _shop(flow="no_wait"),
    "line": lambda: js.FlowLine(_times(50, 10), [4] * 10),
    "job shop": lambda: js.JobShop(_times(30, 20), _times(30, 20).argsort()),
    "tour": lambda: js.PermutationProblem(_tour_length, 50, _times(50, 50)),
    "project": lambda: js.Project.random(0, 120, resources=4),
    "within capacities": _within_capacities,
    "resource shop": lambda: js.ResourceFlowShop.random(0, 20, 5),
    "foundry": lambda: js.Foundry.random(7, 200, 16),
}


def search_named(name: str) -> tuple[js.Problem, js.Algorithm | None]:
    """A problem with its default, or an algorithm on the shop."""
    if name in ("NSGA2", "ParetoSearch"):
        return _shop(objective=("makespan", "flow_time")), getattr(js, name)()
    return (PROBLEMS[name](), None) if name in PROBLEMS else (_shop(), attrgetter(name)(js)())


def five_seconds(instance: str) -> dict[str, float]:
    shop, began = js.load(instance), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # Compilation may take most of the time.
        result = js.solve(shop, seconds=5)
    assert result.gap is not None
    return {"seconds": time.perf_counter() - began, "gap, %": 100 * result.gap}


def solve(name: str) -> dict[str, float]:
    problem, algorithm = search_named(name)
    return _processor_time(lambda: js.solve(problem, algorithm, generations=1))


def evaluate(name: str) -> dict[str, float]:
    problem = PROBLEMS[name]()
    rows = np.asarray(problem.sample(jax.random.key(0), 1024))
    jax.clear_caches()
    return _processor_time(lambda: problem.evaluate(rows).block_until_ready())


def study(name: str) -> dict[str, float]:
    shop, algorithm, events = _shop(), vars(js)[name](), list[str]()
    js.study(shop, algorithm, seeds=4, generations=20)
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for seeds in (1, 7, 30):
        js.study(shop, algorithm, seeds=seeds, generations=20)
    return {"new programs": sum(name.endswith("backend_compile_duration") for name in events)}


def _processor_time(call: Callable[[], object]) -> dict[str, float]:
    began = time.process_time()
    call()
    return {"processor seconds": time.process_time() - began}


if __name__ == "__main__":
    jax.devices()
    print(json.dumps(globals()[sys.argv[1]](sys.argv[2])))
