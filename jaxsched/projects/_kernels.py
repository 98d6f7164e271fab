"""The project's functions in `js.kernels`: each checks its input, and calls a form."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsched.devices._batches import over_batch
from jaxsched.projects import _networks
from jaxsched.projects._bounds import largest_squares
from jaxsched.projects._data import refuse_large_profile
from jaxsched.projects._forms._precedence import Arcs, advance, arcs_by_level, delay
from jaxsched.projects._forms._profile import Loads, fits_half_word, measure_profiles
from jaxsched.projects._forms._serial import WORK, improved, starts_of
from jaxsched.projects._networks import Pairs, checked_lags, checked_pairs, demand_table, levels
from jaxsched.projects._packed_network import Data, PackedNetwork
from jaxsched.sampling._permutations import checked_orders
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import jit, take
from jaxsched.toolbox._numbers import Numbers, as_int32


def resource_profile(
    durations: ArrayLike, demands: ArrayLike, starts: ArrayLike, horizon: int
) -> Array:
    """Return the use of each resource in each period, `[..., horizon, resources]`.

    `durations` is `[activities]`, `demands` `[activities]` or `[activities, resources]`, `starts`
    `[..., activities]`, and `horizon` is static:

        R[t, r] = the sum of demands[a, r] over starts[a] <= t < starts[a] + durations[a].

    Every activity must lie within the horizon. Under a trace, what lies outside is cut off.

    >>> resource_profile([2, 1], [3, 1], [0, 1], 3).tolist()
    [[3], [4], [0]]
    """
    return _measured("profile", durations, demands, starts, horizon)


def profile_integral(
    durations: ArrayLike, demands: ArrayLike, starts: ArrayLike, horizon: int
) -> Array:
    """Return the sum of `R[t, r] ** 2` over periods and resources, `[...]`. See `resource_profile`.

    >>> profile_integral([2, 1], [3, 1], [[0, 1], [0, 2]], 3).tolist()
    [25, 19]
    """
    return _measured("squares", durations, demands, starts, horizon)


def _summed(loads: Loads, starts: Array, horizon: int, measure: str, packed: bool | None) -> Array:
    found = measure_profiles(loads, starts, horizon, measure, packed)
    return found if measure == "profile" else found.sum(1, dtype=found.dtype)


def _measured(measure: str, durations: Any, demands: Any, starts: object, horizon: int) -> Array:
    squared = measure == "squares"
    horizon = _checks.count("horizon", horizon)
    durations = _networks.checked_durations(durations)
    demands = demand_table(demands, len(durations))
    refuse_large_profile(horizon, demands.shape[1])
    starts = _checks.individuals("starts", starts, (len(durations),))
    bound: Any = None if _checks.is_traced(demands) else demands.sum(0, dtype=float).max()
    if squared and not _checks.is_traced(durations, demands):
        bound = max(bound, largest_squares(durations, demands).sum())
    if not _checks.is_traced(durations, starts):
        values = np.asarray(starts)
        outside = (values < 0) | (values > horizon - durations)
        if outside.any():
            *row, activity = index = np.argwhere(outside)[0]
            raise ValueError(
                f"{_checks.row_name('starts', row)} is invalid: activity {activity} starts at "
                f"{values[tuple(index)]} and lasts {durations[activity]}, which is outside the "
                f"horizon 0 to {horizon}"
            )
    dtype = _dtypes.exact_dtype("the sum of squares" if squared else "the profile", bound, demands)
    demands = demands.astype(dtype)
    loads = Loads(jnp.asarray(durations, jnp.int32), jnp.asarray(demands))
    packed, rows = fits_half_word(demands), as_int32(starts)
    return over_batch(_summed, loads, rows, horizon=horizon, measure=measure, packed=packed)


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
    return over_batch(delay, *_checked_repair(durations, precedences, starts, lags))


def backward_repair(
    durations: ArrayLike, precedences: Pairs, starts: ArrayLike, lags: ArrayLike | None = None
) -> Array:
    """Advance each start until it finishes before its successors start. See `forward_repair`.

    >>> backward_repair([2, 3, 1], [(0, 1), (1, 2)], [4, 4, 6]).tolist()
    [1, 3, 6]
    """
    return over_batch(advance, *_checked_repair(durations, precedences, starts, lags))


@jit()
def _traced_gaps(durations: Numbers, before: Numbers, lags: Numbers) -> Array:
    return take(jnp.asarray(durations, jnp.int32), before) + lags.astype(jnp.int32)


def _checked_repair(
    durations: object, precedences: object, starts: object, lags: Any
) -> tuple[Arcs, Array]:
    durations = _networks.checked_durations(durations)
    pairs = checked_pairs(precedences, len(durations))
    lags, before = checked_lags(lags, len(pairs)), pairs[:, 0]
    traced = _checks.is_traced(durations, lags)
    gaps = _traced_gaps(durations, before, lags) if traced else durations[before] + lags
    starts = _checks.individuals("starts", starts, (len(durations),))
    level = levels(pairs, len(durations))
    if not _checks.is_traced(gaps, starts):
        reach = np.abs(np.asarray(starts, float)).max(initial=0)
        steps = np.abs(gaps)
        longest_chain = min(steps.sum(dtype=float), level.max() * float(steps.max(initial=0)))
        if reach + longest_chain >= 2**30:
            raise ValueError("start times could reach 2**30 and overflow: use a coarser unit")
    return arcs_by_level(pairs, level, gaps), as_int32(starts)


def serial_schedule(
    durations: ArrayLike,
    demands: ArrayLike,
    precedences: Pairs,
    capacities: ArrayLike,
    orders: ArrayLike,
    lags: ArrayLike | None = None,
) -> Array:
    """Return start times within the capacities, `[..., activities]`, for any permutations `orders`.

    Of the activities whose predecessors all have a start, the one that comes first in the order
    gets the earliest start at which they and the capacities allow it. `precedences` is static.

    >>> serial_schedule([2, 1, 1], [2, 1, 1], [(2, 1)], [2], [[1, 0, 2], [1, 2, 0]]).tolist()
    [[0, 3, 2], [2, 1, 0]]
    """
    return _of_orders(starts_of, Data(durations, demands, precedences, lags, capacities), orders)


def forward_backward(
    durations: ArrayLike,
    demands: ArrayLike,
    precedences: Pairs,
    capacities: ArrayLike,
    orders: ArrayLike,
    lags: ArrayLike | None = None,
) -> Array:
    """Return `serial_schedule`'s starts after moving every activity as late and again as early as it can be.

    The schedule never gets longer.

    >>> network = [1, 1, 1, 1], [1, 1, 1, 1], [(2, 3)], [2], [0, 1, 2, 3]
    >>> serial_schedule(*network).tolist(), forward_backward(*network).tolist()
    ([0, 0, 1, 2], [1, 0, 0, 1])
    """
    return _of_orders(improved, Data(durations, demands, precedences, lags, capacities), orders)


def _of_orders(form: Callable[[PackedNetwork, Array], Array], given: Data, orders: object) -> Array:
    network = PackedNetwork.of(given.checked())
    return over_batch(form, network, checked_orders(orders, network.size), 1, WORK * network.size)
