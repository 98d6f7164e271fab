"""The job shop's function in `js.kernels`."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsched.devices._batches import over_batch
from jaxsched.job_shops._data import Routing
from jaxsched.job_shops._recurrence import completions
from jaxsched.sampling._permutations import checked_orders
from jaxsched.toolbox import _checks, _dtypes


def job_shop(times: ArrayLike, routes: ArrayLike, orders: ArrayLike) -> Array:
    """Return each job's completion in a job shop, `[..., jobs]`.

    Args:
        times, routes: `[jobs, operations]`. Operation k of job j takes `times[j, k]` on the machine
            `routes[j, k]`.
        orders: `[..., jobs * operations]` permutations. The operations are numbered job by job, and each
            number stands for the next operation of its job, which goes last on its machine.

    >>> job_shop([[3, 2], [2, 4]], [[0, 1], [1, 0]], [[0, 2, 1, 3], [0, 1, 2, 3]]).tolist()
    [[5, 7], [5, 11]]
    """
    routing = Routing.checked(times, routes)
    if routing.is_flexible:
        shape = list(routing.times.shape)
        raise ValueError(f"times must have shape [jobs, operations], not {shape}")
    bound = None if _checks.is_traced(routing.times) else routing.longest()
    dtype = _dtypes.exact_dtype("a completion time", bound, routing.times)
    shop = routing._replace(times=routing.times.astype(dtype)).tables(routing.size, None, None)
    rows = checked_orders(orders, routing.size)
    return over_batch(completions, jax.tree.map(jnp.asarray, shop), rows)
