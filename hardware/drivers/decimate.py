"""Bringing a converter's rate down to about 500 Hz without moving anything in time."""

import numpy as np
from numba import njit

RATE_HZ = 500.0


@njit("void(f8[:, ::1], i8, f8[::1], f8, f8, f8[:, ::1])", cache=True)
def _average(
    rows: np.ndarray, step: int, weights: np.ndarray, low: float, high: float, means: np.ndarray
) -> None:
    """This runs for every sample, where numpy's overhead would dominate."""
    for k in range(len(means)):
        for column in range(rows.shape[1]):
            total, minimum, maximum = 0.0, np.inf, -np.inf
            for i, weight in enumerate(weights):
                value = rows[k * step + i, column]
                total = total + weight * value
                minimum = min(minimum, value)
                maximum = max(maximum, value)
            # Averaging must not hide that the converter clipped.
            total = min(total, low) if minimum <= low else total
            means[k, column] = max(total, high) if maximum >= high else total


class Decimator:
    """Output `k` is the mean over one output period, centred on input `k * factor`.

    So the filter adds nothing to the lag. Its price is latency: `reach` inputs, or 1 ms.
    """

    def __init__(self, native_hz: float, limits: tuple[float, float] | None) -> None:
        self.factor = max(1, round(native_hz / RATE_HZ))
        self.rate_hz = native_hz / self.factor
        self.reach = self.factor // 2
        offsets = np.arange(-self.reach, self.reach + 1)
        weights = (self.factor / 2 + 0.5 - np.abs(offsets)).clip(0, 1)
        self._weights, self._limits = weights / weights.sum(), limits or (-np.inf, np.inf)
        self._tail = np.empty((0, 0))
        self._stop: int | None = None

    def push(self, first: int, rows: np.ndarray) -> tuple[int, np.ndarray]:
        """The number of the first new output, and the outputs. No output averages across a gap."""
        is_contiguous, self._stop = first == self._stop, first + len(rows)
        if is_contiguous:
            first, rows = first - len(self._tail), np.concatenate([self._tail, rows])
        start = -((first + self.reach) // -self.factor)  # division that rounds up
        stop = max(start, (self._stop - 1 - self.reach) // self.factor + 1)
        self._tail = rows[stop * self.factor - self.reach - first :]
        if stop == start:
            return start, rows[:0]
        floats = rows[start * self.factor - self.reach - first :].astype(float, order="C")
        means = np.empty((stop - start, rows.shape[1]))
        _average(floats, self.factor, self._weights, *self._limits, means)
        is_integer = rows.dtype.kind == "i"
        return start, np.rint(means).astype(rows.dtype) if is_integer else means.astype(np.float32)
