"""Earliest starts and the repair of start times, one level of a precedence network at a time."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import IN_BOUNDS, jit, scan, take, while_loop
from jaxsched.toolbox._checks import Numbers


class Arcs(NamedTuple):
    """`starts[after] >= starts[before] + gap`, as `[steps, width]` arrays.

    No arc depends on one in its own step or a later one. Padding ties activity 0 to itself.
    Those of a traced network are `[arcs]` arrays in no order, which are applied until all hold.
    """

    before: Numbers
    after: Numbers
    gap: Numbers


def delay(arcs: Arcs, starts: Array) -> Array:
    def level(starts: Array, arcs: Arcs) -> tuple[Array, None]:
        # Fused with the scatter, the gather would make a GPU copy all starts at each level.
        ready = lax.optimization_barrier(take(starts, arcs.before) + arcs.gap[:, None])
        return starts.at[arcs.after].max(ready, **IN_BOUNDS), None

    def again(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        moved = level(state[0], arcs)[0]
        return moved, (moved != state[0]).any(), state[2] + 1

    if arcs.gap.ndim == 2:
        return scan(level, starts.T, arcs)[0].T
    first = starts.T, jnp.bool(True), jnp.int32(0)
    return while_loop(lambda state: state[1] & (state[2] < starts.shape[1]), again, first)[0].T


def advance(arcs: Arcs, starts: Array) -> Array:
    """Return the starts after a backward repair, which is `delay` in mirrored time."""
    return -delay(Arcs(arcs.after[::-1], arcs.before[::-1], arcs.gap[::-1]), -starts)


def starts_without_limits(arcs: Arcs, durations: Array, release: Array | None) -> Array:
    """Return the earliest starts, `[scenarios, activities]`, by longest paths. The arcs' gaps are lags."""

    def level(starts: Array, arcs: Arcs) -> tuple[Array, None]:
        begun, lags = take(starts, arcs.before), arcs.gap[:, None].astype(starts.dtype)
        ready = jnp.maximum(begun, begun + take(by_activity, arcs.before) + lags)
        ready = jnp.where((arcs.before != arcs.after)[:, None], ready, 0)  # The others are padding.
        return starts.at[arcs.after].max(lax.optimization_barrier(ready), **IN_BOUNDS), None

    by_activity = durations.T
    first = jnp.zeros_like(by_activity) + (0 if release is None else release[:, None])
    return scan(level, first, arcs)[0].T


def arcs_by_level(pairs: np.ndarray, level: np.ndarray, gaps: Numbers) -> Arcs:
    arc_level = level[pairs[:, 1]]
    counts = np.bincount(arc_level, minlength=1)
    # One very wide level is split, rather than padding all others to its width.
    width: int = max(1, min(max(counts.tolist()), max(256, -(-2 * len(pairs) // len(counts)))))
    steps: np.ndarray = -(-counts // width)
    order = np.argsort(arc_level, kind="stable")
    offset = width * (steps.cumsum() - steps) - (counts.cumsum() - counts)
    table = np.full(max(1, steps.sum()) * width, len(pairs))
    table[np.arange(len(pairs)) + offset[arc_level[order]]] = order
    table = table.reshape(-1, width)
    columns = (pairs[:, 0], pairs[:, 1], gaps)
    laid_out = (
        _padded(x, table) if _checks.is_traced(x) else np.pad(x, (0, 1))[table] for x in columns
    )
    return Arcs(*(jnp.asarray(x, jnp.int32) for x in laid_out))


@jit()
def _padded(values: Array | np.ndarray, places: Numbers) -> Array:
    return take(jnp.append(values, 0), places)
