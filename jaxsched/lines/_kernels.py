"""The line's function in `js.kernels`."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.core._partial_orders import with_lengths
from jaxsched.devices._batches import over_batch
from jaxsched.lines import _data
from jaxsched.lines._forms._plain import keeps_queue_order, line_costs
from jaxsched.lines._forms._ruled import Line, partial_line_costs, ruled_costs
from jaxsched.sampling._permutations import checked_orders
from jaxsched.shops._objectives import Dates, ShopData
from jaxsched.shops._timing import Timing
from jaxsched.toolbox import _checks, _dtypes


def flow_line(
    times: ArrayLike,
    machines: Sequence[int],
    orders: ArrayLike,
    dispatch: str = "order",
    *,
    lengths: ArrayLike | None = None,
    setups: ArrayLike | None = None,
    first_setups: ArrayLike | None = None,
    release: ArrayLike | None = None,
    assign: str = "earliest_start",
    speeds: Sequence[Sequence[float] | float] | ArrayLike | None = None,
) -> Array:
    """Return each job's completion, `[..., jobs]`, indexed by job.

    On machine v a job has `start = max(free[v] + setup, ready)` and `end = start + time / speed`.

    Args:
        times: `[jobs, stages]`. A zero time skips the stage.
        machines: the static number of machines in each stage.
        orders: `[..., jobs]`.
        dispatch: with "order" every stage takes jobs in the given order; with "arrival", by ready
            time and then in that order. Release dates then rule the first stage, so
            "order_then_arrival" keeps the given order there.
        lengths: as in `makespan`. A job that does not count has the completion 0.
        setups, first_setups, release: as in `js.FlowShop`, with stages for machines.
        assign: a job takes the machine with the "earliest_start", "earliest_end" or, whatever the
            job, "earliest_free" time; the lowest on a tie.
        speeds: static; for each stage, a factor for each machine. They do not shorten set-ups.

    >>> flow_line([[4, 2], [1, 2], [1, 0]], [2, 1], [0, 1, 2]).tolist()
    [6, 8, 2]
    >>> flow_line([[4, 2], [1, 2], [1, 0]], [2, 1], [0, 1, 2], "arrival").tolist()
    [6, 3, 2]
    """
    timing = Timing.checked("stage", times, setups, first_setups, release)
    rules = _data.checked_rules(timing.times.shape[1], machines, dispatch, assign, speeds)
    bound = None if _checks.is_traced(timing) else _data.longest_completion(timing, rules)
    values = _data.clock_values(rules.speeds, timing, bound)
    timing = timing.in_dtype(_dtypes.exact_dtype("a completion time", bound, values))
    if lengths is not None:
        rows = with_lengths("orders", orders, lengths, len(timing.times))
        line = Line(_data.any_tables(timing, rules, bound), Dates())
        return over_batch(partial_line_costs, line, rows, objective="completions", rules=rules)
    rows = checked_orders(orders, len(timing.times))
    if (tables := _data.device_tables(timing, rules, bound)) is not None:
        line = Line(tables, Dates())
        return over_batch(ruled_costs, line, rows, objective="completions", rules=rules)
    shop, queued = ShopData(jnp.asarray(timing.times)), keeps_queue_order(timing.times)
    return over_batch(line_costs, shop, rows, objective="completions", rules=rules, queued=queued)
