"""Finding the cycles of a sine, on the stimulus's or the head's velocity."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from decoder.condition import Condition, usual_figure
from decoder.signal import filters
from decoder.signal.ring import Ring

#: What the eye is compared with. A moving head comes first, as in every test of the VOR.
REFERENCES = "head_vel", "stim_vel"
SLOWEST_DEG_S = 0.5

_LONGEST_S = 20.0
_SMOOTHING_S = 0.015
_PURITY = 0.9  # the share of the variance that is the sine's; a square wave has 0.81
# Noise makes a passable cycle now and then, and three alike every few minutes. So the more swings
# there have been that were no cycles, the more must be alike before the first are believed.
_RUN, _LONGEST_RUN, _ODD_SWINGS_EACH = 3, 8, 4
_PERIOD_SHARE, _AMPLITUDE_SHARE = 0.05, 0.2
_SAME_GAIN = 0.15


@dataclass(frozen=True)
class _Cycle:
    onset_s: float
    period_s: float
    amplitude_deg_s: float
    ideal_gain: float  # of an eye that keeps to the stimulus, against the reference

    def is_like(self, other: "_Cycle") -> bool:
        return (
            abs(self.period_s / other.period_s - 1) < _PERIOD_SHARE
            and abs(self.amplitude_deg_s / other.amplitude_deg_s - 1) < _AMPLITUDE_SHARE
            and abs(self.ideal_gain - other.ideal_gain) < _SAME_GAIN
        )


def harmonics(turns: np.ndarray) -> np.ndarray:
    """The cosine, the sine and a constant, as (time, 3), for phases that count in cycles."""
    angle = 2 * np.pi * turns
    return np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(angle))])


def fit_sine(values: np.ndarray, turns: np.ndarray) -> tuple[float, float, float]:
    """The amplitude, the mean, and the share of the variance that the sine explains."""
    basis = harmonics(turns)
    weights = np.linalg.lstsq(basis, values)[0]
    purity = 1 - (values - basis @ weights).var() / (values.var() + 1e-30)
    return float(np.hypot(*weights[:2])), float(weights[2]), float(purity)


def frequency_hz(velocity: np.ndarray, valid: np.ndarray, purity: float = 0.8) -> float | None:
    """That of a velocity, as (millisecond, 2), if it swings to and fro like a sine."""
    if valid.mean() < 0.5:
        return None
    along = velocity[:, velocity[valid].var(axis=0).argmax()]
    smooth = filters.centred(filters.bridged(along, valid), filters.boxcar(21))
    spectrum = np.abs(np.fft.rfft(smooth - smooth.mean(), 16 * len(smooth)))
    cycles = int(spectrum.argmax()) / 16
    if abs(cycles - round(cycles)) < 0.25:  # the peak of so few cycles is itself a little off
        cycles = round(cycles)
    if cycles < 1:
        return None
    amplitude, mean, share = fit_sine(smooth[valid], np.flatnonzero(valid) * cycles / len(valid))
    swings = amplitude > max(SLOWEST_DEG_S, 3 * abs(mean))
    return 1000 * cycles / len(valid) if swings and share > purity else None


class CycleFinder:
    """A cycle runs from one upward crossing to the next. `signals` has a pair for each name.

    It follows the channel `reference`. The stimulus has cycles of its own only while the head is
    still. Otherwise it sets the head's cycles apart, as in the VOR and its cancellation.
    """

    def __init__(self, signals: Ring, names: Sequence[str], rate_hz: float, reference: str) -> None:
        self._signals, self._rate_hz, self._of_head = signals, rate_hz, reference == "head_vel"
        self._column = 2 * names.index(reference)
        others = [name for name in REFERENCES if name in names and name != reference]
        self._other = 2 * names.index(others[0]) if others else None
        self._crossed_s = -np.inf
        self._run: list[_Cycle] = []
        self._alike = self._swings = 0  # cycles in a row, and all swings
        self._conditions: list[tuple[_Cycle, Condition]] = []

    def find(self) -> Iterator[tuple[int, Condition]]:
        """The onset, in µs, and the condition of each cycle that has ended since the last call."""
        stop = self._signals.stop
        first = max(self._signals.oldest, stop - round(1.2 * _LONGEST_S * self._rate_hz))
        signals = self._signals.read(first, stop)
        if (velocity := self._moving(signals[:, self._column :][:, :2])) is None:
            return
        time_s = np.arange(first, stop) / self._rate_hz
        for crossing_s in _upward_crossings(velocity, time_s, self._crossed_s):
            if crossing_s < self._crossed_s + 2 * _SMOOTHING_S:
                continue
            self._swings += 1
            onset_s, self._crossed_s = self._crossed_s, crossing_s
            period_s, rows = crossing_s - onset_s, (time_s >= onset_s) & (time_s < crossing_s)
            if period_s < 1.02 * _LONGEST_S and rows.sum() > 6:
                amplitude, _, purity = fit_sine(velocity[rows], (time_s[rows] - onset_s) / period_s)
                gain = self._ideal_gain(signals[rows])
                if purity > _PURITY and amplitude > SLOWEST_DEG_S and gain is not None:
                    yield from self._extend(_Cycle(onset_s, period_s, amplitude, gain))
                    continue
            self._run = []

    def _moving(self, pair: np.ndarray) -> np.ndarray | None:
        """The channel that moves."""
        channels = np.ascontiguousarray(pair.T)  # numpy reduces along rows many times faster
        known = np.isfinite(channels[0] + channels[1])
        if known.sum() <= 6:
            return None
        moving = filters.bridged(max(channels, key=lambda each: each[known].var()), known)
        moving = filters.centred(moving, filters.boxcar(max(1, _SMOOTHING_S * self._rate_hz)))
        return moving if moving.std() > SLOWEST_DEG_S / 2 else None

    def _ideal_gain(self, signals: np.ndarray) -> float | None:
        """None for a cycle of the stimulus that is the head's."""
        if self._other is None:
            return 1.0
        own, other = (np.nan_to_num(signals[:, i : i + 2]) for i in (self._column, self._other))
        along = float(np.vdot(other, own) / max(np.vdot(own, own), 1e-9))
        if self._of_head:
            return 1 - along
        return 1.0 if abs(along) < _SAME_GAIN else None

    def _extend(self, cycle: _Cycle) -> Iterator[tuple[int, Condition]]:
        run = self._run
        if run and not cycle.is_like(run[-1]):
            run.clear()
        established = len(run) == _RUN and bool(self._conditions)
        self._alike = self._alike + 1 if run else 1
        run[:] = [*run, cycle][-_RUN:]
        wariness = 0 if self._conditions else (self._swings - self._alike) // _ODD_SWINGS_EACH
        if self._alike >= min(_RUN + wariness, _LONGEST_RUN):
            condition = self._condition_of(run)
            for each in [cycle] if established else run:
                yield round(each.onset_s * 1e6), condition

    def _condition_of(self, run: Sequence[_Cycle]) -> Condition:
        # The first of them may have begun as the cycle of another sine.
        usual = _Cycle(*np.median([astuple(cycle) for cycle in run], axis=0).tolist())
        for known, condition in self._conditions:
            if usual.is_like(known):
                return condition
        name = f"{1 / usual.period_s:.3g} Hz at {usual_figure(usual.amplitude_deg_s):g}°/s"
        if self._of_head and self._other is not None:
            name = f"head {name}"
        if abs(usual.ideal_gain - 1) > _SAME_GAIN:
            name += f", ×{round(usual.ideal_gain, 1) + 0:g}"  # adding 0 takes the sign off a zero
        condition = Condition(name, None, usual.amplitude_deg_s, round(usual.period_s, 3))
        self._conditions.append((usual, condition))
        return condition


def _upward_crossings(velocity: np.ndarray, time_s: np.ndarray, after_s: float) -> Iterator[float]:
    """Where a line through each rise, from well below the middle to well above, passes it."""
    low, high = velocity.min(), velocity.max()
    swing = (velocity - (low + high) / 2) / ((high - low) / 2)
    outside = np.flatnonzero(np.abs(swing) > 0.25)
    rises = np.flatnonzero(np.diff(np.sign(swing[outside])) > 0)
    for at in rises[time_s[outside[rises + 1]] > after_s].tolist():
        rise = slice(outside[at], outside[at + 1] + 1)
        slope = (swing[rise][-1] - swing[rise][0]) / np.ptp(time_s[rise])
        yield float(time_s[rise].mean() - swing[rise].mean() / slope)
