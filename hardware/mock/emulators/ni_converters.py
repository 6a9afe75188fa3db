"""An X Series board's four analog outputs, which keep their voltage whatever becomes of a task."""

from collections.abc import Callable

import numpy as np

from hardware.drivers.ni.stream import RATE_HZ

PINS = 4


class Converters:
    #: No source says whether a stop discards the samples that have not been played.
    discards_unplayed = True
    #: How much too fast the outputs' clock runs.
    speed = 1.0

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._tick = clock, 0
        self.volts = np.zeros(PINS)
        self.running = self.underran = False
        self.generated = 0  # since the start
        self._queued = np.zeros((PINS, 0))
        #: If it is made a list, it gets the volts at every tick, as an oscilloscope would.
        self.trace: list[np.ndarray] | None = None

    @property
    def queued(self) -> int:
        return self._queued.shape[1]

    @property
    def is_changing(self) -> bool:
        """Whether any of the queued samples would move an output."""
        return bool((self._queued != self.volts[:, None]).any())

    def ahead(self, ticks: int) -> np.ndarray:
        """The present volts, and so many more, if nothing were to change."""
        known = np.column_stack([self.volts, self._queued[:, : ticks if self.running else 0]])
        return np.pad(known, ((0, 0), (0, ticks + 1 - known.shape[1])), "edge")

    def run(self) -> None:
        """Catch up with the clock."""
        if (ticks := round(self._clock() * RATE_HZ * self.speed) - self._tick) <= 0:
            return
        self._tick += ticks
        if self.running or self.trace is not None:
            passed = self.ahead(ticks)[:, 1:]
            self.volts = passed[:, -1].copy()
            if self.trace is not None:
                self.trace.append(passed)
        if self.running:
            self.underran |= ticks > self.queued
            self.generated += min(ticks, self.queued)
            self._queued = self._queued[:, ticks:]

    def queue(self, pins: list[int], volts: np.ndarray) -> None:
        more = np.repeat(self.volts[:, None], volts.shape[1], axis=1)
        more[pins] = volts
        self._queued = np.hstack([self._queued, more])

    def start(self) -> None:
        self.run()
        self.running, self.generated = True, 0

    def stop(self) -> None:
        self.run()
        self.running = self.underran = False
        if self.discards_unplayed:
            self.discard()

    def discard(self) -> None:
        self._queued = self._queued[:, :0]
