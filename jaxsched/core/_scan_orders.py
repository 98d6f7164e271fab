"""A recurrence of the caller's own."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxsched.devices._batches import over_batch
from jaxsched.devices._order_scan import Recurrence, scan_rows
from jaxsched.sampling._permutations import checked_orders
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import PyTree

Data = TypeVar("Data")


def scan_orders(
    step: Callable[[Data, PyTree, Array], PyTree], init: PyTree, data: Data, orders: ArrayLike
) -> PyTree:
    """Return the last carry of `carry = step(data, carry, job)` over the jobs of each order.

    `step` is written for one order. `init` is a pytree of scalars or arrays, `data` any pytree of arrays,
    and `orders` is `[..., jobs]` permutations. Each leaf of the result gains their leading axes. What `step`
    computes from `data` and `job` alone is computed once for each job. Nothing guards its sums from overflow.

    >>> import numpy as np
    >>> def step(times, carry, job):
    ...     clock, total = carry
    ...     return clock + times[job], total + clock + times[job]
    >>> scan_orders(step, (0, 0), np.array([3, 1]), [[0, 1], [1, 0]])[1].tolist()
    [7, 5]
    """
    _checks.takes("step", step, "data", "carry", "job")
    rows = _checks.as_array("orders", orders)
    if not rows.ndim or not rows.shape[-1]:
        raise ValueError(f"orders must have shape [..., jobs], not {list(rows.shape)}")
    if not jax.tree.leaves(init):
        raise ValueError(f"init must hold at least one number, not {init!r:.60}")
    init = jax.tree.map(functools.partial(_dtypes.unchanged, "init"), init)
    data = jax.tree.map(functools.partial(_dtypes.unchanged, "data"), data)
    rows = checked_orders(rows, rows.shape[-1])
    return over_batch(scan_rows, Recurrence(init, data), rows, step=step)
