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
