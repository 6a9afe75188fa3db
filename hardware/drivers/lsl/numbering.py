"""Numbering the samples of a regular stream from their timestamps, so that losses show.

LSL sends no sample numbers, and its timestamps jitter. Its own smoothing (`proc_dejitter`) assumes
that no sample is ever lost, so after a loss it gives wrong times for minutes. Here a straight line
is fitted through the timestamps, and a lasting step away from that line is a loss.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

_WINDOW_S = 0.1  # the median of the timestamps in each window is one point of the fit
_WINDOWS_KEPT = 200
_DOUBTFUL_WINDOWS = 4  # a loss that the jitter half hides can go unnoticed for so long
_SMALLEST_STEP_S = 0.0005
_RATE_UNCERTAINTY = 1e-3  # of the stated rate, before any timestamps have been seen


class NumberedBlock(NamedTuple):
    """Consecutive samples, with their smoothed times."""

    first: int
    times_s: np.ndarray
    rows: np.ndarray
    lost_since_s: float | None = None  # if samples were lost before these: the earliest possible


class Jitter:
    """How far timestamps stray when nothing is lost.

    A loss makes the following timestamps later than expected, and never earlier. So the jitter is
    measured on the moves to earlier times alone, and frequent losses cannot pass for jitter.
    """

    def __init__(self, period_s: float, window: int) -> None:
        self._period_s, self._window = period_s, window
        self._waiting = np.empty(0)
        self._expected_median_s: float | None = None
        self._drops_within_s: deque[float] = deque(maxlen=_WINDOWS_KEPT)
        self._drops_between_s: deque[float] = deque(maxlen=_WINDOWS_KEPT)
        self.median_sd_s = 0.0  # the standard deviation of a window's median
        self.median_limit_s = self.sample_limit_s = max(period_s / 2, _SMALLEST_STEP_S)

    def add(self, stamps_s: np.ndarray) -> None:
        waiting = np.concatenate([self._waiting, stamps_s])
        whole = len(waiting) // self._window * self._window
        self._waiting = waiting[whole:]
        for stamps in waiting[:whole].reshape(-1, self._window):
            offsets = stamps - np.arange(self._window) * self._period_s
            median = float(np.median(offsets))
            self._drops_within_s.append(float(np.max(np.maximum.accumulate(offsets) - offsets)))
            if self._expected_median_s is not None:
                self._drops_between_s.append(max(0.0, self._expected_median_s - median))
            self._expected_median_s = median + self._window * self._period_s
        if whole and self._drops_between_s:
            # For Gaussian jitter, this quantile of a difference is 1.8 standard deviations.
            self.median_sd_s = float(np.quantile(self._drops_between_s, 0.9)) / 1.8
            small_sample_factor = 1 + 20 / len(
                self._drops_between_s
            )  # a few windows may understate the jitter
            least_s = max(self._period_s / 2, _SMALLEST_STEP_S)
            self.median_limit_s = max(least_s, 6 * small_sample_factor * self.median_sd_s)
            self.sample_limit_s = max(
                self.median_limit_s, 1.5 * float(np.median(self._drops_within_s))
            )


class SampleNumbering:
    """A sample that is near the line passes at once. One that is not is held for a window, to see
    whether its timestamp was merely late or whether the stream has moved to a new line.
    """

    def __init__(self, rate_hz: float) -> None:
        self.period_s = self._stated_period_s = 1 / rate_hz
        self._window = max(3, round(_WINDOW_S * rate_hz))
        self.jitter = Jitter(self.period_s, self._window)
        self._held: tuple[np.ndarray, np.ndarray] | None = None
        self._next = 0  # the number of the first sample that is held
        self._lowest_number = 0  # numbers only rise, so a sample under this one is left out
        self._anchor: tuple[float, float] | None = None  # a number on the line, and its time
        self._on_line = False
        self._lost_since_s: float | None = None
        self._residuals_s = np.empty(0)  # of the window that is being filled
        self._points: deque[tuple[int, float, float]] = deque(maxlen=_WINDOWS_KEPT)
        self._loss_count = 0  # counts the losses. After each, the line has a new intercept

    @property
    def measured_rate_hz(self) -> float | None:
        """None until five seconds of timestamps have been fitted."""
        return 1 / self.period_s if len(self._points) >= 50 else None

    def interrupt(self) -> None:
        """The stream has gone away, so what comes next does not follow on."""
        self._held, self._on_line = None, False

    def push(self, stamps_s: np.ndarray, rows: np.ndarray) -> list[NumberedBlock]:
        self.jitter.add(stamps_s)
        if self._held:
            stamps_s = np.concatenate([self._held[0], stamps_s])
            rows = np.concatenate([self._held[1], rows])
        out: list[NumberedBlock] = []
        while len(stamps_s):
            count = self._count_on_line(stamps_s)
            if count:
                self._accept(stamps_s[:count], rows[:count], out)
            elif (skipped := self._find_new_line(stamps_s)) is None:
                break
            else:
                count = skipped
            stamps_s, rows = stamps_s[count:], rows[count:]
        self._held = (stamps_s, rows) if len(stamps_s) else None
        return out

    def _time_s(self, numbers: np.ndarray | float) -> np.ndarray:
        assert self._anchor
        return self._anchor[1] + (np.asarray(numbers) - self._anchor[0]) * self.period_s

    def _residuals(self, stamps_s: np.ndarray) -> np.ndarray:
        return stamps_s - self._time_s(self._next + np.arange(len(stamps_s)))

    def _samples_spanning_window(self, stamps_s: np.ndarray) -> int | None:
        """How many samples it takes to span a window, in time as well as in number.

        A program that stalls and then stamps its backlog all at once spans no time in doing so.
        """
        for size in 2 * self._window + 2, len(stamps_s):
            later = stamps_s[self._window : size] - stamps_s[0] >= _WINDOW_S
            if later.any():
                return self._window + int(later.argmax()) + 1
        return 100 * self._window if len(stamps_s) >= 100 * self._window else None

    def _count_on_line(self, stamps_s: np.ndarray) -> int:
        """How many of the first samples follow on from the last one that was accepted."""
        if not self._on_line:
            return 0
        limit_s = self.jitter.sample_limit_s
        near = np.abs(self._residuals(stamps_s[: self._window - len(self._residuals_s)])) <= limit_s
        if near[0]:
            return len(near) if near.all() else int(near.argmin())
        # Late timestamps are accepted if later ones are on the line again.
        residuals_s = np.abs(self._residuals(stamps_s[: self._samples_spanning_window(stamps_s)]))
        back = np.flatnonzero(residuals_s <= limit_s)
        return int(back[0]) + 1 if len(back) else 0

    def _find_new_line(self, stamps_s: np.ndarray) -> int | None:
        """Move the line to these samples. Gives how many of the first belong to neither line."""
        if (count := self._samples_spanning_window(stamps_s)) is None:
            return None
        is_first = self._anchor is None
        self._anchor = self._anchor or (0, float(stamps_s[0]))
        residuals_s = self._residuals(stamps_s[:count])
        latest_s = np.quantile(residuals_s[-max(3, self._window // 4) :], 0.5, method="lower")
        outliers = np.flatnonzero(np.abs(residuals_s - latest_s) > self.jitter.sample_limit_s)
        skipped = min(int(outliers[-1]) + 1, count - 1) if len(outliers) else 0
        step_s = float(np.median(residuals_s[skipped:]))
        if is_first:
            self._anchor = -skipped, self._anchor[1] + step_s
        else:
            # After a small step, the jitter can make some samples seem to be on the old line.
            doubtful = (
                _DOUBTFUL_WINDOWS * self._window
                if abs(step_s) < 2 * self.jitter.sample_limit_s
                else 1
            )
            self._record_loss(step_s, float(self._time_s(self._next - doubtful)))
            self._next += skipped
        self._on_line = True
        return skipped

    def _record_loss(self, step_s: float, since_s: float) -> None:
        assert self._anchor
        lost = round(step_s / self.period_s)
        self._lowest_number = max(
            self._lowest_number, self._next + 1
        )  # so that there is always a hole
        self._next += lost
        self._anchor = self._anchor[0] + lost, self._anchor[1] + step_s
        self._residuals_s, self._loss_count = np.empty(0), self._loss_count + 1
        if self._lost_since_s is None:
            self._lost_since_s = since_s

    def _accept(self, stamps_s: np.ndarray, rows: np.ndarray, out: list[NumberedBlock]) -> None:
        numbers = self._next + np.arange(len(stamps_s))
        times_s, kept = self._time_s(numbers), numbers >= self._lowest_number
        if kept.any():
            out.append(
                NumberedBlock(int(numbers[kept][0]), times_s[kept], rows[kept], self._lost_since_s)
            )
            self._lost_since_s = None
        self._next += len(stamps_s)
        self._residuals_s = np.concatenate([self._residuals_s, stamps_s - times_s])
        if len(self._residuals_s) >= self._window:
            self._close_window()

    def _close_window(self) -> None:
        residuals_s, self._residuals_s = self._residuals_s, np.empty(0)
        median_s = float(np.median(residuals_s))
        middle = self._next - (len(residuals_s) + 1) / 2
        if np.ptp(np.quantile(residuals_s, [0.25, 0.75])) > self.jitter.sample_limit_s:
            return  # a backlog was stamped all at once, which says nothing about the line
        if abs(median_s) > self.jitter.median_limit_s:
            # A loss that no single timestamp showed. It was in one of the latest windows.
            doubtful = _DOUBTFUL_WINDOWS * self._window
            self._record_loss(median_s, float(self._time_s(self._next - doubtful)))
            return
        self._points.append((self._loss_count, middle, float(self._time_s(middle)) + median_s))
        self._fit_line()

    def _fit_line(self) -> None:
        """Least squares with a new intercept after each loss, and the stated rate as a prior."""
        loss_count, numbers, times_s = np.array(self._points).T
        group = np.unique(loss_count, return_inverse=True)[1]
        sizes = np.bincount(group)
        mean_numbers = np.bincount(group, numbers) / sizes
        mean_times_s = np.bincount(group, times_s) / sizes
        stated_s = (numbers - mean_numbers[group]) * self._stated_period_s
        measured_s = times_s - mean_times_s[group]
        prior = (max(self.jitter.median_sd_s, 1e-5) / _RATE_UNCERTAINTY) ** 2
        ratio = (stated_s @ measured_s + prior) / (stated_s @ stated_s + prior)
        self.period_s = float(ratio) * self._stated_period_s
        self._anchor = float(mean_numbers[-1]), float(mean_times_s[-1])
