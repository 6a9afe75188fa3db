"""Reading eye velocity out of a population's spikes, by ridge regression.

This is Equation 9 of Taguchi et al. (2004), w = (A'A + kI)⁻¹ A'b, with recorded firing rates in A
and the measured eye velocity in b. Both are centred, so that the intercept is not penalised.
"""

import numpy as np

from decoder.cells.ridge import Ridge
from decoder.results import ReadoutScore
from decoder.signal.epochs import MARGIN_MS
from decoder.signal.masks import MaskedTrial

BIN_MS = 20
LEAD_MS = MARGIN_MS  # of the firing over the eye: the paper's 10 ms, which every sweep has room for


def binned(trial: MaskedTrial, units: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each whole, valid bin of the window: the eye's time, the rates and the eye's velocity."""
    sweep = trial.sweep
    firing = sweep.window.firing_ms
    length = firing[-1] - firing[0] + 1
    width = min(BIN_MS, length)
    bins, first = length // width, firing[0] - sweep.start_ms

    def means(values: np.ndarray, start: int) -> np.ndarray:
        return values[start : start + bins * width].reshape(bins, width, -1).mean(axis=1)

    time_ms = firing[0] + LEAD_MS + width // 2 + width * np.arange(bins)
    rates, velocity = means(sweep.counts, first), means(trial.signals["eye_vel"], first + LEAD_MS)
    valid = (means(trial.valid, first) * means(trial.valid, first + LEAD_MS))[:, 0] == 1
    return time_ms[valid], 1000 * rates[valid][:, units], velocity[valid]


class _Moments:
    """The mean of rows that come in blocks."""

    def __init__(self, columns: int) -> None:
        self.rows = 0
        self.mean = np.zeros(columns)

    def add(self, block: np.ndarray) -> np.ndarray:
        """Return rows whose products are what the block adds to the scatter about the mean."""
        centre, total = block.mean(axis=0), self.rows + len(block)
        shift = centre - self.mean
        between = np.sqrt(self.rows * len(block) / total) * shift
        self.mean += shift * len(block) / total
        self.rows = total
        return np.vstack([block - centre, between])


class Readout:
    """Estimates each trial with the weights from the trials before it, and then learns from it.

    The penalty k is the sum of the cells' variances. It holds the weights down while there are
    fewer bins than cells and fades as trials come in, whatever the number of cells and their rates.
    """

    def __init__(self, units: np.ndarray) -> None:
        self._units, cells = units, len(units)
        self.intercept = np.zeros(2)
        self._rates, self._velocity = _Moments(cells), _Moments(2)
        self._ridge, self._scatter = Ridge(cells, 2), 0.0
        self._scored = _Moments(2)
        self._missed = self._spread = 0.0
        self.score = ReadoutScore(cells=cells, trials=0)

    @property
    def weights(self) -> np.ndarray:
        """In deg/s per spike/s: horizontal and vertical."""
        return self._ridge.weights

    def add(self, trial: MaskedTrial) -> None:
        """Score an accepted trial, unless it is the first, and learn from it."""
        time_ms, rates, velocity = binned(trial, self._units)
        if not len(time_ms):
            return
        if self._rates.rows:
            self._test(time_ms, rates @ self.weights + self.intercept, velocity)
        self._learn(rates, velocity)

    def _test(self, time_ms: np.ndarray, estimate: np.ndarray, velocity: np.ndarray) -> None:
        self._missed += float(np.square(velocity - estimate).sum())
        self._spread += float(np.square(self._scored.add(velocity)).sum())
        across, up = velocity.mean(axis=0)
        angle = np.arctan2(up, across)
        direction = np.array([np.cos(angle), np.sin(angle)])
        self.score = ReadoutScore(
            cells=len(self._units),
            trials=self.score.trials + 1,
            r2=1 - self._missed / self._spread if self._spread > 1e-9 else None,
            time_ms=time_ms.tolist(),
            estimated_deg_s=(estimate @ direction).tolist(),
            measured_deg_s=(velocity @ direction).tolist(),
        )

    def _learn(self, rates: np.ndarray, velocity: np.ndarray) -> None:
        a, b = self._rates.add(rates), self._velocity.add(velocity)
        self._scatter += float(np.vdot(a, a))
        self._ridge.add(a, b, penalty=self._scatter / self._rates.rows)
        self.intercept = self._velocity.mean - self._rates.mean @ self.weights
