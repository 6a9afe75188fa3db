"""A display's frames in time: how long they last, and how many have been dropped."""

import time
from collections.abc import Callable

import numpy as np

_WARM_UP, _MEASURED = 10, 60  # frames
_FASTEST_HZ, _SLOWEST_HZ, _ASSUMED_HZ = 400, 20, 60
_MAX_RELATIVE_IQR = 0.1  # between the quartiles of a display's frames, over their median


class Refresh:
    """Where showing a frame does not wait for the display, it keeps to 60 Hz by the clock."""

    def __init__(
        self,
        show_frame: Callable[[], None],
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        times_s = []
        for _ in range(_WARM_UP + _MEASURED):
            show_frame()
            times_s.append(clock())
        low, median, high = np.percentile(np.diff(times_s[_WARM_UP:]), [25, 50, 75]).tolist()
        plausible = 1 / _FASTEST_HZ < median < 1 / _SLOWEST_HZ
        self.synchronised = plausible and high - low < _MAX_RELATIVE_IQR * median
        self.frame_s = median if self.synchronised else 1 / _ASSUMED_HZ
        self.shown_s = times_s[-1]  # when the latest frame began

    @property
    def next_s(self) -> float:
        """When the frame that is being drawn will begin, unless it is late."""
        return self.shown_s + self.frame_s

    def show(self, show_frame: Callable[[], None]) -> int:
        """Gives how many frames were dropped before this one."""
        show_frame()
        if not self.synchronised:
            self._sleep(max(0.0, self.next_s - self._clock()))
        before_s, self.shown_s = self.shown_s, self._clock()
        return max(0, round((self.shown_s - before_s) / self.frame_s) - 1)
