"""From a device's own numbering, with its holes and restarts, to the stream's one clock."""

import math
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Literal

import numpy as np

from hardware.drivers.decimate import Decimator
from hardware.events import Alarm, Edge, Event, Gap, Samples, Spikes

Clock = Callable[[], float]
#: A spike or an edge: its place among the device's samples, a unit's index or a line's name, and
#: the new level.
Mark = tuple[float, int | str, int]

_EARLY_S = 0.25  # a sample that claims to be further in the future has a false time
_MAX_SLOW_DRIFT = 1e-3  # how much slower than the host's clock a device's may run
_ALARM_EVERY_S = 5.0


class Timeline:
    """Numbers samples by elapsed time, whatever happens to the device, and reports every loss.

    The device's numbering is used where it is plausible. Where it restarts or jumps, the
    host's clock bridges the gap. Spikes may arrive up to `spike_delay_s` after their samples.
    """

    def __init__(
        self,
        name: str,
        native_hz: float,
        limits: tuple[float, float] | None,
        clock: Clock,
        spike_delay_s: float = 0.002,
    ) -> None:
        self._name, self._native_hz, self._clock = name, native_hz, clock
        self._decimator = Decimator(native_hz, limits)
        self.rate_hz = self._decimator.rate_hz
        self._spike_delay_us = round(spike_delay_s * 1e6)
        self._offset: int | None = None  # ours less the device's, in native samples
        self._next = -self._decimator.reach  # the native sample that should come next
        self._origin: float | None = None  # the host's time at sample 0
        self._last_samples_at = clock()
        self._last_alarm_at = -math.inf
        self._stop = self._complete_us = 0
        self._cause: str | None = None
        self._spoiled = self._down = False
        self._spikes: list[tuple[int, int]] = []
        self._out: list[Event] = []

    @property
    def silence_s(self) -> float:
        return self._clock() - self._last_samples_at

    def expect(self) -> None:
        """Sampling has just been started, so silence counts from now."""
        self._last_samples_at = self._clock()

    def push(self, index: int, rows: np.ndarray, marks: Iterable[Mark] = ()) -> None:
        """Take consecutive samples, the first of which the device calls `index`."""
        first = self._sample_number(index, len(rows))
        if self._down:
            self._down = False
            self.alarm("samples are arriving again", "device-back", "note")
        start, counts = self._decimator.push(first, rows)
        for position, unit_or_line, level in marks:
            time_us = round((position - index + first) * 1e6 / self._native_hz)
            if time_us < 0:
                continue
            if isinstance(unit_or_line, str):
                self._out.append(Edge(time_us, unit_or_line, level))
            elif time_us >= self._complete_us:
                self._spikes.append((time_us, unit_or_line))
            elif start == self._stop:
                self.spoil("a spike came too late")
        if len(counts):
            self._emit(start, counts)

    def awaited_sample(self) -> tuple[int, int] | None:
        """The sample to come, and how far past its centre the device's next one is.

        None while there is a loss that has yet to be reported.
        """
        past_centre = self._next - self._stop * self._decimator.factor
        if self._offset is None or self._cause or past_centre > self._decimator.reach:
            return None
        return self._stop, past_centre

    def note_loss_cause(self, cause: str) -> None:
        """Give the reason for the gap that the next samples will reveal."""
        self._cause = self._cause or cause

    def spoil(self, cause: str) -> None:
        """Spikes may be missing, from now to the end of the next samples."""
        self.note_loss_cause(cause)
        self._spoiled = True

    def restart(self, cause: str) -> None:
        """The device's numbering will start afresh."""
        self.note_loss_cause(cause)
        self._offset = None

    def down(self, cause: str, remedy: str) -> None:
        """The device is gone for now. There is one alarm, however often this is called."""
        self.note_loss_cause(cause)
        if not self._down:
            self._down = True
            self.alarm(f"{cause}; {remedy}", "device-down")

    def alarm(
        self,
        text: str,
        code: str = "device",
        severity: Literal["note", "warning", "alarm"] = "alarm",
    ) -> None:
        self._last_alarm_at = self._clock()
        self._out.append(Alarm(self._stop, f"{self._name}: {text}", code, severity))

    def drain(self) -> list[Event]:
        out, self._out = self._out, []
        return out

    def _sample_number(self, index: int, count: int) -> int:
        now = self._clock()
        if self._origin is None:
            first, self._origin = self._next, math.inf
        else:
            due = round((now - self._origin) * self._native_hz) - count
            latest = max(self._next, due + _EARLY_S * self._native_hz)
            if self._offset is not None and self._next <= index + self._offset <= latest:
                first = index + self._offset
            else:
                self.note_loss_cause("its clock jumped")
                first = max(due, self._next + self._decimator.factor)
        self._offset, self._next = first - index, first + count
        # Samples can arrive late but never early, so the least delay gives the best estimate.
        slack = _MAX_SLOW_DRIFT * (now - self._last_samples_at)
        self._origin = min(self._origin + slack, now - self._next / self._native_hz)
        self._last_samples_at = now
        return first

    def _emit(self, first: int, counts: np.ndarray) -> None:
        stop = first + len(counts)
        if first > self._stop or self._spoiled:
            self._report_gap(stop if self._spoiled else first)
        self._stop, self._cause, self._spoiled = stop, None, False
        end_us = self._time_us(stop)
        self._spikes.sort(key=itemgetter(0))
        due = [spike for spike in self._spikes if self._complete_us <= spike[0] < end_us]
        self._spikes = [spike for spike in self._spikes if spike[0] >= end_us]
        self._complete_us = max(self._complete_us, end_us - self._spike_delay_us)
        self._out.append(Samples(first, counts, as_spikes(due), self._complete_us))

    def _report_gap(self, stop: int) -> None:
        first = math.floor(self._complete_us * self.rate_hz / 1e6)
        cause = self._cause or "samples were lost on the way"
        self._out.append(Gap(first, stop - first, f"{self._name}: {cause}"))
        if self._clock() - self._last_alarm_at >= _ALARM_EVERY_S:
            length_ms = self._time_us(stop - first) / 1000
            self.alarm(f"a gap of {length_ms:.0f} ms: {cause}", "device-gap")
        if not self._spoiled:
            self._complete_us = max(self._complete_us, self._time_us(stop) - self._spike_delay_us)

    def _time_us(self, sample: int) -> int:
        return round(sample * 1e6 / self.rate_hz)


def as_spikes(spikes: list[tuple[int, int]]) -> Spikes | None:
    """From times and units, in order."""
    if not spikes:
        return None
    times, units = zip(*spikes, strict=True)
    return Spikes(np.array(times, np.int64), np.array(units, np.int32))
