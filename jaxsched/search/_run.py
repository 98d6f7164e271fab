"""A whole run as one pure function."""

import functools
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.core import _algorithm
from jaxsched.core._algorithm import Algorithm, Initial, sized, starting_rows, stepped
from jaxsched.core._derived import prepared
from jaxsched.core._problem import Problem
from jaxsched.core._state import State
from jaxsched.devices._notice import announcing
from jaxsched.devices._placement import on_cpu
from jaxsched.sampling import _random
from jaxsched.search._result import Result, starting_point
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import Function, fori_loop, jit


def run(
    problem: Problem,
    algorithm: Algorithm,
    key: Array,
    generations: int | Array,
    *,
    initial: Initial | Result = None,
) -> State:
    """Return the state after `generations` steps. It is pure: `jit` it, or `vmap` keys, rates or problems.

    >>> import jax, jaxsched as js
    >>> keys = jax.random.split(jax.random.key(0), 3)
    >>> line = js.load("wala")
    >>> jax.vmap(lambda key: run(line, js.GA(32), key, 5))(keys).best_cost.shape
    (3,)
    """
    _algorithm.check_algorithm(algorithm)
    _random.check_key(key)
    if not _checks.is_traced(generations):
        generations = _checks.count("generations", generations, least=0, most=2**31 - 1)
    elif np.shape(generations) or not _checks.is_integer(cast(Array, generations)):
        found = _checks.described(generations)
        raise _checks.WrongKind(f"generations must be one integer, not {found}")
    rows = starting_rows(algorithm, problem, starting_point(problem, initial))
    problem = prepared(problem)
    algorithm = sized(algorithm, problem, on_cpu(key, problem, rows))
    return _run(problem, algorithm, key, jnp.asarray(generations, jnp.int32), rows)


def on_the_host(driver: Function) -> Function:
    """Wrap a driver with a loop on the host, which cannot be traced and places its own arrays.

    Its keyword `progress` says whether compilation is announced.
    """

    @functools.wraps(driver)
    def wrapper(*args: object, **kwargs: object) -> object:
        if _checks.is_tracing(args, kwargs):
            raise ValueError(
                f"js.{driver.__name__} runs on the host, so it cannot be inside jit, vmap or "
                "another JAX transform: use js.run there, which is a pure function"
            )
        with jax.set_mesh(None), jax.transfer_guard("allow"), announcing(kwargs.get("progress")):
            return driver(*args, **kwargs)

    return cast(Function, wrapper)


@jit()
def _run(
    problem: Problem, algorithm: Algorithm, key: Array, generations: Array, initial: Array | None
) -> State:
    state = algorithm.init(key, problem, initial)
    return fori_loop(generations, lambda _, state: stepped(algorithm, state, problem), state)
