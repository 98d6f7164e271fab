"""Runs from random starts, with their best cost as they go."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import numpy as np

import jaxsched as js
from jaxsched.core._derived import prepared

Found = TypeVar("Found")
_STRIDE = 8  # Generations from one point of a curve to the next.


class Curve(NamedTuple):
    generations: np.ndarray
    evaluations: np.ndarray
    costs: np.ndarray

    def within(self, evaluations: int) -> float:
        return float(self.costs[self.evaluations <= evaluations][-1])

    def after(self, generations: int) -> float:
        return float(self.costs[self.generations <= generations][-1])


@jax.jit
def _advanced(algorithm: js.Algorithm, state: js.State, problem: js.Problem) -> js.State:
    return jax.lax.fori_loop(0, _STRIDE, lambda _, state: algorithm.step(state, problem), state)


@functools.cache
def curve(
    problem: js.Problem, algorithm: js.Algorithm, evaluations: int, generations: int
) -> Curve:
    """With seed 0, until both counts are reached."""
    state, points = algorithm.init(jax.random.key(0), problem), []
    while True:
        points.append((int(state.generation), int(state.evaluations), float(state.best_cost)))
        if points[-1][0] >= generations and points[-1][1] >= evaluations:
            return Curve(*np.array(points).T)
        state = _advanced(algorithm, state, prepared(problem))


def on_all_cores(
    function: Callable[[js.Problem], Found], problems: Iterable[js.Problem]
) -> list[Found]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(function, problems))
