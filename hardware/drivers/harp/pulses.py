"""How wide the pulses on DI0 are. One that falls within a reading of the ADC is lost."""

import statistics
from collections import deque

from hardware.device import Finding

_MIN_WIDTH_US = 200
_TOLERANCE_US = 50  # the board's ticks are 32 µs
_REMEDY = f"the board misses some of these, so lengthen them to {_MIN_WIDTH_US} µs"


class PulseWidths:
    def __init__(self) -> None:
        self._widths_us: deque[int] = deque(maxlen=15)
        self._rose_us: int | None = None
        self._warned = False

    def edge(self, time_us: int, level: int) -> str | None:
        """The text of an alarm, the first time that enough of the pulses have been too short."""
        rose_us, self._rose_us = self._rose_us, time_us if level else None
        if level or rose_us is None:
            return None
        self._widths_us.append(time_us - rose_us)
        if self._warned or len(self._widths_us) != self._widths_us.maxlen:
            return None
        (finding,) = self.findings()
        self._warned = finding.remedy is not None
        return f"on DI0, {finding.text}; {finding.remedy}" if self._warned else None

    def findings(self) -> list[Finding]:
        if not self._widths_us:
            return []
        width_us = statistics.median(self._widths_us)
        short = width_us < _MIN_WIDTH_US - _TOLERANCE_US
        text = f"pulses last {'about' if width_us else 'under'} {width_us or 32:.0f} µs"
        return [Finding("DI0", text, _REMEDY if short else None)]
