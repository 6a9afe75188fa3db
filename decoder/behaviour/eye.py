"""Measuring the eye's behaviour as the samples come in.

The trace is searched for saccades in fixed steps of two seconds, each with a second on both sides.
So the result depends on the samples alone, and never on the size of the blocks that they came in.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from decoder.behaviour import tracker
from decoder.behaviour.conditions import STEADY_S, Conditions, ShownTrial
from decoder.behaviour.excerpt import TraceExcerpt
from decoder.behaviour.repeats import LeftOut, RepeatSums, listed, means, with_intervals
from decoder.behaviour.saccade_list import SaccadeList
from decoder.behaviour.saccade_search import search
from decoder.behaviour.slow_phase import SlowPhase, without_fast_phases
from decoder.behaviour_results import EyeBehaviour

#: Gives samples `first` to `stop` as (sample, 6): eye position, and the velocities of the stimulus
#: and the head, each horizontal and vertical. What was lost, or has not come yet, is NaN.
SampleSource = Callable[[int, int], np.ndarray]

_FASTEST_HZ = 1500  # faster signals are averaged down
_MARGIN_S = 0.2  # after a trial, for the filters and the tracker's delay
_MOST_COURSE_POINTS = 200
_POISSON_UPPER_LIMIT_FOR_ZERO = (
    3.69  # Poisson's upper limit for the mean of a count that came out as 0
)
# The sums of each second.
_TRACKED_S, _SECONDS, _SACCADES, _SLOW_SAMPLES, _VELOCITY = 0, 1, 2, 3, slice(4, 6)
_NOISE, _SMALLEST = 6, 7


class EyeAnalysis:
    """Call `advance` as samples come, and before a gap pushes older ones out of `source`."""

    def __init__(
        self,
        source: SampleSource,
        rate_hz: float,
        eye_delay_ms: float = 0.0,
        filter_delay_ms: float = 0.0,
    ) -> None:
        self._source, self._source_hz = source, rate_hz
        self._samples_per_row = math.ceil(rate_hz / _FASTEST_HZ)
        self._rate_hz = rate_hz / self._samples_per_row
        self._rows_per_second = max(
            1, round(self._rate_hz)
        )  # in rows, of which each is a bin of samples
        zero_s = (self._samples_per_row - 1) / 2 / rate_hz
        self._slow = SlowPhase(self._rate_hz, zero_s, eye_delay_ms / 1000)
        self.saccades = SaccadeList()
        self._conditions = Conditions(self._slow, self.saccades, filter_delay_ms / 1000)
        self._spectrum, self._sums_per_second = tracker.NoiseSpectrum(self._rate_hz), RepeatSums()
        self._excerpt = TraceExcerpt(self._rate_hz)
        self._pending: deque[ShownTrial] = deque()
        self._first: int | None = None  # the row at which the recording starts
        self._done = 0  # the rows before this one have been measured
        self._searched_s = 0.0

    @property
    def measured_s(self) -> float:
        return self._done / self._rate_hz

    def add(self, shown: ShownTrial) -> None:
        self._pending.append(shown)

    def abort(self, time_s: float) -> None:
        """Forget the trial that is under way at this time."""
        self._pending = deque(p for p in self._pending if not p.onset_s <= time_s < p.stop_s)

    def advance(self, stop: int, final: bool = False) -> None:
        """There will be no more samples before `stop`. The first call gives the first sample."""
        rows, step = stop // self._samples_per_row, 2 * self._rows_per_second
        if self._first is None:
            self._first = self._done = rows
            self._searched_s = self.measured_s
        while self._done + step + self._rows_per_second <= rows or (final and self._done < rows):
            self._measure(self._done, min(self._done + step, rows))
            self._assign_to_conditions(final and self._done == rows)

    def behaviour(self, left_out: LeftOut = ()) -> EyeBehaviour | None:
        """None until the eye has been tracked."""
        spans_s, sums = self._sums_per_second.kept(left_out)
        if not len(sums) or not (total := sums.sum(axis=0))[_TRACKED_S]:
            return None
        tracked = sums[sums[:, _TRACKED_S] > 0]
        (rate,) = with_intervals(tracked, lambda s: s[:, [_SACCADES]] / s[:, [_TRACKED_S]])
        rate.low = rate.low and max(rate.low, 0.0)
        if not total[_SACCADES]:
            rate.low, rate.high = 0.0, float(_POISSON_UPPER_LIMIT_FOR_ZERO / total[_TRACKED_S])
        # The seconds that are left out are whole ones, so their saccades must go with them.
        left_out_whole_s = [
            (self._round_to_second(a, np.floor), self._round_to_second(b, np.ceil))
            for a, b in left_out
        ]
        return EyeBehaviour(
            seconds=round(float(total[_SECONDS]), 3),
            rate_hz=self._source_hz,
            lost_share=round(float(1 - total[_TRACKED_S] / total[_SECONDS]), 6) + 0.0,
            noise_deg=_finite_median(tracked[:, _NOISE]),
            smallest_saccade_deg=_finite_median(tracked[:, _SMALLEST]),
            smoothed_above_hz=self._spectrum.cutoff_hz(),
            sines=self._conditions.sines(left_out),
            ramps=self._conditions.ramps(left_out),
            steady=self._conditions.steady(left_out),
            saccades=self.saccades.summary(left_out_whole_s, rate, self._rate_hz),
            course=_time_course(spans_s, sums),
            excerpt=self._excerpt.columns(),
        )

    def _round_to_second(self, time_s: float, rounded: np.ufunc) -> float:
        first = self._first or 0
        seconds = rounded((time_s * self._rate_hz - first) / self._rows_per_second)
        return float((first + seconds * self._rows_per_second) / self._rate_hz)

    def _measure(self, first: int, stop: int) -> None:
        margin, rate_hz = self._rows_per_second, self._rate_hz
        samples = self._source(
            (first - margin) * self._samples_per_row, (stop + margin) * self._samples_per_row
        )
        samples = samples.reshape(-1, self._samples_per_row, 6).mean(axis=1)
        time_s = self._slow.zero_s + np.arange(first - margin, stop + margin) / rate_hz
        eye = np.ascontiguousarray(samples[:, :2])
        central_rows = slice(margin, len(samples) - margin)
        tracked, found = np.isfinite(eye).all(axis=1), search(eye, rate_hz)
        without_artefacts = np.where(found.artefacts[:, None], np.nan, eye)
        slow = without_fast_phases(without_artefacts, found.fast, rate_hz) if tracked.any() else eye
        count = self.saccades.add(found, time_s, eye, central_rows)
        self._excerpt.add(time_s[central_rows], eye[central_rows], slow[central_rows], count)
        self._slow.write(first, slow[central_rows], samples[central_rows, 2:])
        self._spectrum.add(slow[central_rows])
        velocity = np.diff(slow, axis=0) * rate_hz
        for begin in range(central_rows.start, central_rows.stop, self._rows_per_second):
            rows = slice(begin, min(begin + self._rows_per_second, central_rows.stop))
            span_s = time_s[begin], time_s[rows.stop]
            moving = velocity[rows][np.isfinite(velocity[rows]).all(axis=1)]
            sums = [
                tracked[rows].sum() / rate_hz,
                (rows.stop - begin) / rate_hz,
                len(self.saccades.directions_deg(*span_s)),
                len(moving),
                *moving.sum(axis=0),
                tracker.noise_deg(slow[rows], rate_hz),
                found.smallest_deg,
            ]
            self._sums_per_second.add(*span_s, np.array(sums))
        self._done = stop

    def _assign_to_conditions(self, final: bool) -> None:
        now_s, conditions = self.measured_s, self._conditions
        waiting, self._pending = self._pending, deque()
        for shown in waiting:
            if shown.stop_s + (-0.01 if final else _MARGIN_S) <= now_s:
                conditions.add(shown)
            else:
                self._pending.append(shown)
        while self._searched_s + (0 if final else 2 + STEADY_S + _MARGIN_S) < now_s:
            conditions.search(self._searched_s, min(self._searched_s + 2, now_s))
            self._searched_s += 2
        conditions.search_eye_only_sine((self._first or 0) / self._rate_hz, now_s, final)


def _finite_median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def _time_course(spans_s: np.ndarray, sums: np.ndarray) -> dict[str, list[float | None]]:
    firsts = np.arange(0, len(sums), math.ceil(len(sums) / _MOST_COURSE_POINTS))
    parts = np.add.reduceat(sums, firsts)
    h, v = means(parts[:, _VELOCITY], parts[:, [_SLOW_SAMPLES]]).T
    columns = {
        "time_s": spans_s[firsts, 0] + parts[:, _SECONDS] / 2,
        "eye_h_deg_s": h,
        "eye_v_deg_s": v,
        "saccades_per_s": means(parts[:, _SACCADES], parts[:, _TRACKED_S]),
        "lost_share": 1 - parts[:, _TRACKED_S] / parts[:, _SECONDS],
    }
    return {name: listed(values) for name, values in columns.items()}
