"""From a resource flow shop's arguments to the programme that `allocate` solves."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxsched.core._derived import Attributes
from jaxsched.resource_shops._forms._allocation import Programme
from jaxsched.resource_shops._recurrence import Linear, Power
from jaxsched.toolbox import _checks, _dtypes
from jaxsched.toolbox._arrays import PyTree, jit

MAX_MACHINES = 256  # A step of `allocate` costs the cube.

_AXES = ("job", "machine")


def checked(
    model: Linear | Power, lower: object, upper: object, budget: ArrayLike, groups: Any
) -> Any:
    """Return the arguments in float64 and in full shape, and the dtype to compute in."""
    shape = _checks.numbers(model._fields[0], model[0], dict.fromkeys(_AXES)).shape
    if shape[1] > MAX_MACHINES:
        raise ValueError(f"there are {shape[1]:,} machines, beyond the limit of {MAX_MACHINES}")
    tables: PyTree = [_table(name, x, shape) for name, x in model._asdict().items()]
    model = type(model)(*tables)
    low, high = _table("lower", lower, shape), _table("upper", upper, shape)
    _checks.refuse("lower", low, low > high, _AXES, "must not exceed upper")
    if isinstance(model, Power):
        _checks.refuse("lower", low, low <= 0, _AXES, "must be positive in the power model")
    with np.errstate(over="ignore"):
        shortest, longest = model.time(high), model.time(low)
    _checks.refuse(
        "the time at the upper bound", shortest, shortest <= 0, _AXES, "must stay positive"
    )
    dtype = _dtypes.plain_dtype("the makespan", float(longest.sum()) * 1e3, low)
    return (model, low, high, *_checked_budgets(budget, groups, low)), dtype


def attributes(data: tuple[Any, ...], dtype: DTypeLike) -> Attributes:
    """Return the leaves and what follows from them, for NumPy or traced `data` as `checked` gives it."""
    model, low, high, budgets, group_of = data
    xp: ModuleType = jnp if _checks.is_traced(data) else np
    member = (group_of[:, None] == np.arange(len(budgets))).astype(low.dtype)

    def by_group(values: Array) -> Array:
        return (values.sum(0)[:, None] * member).sum(0)

    # The margin keeps the sum of the rounded resources within the budget.
    margin = 8 * np.finfo(dtype).eps * budgets
    spare = budgets - margin - by_group(low)
    unit, gains = xp.where(spare > 0, spare, 1), model.time(high) < model.time(low)
    width = xp.where(gains, xp.minimum(high - low, spare[group_of].clip(0)), 0)
    share = width / unit[group_of]
    even = low + width / xp.maximum(by_group(share), 1)[group_of]
    ceiling = xp.minimum(high, low + (spare + 2 * margin)[group_of].clip(0))
    programme = Programme(model, low, low + width, share, ceiling, member, 1 + 2 * margin / unit)
    floats = {"_programme": programme, "_model": model, "lower": low, "upper": high}
    floats |= {"budget": budgets, "times": model.time(even)}
    converted = jax.tree.map(lambda x: jnp.asarray(x.astype(dtype)), floats)
    return converted | {"groups": jnp.asarray(group_of)}


traced_attributes = jit("dtype")(attributes)


def _table(name: str, values: object, shape: tuple[int, ...]) -> np.ndarray:
    array = _checks.as_array(name, values)
    try:
        array = np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to {shape}"
        ) from None
    return np.asarray(_checks.numbers(name, array, dict.fromkeys(_AXES)), float)


def _checked_budgets(
    budget: ArrayLike, groups: ArrayLike, lower: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    machines = lower.shape[1]
    budgets = np.atleast_1d(_checks.as_array("budget", budget))
    budgets = np.asarray(_checks.numbers("budget", budgets, {"group": None}), float)
    if len(budgets) > MAX_MACHINES:
        raise ValueError(f"there are {len(budgets):,} budgets, beyond the limit of {MAX_MACHINES}")
    if groups is None:
        if len(budgets) not in (1, machines):
            raise ValueError(
                f"{len(budgets)} budgets for {machines} machines need groups=, one index for each machine"
            )
        groups = np.arange(machines) % len(budgets)
    group_of = np.asarray(_checks.whole_numbers("groups", groups, {"machine": machines}))
    rule = f"must be below the number of budgets, {len(budgets)}"
    _checks.refuse("groups", group_of, group_of >= len(budgets), ["machine"], rule)
    needed = np.bincount(group_of, lower.sum(0), len(budgets))
    for group in np.flatnonzero(budgets < needed * (1 - 1e-6)):
        which = f" of group {group}" if len(budgets) > 1 else ""
        raise ValueError(
            f"the budget{which}, {budgets[group]:g}, is below the sum of the lower bounds, {needed[group]:g}"
        )
    return budgets, group_of
