"""Cutting trials out of the running signals. A cycle, or a plain second, is cut as a trial is."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

import numpy as np

from decoder.condition import Condition
from decoder.settings import LONGEST_WINDOW_MS, WIDEST_KERNEL_MS, Analysis, Cuts, FitError
from decoder.signal import filters, regressors, saccades
from decoder.signal.regressors import Window
from decoder.signal.ring import Ring
from decoder.signal.sweep import FLAWS, Sweep
from decoder.thresholds import SACCADE_LAGS_MS, SMALLEST_FITTED_SACCADE_DEG

CutKind = Cuts | Literal["saccades"]
#: The cuts that can share one plan of analysis.
Series = Cuts | Literal["sine trials", "fixation trials"]

#: With so many trials or cycles, it is clear that they are what the experiment is made of.
ESTABLISHED_CUTS = 10

#: Extra room at both ends of a trial, for the smoothing that RLS applies.
MARGIN_MS = 10

BASELINE_MS = range(-200, 30)

_RING_S = 32.0
_SPLINE_SAMPLES = 4
_AROUND_SACCADE_MS = 70
_REVEALED_MS = 85  # the smallest saccades are known only this long after they start


@dataclass(frozen=True)
class Epoch:
    """A trial's data, or the reason why it is rejected."""

    onset_us: int
    condition: Condition
    kind: CutKind = "trials"
    sweep: Sweep | None = None
    rejection: str | None = None
    baseline: np.ndarray | None = None  # each unit's count of spikes before the response
    during: Series | None = None  # for a second: the trials or cycles that are under way
    paradigm: str | None = None  # for a second: what the experiment is doing

    @property
    def series(self) -> Series:
        if self.kind == "trials" and self.condition.frequency_hz:
            return "sine trials"
        if self.kind == "trials" and self.condition.is_fixation:
            return "fixation trials"
        return "seconds" if self.kind == "saccades" else self.kind

    @property
    def span_us(self) -> tuple[int, int]:
        return self.onset_us, self.onset_us + round(self.condition.duration_s * 1e6)


def grid_of(window: Window, analysis: Analysis) -> range:
    """The milliseconds that a fit depends on."""
    first, last = window.span_ms
    back, ahead = regressors.reach_ms(analysis)
    return range(min(first, 0) - back - MARGIN_MS, max(last, 0) + ahead + MARGIN_MS + 1)


