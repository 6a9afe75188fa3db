"""A number with its interval, as every result gives them."""

import math

from msgspec import Struct


class Estimate(Struct, kw_only=True, gc=False):
    """A number with its calibrated 95% interval.

    Attributes
    ----------
    value, low, high : float or None
        The estimate and the ends of its interval. Whatever cannot be had is None.
    """

    value: float | None = None
    low: float | None = None
    high: float | None = None


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def estimate(value: float, half_width: float) -> Estimate:
    low, high = finite(value - half_width), finite(value + half_width)
    return Estimate(value=finite(value), low=low, high=high)


def with_range(lag: Estimate, mark: str = "") -> str:
    """As in "8.1 (6.9 to 9.5)". A lag's interval is seldom centred on it, so ± would mislead."""
    if lag.low is None or lag.high is None:
        return "–" if lag.value is None else f"{round(lag.value, 1):zg}{mark}"
    style = "z.1f" if lag.high - lag.low < 10 else "z.0f"
    value = "–" if lag.value is None else f"{lag.value:{style}}{mark}"
    return f"{value} ({lag.low:{style}} to {lag.high:{style}})"
