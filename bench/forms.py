"""What each CPU form gains over the plain array steps of the same program.

python -m bench.forms [part of a name ...]
"""

import functools
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax

from bench._common import header, interleaved, row
from bench.gpu._cases import problems
from jaxsched.core._algorithm import sized
from jaxsched.core._derived import prepared
from jaxsched.core._inner_abilities import for_search
from jaxsched.search._defaults import default_search


def gain(function: Callable[..., Any], *arguments: Any) -> str:
    programs = {}
    for target in ("cpu", "wide"):
        jax.clear_caches()
        with mock.patch("jaxsched.devices._forms.target_of", return_value=target):
            program = jax.jit(function).lower(*arguments).compile()
        programs[target] = functools.partial(program, *arguments)
    seconds = interleaved(programs, rounds=3)
    return f"{seconds['wide'] / seconds['cpu']:.1f}"


def main(wanted: list[str]) -> None:
    header("Time of the wide form over the CPU's", "Problem", "1,024 costs", "The default's step")
    key = jax.random.key(0)
    for name, problem in problems().items():
        if wanted and not any(part in name for part in wanted):
            continue
        costs = gain(type(problem).evaluate, prepared(problem), problem.sample(key, 1024))
        algorithm, problem = (
            sized(default_search(problem)[0], problem, cpu=True),
            for_search(problem),
        )
        step = gain(type(algorithm).step, algorithm, algorithm.init(key, problem), problem)
        row((name, costs, step))


if __name__ == "__main__":
    main(sys.argv[1:])
