"""Recursive least squares (RLS) with instrumental variables, for many cells at every lag.

Noise in a single trial's acceleration would shrink plain RLS's M to a fraction of the truth. So
each trial's regressors X are paired with instruments Z that share their signal but not their
noise, and the estimate solves `Z'X θ = Z'y`. Where X is its own instrument, what the measured
noise adds to `Z'X` is subtracted instead.

This is the information form: it accumulates `Z'X` and `Z'y`, and `solution` solves on demand. It
gives what the covariance form gives sample by sample, but has no matrix that can wind up or lose
its definiteness, and all cells that use the same rows share `Z'X`.
"""

from copy import copy, deepcopy
from dataclasses import dataclass

import numpy as np
from numba import njit

from decoder.fitting import lagged
from decoder.fitting.trial_blocks import TrialBlocks


@dataclass(frozen=True)
class UnlaggedColumn:
    """A regressor that stays with the firing instead of sliding past it, such as the slide."""

    column: int  # of X
    values: np.ndarray  # (rows, 1)


@dataclass(frozen=True)
class Rows:
    """One trial. The last column of `x` and of `z` is the bias.

    Movement that cannot be used is a row of zeros in `x` and `z`, the bias included. So each lag
    uses the rows that are valid at that lag, however many other lags are searched.
    """

    span_us: tuple[int, int]
    x: np.ndarray  # (rows + lags - 1, regressor)
    z: np.ndarray  # (rows + lags - 1, instrument)
    rate: np.ndarray  # (rows, cell)
    usable: np.ndarray  # (rows,): the firing that can be used
    forgets: bool = True  # whether it pushes earlier trials out
    unlagged: UnlaggedColumn | None = None
    paradigm: str | None = None


@dataclass(frozen=True)
class _Means:
    """Of one trial or of the latest trials, at each lag."""

    rows: np.ndarray  # (lag, 1)
    z: np.ndarray  # (lag, instrument)
    x: np.ndarray  # (lag, regressor)
    rate: np.ndarray  # (lag, cell)


class Rls:
    """The sums of one set of cells, kept apart for each block of trials.

    `forgetting` is the weight that each new trial leaves to all before it. With `baseline_trials`,
    each trial is compared only with about so many before it, so that a slow drift of the firing or
    of the eye's zero cannot enter the terms. `noise` is the covariance that Z shares with X.
    """

    def __init__(
        self, forgetting: float = 1.0, baseline_trials: int = 0, noise: np.ndarray | None = None
    ) -> None:
        self._forgetting, self._baseline_trials, self._noise = forgetting, baseline_trials, noise
        #: zx is (lag, instrument, regressor), zy is (lag, instrument, cell) and yy is (lag, cell).
        self.sums = TrialBlocks(single_precision=("zx", "zy"))
        #: The same for each paradigm. While there is only one, its sums are `sums` itself.
        self.by_paradigm: dict[str, TrialBlocks] = {}
        self._baseline: _Means | None = None

    def update(self, trial: Rows) -> None:
        if not trial.usable.any():
            return
        zx, zy, yy = _products(trial)
        if self._baseline_trials:
            self._subtract_baseline(zx, zy, yy)
        if self._noise is not None:
            zx -= zx[:, -1:, -1:] * self._noise
        keep = self._forgetting if trial.forgets else 1.0
        for sums in self._sums_of(trial.paradigm):
            sums.add(trial.span_us, {"zx": zx, "zy": zy, "yy": yy}, keep)

    def of_cell(self, cell: int) -> "Rls":
        """A copy for one cell, which can then go on with rows of its own."""
        own = copy(self)
        own.sums = self.sums.of_cell(cell, ("zy", "yy"))
        own.by_paradigm = {
            name: own.sums if sums is self.sums else sums.of_cell(cell, ("zy", "yy"))
            for name, sums in self.by_paradigm.items()
        }
        if means := self._baseline:
            own._baseline = _Means(means.rows, means.z, means.x, means.rate[:, [cell]])
        return own

    def leave_out(self, first_us: float, last_us: float) -> list[tuple[int, ...]]:
        """Take out each block that a span touches. Gives the ends and the trials of each."""
        sums = self.sums
        rows = sums.overlapping(first_us, last_us)
        removed = [(*sums.spans_us[row].tolist(), int(sums.trials[row])) for row in rows]
        if rows:
            sums.remove(rows)
            self._baseline = None
        for each in self.by_paradigm.values():
            if rows := each.overlapping(first_us, last_us):
                each.remove(rows)
        return removed

    def _sums_of(self, paradigm: str | None) -> set[TrialBlocks]:
        """All the sums that a trial of this paradigm is added to."""
        if paradigm is None:
            return {self.sums}
        if not self.by_paradigm:
            self.by_paradigm[paradigm] = self.sums
        elif paradigm not in self.by_paradigm:
            if len(self.by_paradigm) == 1:
                self.by_paradigm = deepcopy(self.by_paradigm)
            self.by_paradigm[paradigm] = TrialBlocks(single_precision=("zx", "zy"))
        return {self.sums, self.by_paradigm[paradigm]}

    def _subtract_baseline(self, zx: np.ndarray, zy: np.ndarray, yy: np.ndarray) -> None:
        """Welford's update, with a baseline that forgets.

        For a trial of n rows and a baseline of N, the sums become the products about the trial's
        own means, plus n·N / (n + N) times the products of its step from the baseline.
        """
        rows = zx[:, -1, -1:].copy()
        divisor = np.maximum(rows, 1)
        own = zx[:, :, -1] / divisor, zx[:, -1] / divisor, zy[:, -1] / divisor
        before = self._baseline or _Means(0 * rows, *own)
        steps = own[0] - before.z, own[1] - before.x, own[2] - before.rate
        share = rows / np.maximum(rows + before.rows, 1e-9)
        _add_rows(zx, zy, yy, *own, -rows[:, 0])
        _add_rows(zx, zy, yy, *steps, (share * before.rows)[:, 0])
        self._baseline = _Means(
            (rows + before.rows) * (1 - 1 / self._baseline_trials),
            *(mean - (1 - share) * step for mean, step in zip(own, steps, strict=True)),
        )


def _products(trial: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Z'X, Z'y and y'y of one trial, at every lag."""
    x, z, usable, valid = trial.x, trial.z, trial.usable[:, None], trial.x[:, -1:]
    rate = trial.rate * usable
    zx, zy = lagged.products(z, x, trial.usable), lagged.correlations(z, rate)
    if own := trial.unlagged:
        zx[:, :, own.column] = lagged.correlations(z, own.values * usable)[..., 0]
    return zx, zy, lagged.correlations(valid, rate**2)[:, 0]


@njit(
    "void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:])",
    cache=True,
)
def _add_rows(
    zx: np.ndarray,
    zy: np.ndarray,
    yy: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
    rate: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add so many rows, all alike, to the sums. The bias's own equation stays as it is."""
    for lag in range(len(zx)):
        yy[lag] += rows[lag] * rate[lag] ** 2
        for i in range(z.shape[1] - 1):
            weight = rows[lag] * z[lag, i]
            for cell in range(rate.shape[1]):
                zy[lag, i, cell] += weight * rate[lag, cell]
            for j in range(x.shape[1]):
                zx[lag, i, j] += weight * x[lag, j]
