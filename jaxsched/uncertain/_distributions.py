"""Drawing scenarios, on the host."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.toolbox import _checks
from jaxsched.toolbox._numbers import has_x64

DISTRIBUTIONS = ("lognormal", "exponential", "uniform", "triangular", "pert")
# Half the range of each symmetric form, in standard deviations.
_HALF_RANGES = {"uniform": 3**0.5, "triangular": 6**0.5, "pert": 7**0.5}
_ROUNDING = 1e-6  # A nominal time in float32 may lie just outside estimates that equal it.


class Distribution(NamedTuple):
    """The distribution of each time, in arrays of the times' shape."""

    name: str
    nominal: np.ndarray
    spread: np.ndarray | None = None  # Only a lognormal has this.
    bounds: tuple[np.ndarray, np.ndarray] | None = (
        None  # The low and the high times, if there are any.
    )

    def drawn(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return `count` scenarios, in which every time is independent of the others."""
        shape = (count, *self.nominal.shape)
        if self.bounds is not None:
            low, high = self.bounds
            peak = np.divide(self.nominal - low, high - low, where=high > low, out=0 * low)
            times = low + (high - low) * _shares(self.name, rng, peak.clip(0, 1), count)
        elif self.spread is not None:
            variance = np.log1p(self.spread**2)
            times = self.nominal * np.exp(rng.standard_normal(shape) * variance**0.5 - variance / 2)
        else:
            times = self.nominal * rng.standard_exponential(shape)
        return times if has_x64() else times.astype(np.float32)


def checked_distribution(
    name: str, nominal: np.ndarray, axes: Sequence[str], spread: object, low: object, high: object
) -> Distribution:
    name, nominal = _checks.choice("distribution", name, DISTRIBUTIONS), nominal.astype(float)
    given = {"spread": spread, "low": low, "high": high}
    sizes = dict(zip(axes, nominal.shape, strict=True))
    arrays = {x: _for_each_time(x, given[x], sizes) for x in given if given[x] is not None}
    if name in _HALF_RANGES and arrays.keys() == {"low", "high"}:
        lows, highs = arrays["low"], arrays["high"]
        rule = "the nominal time, which is the likely one; the estimates are times, not factors"
        is_above, is_below = lows > nominal * (1 + _ROUNDING), highs < nominal * (1 - _ROUNDING)
        _checks.refuse("low", lows, is_above, axes, f"must not be above {rule}")
        _checks.refuse("high", highs, is_below, axes, f"must not be below {rule}")
        return Distribution(name, nominal, bounds=(lows, highs))
    if name == "exponential":
        if arrays.keys() - {"spread"} or (arrays and (arrays["spread"] != 1).any()):
            raise ValueError("an exponential time has the spread 1, and no low or high")
        return Distribution(name, nominal)
    if arrays.keys() != {"spread"}:
        either = "either spread, or both low and high"
        wanted = either if name in _HALF_RANGES else "spread, and no low or high"
        raise ValueError(f"the distribution {name!r} needs {wanted}")
    if name == "lognormal":
        return Distribution(name, nominal, arrays["spread"])
    half, most = arrays["spread"] * _HALF_RANGES[name], 1 / _HALF_RANGES[name]
    rule = f"must be at most {most // 0.001 / 1000:g} for {name!r}, or times would be negative"
    _checks.refuse("spread", arrays["spread"], half > 1 + _ROUNDING, axes, rule)
    return Distribution(name, nominal, bounds=(nominal * (1 - half).clip(0), nominal * (1 + half)))


def _for_each_time(name: str, given: object, sizes: dict[str, int]) -> np.ndarray:
    array = _checks.as_array(name, given)
    if _checks.is_traced(array):
        raise ValueError(
            f"{name} is traced: draw the scenarios yourself, and pass them to Uncertain"
        )
    with contextlib.suppress(ValueError):  # The next check says what is wanted.
        array = np.broadcast_to(array, tuple(sizes.values()))
    return np.asarray(_checks.numbers(name, array, dict(sizes)), float)


def _shares(name: str, rng: np.random.Generator, peak: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` shares for each time, from 0 at the low estimate to 1 at the high one."""
    shape = (count, *peak.shape)
    if name == "pert":
        return rng.beta(1 + 4 * peak, 5 - 4 * peak, shape)
    return rng.triangular(0, peak, 1, shape) if name == "triangular" else rng.random(shape)
