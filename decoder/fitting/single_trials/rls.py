"""Recursive least squares with instruments, for many cells at every lag.

Noise in a single trial's acceleration would shrink plain RLS's M to a fraction of the truth. So
each trial's regressors X are paired with an instrument Z that shares their signal but not their
noise, and the estimate solves `Z'X θ = Z'y`. Where no trial repeats another, X is its own
instrument, and what the noise is known to add to `X'X` is taken off instead.

This is the information form: it accumulates `Z'X` and `Z'y`, and `solution` solves on demand. It
gives what the covariance form gives sample by sample, but has no matrix that can wind up or lose
its definiteness, and all cells that use the same rows share `Z'X`.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from numba import njit

from decoder.fitting import lagged
from decoder.fitting.trial_blocks import TrialBlocks


@dataclass(frozen=True)
class Rows:
    """One trial. The last regressor is the bias."""

    span_us: tuple[int, int]
    x: np.ndarray  # (rows + lags - 1, regressor)
    z: np.ndarray
    rate: np.ndarray  # (rows, cell), and zero where a row is not usable
    zy: np.ndarray  # their `lagged.correlations`, which cost least for all cells at once
    usable: np.ndarray  # (rows,)
    forgets: bool = True  # whether it pushes earlier trials out
    #: A regressor that has no lag: its column, and its x and z as (rows, 1).
    pinned: tuple[int, np.ndarray, np.ndarray] | None = None


@dataclass
class _Level:
    """The means of the latest trials."""

    rows: float
    z: np.ndarray  # (lag, regressor)
    x: np.ndarray
    rate: np.ndarray  # (cell,)


class Rls:
    """Sums at every `step`-th lag.

    `forgetting` is the weight that each new trial leaves to all before it. With `baseline_trials`,
    each trial is compared only with about so many before it, so that a slow drift of the firing or
    of the eye's zero cannot enter the terms. `noise` is the covariance that X shares with Z.
    """

    def __init__(
        self,
        step: int = 1,
        forgetting: float = 1.0,
        baseline_trials: int = 0,
        noise: np.ndarray | None = None,
    ) -> None:
        self.step, self.noise = step, noise
        self._forgetting, self._baseline_trials = forgetting, baseline_trials
        #: zx (lag, regressor, regressor), zy (lag, regressor, cell) and yy (cell,). skew is Z'X
        #: with X one lag later, transposed, less Z'X with Z one lag later.
        self.sums = TrialBlocks(bulky="zy")
        self._level: _Level | None = None

    def update(self, trial: Rows) -> None:
        if not trial.usable.any():
            return
        sums = self._products(trial)
        if self._baseline_trials:
            self._centre(sums)
        if self.noise is not None:
            sums["noise"] = trial.usable.sum() * self.noise
            sums["zx"] -= sums["noise"]
        self.sums.add(trial.span_us, sums, self._forgetting if trial.forgets else 1.0)

    def of_cell(self, cell: int) -> "Rls":
        """A copy for one cell, which can then go on with rows of its own."""
        own = copy(self)
        own.sums = self.sums.of_cell(cell, ("zy", "yy"))
        if level := self._level:
            own._level = _Level(level.rows, level.z, level.x, level.rate[[cell]])
        return own

    def leave_out(self, first_us: float, last_us: float) -> list[tuple[int, ...]]:
        """Take out each stretch that a span touches. Gives the ends and the trials of each."""
        sums = self.sums
        rows = sums.overlapping(first_us, last_us)
        removed = [(*sums.spans_us[row].tolist(), int(sums.trials[row])) for row in rows]
        if rows:
            sums.remove(rows)
            self._level = None
        return removed

    def _products(self, trial: Rows) -> dict[str, np.ndarray]:
        x, z, step, zy = trial.x, trial.z, self.step, trial.zy.copy()
        zx = self._paired(z, x, trial)
        skew = np.zeros(zx[1:].shape)
        if len(zx) > 1 and z is not x:
            x_later = self._paired(z[:-step], x[step:], trial)
            skew = x_later.swapaxes(1, 2) - self._paired(z[step:], x[:-step], trial)
        if trial.pinned:
            zy[:, trial.pinned[0]] = trial.pinned[2].T @ trial.rate
        yy = np.einsum("tc,tc->c", trial.rate, trial.rate)
        return {"zx": zx.copy(), "skew": np.ascontiguousarray(skew), "zy": zy, "yy": yy}

    def _paired(self, z: np.ndarray, x: np.ndarray, trial: Rows) -> np.ndarray:
        sums = lagged.products(z, x, trial.usable)
        if trial.pinned:
            column, own_x, own_z = trial.pinned
            kept = trial.usable[:, None]
            lagged.pin(sums, column, (z, own_z * kept), (x, own_x * kept))
        return sums[:: self.step]

    def _centre(self, sums: dict[str, np.ndarray]) -> None:
        """Welford's update: the products within the trial, and those of its step from the level."""
        zx, rows = sums["zx"], sums["zx"][0, -1, -1]
        means = zx[:, :, -1] / rows, zx[:, -1] / rows, sums["zy"][0, -1] / rows
        level = self._level or _Level(0, *means)
        steps = means[0] - level.z, means[1] - level.x, means[2] - level.rate
        share = rows / (rows + level.rows)
        parts = zx, sums["skew"], sums["zy"], sums["yy"]
        _add_rows(*parts, *means, -rows)
        _add_rows(*parts, *steps, share * level.rows)
        self._level = _Level(
            (rows + level.rows) * (1 - 1 / self._baseline_trials),
            *(mean - (1 - share) * step for mean, step in zip(means, steps, strict=True)),
        )


@njit(
    "void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[::1], f8[:, :], f8[:, :], f8[::1], f8)",
    cache=True,
)
def _add_rows(
    zx: np.ndarray,
    skew: np.ndarray,
    zy: np.ndarray,
    yy: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
    rate: np.ndarray,
    rows: float,
) -> None:
    """Add so many rows, all alike, to the sums. The bias's own equation stays as it is."""
    yy += rows * rate**2
    for lag in range(len(zx)):
        for i in range(z.shape[1] - 1):
            weight = rows * z[lag, i]
            for cell in range(len(rate)):
                zy[lag, i, cell] += weight * rate[cell]
            for j in range(x.shape[1]):
                zx[lag, i, j] += weight * x[lag, j]
                if lag < len(skew):
                    skew[lag, j, i] += weight * x[lag + 1, j]
                    skew[lag, i, j] -= rows * z[lag + 1, i] * x[lag, j]
