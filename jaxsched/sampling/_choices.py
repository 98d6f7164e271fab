"""Checking and drawing choices. `counts`, `[kinds, size]`, is how many options each job has of each kind."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.devices._placement import moves_data
from jaxsched.sampling import _permutations, _random
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import indices
from jaxsched.toolbox._numbers import is_readable

Counts = Any  # As a user gives them: a number, `[size]` or `[kinds, size]`, in lists or an array.

_MOST_OPTIONS = 2**30


def kinds_in(counts: Counts, size: int, name: str = "choices") -> int:
    """Return the number of kinds of choice in `counts` as a user gives them, or raise if they do not fit."""
    try:
        shape = np.shape(counts)
    except ValueError:
        raise ValueError(f"the rows of {name} must all have {size} numbers, or all one") from None
    if shape in ((), (size,)):
        return 1
    if len(shape) == 2 and shape[0] and shape[1] in (1, size):
        return shape[0]
    raise ValueError(
        f"{name} must be one number of options, one for each of the {size} jobs, or a row of those for "
        f"each kind of choice, as in [[3], [2]]; it has shape {list(shape)}"
    )


@moves_data
def check_counts(counts: Counts, name: str = "choices") -> None:
    if is_readable(given := _checks.as_array(name, counts)):
        given, axes = np.asarray(given), ["kind", "job"][2 - given.ndim :]
        is_wrong = (given < 1) | (given > _MOST_OPTIONS) | (given % 1 != 0)
        _checks.refuse(name, given, is_wrong, axes, "must be a whole number of options, from 1")


def as_table(counts: Counts, size: int) -> Array:
    table = jnp.atleast_2d(jnp.asarray(counts)).astype(jnp.int32)
    return jnp.broadcast_to(table, (len(table), size))


def joined(orders: Array, choices: Array) -> Array:
    """Return `[P, 1 + kinds, size]` individuals from `[P, size]` orders and their choices.

    A CPU runs the mutations before a concatenation ten times as slowly as those before a selection.
    """
    kinds = choices.shape[1]
    choices = choices if kinds == 1 else jnp.pad(choices, ((0, 0), (1, 0), (0, 0)))
    return jnp.where(indices(1 + kinds)[:, None] == 0, orders[:, None], choices)


def random_individuals(key: Array, count: int, counts: Array) -> Array:
    order_key, choice_key = _random.split(key)
    orders = _permutations.random_orders(order_key, count, counts.shape[1])
    return joined(orders, _random.below(choice_key, (count, *counts.shape), counts))


def are_valid(rows: Array, counts: Array) -> Array:
    are_options = ((rows[:, 1:] >= 0) & (rows[:, 1:] < counts)).all((1, 2))
    return _permutations.all_present(None, rows[:, 0]) & are_options


def fault_in(individual: np.ndarray, counts: np.ndarray) -> str | None:
    if fault := _permutations.permutation_fault(individual[0]):
        return f"in its order, which is row 0, {fault}"
    for kind, job in np.argwhere((individual[1:] < 0) | (individual[1:] >= counts))[:1]:
        found, most = individual[1 + kind, job], counts[kind, job] - 1
        return f"row {1 + kind} holds {found} for job {job}, whose options are 0 to {most}"
    return None
