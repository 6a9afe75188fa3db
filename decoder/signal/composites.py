"""Signals that no channel records, and that are made from those that were recorded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.settings import Analysis
from decoder.signal import filters


@dataclass(frozen=True)
class Ingredients:
    """One trial's signals before the kernel, with eye velocity among them.

    Each is (time, 2), horizontal and vertical. An averaged table's are along the axis already.
    """

    signals: Mapping[str, np.ndarray]
    analysis: Analysis
    goes_on: bool | None = None  # take it as given whether the movement is in the on direction


class Composite(NamedTuple):
    make: Callable[[Ingredients], np.ndarray]  # one without a direction fills the first column
    needs: str | None = None  # a recorded signal, besides the eye's
    of_axis: bool = False  # whether it needs the on direction to be given


def _vergence(given: Ingredients) -> np.ndarray:
    return (given.signals["eye_pos"] - given.signals["eye_other_pos"]) * (1, 0)


def _velocity(given: Ingredients) -> np.ndarray:
    eye = given.signals["eye_vel"]
    return eye if given.analysis.model == "eye" else given.signals["stim_vel"] - eye


def _on_velocity(given: Ingredients) -> np.ndarray:
    """A cell rectifies before our kernel smooths, so this is done in the same order.

    Only the sign comes from the smoothed velocity. To rectify the raw one would rectify its noise.
    """
    analysis, velocity = given.analysis, _velocity(given)
    if given.goes_on is not None:
        return velocity * given.goes_on
    smooth = filters.centred(velocity, filters.kernel(analysis.kernel_ms, analysis.hum_hz))
    smooth = filters.centred(smooth, filters.SMOOTHING)
    if velocity.ndim > 1:
        angle = np.radians(analysis.axis_deg or 0)
        smooth = smooth @ [[np.cos(angle)], [np.sin(angle)]]
    return velocity * (smooth > 0)


COMPOSITES = {
    "vergence": Composite(_vergence, needs="eye_other_pos"),
    "on_vel": Composite(_on_velocity, of_axis=True),
    "off_vel": Composite(lambda given: _velocity(given) - _on_velocity(given), of_axis=True),
}
