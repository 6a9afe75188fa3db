"""Several LSL streams as one table of samples, with spikes and edges on the same clock.

If the eye's stream is regular, its samples are the clock and are recorded as they
are. Otherwise the clock is an even grid on LSL's own. Every other stream is interpolated.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal

import numpy as np

from hardware.device import DeviceError
from hardware.drivers.decimate import Decimator
from hardware.drivers.lsl.numbering import NumberedBlock
from hardware.drivers.lsl.options import LslOptions
from hardware.drivers.lsl.resampling import Resampler
from hardware.drivers.lsl.streams import Chunk, LslStream, TimedEvent
from hardware.drivers.timeline import as_spikes
from hardware.events import Alarm, Edge, Event, Gap, Samples

SLOWEST_EYE_HZ = 29.0
EARLIEST_S, LATEST_S = 1.0, 30.0  # a timestamp further than this from its arrival is false

_LONGEST_WAIT_S = 5.0
_NOTICED_WITHIN_S = 3.5  # by when `stream_lost` is called for a stream whose cable has been pulled
_GAP_REPORT_INTERVAL_S = 1.0  # a loss that goes on is reported in pieces of this length
_ALARM_EVERY_S = 5.0
_RATE_TOLERANCE = 0.005
_KNOTS_KEPT, _KNOT_EVERY_S = 600, 0.1


class StreamAligner:
    """It is given chunks and the time, and has no sockets or clock of its own."""

    def __init__(self, options: LslOptions, streams: Sequence[LslStream], start_s: float) -> None:
        self._streams = {stream.name: stream for stream in streams}
        self._width = len(options.channels)
        self._clock_stream = clock_stream(streams)
        self._native_hz = (
            self._clock_stream.rate_hz if self._clock_stream else options.irregular_rate_hz
        )
        self._decimator = Decimator(self._native_hz, None)
        self.rate_hz = self._decimator.rate_hz
        others = [
            stream
            for stream in streams
            if stream.layout_columns and stream is not self._clock_stream
        ]
        self._resamplers = {stream.name: Resampler(len(stream.layout_columns)) for stream in others}
        self._late_s = options.late_ms / 1000
        self._spikes_late_s = self._late_s if options.spikes else 0.0
        self._last_spike_chunk_s = {train.stream: start_s for train in options.spikes}
        self._start_s = self._now_s = start_s
        self._grid_next = 0
        self._waiting: deque[NumberedBlock] = deque()  # samples of the clock, for the other streams
        self._origin: int | None = None  # the clock's own number for the recording's sample 0
        self._knots: deque[tuple[float, float]] = deque(maxlen=_KNOTS_KEPT)  # LSL's time, and ours
        self._events: list[TimedEvent] = []
        self._spikes: list[tuple[int, int]] = []
        self._losses: list[tuple[float, float, str]] = []  # on LSL's clock, with their reasons
        self._absent: set[str] = set()
        self._outage: tuple[int, str] | None = None  # from which sample, and why
        self._stop = self._complete_us = 0
        self._last_alarm_s: dict[tuple[str, str], float] = {}
        self._out: list[Event] = []

    def take(self, name: str, chunk: Chunk, now_s: float) -> None:
        stream, self._now_s = self._streams[name], now_s
        age_s = now_s - chunk.correction_s - chunk.stamps_s
        if not (is_plausible := (age_s > -EARLIEST_S) & (age_s < LATEST_S)).all():
            self._alarm(
                "lsl-false-time", name, bad_timestamps_message(name, float(age_s[~is_plausible][0]))
            )
            if not stream.rate_hz:  # in a regular stream, the hole shows by itself
                self._losses.append((now_s - self._late_s, now_s, f"{name} had false timestamps"))
            if not is_plausible.any():
                return
            chunk = Chunk(
                chunk.stamps_s[is_plausible], chunk.values[is_plausible], chunk.correction_s
            )
        if name in self._last_spike_chunk_s:
            self._last_spike_chunk_s[name] = now_s
        blocks, events = stream.take(chunk)
        self._events += events
        for block in blocks:
            if stream is self._clock_stream:
                self._waiting.append(block)
                continue
            if block.lost_since_s is not None:
                self._losses.append((block.lost_since_s, block.times_s[0], f"{name} lost samples"))
            if stream.layout_columns:
                self._resamplers[name].add(block)
        self._check_rate(stream)

    def stream_lost(self, name: str, since_s: float) -> None:
        """The stream has gone away, or has fallen silent."""
        stream = self._streams[name]
        self._absent.add(name)
        if stream.has_events and stream is not self._clock_stream:
            self._losses.append((since_s - self._late_s, self._now_s, f"{name} was away"))
        text = f"the stream {name} has stopped; start it again, and it is recorded by itself"
        self._alarm("lsl-stream-lost", name, text, every_s=0)

    def stream_returned(self, name: str, now_s: float) -> None:
        self._absent.discard(name)
        self._now_s = now_s
        stream = self._streams[name]
        if stream.has_events and stream is not self._clock_stream:
            self._losses.append((self._latest_s, now_s, f"{name} was away"))
        self._alarm("lsl-stream-back", name, f"the stream {name} is back", "note", every_s=0)

    def stream_changed(self, name: str) -> None:
        text = (
            f"the stream {name} has come back with other channels or another rate, and is not "
            "recorded; set it as it was, or start a new run"
        )
        self._alarm("lsl-stream-changed", name, text, every_s=60)

    def advance(self, now_s: float) -> list[Event]:
        """All that can be given out by now."""
        self._now_s, ready_s = now_s, self._ready_until_s(now_s)
        if not self._clock_stream:
            stop = math.floor((min(ready_s, now_s) - self._start_s) * self._native_hz) + 1
            if stop > self._grid_next:
                times_s = self._start_s + np.arange(self._grid_next, stop) / self._native_hz
                self._release(NumberedBlock(self._grid_next, times_s, np.empty((len(times_s), 0))))
                self._grid_next = stop
        while self._waiting and self._waiting[0].times_s[0] <= ready_s:
            first, times_s, rows, lost_since_s = self._waiting.popleft()
            count = int(np.searchsorted(times_s, ready_s, "right"))
            self._release(NumberedBlock(first, times_s[:count], rows[:count], lost_since_s))
            if count < len(times_s):
                self._waiting.appendleft(
                    NumberedBlock(first + count, times_s[count:], rows[count:])
                )
        out, self._out = self._out, []
        return out

    @property
    def _latest_s(self) -> float:
        return self._knots[-1][0] if self._knots else self._start_s

    def _ready_until_s(self, now_s: float) -> float:
        """The time up to which every other stream has either delivered or timed out."""
        ready_s = math.inf
        for name, resampler in self._resamplers.items():
            deadline_s = now_s - self._late_s - self._streams[name].interval_s
            if name not in self._absent:
                ready_s = min(ready_s, max(resampler.latest_s, deadline_s))
        return ready_s

    def _release(self, block: NumberedBlock) -> None:
        rows = np.empty((len(block.times_s), self._width), np.float32)
        if self._clock_stream:
            rows[:, self._clock_stream.layout_columns] = block.rows
        missing, late_stream = np.zeros(len(rows), bool), None
        for name, resampler in self._resamplers.items():
            rows[:, self._streams[name].layout_columns], absent = resampler.at(block.times_s)
            missing |= absent
            if absent.any():
                late_stream = name
        if self._origin is None:
            if missing.any() and block.times_s[-1] < self._start_s + 1 + self._late_s:
                return  # the recording begins once it has all its channels
            self._origin = block.first + self._decimator.reach
        first = block.first - self._origin
        self._add_knots(block.times_s, first)
        self._place_events()
        start, counts = self._decimator.push(first, rows)
        if self._clock_stream and block.lost_since_s is not None:
            # The decimator needs some samples on either side of each of its own.
            resumes = math.ceil((first + self._decimator.reach) / self._decimator.factor)
            since = min(self._stop, self._sample_at(block.lost_since_s))
            self._report_gap(since, resumes, f"{self._clock_stream.name} lost samples")
        if late_stream and not self._outage:
            self._outage = self._stop, f"{late_stream} came late or not at all"
        away = [name for name in sorted(self._absent) if self._streams[name].has_events]
        if away and not self._outage:
            self._outage = self._stop, f"{away[0]} was away"
        if len(counts):
            self._emit(start, counts, outage_continues=bool(late_stream or away))

    def _add_knots(self, times_s: np.ndarray, first: int) -> None:
        """Pairs of times on the two clocks, a few a second, between which events are placed."""
        knots = self._knots
        for i in 0, len(times_s) - 1:
            if not knots or times_s[i] > knots[-1][0]:
                if len(knots) > 2 and times_s[i] - knots[-2][0] < _KNOT_EVERY_S:
                    knots.pop()
                knots.append((float(times_s[i]), (first + i) / self._native_hz))

    def _time_us(self, times_s: Sequence[float]) -> list[int]:
        """Negative for a time before the recording."""
        lsl_times_s, recording_times_s = np.array(self._knots).T
        offsets_s = np.interp(times_s, lsl_times_s, recording_times_s - lsl_times_s)
        return np.rint((times_s + offsets_s) * 1e6).astype(np.int64).tolist()

    def _sample_at(self, time_s: float) -> int:
        return max(0, math.floor(self._time_us([time_s])[0] * self.rate_hz / 1e6))

    def _place_events(self) -> None:
        latest_s = self._latest_s
        for since_s, until_s, reason in [each for each in self._losses if each[0] <= latest_s]:
            self._report_gap(self._sample_at(since_s), self._sample_at(until_s) + 1, reason)
        self._losses = [each for each in self._losses if each[0] > latest_s]
        due = sorted((e for e in self._events if e.time_s <= latest_s), key=lambda e: e.time_s)
        if not due:
            return
        self._events = [event for event in self._events if event.time_s > latest_s]
        late_us = []
        for event, time_us in zip(due, self._time_us([e.time_s for e in due]), strict=True):
            if time_us < 0:
                continue
            if isinstance(event.unit_or_line, str):
                self._out.append(Edge(time_us, event.unit_or_line, event.value))
            elif time_us >= self._complete_us:
                self._spikes.append((time_us, event.unit_or_line))
            else:
                late_us.append(time_us)
        if late_us:
            self._report_late_spikes(late_us)

    def _report_late_spikes(self, times_us: list[int]) -> None:
        first, last = (math.floor(times_us[i] * self.rate_hz / 1e6) for i in (0, -1))
        late_s = (self._stop - first) / self.rate_hz
        self._spikes_late_s = min(max(self._spikes_late_s, 1.5 * late_s), _LONGEST_WAIT_S)
        self._out.append(Gap(first, last + 1 - first, "LSL: spikes came too late"))
        text = (
            f"spikes came {late_s * 1000:.0f} ms late, and were lost. They are now waited for "
            f"longer; set late_ms to {math.ceil(self._spikes_late_s * 10) * 100} for the next run"
        )
        self._alarm("lsl-late-spikes", "", text)

    def _emit(self, first: int, counts: np.ndarray, outage_continues: bool) -> None:
        """During an outage the spikes are never called complete, so no trial is fitted until the
        gap that spoils it has been reported.
        """
        self._stop = stop = first + len(counts)
        end_us = round(stop * 1e6 / self.rate_hz)
        # A stream without spikes may be a silent cell or a pulled cable, and only time tells which.
        silent_s = self._now_s - min(self._last_spike_chunk_s.values(), default=self._now_s)
        complete_us = end_us - round((self._spikes_late_s + min(silent_s, _NOTICED_WITHIN_S)) * 1e6)
        if self._outage:
            complete_us = min(complete_us, round(self._outage[0] * 1e6 / self.rate_hz))
        self._complete_us = max(self._complete_us, complete_us)
        due = sorted(spike for spike in self._spikes if spike[0] < end_us)
        self._spikes = [spike for spike in self._spikes if spike[0] >= end_us]
        self._out.append(Samples(first, counts, as_spikes(due), self._complete_us))
        if self._outage and (
            not outage_continues or stop - self._outage[0] >= _GAP_REPORT_INTERVAL_S * self.rate_hz
        ):
            self._report_gap(self._outage[0], stop, self._outage[1])
            self._outage = (stop, self._outage[1]) if outage_continues else None

    def _report_gap(self, first: int, stop: int, reason: str) -> None:
        self._out.append(Gap(first, max(1, stop - first), f"LSL: {reason}"))
        if not self._absent:  # that has had an alarm of its own
            text = f"a gap of {(stop - first) / self.rate_hz * 1000:.0f} ms: {reason}"
            self._alarm("lsl-gap", "", text)

    def _check_rate(self, stream: LslStream) -> None:
        measured_hz = stream.numbering.measured_rate_hz if stream.numbering else None
        if measured_hz and abs(measured_hz / stream.rate_hz - 1) > _RATE_TOLERANCE:
            text = (
                f"the stream {stream.name} runs at {measured_hz:.1f} Hz, and not at "
                f"{stream.rate_hz:g} Hz; give its true rate in rates_hz, and start a new run"
            )
            self._alarm("lsl-wrong-rate", stream.name, text, every_s=math.inf)

    def _alarm(
        self,
        code: str,
        stream: str,
        text: str,
        severity: Literal["note", "alarm"] = "alarm",
        every_s: float = _ALARM_EVERY_S,
    ) -> None:
        last_s = self._last_alarm_s.get((code, stream))
        if last_s is None or self._now_s - last_s >= every_s:
            self._last_alarm_s[code, stream] = self._now_s
            self._out.append(Alarm(self._stop, f"LSL: {text}", code, severity))


def clock_stream(streams: Sequence[LslStream]) -> LslStream | None:
    """The stream whose samples are the recording's clock, if the first can be."""
    first = streams[0]
    return first if first.layout_columns and first.rate_hz >= SLOWEST_EYE_HZ else None


def check_eye_rate(options: LslOptions, stream: LslStream) -> list[Alarm]:
    """Interpolating at far more than an eye's own rate rounds its acceleration off."""
    if not any(options.channels[place].name.startswith("eye") for place in stream.layout_columns):
        return []
    rate_hz = 1 / stream.interval_s
    summary = f"the stream {stream.name} has about {rate_hz:.0f} samples a second"
    if rate_hz < SLOWEST_EYE_HZ:
        raise DeviceError(
            f"{summary}, which is too few for the eye; set the tracker to 30 Hz or more"
        )
    if stream.rate_hz or rate_hz > options.irregular_rate_hz / 2:
        return []
    text = (
        f"LSL: {summary}, and interpolating them at {options.irregular_rate_hz:g} Hz biases M "
        f"and the lag; set irregular_rate_hz to {max(30, round(rate_hz, -1)):.0f}"
    )
    return [Alarm(0, text, "lsl-slow-eye", "warning")]


def bad_timestamps_message(name: str, age_s: float) -> str:
    when = f"{age_s:.1f} s old" if age_s > 0 else f"{-age_s:.1f} s in the future"
    return (
        f"the stream {name} has timestamps that are {when}; make its program stamp its samples "
        "with LSL's local_clock"
    )
