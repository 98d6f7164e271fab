"""Scoring, and first populations."""

import jax.numpy as jnp
from jax import Array

from jaxsched.breeding import _pareto
from jaxsched.breeding._selection import comparable, ranking
from jaxsched.core._problem import Problem, check_costs, drawn
from jaxsched.core._rates import Rate
from jaxsched.core._subclasses import replaced
from jaxsched.sampling import _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import largest, take


def score(problem: Problem, rows: Array) -> Array:
    """Return costs that are safe to compare, to store and to carry through a loop: no NaN, no weak type.

    A row that breaks a user's rule gets the worst cost there is.
    """
    with _checks.traceable(f"{type(problem).__name__}.evaluate", "jax.pure_callback"):
        costs = problem.evaluate(rows)
    if "evaluate" in replaced(problem).members:
        check_costs("evaluate", problem, rows, costs)
    dtype = jnp.float32 if costs.dtype == jnp.bfloat16 else costs.dtype
    return admitted(problem, rows, without_nan(costs).astype(dtype))


def without_nan(costs: Array) -> Array:
    """Return `[P]` or `[P, objectives]` costs, in which a row with a NaN has become the worst there is."""
    return _pareto.comparable(costs) if costs.ndim == 2 else comparable(costs)


def admitted(problem: Problem, rows: Array, costs: Array) -> Array:
    """Return `costs`, but the worst there is for each row that breaks a user's rule."""
    if not replaced(problem).rule:
        return costs
    try:
        valid = problem.is_valid(rows)
    except (*_checks.TRACER_ERRORS, _checks.NotTraceable):
        return costs  # A rule in plain Python is applied to the answer alone.
    return jnp.where(valid[:, None] if costs.ndim == 2 else valid, costs, largest(costs.dtype))


def first_population(
    key: Array, problem: Problem, size: int, initial: Array | None
) -> tuple[Array, Array]:
    """Return the next key, and `initial` or its best `size` rows, filled up with random individuals."""
    key, sample_key = _random.split(key)
    if initial is not None and len(initial) > size:
        initial = take(initial, ranking(score(problem, initial))[:size])
    population = drawn(problem, sample_key, size - (0 if initial is None else len(initial)))
    return key, population if initial is None else jnp.concatenate([initial, population])


def zero_metrics(*names: str) -> dict[str, Array]:
    return dict.fromkeys(names, jnp.float32(0))


def chance(key: Array, shape: tuple[int, ...], probability: Rate) -> Array:
    return _random.uniform(key, shape) < jnp.float32(probability)
