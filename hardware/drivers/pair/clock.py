"""Mapping one device's clock onto another's, from pulses that both have seen."""

from collections import deque

import numpy as np

from hardware.events import Sync

_MIN_PULSES, _MAX_PULSES = (
    3,
    60,
)  # pulses in the fit; forgetting old ones follows a drift that changes
_NEAR_US = 200_000  # how well the arrival of samples alone relates the two clocks
_TOLERANCE_US = 1500
_MAX_DRIFT = 1e-3
_EXTRAPOLATION_US = 2_000_000  # how far beyond the latest pulse the mapping is trusted


class ClockMap:
    """A straight line through the latest pulses.

    The two devices' pulses are matched by the times at which their samples reach the host, so
    either device may miss some. Pulses that are too close together to be matched are not used.
    """

    def __init__(self) -> None:
        self._pulses: tuple[deque[int], deque[int]] = (
            deque(maxlen=_MAX_PULSES),
            deque(maxlen=_MAX_PULSES),
        )
        self._clock_offsets_us: deque[int] = deque(maxlen=25)
        self._pairs: deque[tuple[int, int]] = deque(maxlen=_MAX_PULSES)
        self._outliers_in_a_row = 0
        self._tried_us = -1  # the second's latest pulse that has been dealt with
        self._anchor, self._slope = (0.0, 0), 1.0

    @property
    def locked(self) -> bool:
        return len(self._pairs) >= _MIN_PULSES

    @property
    def broken(self) -> bool:
        """The pulses have left the line for good: one of the clocks has stepped."""
        return self._outliers_in_a_row >= _MIN_PULSES

    @property
    def trusted_until_us(self) -> int:
        return self._pairs[-1][0] + _EXTRAPOLATION_US

    def to_first(self, second_us: np.ndarray | float) -> np.ndarray:
        return self._anchor[0] + (np.asarray(second_us) - self._anchor[1]) * self._slope

    def pulse(self, device: int, time_us: int) -> None:
        self._pulses[device].append(time_us)

    def update(self, first_us: int, second_us: int) -> list[Sync]:
        """Tell how far each device has got just now, and have the pulses matched."""
        self._clock_offsets_us.append(first_us - second_us)
        syncs = []
        first_pulses, second_pulses = self._pulses
        if not second_pulses or second_pulses[-1] <= self._tried_us:
            return []
        offset_us = sorted(self._clock_offsets_us)[len(self._clock_offsets_us) // 2]
        for pulse in [each for each in second_pulses if each > self._tried_us]:
            if min(first_us - offset_us, second_us) < pulse + _NEAR_US:
                break
            self._tried_us = pulse
            near = [each for each in first_pulses if abs(each - pulse - offset_us) <= _NEAR_US]
            alone = sum(abs(each - pulse) <= _NEAR_US for each in second_pulses) == 1
            if len(near) == 1 and alone and self._add(near[0], pulse):
                time_us = round(self._anchor[0])
                drift_ppm = round((1 / self._slope - 1) * 1e6, 3)
                syncs.append(Sync(time_us, pulse, drift_ppm, near[0] - time_us))
        return syncs

    def _add(self, first_us: int, second_us: int) -> bool:
        if self._pairs:
            last_first, last_second = self._pairs[-1]
            elapsed = second_us - last_second
            tolerance_us = _TOLERANCE_US + elapsed * _MAX_DRIFT * (0.1 if self.locked else 1)
            expected = self.to_first(second_us) if self.locked else last_first + elapsed
            if abs(first_us - expected) > tolerance_us:
                if self.locked:
                    self._outliers_in_a_row += 1
                    return False
                self._pairs.clear()
        self._outliers_in_a_row = 0
        self._pairs.append((first_us, second_us))
        if self.locked:
            first_times_us, second_times_us = (np.array(self._pairs) - (first_us, second_us)).T
            self._slope, offset = np.polyfit(second_times_us, first_times_us, 1).tolist()
            self._anchor = first_us + offset, second_us
        return self.locked
