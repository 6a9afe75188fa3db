"""Steps of eye position that stand out from smooth movement and from the noise.

At each sample, the step is the eye's mean position just after less its mean position just before.
Smooth movement is the running median of that step, and is taken off. What is left is compared with
a threshold for each axis, which grows with the noise and with how fast smooth movement is changing.
So a quiet tracker shows microsaccades, and the onset of following is not taken for one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from decoder.signal import filters

_LOCAL_S = 0.3  # noise is measured over this too, since it comes and goes
_SECOND_DIFFERENCE_FACTOR = (
    0.55  # of the noise in a step's second difference. White noise would give 0.82
)
MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class StepScale:
    """How steps are measured, and how large one must be."""

    mean_s: float  # the length of each mean
    apart_s: float  # the time between their middles
    smooth_s: float  # the length of the running median
    smallest_deg: float
    noise_factor: float = 4.5  # times the noise's standard deviation
    possible_saccade_factor: float = 4.5  # the same, for a step that may be a saccade
    change_factor: float = 0.7  # times the range of smooth movement nearby
    # A noisier tracker also has artefacts that look like small saccades. So above this much noise,
    # the threshold rises faster than the noise does, by up to this factor.
    quiet_deg: float = 0.04
    max_inflation: float = 2.0


class PositionSteps:
    """`eye` is (row, 2), and has been bridged where it is not `known`."""

    def __init__(
        self, eye: np.ndarray, known: np.ndarray, rate_hz: float, scale: StepScale
    ) -> None:
        self.apart = rows_in(scale.apart_s, rate_hz)
        self.window = window = max(rows_in(scale.smooth_s, rate_hz), 6 * self.apart, 7) | 1
        self.smoothed = filters.centred(eye, filters.boxcar(rows_in(scale.mean_s, rate_hz)))
        self.step, smooth = split_displacement(self.smoothed, self.apart, window)
        highest = ndimage.maximum_filter1d(smooth, window, 0)
        change = highest - ndimage.minimum_filter1d(smooth, window, 0)
        local = running_median(np.abs(self.step), max(rows_in(_LOCAL_S, rate_hz), 15) | 1)
        # Where velocity rises or falls steeply, it is its own median, and seems to have no noise.
        moves, offset = self.step + smooth, self.apart + rows_in(scale.mean_s, rate_hz)
        second_difference = moves - (np.roll(moves, offset, 0) + np.roll(moves, -offset, 0)) / 2
        pooled = np.maximum(
            robust_sd(self.step, known),
            _SECOND_DIFFERENCE_FACTOR * robust_sd(second_difference, known),
        )
        noise = np.maximum(pooled, MAD_TO_SD * local)
        squared_floor = (scale.change_factor * change) ** 2 + scale.smallest_deg**2
        inflation = (np.hypot(*noise.T) / scale.quiet_deg).clip(1, scale.max_inflation)[:, None]
        #: The size that a step must have along each axis, as (row, 2).
        self.threshold = np.sqrt((scale.noise_factor * inflation * noise) ** 2 + squared_floor)
        #: Over 1 where the step is over its threshold.
        self.excess = np.square(self.step / self.threshold).sum(axis=1)
        #: These rows are not counted as saccades, but they are kept out of the slow phases.
        self.possible_saccade = (
            self.step**2 / ((scale.possible_saccade_factor * noise) ** 2 + squared_floor)
        ).sum(1) > 1

    def peak(self, first: int, stop: int) -> tuple[int, np.ndarray]:
        """The row of the clearest step among these, and its direction as a unit vector."""
        row = first + int(self.excess[first:stop].argmax())
        return row, self.step[row] / np.hypot(*self.step[row])


def rows_in(seconds: float, rate_hz: float) -> int:
    return max(1, round(seconds * rate_hz))


def split_displacement(eye: np.ndarray, span: int, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The displacement over `span` rows around each row, split into a fast and a smooth part.

    The smooth part is the running median over `window` rows. Both parts are (row, 2).
    """
    padded = np.pad(eye, (((span - 1) // 2, span // 2 + 1), (0, 0)), "edge")
    moves = padded[span:] - padded[:-span]
    smooth = running_median(moves, window)
    return moves - smooth, smooth


def running_median(values: np.ndarray, window: int) -> np.ndarray:
    """For each axis by itself, since scipy is much faster in one dimension."""
    return np.column_stack([ndimage.median_filter(each, window) for each in values.T.copy()])


def robust_sd(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    return MAD_TO_SD * np.median(np.abs(values[known]), axis=0)
