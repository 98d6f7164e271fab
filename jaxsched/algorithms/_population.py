"""Scoring, and first populations."""

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms._settings import Rate
from jaxsched.operators._selection import comparable, ranking
from jaxsched.problems._base import Problem, drawn
from jaxsched.toolbox import _random
from jaxsched.toolbox._arrays import take


def score(problem: Problem, rows: Array) -> Array:
    """Costs that are safe to compare and to carry through a loop: no NaN, no weak type."""
    costs = problem.evaluate(rows)
    return comparable(costs).astype(costs.dtype)


def first_population(
    key: Array, problem: Problem, size: int, initial: Array | None
) -> tuple[Array, Array]:
    """The next key, and `initial` or its best `size` rows, filled up with random individuals."""
    key, sample_key = _random.split(key)
    if initial is not None and len(initial) > size:
        initial = take(initial, ranking(score(problem, initial))[:size])
    population = drawn(problem, sample_key, size - (0 if initial is None else len(initial)))
    population = population.astype(jnp.int32)
    return key, population if initial is None else jnp.concatenate([initial, population])


def zero_metrics(*names: str) -> dict[str, Array]:
    return dict.fromkeys(names, jnp.float32(0))


def chance(key: Array, shape: tuple[int, ...], probability: Rate) -> Array:
    return _random.uniform(key, shape) < jnp.float32(probability)
