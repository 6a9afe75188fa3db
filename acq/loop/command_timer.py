"""How late each command goes out, by the device's own clock."""

import math
from collections.abc import Callable

# Two clocks drift apart, so the promptest sample is trusted less with the square of its age.
_AGEING_PER_S = 1e-3


class CommandTimer:
    """Samples arrive late but never early, so the least delayed one shows when the rest were due.

    Timing from the read alone would miss all the time for which the loop was kept from reading.
    """

    def __init__(self, rate_hz: float, clock: Callable[[], float]) -> None:
        self._rate_hz, self._clock = rate_hz, clock
        #: The first and the last of the samples that are being answered, and when they were read.
        self.answering: tuple[int, int, float] | None = None
        self.restart()

    def restart(self) -> None:
        """After a gap, whose length may be only an estimate."""
        self._origin_s, self._found_at_s = math.inf, 0.0

    def delay_ms(self) -> float | None:
        """Since the oldest of the samples that are being answered was due."""
        if self.answering is None:
            return None
        first, last, read_s = self.answering
        due_s = self._origin(last, read_s) + first / self._rate_hz
        return round(1000 * (self._clock() - due_s), 3)

    def answered(self) -> None:
        if self.answering:
            self._origin(*self.answering[1:])
        self.answering = None

    def _origin(self, sample: int, read_s: float) -> float:
        """When sample 0 was due, given that this one had come by then."""
        aged_s = self._origin_s + _AGEING_PER_S * (read_s - self._found_at_s) ** 2
        if (origin_s := read_s - sample / self._rate_hz) > aged_s:
            return aged_s
        self._origin_s, self._found_at_s = origin_s, read_s
        return origin_s
