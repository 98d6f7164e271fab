"""Settings that are numbers to sweep over."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.toolbox import _checks

Rate = float | Array


def rate(default: float | None, low: float = 0.0, high: float = 1.0) -> Any:
    """Return a field for an `Algorithm` that is checked to be from `low` to `high`, and is a pytree leaf.

    Changing it compiles nothing, `study` sweeps over it in one `vmap`, and `tune` can tune it.
    """
    if default is not None:
        _checks.as_array("default", default)
    limits = tuple(float(_checks.as_array(*limit)) for limit in (("low", low), ("high", high)))
    return dataclasses.field(default=default, metadata={"range": limits})


def checked_rate(name: str, value: Any, low: float, high: float) -> Rate:
    if _checks.is_traced(value):
        return value
    values = np.asarray(_checks.as_array(name, value))
    bad = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if bad.any():
        limits = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        raise ValueError(f"{name} must be a number {limits}, not {values[bad].flat[0]}")
    return float(values) if values.ndim == 0 else jnp.asarray(values, jnp.float32)
