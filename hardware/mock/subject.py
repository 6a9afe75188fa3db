"""What every simulated subject has: a clock, a mirror, a tracker, and a way to stamp its spikes."""

from abc import abstractmethod

import numpy as np

from hardware.device import Driver
from hardware.events import Event, Samples, Spikes
from hardware.layout import Layout, Unit
from hardware.mock.pacing import Pacer
from hardware.mock.stimulus import Mirror
from hardware.mock.tracker import Tracker


class SimulatedSubject(Driver):
    """Its output depends on the seed and the commands, never on speed or block size."""

    can_wait = True
    has_outputs = True

    def __init__(self, tracker: Tracker, block: int, first_sample: int = 0) -> None:
        self._tracker, self._block = tracker, block
        self._mirror = Mirror(tracker.step_ms)
        self._pacer = Pacer(tracker.rate_hz, 1.0)
        self._first_sample = first_sample

    def set_speed(self, speed: float) -> None:
        self._pacer = Pacer(self._tracker.rate_hz, speed)

    def read(self, until: int | None = None) -> list[Event]:
        mirror, step_ms = self._mirror, self._tracker.step_ms
        if mirror.ends == mirror.now:
            self._stop_stimulus()
        first = self._first_sample + mirror.now // step_ms
        most = self._block if until is None else min(self._block, max(1, until - first))
        if mirror.ends is not None:
            most = min(most, (mirror.ends - mirror.now) // step_ms)
        if not (count := self._pacer.take(mirror.now // step_ms, most)):
            return []
        signals, fired = self._simulate(step_ms * count)
        tick, unit = np.divmod(fired.ravel().nonzero()[0], fired.shape[1])
        time_us = (tick + step_ms * first) * 1000
        spikes = Spikes(time_us, unit.astype(np.int32)) if len(tick) else None
        return [Samples(first, self._tracker.digitise(signals.view(float)), spikes)]

    def _layout(self, units: tuple[Unit, ...], truth: dict[str, dict[str, float]]) -> Layout:
        tracker = self._tracker
        known = tracker.analog_filter, truth, tracker.eye_delay_ms
        return Layout(tracker.rate_hz, tracker.channels, units, *known)

    def _stop_stimulus(self) -> None:
        if self._mirror.ends is not None:
            self._mirror.stop()

    @abstractmethod
    def _simulate(self, ms: int) -> tuple[np.ndarray, np.ndarray]:
        """Advance the mirror and the subject, and give two arrays with a row a millisecond.

        One has eye position, eye velocity and stimulus velocity; the other, which units fire.
        """
