"""Reading a channel with uneven timestamps at the times of a regular grid."""

from bisect import bisect_left

import numpy as np

from acq.formats.channels import Analog
from acq.formats.clock import LONGEST_STEP


class UnevenReader:
    """Interpolates between the true times. A step of over `LONGEST_STEP` periods is a gap."""

    fits_float32 = False

    def __init__(self, channel: Analog, rate_hz: float, origin_s: float) -> None:
        clock = channel.clock
        assert clock.stamps is not None
        self._channel, self._stamps = channel, clock.stamps
        self._rate_hz, self._origin_s = rate_hz, origin_s
        self._longest_s = LONGEST_STEP / clock.rate_hz
        first, last = (clock.times(np.array([0, len(clock.stamps) - 1])) - origin_s) * rate_hz
        self.firsts, self.stops = np.ceil([first - 1e-6]), np.floor([last + 1e-6]) + 1

    def note(self) -> str:
        return (
            f"the timestamps are uneven, so the signals were interpolated at {self._rate_hz:g} Hz; "
            f"a step of over {1000 * self._longest_s:.3g} ms between samples is a gap"
        )

    def read(self, first: int, stop: int) -> np.ndarray:
        wanted = self._origin_s + np.arange(first, stop) / self._rate_hz
        rows = slice(max(0, self._row(wanted[0]) - 3), self._row(wanted[-1]) + 3)
        times, values = self._stamps[rows], np.asarray(self._channel.raw[rows], float)
        steps = np.diff(times)
        rises = np.where(steps <= self._longest_s, np.diff(values), np.nan)
        # A cubic Hermite curve. Its slopes span two steps, so two close samples do not upset it.
        slopes = np.pad(
            (rises[1:] + rises[:-1]) / (steps[1:] + steps[:-1]), 1, constant_values=np.nan
        )
        at = (np.searchsorted(times, wanted, "right") - 1).clip(0, len(steps) - 1)
        rise, step = rises[at], np.maximum(steps[at], 1e-12)
        x = (wanted - times[at]) / step
        early, late = (np.nan_to_num(slopes[i] * step - rise) for i in (at, at + 1))
        curve = values[at] + x * rise + x * (1 - x) * ((1 - x) * early - x * late)
        return np.where((x > -1e-3) & (x < 1.001), curve, np.nan)

    def _row(self, time_s: float) -> int:
        stamps = self._stamps
        return bisect_left(range(len(stamps)), time_s, key=lambda row: stamps[row : row + 1][0])
