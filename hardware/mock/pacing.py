"""Holding a mock device to the wall clock."""

import math
import time
from collections.abc import Callable

_LONGEST_WAIT_S = 0.02


class Pacer:
    """Says how many samples are due. Deadlines are absolute, so lateness never accumulates."""

    def __init__(
        self,
        rate_hz: float,
        speed: float,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._per_second = rate_hz * speed
        self._clock, self._sleep = clock, sleep
        self._origin: float | None = None
        # Faster than real time, blocks grow instead of coming more often than every 2 ms.
        self._min_block = 1 if math.isinf(speed) else max(1, int(self._per_second * 0.002))

    def take(self, done: int, most: int) -> int:
        """Wait briefly for the samples after the first `done`, and return how many are due."""
        if math.isinf(self._per_second):
            return most
        if self._origin is None:
            self._origin = self._clock() - done / self._per_second
        wait = self._origin + (done + min(self._min_block, most)) / self._per_second - self._clock()
        if wait > 0:
            self._sleep(min(wait, _LONGEST_WAIT_S))
        due = int((self._clock() - self._origin) * self._per_second + 1e-6)
        return max(0, min(due - done, most))
