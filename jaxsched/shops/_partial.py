"""The costs of partial orders. No job delays an earlier one, so the whole forms serve for them."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxsched.core._objective import Objectives
from jaxsched.core._partial_orders import counted_positions
from jaxsched.shops._objectives import LARGEST, Dates, costs_of, term_of
from jaxsched.toolbox._arrays import put_along, smallest


def partial_costs(
    ends_of: Callable[[Array], Array],
    rows: Array,
    objective: Objectives,
    dates: Dates,
    skips: bool = False,
) -> Array:
    """Return `objective` for rows from `with_lengths`, given the ends of `[P, jobs]` orders by position.

    The positions that do not count repeat the first job, whose data are sure to be sound. Where a
    job can overtake another, `ends_of` must know one more job that `skips` every stage.
    """
    orders, counts = counted_positions(rows)
    size = orders.shape[1]
    jobs = jnp.where(counts, orders, orders[:, :1]).clip(0, size - 1)
    ends = ends_of(jnp.where(counts, jobs, size) if skips else jobs)
    if objective == "completions":
        room = jnp.pad(jnp.zeros_like(ends), ((0, 0), (0, 1)))
        return put_along(room, jnp.where(counts, jobs, size), ends)[:, :size]
    if isinstance(objective, tuple):
        return costs_of([_cost(x, dates.used_by(x), ends, jobs, counts) for x in objective])
    return _cost(objective, dates, ends, jobs, counts)


def _cost(objective: str, dates: Dates, ends: Array, jobs: Array, counts: Array) -> Array:
    terms = term_of(objective, dates, ends, jobs)
    if objective in LARGEST:
        return jnp.where(counts[:, 0], jnp.where(counts, terms, smallest(terms.dtype)).max(1), 0)
    return jnp.where(counts, terms, 0).sum(1, dtype=terms.dtype)
