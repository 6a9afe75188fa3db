"""Reading a stream's signals at the times of another stream's samples."""

import numpy as np

from hardware.drivers.lsl.numbering import NumberedBlock

_KEPT_S = 30.0


class Resampler:
    """Interpolates linearly between neighbouring samples, and never across a loss."""

    def __init__(self, width: int) -> None:
        self._times_s = np.empty(0)
        # The last column is 0 at a sample and NaN at a loss, which tells a loss from a blink.
        self._rows = np.empty((0, width + 1))

    @property
    def latest_s(self) -> float:
        return float(self._times_s[-1]) if len(self._times_s) else -np.inf

    def add(self, block: NumberedBlock) -> None:
        later = block.times_s > self.latest_s
        if not later.any():
            return
        times_s = block.times_s[later]
        rows = np.column_stack([block.rows[later], np.zeros(len(times_s))])
        if block.lost_since_s is not None and len(self._times_s):
            times_s = np.concatenate([[(self.latest_s + times_s[0]) / 2], times_s])
            rows = np.vstack([np.full(rows.shape[1], np.nan), rows])
        self._forget(times_s[0] - _KEPT_S)
        self._times_s = np.concatenate([self._times_s, times_s])
        self._rows = np.concatenate([self._rows, rows])

    def at(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signals, and whether each row is missing. Later calls must ask for later times."""
        rows = np.full((len(times_s), self._rows.shape[1]), np.nan)
        if len(self._times_s):
            for i, column in enumerate(self._rows.T):
                rows[:, i] = np.interp(times_s, self._times_s, column, np.nan, np.nan)
            self._forget(times_s[-1] - 0.01)
        return rows[:, :-1], np.isnan(rows[:, -1])

    def _forget(self, before_s: float) -> None:
        first = max(0, int(np.searchsorted(self._times_s, before_s)) - 1)
        self._times_s, self._rows = self._times_s[first:], self._rows[first:]
