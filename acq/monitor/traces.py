"""The last few seconds of the eye, the stimulus, the head and the spikes."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from acq.events import Trial
from acq.recording.signals import Converter
from decoder.fitting.single_trials.design import unit_vectors
from decoder.signal import waveforms
from decoder.signal.ring import Ring
from decoder.signal.saccades import SaccadeDetector
from hardware.events import Samples, Spikes
from hardware.layout import Layout

SPAN_S = 4.0
_BIN_S = 0.005
_MOST_FOLLOWED = 8


@dataclass(frozen=True)
class Recent:
    """Times are seconds from now, so none is positive. Lost samples are NaN."""

    time_s: np.ndarray
    position: np.ndarray  # (time, 2): horizontal and vertical
    velocity: np.ndarray
    stimulus: np.ndarray  # its velocity
    head: dict[str, np.ndarray]  # its velocity, along each of "h" and "v" that has a channel
    saccades: np.ndarray  # (saccade, 2): start and end
    trials: np.ndarray


class RecentSignals:
    def __init__(self, layout: Layout, converter: Converter) -> None:
        self._layout, self._converter = layout, converter
        self._bin = max(1, layout.samples(_BIN_S))
        self._bins = max(2, math.ceil(SPAN_S * layout.rate_hz / self._bin))
        self._signals = Ring((self._bins + 1) * self._bin, 2 * len(converter.names), float, np.nan)
        self._detector = SaccadeDetector(layout.rate_hz)
        self._saccades: deque[tuple[int, int]] = deque(maxlen=100)
        self._trials: deque[Trial] = deque(maxlen=100)
        self._spikes: deque[Spikes] = deque()
        self._followed: dict[int, np.ndarray] = {}  # the spike times of units lately asked for
        channels = {channel.name for channel in layout.channels}
        self._head_axes = {a: i for i, a in enumerate("hv") if f"head_{a}_vel" in channels}

    @property
    def now_s(self) -> float:
        return self._signals.stop / self._layout.rate_hz

    def push(self, block: Samples) -> None:
        signals = self._converter.signals(block.counts)
        self._signals.write(block.first, signals)
        ended = self._detector.push(block.first, signals[:, :2])[1]
        self._saccades.extend((saccade.start, saccade.end) for saccade in ended)
        if block.spikes is not None and len(block.spikes.time_us):
            self._spikes.append(block.spikes)
            for unit, times_us in self._followed.items():
                kept = times_us[times_us / 1e6 >= self.now_s - SPAN_S]
                self._followed[unit] = np.concatenate([kept, _of_unit(block.spikes, unit)])
        while self._spikes and self._spikes[0].time_us[-1] / 1e6 < self.now_s - SPAN_S:
            self._spikes.popleft()

    def push_trial(self, trial: Trial) -> None:
        self._trials.append(trial)
        while _span_s(self._trials[0])[1] < self.now_s - SPAN_S and len(self._trials) > 1:
            self._trials.popleft()

    def spikes(self, unit: int) -> np.ndarray:
        """One unit's spike times, in seconds from now."""
        if unit not in self._followed:
            if len(self._followed) == _MOST_FOLLOWED:
                self._followed.clear()
            parts = [_of_unit(each, unit) for each in self._spikes]
            self._followed[unit] = np.concatenate([*parts, []])
        times = self._followed[unit] / 1e6 - self.now_s
        return times[times >= -SPAN_S]

    def recent(self) -> Recent:
        size, rate_hz, now_s = self._bin, self._layout.rate_hz, self.now_s
        stop = self._signals.stop // size * size  # bins keep their samples, so nothing shimmers
        first = stop - self._bins * size
        samples = self._signals.read(first, stop).reshape(self._bins, size, -1)
        signals = np.einsum("bsc->bc", samples) / size  # several times faster than `mean`
        time_s = (np.arange(first, stop, size) + (size - 1) / 2) / rate_hz - now_s
        position = signals[:, :2]
        pairs = {name: self._converter.pair(signals, name) for name in self._converter.names}
        trials = np.array([_span_s(trial) for trial in self._trials]).reshape(-1, 2) - now_s
        return Recent(
            time_s,
            position,
            np.gradient(position, size / rate_hz, axis=0),
            pairs["stim_vel"] if "stim_vel" in pairs else self._commanded_velocity(time_s + now_s),
            {axis: pairs["head_vel"][:, column] for axis, column in self._head_axes.items()},
            _in_view(np.array(self._saccades) / rate_hz - now_s),
            _in_view(trials),
        )

    def _commanded_velocity(self, time_s: np.ndarray) -> np.ndarray:
        """The stimulus velocity that the trials' ramps asked for, or NaN where that is not known.

        Where the head is turned, a trial's speed may as well be the head's.
        """
        known = self._trials and not self._head_axes
        velocity = np.full((len(time_s), 2), 0.0 if known else np.nan)
        for trial in self._trials if known else ():
            (start_s, stop_s), condition = _span_s(trial), trial.condition
            during = slice(*np.searchsorted(time_s, (start_s, stop_s)))
            ramp = not (condition.waveform or condition.frequency_hz)
            if not ramp or condition.direction_deg is None or condition.speed_deg_s is None:
                velocity[during] = np.nan
                continue
            ramp = condition.speed_deg_s * unit_vectors(condition.direction_deg)
            for *span_ms, sign in waveforms.pulses_of(condition):
                pulse = slice(*np.searchsorted(time_s, start_s + np.array(span_ms) / 1000))
                velocity[pulse] = sign * ramp
        return velocity


def _of_unit(spikes: Spikes, unit: int) -> np.ndarray:
    return spikes.time_us[spikes.unit == unit]


def _span_s(trial: Trial) -> tuple[float, float]:
    return trial.onset_us / 1e6, trial.onset_us / 1e6 + trial.condition.duration_s


def _in_view(spans: np.ndarray) -> np.ndarray:
    spans = spans.reshape(-1, 2)
    return spans[spans[:, 1] > -SPAN_S].clip(-SPAN_S, 0)
