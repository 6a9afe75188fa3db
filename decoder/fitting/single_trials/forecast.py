"""An instrumental variable for recordings without repeats: the eye as other channels forecast it.

The stimulus, the head and the other eye did not pass through this eye's tracker. So a linear filter
of them has the eye's movement, and none of the tracker's noise. The filter is learned from the
earlier trials only, so it cannot carry the present trial's noise either.
"""

from collections.abc import Mapping

import numpy as np

from decoder.results import Departure
from decoder.signal import filters
from decoder.thresholds import FORECAST_PRIOR_ROWS, FORECAST_SPAN_MS, FORECAST_STEP_MS

#: The signals that can serve, and the name of each in a result.
SOURCES: dict[str, Departure] = {
    "stim_vel": "stimulus",
    "head_vel": "head",
    "eye_other_pos": "other eye",
}

_DELAYS_MS = np.arange(FORECAST_SPAN_MS[0], FORECAST_SPAN_MS[1] + 1, FORECAST_STEP_MS)


class EyeForecast:
    """Ridge regression of the eye's columns on delayed copies of each source's velocity."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        size = 2 * len(names) * len(_DELAYS_MS)
        self._products, self._rows = np.zeros((size, size)), 0
        self._with_eye: np.ndarray | None = None

    @property
    def sources(self) -> list[str]:
        """Those that have moved."""
        power = np.diag(self._products).reshape(len(self._names), -1).sum(axis=1)
        return [SOURCES[name] for name, each in zip(self._names, power, strict=True) if each > 0]

    def delayed(
        self, signals: Mapping[str, np.ndarray], valid: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The sources at each delay, as (row, source × axis × delay). `rows` index the signals."""
        velocities = [
            filters.bridged(filters.differentiate(signals[name], 3, 2), valid)
            if name.endswith("_pos")
            else signals[name]
            for name in self._names
        ]
        smooth = filters.centred(np.hstack(velocities), filters.kernel(FORECAST_STEP_MS / 2, 0))
        earlier = (rows[:, None] - _DELAYS_MS).clip(0, len(smooth) - 1)
        return smooth[earlier].swapaxes(1, 2).reshape(len(rows), -1)

    def forecast_and_learn(
        self, delayed: np.ndarray, eye: np.ndarray, valid: np.ndarray
    ) -> np.ndarray:
        """What earlier trials lead one to expect of `eye`, as (row, column). Then it learns."""
        if self._with_eye is None:
            self._with_eye = np.zeros((delayed.shape[1], eye.shape[1]))
        power = np.diag(self._products)
        moved = np.flatnonzero(power > 0)
        # Counting 1°/s more keeps the weights small for a source that has only just begun to move.
        penalty = np.diag(FORECAST_PRIOR_ROWS * (power[moved] / max(self._rows, 1) + 1))
        products = self._products[np.ix_(moved, moved)] + penalty
        expected = delayed[:, moved] @ np.linalg.solve(products, self._with_eye[moved])
        self._products += delayed[valid].T @ delayed[valid]
        self._with_eye += delayed[valid].T @ eye[valid]
        self._rows += int(valid.sum())
        return expected