class EpochCutter:
    """Keeps the last half minute of signals and spikes, and cuts each trial once it is complete.

    Columns of the signals come in horizontal and vertical pairs, one for each of `names`, and the
    first is eye_pos. The eye's are read `eye_delay_ms` late, which takes out a tracker's delay.
    Feed it no more than a few seconds between calls to `ready`.
    """

    def __init__(
        self,
        analysis: Analysis,
        rate_hz: float,
        names: Sequence[str],
        units: int,
        eye_delay_ms: float = 0.0,
    ) -> None:
        self._analysis, self._rate_hz, self._names = analysis, rate_hz, names
        self._delay_ms = eye_delay_ms
        capacity = math.ceil(_RING_S * rate_hz)
        self.signals = Ring(capacity, 2 * len(names), np.float64, np.nan)
        self._flags = Ring(capacity, 2, np.bool_, False)  # in a saccade, and clipped
        self._spikes = Ring(round(_RING_S * 1000), units, np.uint8, 0)
        self._spikes_until_ms = 0.0
        self._detector = saccades.SaccadeDetector(rate_hz)
        self._saccades: deque[saccades.Saccade] = deque(maxlen=round(20 * _RING_S))
        self._saccades_until = 0
        self._gaps: deque[tuple[int, int]] = deque()
        self._pending: deque[tuple[Epoch, Window | None, range]] = deque()
        widest = {"kernel_ms": WIDEST_KERNEL_MS, "hum_hz": 50}  # that could yet be chosen
        self._roomiest = analysis.widened().model_copy(
            update={key: value for key, value in widest.items() if key in analysis.choose}
        )

    def push_signals(self, first: int, signals: np.ndarray, clipped: np.ndarray) -> None:
        in_saccade, ended = self._detector.push(first, signals[:, :2])
        self._saccades += ended
        self.signals.write(first, signals)
        self._flags.write(first, np.column_stack([in_saccade, clipped]))

    def push_spikes(self, time_us: np.ndarray, unit: np.ndarray) -> None:
        if len(time_us):
            self._spikes.count(np.rint(time_us / 1000).astype(np.int64), unit)

    def spikes_complete(self, until_us: int) -> None:
        self._spikes_until_ms = until_us / 1000

    def push_gap(self, first: int, stop: int) -> None:
        while self._gaps and self._gaps[0][1] < self.signals.oldest:
            self._gaps.popleft()
        self._gaps.append((first, stop))

    def push(self, cut: Epoch) -> None:
        """Ask for a cut's data."""
        self._pending.append((cut, *self._plan(cut.condition, cut.kind)))

    def push_saccades(self) -> None:
        """Ask for those that have ended since the last call, unless they are very small."""
        since, self._saccades_until = self._saccades_until, self.signals.stop
        new = takewhile(lambda saccade: saccade.known_at >= since, reversed(self._saccades))
        for saccade in reversed(list(new)):
            position = self.signals.read(saccade.start, saccade.end + 1)[:, :2]
            if (
                len(position)
                and np.hypot(*position[-1] - position[0]) > SMALLEST_FITTED_SACCADE_DEG
            ):
                onset_us = round(1e6 * saccade.start / self._rate_hz - 1000 * self._delay_ms)
                condition = Condition("saccade", duration_s=len(position) / self._rate_hz)
                self.push(Epoch(onset_us, condition, "saccades"))

    def reject_at(self, time_us: int, reason: str) -> None:
        """Reject the trial that is under way at this time."""
        for i, (epoch, window, grid) in enumerate(list(self._pending)):
            if epoch.kind == "trials" and epoch.span_us[0] <= time_us < epoch.span_us[1]:
                self._pending[i] = replace(epoch, rejection=reason), window, grid

    def ready(self, final: bool = False) -> Iterator[Epoch]:
        """The trials that are now complete, in order. With `final`, the rest as far as they go."""
        while self._pending:
            epoch, window, grid = self._pending[0]
            if window is None:
                self._pending.popleft()
                yield replace(epoch, rejection="duration")
                continue
            onset = round(epoch.onset_us / 1000)
            last_ms, horizon = self._reach(epoch, window, grid)
            if not (final or (self.signals.stop >= horizon and self._spikes_until_ms > last_ms)):
                return
            self._pending.popleft()
            times = np.arange(onset + grid.start, onset + grid.stop)
            signals, flaws = self._read(times, horizon, epoch.kind == "saccades")
            counts = self._spikes.read(onset + grid.start, onset + grid.stop)
            sweep = Sweep(window, grid.start, signals, counts, flaws)
            yield replace(epoch, sweep=sweep, baseline=self._baseline(onset))

    def sound_samples(self, first: int, stop: int) -> np.ndarray:
        """The signals as they came, with NaN for the eye's position in a gap or where it clips."""
        samples = self.signals.read(first, stop)
        samples[self._flags.read(first, stop)[:, 1], :2] = np.nan
        for start, end in self._gaps:
            samples[max(0, start - first) : max(0, end - first), :2] = np.nan
        return samples

    def due(self) -> float:
        """No trial that it knows of can be ready before the signals have got to this sample."""
        if not self._pending:
            return math.inf
        epoch, window, grid = self._pending[0]
        return self._reach(epoch, window, grid)[1] if window else 0

    def _reach(self, epoch: Epoch, window: Window, grid: range) -> tuple[int, int]:
        """The last millisecond that a trial depends on, and the end of the samples that it does."""
        span_ms = max(grid.stop, window.span_ms[1] + _REVEALED_MS, BASELINE_MS.stop)
        last_ms = round(epoch.onset_us / 1000) + span_ms
        return last_ms, self._sample(last_ms + max(self._delay_ms, 0)) + _SPLINE_SAMPLES + 1

    def _plan(self, condition: Condition, kind: CutKind) -> tuple[Window | None, range]:
        """A condition's window and grid, unless its stimulus is too short or too long to fit."""
        analysis, duration_ms = self._analysis, round(1000 * condition.duration_s)
        if kind == "saccades":
            firing = range(-_AROUND_SACCADE_MS, duration_ms + _AROUND_SACCADE_MS)
            moved = range(firing.start + SACCADE_LAGS_MS[0], firing.stop + SACCADE_LAGS_MS[1])
            return Window(firing, moved), range(moved.start - MARGIN_MS, moved.stop + MARGIN_MS)
        ends = analysis.window(condition.duration_s) if kind == "trials" else (0, duration_ms - 1)
        try:
            window = Window.of(*ends, analysis)
        except FitError:
            return None, range(0)
        grid = grid_of(window.under(self._roomiest), self._roomiest)
        if not analysis.window_ms or analysis.modulation_shift_ms:  # room for the mean rates
            grid = range(grid.start, max(grid.stop, duration_ms + analysis.modulation_shift_ms))
        return (window if len(grid) <= 1.1 * LONGEST_WINDOW_MS else None), grid

    def _read(
        self, times: np.ndarray, horizon: int, only_position: bool
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The signals and the flaws at these milliseconds, as known before sample `horizon`."""
        first = self._sample(times[0] + min(self._delay_ms, 0)) - _SPLINE_SAMPLES
        samples = self.signals.read(first, horizon)
        missing = ~np.isfinite(samples).all(axis=1)
        samples = filters.bridged(samples, ~missing)
        start_ms, signals = first * 1000 / self._rate_hz, {}
        for i, name in enumerate(self._names[: 1 if only_position else None]):
            when = times + self._delay_ms if name.startswith("eye") else times
            pair = samples[:, 2 * i : 2 * i + 2]
            signals[name] = filters.to_grid(pair, start_ms, self._rate_hz, when)

        def at_times(marked: np.ndarray, delay_ms: float) -> np.ndarray:
            """Whether any sample is marked, from half a millisecond before to as long after."""
            edges = (np.append(times, times[-1] + 1) - 0.5 + delay_ms) * self._rate_hz / 1000
            rows = (np.rint(edges).astype(int) - first).clip(0, len(marked) - 1)
            count = np.concatenate([[0], np.cumsum(marked)])
            return count[rows[1:] + 1] > count[rows[:-1]]

        flaws = np.zeros(len(times), np.uint8)
        for name, marked in self._marks(first, horizon, missing).items():
            if marked.any():
                flaws[at_times(marked, self._delay_ms)] |= FLAWS[name]
                if name == "gap":  # the spikes were lost as well, and they are not delayed
                    flaws[at_times(marked, 0)] |= FLAWS[name]
        flaws[times >= self._spikes_until_ms] = FLAWS["unfinished"]
        return signals, flaws

    def _marks(self, first: int, stop: int, missing: np.ndarray) -> dict[str, np.ndarray]:
        in_saccade, clipped = self._flags.read(first, stop).T
        in_saccade = filters.spread(in_saccade, self._sample(saccades.LATENCY_MS), 0)
        for saccade in reversed(self._saccades):
            if saccade.known_at < first:
                break
            if saccade.known_at < stop:
                in_saccade[max(0, saccade.start - first) : max(0, saccade.end + 1 - first)] = True
        unfinished = np.arange(first, stop) >= self.signals.stop
        lost = missing & ~unfinished
        for start, end in self._gaps:
            if first < end:
                lost[max(0, start - first) : max(end, start + 1) - first] = True
        return {"gap": lost, "unfinished": unfinished, "saccade": in_saccade, "clipped": clipped}

    def _baseline(self, onset: int) -> np.ndarray:
        counts = self._spikes.read(onset + BASELINE_MS.start, onset + BASELINE_MS.stop)
        return counts.sum(axis=0, dtype=np.int32)

    def _sample(self, time_ms: float) -> int:
        return round(time_ms * self._rate_hz / 1000)
