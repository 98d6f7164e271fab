"""Precedence networks: their levels, and the repair of start times."""

import collections
from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.devices._batches import over_batch
from jaxsched.devices._blocks import settled
from jaxsched.toolbox import _checks
from jaxsched.toolbox._arrays import IN_BOUNDS, compiled, repeat_while, scan, take
from jaxsched.toolbox._checks import Numbers
from jaxsched.toolbox._numbers import as_int32

Pairs = ArrayLike | Sequence[tuple[int, int]]


class Arcs(NamedTuple):
    """`starts[after] >= starts[before] + gap`, as `[steps, width]` arrays.

    No arc depends on one in its own step or a later one. Padding ties activity 0 to itself.
    Those of a traced network are `[arcs]` arrays in no order, which are applied until all hold.
    """

    before: Numbers
    after: Numbers
    gap: Numbers


def forward_repair(
    durations: ArrayLike, precedences: Pairs, starts: ArrayLike, lags: ArrayLike | None = None
) -> Array:
    """Delay each start to its predecessors' latest finish (plus lag), `[..., activities]`.

    `precedences` is a static list of `(before, after)` pairs, in any order. All arcs into one level
    of the network are applied at once, so the depth is the number of arcs on the longest chain, or
    up to half as much again where levels are very uneven.

    >>> forward_repair([2, 3, 1], [(0, 1), (1, 2)], [1, 0, 9]).tolist()
    [1, 3, 9]
    """
    return over_batch(delay, *_checked(durations, precedences, starts, lags))


def backward_repair(
    durations: ArrayLike, precedences: Pairs, starts: ArrayLike, lags: ArrayLike | None = None
) -> Array:
    """Advance each start until it finishes before its successors start. See `forward_repair`.

    >>> backward_repair([2, 3, 1], [(0, 1), (1, 2)], [4, 4, 6]).tolist()
    [1, 3, 6]
    """
    return over_batch(advance, *_checked(durations, precedences, starts, lags))


def delay(arcs: Arcs, starts: Array) -> Array:
    def level(starts: Array, arcs: Arcs) -> tuple[Array, None]:
        # Fused with the scatter, the gather would make a GPU copy all starts at each level.
        ready = settled(take(starts, arcs.before) + arcs.gap[:, None])
        return starts.at[arcs.after].max(ready, **IN_BOUNDS), None

    def again(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        moved = level(state[0], arcs)[0]
        return moved, (moved != state[0]).any(), state[2] + 1

    if arcs.gap.ndim == 2:
        return scan(level, starts.T, arcs)[0].T
    first = starts.T, jnp.bool(True), jnp.int32(0)
    return repeat_while(lambda state: state[1] & (state[2] < starts.shape[1]), again, first)[0].T


def advance(arcs: Arcs, starts: Array) -> Array:
    """Forward repair in mirrored time."""
    return -delay(Arcs(arcs.after[::-1], arcs.before[::-1], arcs.gap[::-1]), -starts)


def checked_pairs(precedences: Any, activities: int) -> np.ndarray:
    """`precedences` as `[arcs, 2]`."""
    if _checks.is_traced(precedences):
        raise ValueError("precedences must be static pairs, not traced values")
    if isinstance(precedences, Sized) and np.iterable(precedences) and not len(precedences):
        return np.zeros((0, 2), np.int32)
    pairs = np.asarray(
        _checks.whole_numbers("precedences", precedences, {"pair": None, "side": 2}, signed=True)
    )
    for index, side in np.argwhere((pairs < 0) | (pairs >= activities))[:1]:
        raise ValueError(
            f"precedence {index}, {tuple(pairs[index].tolist())}, has the unknown "
            f"{('predecessor', 'successor')[side]} {pairs[index, side]}: activities are 0 to {activities - 1}"
        )
    return pairs


def checked_lags(lags: ArrayLike, arcs: int) -> _checks.Numbers:
    if lags is None or (arcs == 0 and np.shape(lags) == (0,)):
        return np.zeros(arcs, np.int32)
    return _checks.whole_numbers("lags", lags, {"precedence": arcs}, signed=True)


def levels(pairs: np.ndarray, activities: int, names: Sequence[str] | None = None) -> np.ndarray:
    """For each activity, the most arcs on a chain that ends at it. Raises for a cycle."""
    successors = collections.defaultdict(list)
    for before, after in pairs.tolist():
        successors[before].append(after)
    waiting = np.bincount(pairs[:, 1], minlength=activities).tolist()
    level = [0] * activities
    ready = [activity for activity in range(activities) if not waiting[activity]]
    for activity in ready:
        for after in successors[activity]:
            level[after] = max(level[after], level[activity] + 1)
            waiting[after] -= 1
            if not waiting[after]:
                ready.append(after)
    if len(ready) < activities:
        cycle = _cycle({after: before for before, after in pairs.tolist() if waiting[before]})
        steps = [names[a] if names else str(a) for a in cycle]
        path = " -> ".join(steps if len(steps) <= 30 else [*steps[:20], "...", *steps[-2:]])
        raise ValueError(f"the precedences form a cycle: {path}")
    return np.array(level)


def arcs_by_level(pairs: np.ndarray, level: np.ndarray, gaps: _checks.Numbers) -> Arcs:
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
        _padded(x, table) if _checks.is_traced(x) else np.append(x, 0)[table] for x in columns
    )
    return Arcs(*(jnp.asarray(x, jnp.int32) for x in laid_out))


@compiled()
def _padded(values: Array | np.ndarray, places: Numbers) -> Array:
    return take(jnp.append(values, 0), places)


@compiled()
def _traced_gaps(durations: Any, before: Any, lags: Any) -> Array:
    return take(durations.astype(jnp.int32), before) + lags.astype(jnp.int32)


def _cycle(predecessor: dict[int, int]) -> list[int]:
    """Every activity that still waits has a waiting predecessor, so walking back must loop."""
    walk: dict[int, int] = {}
    activity = next(iter(predecessor))
    while activity not in walk:
        walk[activity] = len(walk)
        activity = predecessor[activity]
    return [activity, *list(walk)[walk[activity] :][::-1]]


def _checked(durations: Any, precedences: Any, starts: Any, lags: Any) -> tuple[Arcs, Array]:
    durations = _checks.whole_numbers("durations", durations, {"activity": None})
    pairs = checked_pairs(precedences, len(durations))
    lags, before = checked_lags(lags, len(pairs)), pairs[:, 0]
    traced = _checks.is_traced(durations, lags)
    gaps = _traced_gaps(durations, before, lags) if traced else durations[before] + lags
    starts = _checks.individuals("starts", starts, (len(durations),))
    level = levels(pairs, len(durations))
    if not _checks.is_traced(gaps, starts):
        reach = np.abs(np.asarray(starts, float)).max(initial=0)
        if (
            reach
            + min(np.abs(gaps).sum(dtype=float), level.max() * float(np.abs(gaps).max(initial=0)))
            >= 2**30
        ):
            raise ValueError("start times could reach 2**30 and overflow: use a coarser unit")
    return arcs_by_level(pairs, level, gaps), as_int32(starts)
