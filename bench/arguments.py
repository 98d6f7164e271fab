"""What it costs to pass a problem as an argument of one's own `jit`, and not to close over it.

python -m bench.arguments [--only NAME ...] [--runs GA default]
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from bench._common import header, median_ratio, row
from bench.gpu import _cases
from jaxsched.projects._generator import random_network
from jaxsched.search._defaults import default_search

KEY = jax.random.key(0)


def problems() -> dict[str, js.Problem]:
    times, setups = _cases.times(100, 20), _cases.times(2000, 100).reshape(20, 100, 100)
    durations, *network = random_network(0, 120, None, 4)
    named = _cases.problems()
    del named["project of 3,000"]
    return named | {
        "times over 255": js.FlowShop(times * 10),
        "set-ups over 255": js.FlowShop(times * 10, setups=setups * 10),
        "line with set-ups": js.FlowLine(times[:, :10], [4] * 10, setups=setups[:10]),
        "within capacities, ten times as long": js.ConstrainedProject(
            np.multiply(durations, 10), *network, [20] * 4
        ),
    }


def argument_over_closed(
    function: Callable[..., Any], problem: js.Problem, other: jax.Array
) -> float:
    """The time of `function(problem, other)` with the problem traced, over that with it known."""
    traced, closed = jax.jit(function), jax.jit(functools.partial(function, problem))
    calls = {"traced": lambda: traced(problem, other), "closed": lambda: closed(other)}
    found = [np.asarray(call()) for call in calls.values()]
    np.testing.assert_allclose(*found, rtol=1e-2 if found[0].dtype.kind == "f" else 0)
    return median_ratio(*calls.values(), rounds=7)


def _rows(problem: js.Problem) -> int:
    return 128 if isinstance(problem, js.ResourceFlowShop) else 4096  # Its costs take far longer.


def run_ratio(problem: js.Problem, algorithm: js.Algorithm) -> float:
    def best_cost(problem: js.Problem, key: jax.Array) -> jax.Array:
        return js.run(problem, algorithm, key, 10).best_cost

    return argument_over_closed(best_cost, problem, KEY)


def evaluate_ratio(problem: js.Problem) -> float:
    return argument_over_closed(
        type(problem).evaluate, problem, problem.sample(KEY, _rows(problem))
    )


def table(only: list[str], runs: list[str]) -> None:
    columns = [f"`run`, {name}" for name in runs]
    header("Time as an argument, over time closed over", "problem", "`evaluate`", *columns)
    for name, problem in problems().items():
        if any(part in name for part in only):
            named = {"GA": js.GA.recommended(_rows(problem)), "default": default_search(problem)[0]}
            ratios = [
                "" if named[x].misfit(problem) else run_ratio(problem, named[x]) for x in runs
            ]
            row([name, *(x and f"{x:.2f}" for x in (evaluate_ratio(problem), *ratios))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the problems' names")
    parser.add_argument("--runs", nargs="*", default=["GA"], choices=["GA", "default"])
    options = parser.parse_args()
    table(options.only, options.runs)


if __name__ == "__main__":
    main()
