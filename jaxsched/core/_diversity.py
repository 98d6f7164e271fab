"""How far apart the members of a population are."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsched.core._state import State, first_costs
from jaxsched.devices._forms import either
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import IN_BOUNDS, at, fori_loop, indices, jit, reduced, table_size

_MOST_VALUES = 1024


def diversity(state: State) -> Array:
    """Return the share of positions at which two members differ, as a mean over all pairs.

    It is 0 if all members are equal, and about `1 - 1 / jobs` for random orders. Pass it to
    `solve` or `study` as `record={"diversity": js.diversity}`. A state of islands gives one figure
    for each. It is exact for orders of up to 1,024 jobs. Other values, such as start times, may
    count as equal if they differ by a multiple of 256.

    >>> import jax, jaxsched as js
    >>> shop = js.FlowShop([[3, 1], [1, 4], [2, 2], [1, 1]])
    >>> state = js.GA(2).init(jax.random.key(0), shop, [[0, 1, 2, 3], [0, 1, 3, 2]])
    >>> diversity(state).item()
    0.5
    """
    _checks.instance("state", state, State, "a State, such as result.state")
    return _diversity(state.population, first_costs(state).ndim)


@jit("axes")
def _diversity(population: Array, axes: int) -> Array:
    """Return each island's diversity. The members lie along the last of the first `axes` axes."""
    if axes > 1:
        return jax.vmap(lambda island: _diversity(island, axes - 1))(population)
    # Counting each value at each position takes one pass, where all pairs would take many.
    members, rows = len(population), population.reshape(len(population), -1)
    counts = either(_counts_row_by_row, _counts_at_once, rows).reshape(rows.shape[1], -1)
    unequal = counts.astype(jnp.float32) * (members - counts).astype(jnp.float32)
    (by_position,) = reduced((lax.add, unequal, 0))
    return jnp.minimum(by_position.mean() / float(max(1, members * (members - 1))), 1)


def _counts_at_once(rows: Array) -> Array:
    return _added(_no_counts(rows), rows)


def _counts_row_by_row(rows: Array) -> Array:
    """Count with the indices in the cache, so a CPU adds a sixth to a generation instead of two fifths."""
    return fori_loop(len(rows), lambda i, counts: _added(counts, at(rows, i)), _no_counts(rows))


def _no_counts(rows: Array) -> Array:
    positions = rows.shape[-1]
    return jnp.zeros(positions * min(table_size(positions), _MOST_VALUES), jnp.int32)


def _added(counts: Array, rows: Array) -> Array:
    positions = rows.shape[-1]
    values = len(counts) // positions
    cells = indices(positions) * values + (rows.astype(jnp.int32) & (values - 1))
    return counts.at[cells.ravel()].add(1, **IN_BOUNDS)
