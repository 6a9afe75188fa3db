"""The latest minute of the eye's smooth movement, beside that of the stimulus and the head."""

import math
from dataclasses import dataclass

import numpy as np

from decoder.behaviour_results import Reference
from decoder.signal import filters
from decoder.signal.cycles import SLOWEST_DEG_S
from decoder.signal.ring import Ring
from decoder.signal.runs import true_runs

_KEPT_S = 70.0  # a sine is known for one only after three cycles, which may take 20 s each
_BEFORE_S, _AFTER_S = 0.015, 0.03  # around a saccade, in which the eye starts and settles
_BRIDGED_S = 0.01  # so brief a gap hides no movement
_BLINK_S, _LID_S = 0.03, 0.05  # a longer gap may be a blink, whose lid drags the trace around it


@dataclass(frozen=True)
class Movement:
    """Velocities in degrees a second, each as (sample, 2)."""

    time_s: np.ndarray
    eye: np.ndarray  # NaN where it is not a slow phase
    stimulus: np.ndarray
    head: np.ndarray

    def ideal(self) -> tuple[Reference | None, np.ndarray]:
        """What the eye is compared with, and the eye velocity that would be a gain of 1."""
        if np.sqrt(np.square(self.head).sum(axis=1).mean()) > SLOWEST_DEG_S:
            return "head", -self.head
        moves = np.sqrt(np.square(self.stimulus).sum(axis=1).mean()) > SLOWEST_DEG_S / 2
        return ("stimulus" if moves else None), self.stimulus


def without_fast_phases(position: np.ndarray, fast: np.ndarray, rate_hz: float) -> np.ndarray:
    """The position, with NaN in and around saccades, artefacts and blinks."""
    known = np.isfinite(position).all(axis=1)
    masked = filters.spread(fast, math.ceil(_BEFORE_S * rate_hz), math.ceil(_AFTER_S * rate_hz))
    for first, stop in true_runs(~known):
        if stop - first > _BRIDGED_S * rate_hz:
            lid = round(_LID_S * rate_hz) if stop - first > max(1, _BLINK_S * rate_hz) else 0
            masked[max(0, first - lid) : stop + lid] = True
    return np.where(masked[:, None], np.nan, filters.bridged(position, known))


class SlowPhase:
    """Row 0 is at `zero_s`. The eye is read `delay_s` late, which takes out a tracker's delay."""

    def __init__(self, rate_hz: float, zero_s: float, delay_s: float) -> None:
        self.rate_hz, self.zero_s, self.delay_s = rate_hz, zero_s, delay_s
        self._ring = Ring(math.ceil(_KEPT_S * rate_hz), 6, np.float64, np.nan)

    def write(self, first: int, position: np.ndarray, references: np.ndarray) -> None:
        self._ring.write(first, np.column_stack([position, references]))

    def read(self, start_s: float, stop_s: float, smoothing_s: float) -> Movement:
        """The eye's velocity is the slope between means of its position, each so long."""
        weights, rate_hz = self._derivative_kernel(smoothing_s), self.rate_hz
        margin = len(weights) // 2 + math.ceil(self.delay_s * rate_hz) + 1
        first, stop = (math.ceil((s - self.zero_s) * rate_hz - 1e-6) for s in (start_s, stop_s))
        rows = self._ring.read(first - margin, max(stop, first + 1) + margin)
        delay_rows = round(self.delay_s * rate_hz)
        wanted_rows = slice(margin, len(rows) - margin)
        time_s = np.arange(len(rows)) + first - margin
        eye = np.column_stack([np.correlate(each, weights, "same") for each in rows.T[:2]])
        references = rows[:, 2:]
        if (known := np.isfinite(references).all(axis=1)).any():
            references = filters.bridged(references, known)
        stimulus, head = np.hsplit(np.nan_to_num(references[wanted_rows]), 2)
        eye = eye[wanted_rows.start + delay_rows : wanted_rows.stop + delay_rows]
        return Movement(self.zero_s + time_s[wanted_rows] / rate_hz, eye, stimulus, head)

    @property
    def remaining_delay_s(self) -> float:
        """The part of the delay that is no whole sample, and that `read` has left in."""
        return self.delay_s - round(self.delay_s * self.rate_hz) / self.rate_hz

    def response(self, frequency_hz: float, smoothing_s: float) -> complex:
        """What `read` multiplies a sine of eye velocity by."""
        weights, omega = self._derivative_kernel(smoothing_s), 2 * np.pi * frequency_hz
        offsets_s = (np.arange(len(weights)) - len(weights) // 2) / self.rate_hz
        gain = weights @ np.sin(omega * offsets_s) / omega
        return complex(gain * np.exp(-1j * omega * self.remaining_delay_s))

    def _derivative_kernel(self, smoothing_s: float) -> np.ndarray:
        reach = max(1, round(smoothing_s * self.rate_hz / 2))
        difference = np.zeros(2 * reach + 1)
        difference[[0, -1]] = -1, 1
        mean = filters.boxcar(max(1, smoothing_s * self.rate_hz))
        return np.convolve(difference, mean) * self.rate_hz / (2 * reach)
