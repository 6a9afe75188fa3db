"""The regressors of RLS, and the terms that are made of them.

The regressors are each term's horizontal and vertical component; where position is relative, the
two components of the trial's starting position; and the bias. Since they cover both axes, a
cell's axis can change without going back over its trials. A term without a direction, such as the
pupil, uses the first of its two columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.settings import Analysis
from decoder.signal import filters, regressors
from decoder.signal.regressors import Window
from decoder.terms import TERMS


class Design:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        count = 2 * len(analysis.terms)
        self.origin = slice(count, count + 2 * analysis.relative)
        self.width = self.origin.stop + 1
        self.main = analysis.main_term
        #: The regressors that set the rate at which a cell rests.
        self.slow = np.arange(self.width) >= self.origin.start
        #: Those that no other trial can stand in for.
        self.undriven = np.zeros(self.width, bool)
        for term in analysis.terms:
            self.slow[self.pair(term)] = TERMS[term].slow
            self.undriven[self.pair(term)] = not TERMS[term].driven

    def pair(self, term: str) -> slice:
        first = 2 * self.analysis.terms.index(term)
        return slice(first, first + 2)

    def columns(
        self, signals: Mapping[str, np.ndarray], origin: np.ndarray, start_ms: int
    ) -> np.ndarray:
        """The smoothed regressors, from signals whose position counts from `origin`."""
        if not self.analysis.relative:
            signals = {**signals, "eye_pos": signals["eye_pos"] + origin}
        moved = regressors.kinematics(signals, self.analysis, -start_ms)
        out = np.ones((len(moved), self.width))
        out[:, : self.origin.start] = filters.centred(moved, filters.SMOOTHING).reshape(
            len(out), -1
        )
        out[:, self.origin] = origin[: 2 * self.analysis.relative]
        return out

    def projection(self, axis_deg: float, terms: Sequence[str]) -> np.ndarray:
        """As (regressor, term): to these terms along an axis, and last to the bias."""
        matrix = np.zeros((self.width, len(terms) + 1))
        for i, term in enumerate(terms):
            matrix[self.pair(term), i] = unit_vectors(axis_deg) if TERMS[term].directed else (1, 0)
        matrix[-1, -1] = 1
        return matrix

    def terms_along(self, columns: np.ndarray, axis_deg: float) -> np.ndarray:
        """From the regressors to all the terms, as (time, term)."""
        return columns @ self.projection(axis_deg, self.analysis.terms)[:, :-1]


@dataclass(frozen=True)
class Predictor:
    """Some cells' fits, as weights of the regressors. Those of a cell without a fit are NaN."""

    weights: np.ndarray  # (cell, regressor)
    lag_ms: np.ndarray  # whole ones

    def rate(self, columns: np.ndarray, times_ms: range, start_ms: int) -> np.ndarray:
        """As (time, cell), and not yet held at zero."""
        rows = np.arange(times_ms.start, times_ms.stop, times_ms.step) - start_ms
        out = np.empty((len(self.weights), len(rows)))
        for lag in np.unique(self.lag_ms).tolist():
            cells = self.lag_ms == lag
            out[cells] = self.weights[cells] @ columns[rows + lag].T
        return out.T

    def of(self, cells: Sequence[int] | np.ndarray) -> "Predictor":
        return Predictor(self.weights[cells], self.lag_ms[cells])


def near_floor(
    design: Design, predictor: Predictor, columns: np.ndarray, window: Window, start_ms: int
) -> np.ndarray:
    """The rows, as (time, cell), in which a cell's rate may be held at zero.

    It goes by the predicted rate, since to go by the observed one would bias the fit.
    """
    resting = predictor.rate(columns * design.slow, window.firing_ms, start_ms)
    moving = predictor.rate(columns * ~design.slow, window.firing_ms, start_ms)
    return is_near_floor(resting, moving, design.analysis)


def is_near_floor(resting: np.ndarray, moving: np.ndarray, analysis: Analysis) -> np.ndarray:
    """The margin is for a trial whose movement is brisker than the mean that stands in for it."""
    return resting + moving < (0.4 if analysis.repeats else 0.2) * np.abs(moving)


def floor_reach(analysis: Analysis) -> int:
    """How many rows each way the smoothing carries a rate that is held at zero."""
    return round(2 * float(np.hypot(analysis.kernel_ms, filters.SMOOTHING_SD_MS)) / analysis.bin_ms)


def unit_vectors(direction_deg: np.ndarray | float) -> np.ndarray:
    """Exact for the four cardinal directions, so that nothing leaks in from the other channel."""
    angle = np.radians(direction_deg)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).round(15)
