"""From the sums of RLS to each cell's coefficients and lag.

A `projection`, as (cell, regressor, term), turns the regressors into the terms that are solved
for, such as movement along one axis. Cells that have the same one give it once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from decoder.fitting import lagged
from decoder.fitting.trial_blocks import TrialBlocks


@dataclass(frozen=True)
class Influence:
    """By how much each stretch, in the order of time, moves the estimates: (cell, stretch, …)."""

    coefficients: np.ndarray
    gain: np.ndarray
    level: np.ndarray  # the part of the bias that is the mean residual
    leverage: np.ndarray  # its share of what is known of each term


class Solution:
    """Lags are counted in steps from the first. Arrays have the cell as their first axis.

    In least squares, going from lag 0 to lag 1 explains `θ₁'X₁'r₀ - θ₀'X₀'r₁` more variance, where
    r is the residual. With Z in place of X that gain is free of the regressors' noise. The best
    lag is where the summed gains are highest, and a parabola places it between two steps.
    """

    def __init__(self, sums: TrialBlocks, cells: np.ndarray, projection: np.ndarray) -> None:
        self.sums, self.cells, self.projection = sums, cells, projection
        zx, zy, skew = (sums.totals[name] for name in ("zx", "zy", "skew"))
        to_terms, from_terms = projection.swapaxes(1, 2)[:, None], projection[:, None]
        self.matrices = to_terms @ zx @ from_terms
        flat = self.matrices.reshape(-1, *self.matrices.shape[2:])
        self.inverses = lagged.inverses(flat).reshape(self.matrices.shape)
        # As (projection, lag, term, cell): cells that share a projection share each product.
        own = zy.take(cells, axis=2).reshape(*zy.shape[:2], len(projection), -1)
        moments = to_terms @ own.transpose(2, 0, 1, 3)
        solved = self.inverses @ moments
        turned = to_terms @ skew @ from_terms @ solved[:, :-1]
        self.by_lag = solved.transpose(0, 3, 1, 2).reshape(len(cells), *solved.shape[1:3])
        self.explained = _over_terms(solved, moments)
        self.gains = np.diff(self.explained) + _over_terms(solved[:, 1:], turned)
        self.heights = np.cumsum(np.column_stack([np.zeros(len(cells)), self.gains]), axis=1)
        self.solved = np.isfinite(self.heights[:, -1] + self.explained[:, 0])

    @property
    def last(self) -> int:
        return self.by_lag.shape[1] - 1

    @cached_property
    def lag(self) -> np.ndarray:
        best = np.nan_to_num(self.heights).argmax(axis=1)
        lag, inside = best.astype(float), np.flatnonzero((best > 0) & (best < self.last))
        rise, fall = self.gains[inside, best[inside] - 1], self.gains[inside, best[inside]]
        lag[inside] += np.nan_to_num(rise / (rise - fall) - 0.5)
        return lag

    def weights(self, lag: np.ndarray) -> np.ndarray:
        """Of the regressors, at each cell's `lag`."""
        return (at_lag(self.by_lag, lag[:, None]) @ self.projection.swapaxes(1, 2))[:, 0]

    def influence(self, lag: np.ndarray) -> Influence:
        """The derivative of each estimate by each stretch's weight, at each cell's `lag`."""
        lower = np.clip(lag.astype(np.int64), 0, max(0, self.last - 1))
        upper, part = np.minimum(lower + 1, self.last), (lag - lower)[:, None, None]
        zy = self._own_zy(lower), self._own_zy(upper)
        early, late = self._residuals(lower, zy[0]), self._residuals(upper, zy[1])
        pull = self._pull(lower)
        moved = early @ pull, late @ self._pull(upper)
        if len(self.projection) == 1:  # it is then the same for all cells that have the same lag
            lags, first, own = np.unique(lower, return_index=True, return_inverse=True)
            leverage = self._leverage(lags, pull[first])[own]
        else:
            leverage = self._leverage(lower, pull)
        return Influence(
            (1 - part) * moved[0] + part * moved[1],
            self._gain_by_stretch(lower, zy, *moved) if self.last else np.zeros(early.shape[:2]),
            early[..., -1] / self.sums.totals["zx"][0, -1, -1],
            leverage,
        )

    def _gain_by_stretch(
        self,
        lag: np.ndarray,
        zy: tuple[np.ndarray, np.ndarray],
        early: np.ndarray,
        late: np.ndarray,
    ) -> np.ndarray:
        """For the step up from `lag`, given the influence on the coefficients at its two ends."""
        sums, before, after = self.sums, self.weights(lag), self.weights(lag + 1)
        skew = sums.totals["skew"][lag]
        turned = zy[1] + self._applied(sums["skew"], lag, before)
        direct = turned @ after[..., None] - zy[0] @ before[..., None]
        by_after = sums.totals["zy"][lag + 1, :, self.cells, None] + skew @ before[..., None]
        by_before = (
            skew.swapaxes(1, 2) @ after[..., None] - sums.totals["zy"][lag, :, self.cells, None]
        )
        terms = self.projection.swapaxes(1, 2)
        whole = (direct + late @ (terms @ by_after) + early @ (terms @ by_before))[..., 0]
        share = sums.weights[sums.order] / sums.weights.sum()
        return whole - share * whole.sum(axis=1, keepdims=True)

    def _leverage(self, lag: np.ndarray, pull: np.ndarray) -> np.ndarray:
        columns = np.broadcast_to(self.projection, pull.shape).transpose(2, 0, 1)
        each = [
            self._applied(self.sums["zx"], lag, column) @ pull[..., term, None]
            for term, column in enumerate(columns)
        ]
        return np.concatenate(each, axis=2)

    def _pull(self, lag: np.ndarray) -> np.ndarray:
        """From a sum of instruments times residuals to the change of each term, transposed."""
        owner = np.arange(len(lag)) if len(self.inverses) > 1 else 0
        return self.projection @ self.inverses[owner, lag].swapaxes(1, 2)

    def _residuals(self, lag: np.ndarray, zy: np.ndarray) -> np.ndarray:
        """Each stretch's sum of instruments times residuals."""
        return zy - self._applied(self.sums["zx"], lag, self.weights(lag))

    def _own_zy(self, lag: np.ndarray) -> np.ndarray:
        return _pick(self.sums["zy"], np.array(self.sums.order), lag, self.cells)

    def _applied(self, matrices: np.ndarray, lag: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        order = np.array(self.sums.order)
        return _apply(matrices, order, lag, np.ascontiguousarray(vectors))


def _over_terms(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum of their products, from (projection, lag, term, cell) to (cell, lag)."""
    sums = np.einsum("pltc,pltc->pcl", left, right)
    return sums.reshape(sums.shape[0] * sums.shape[1], sums.shape[2])


def at_lag(by_lag: np.ndarray, lag: np.ndarray) -> np.ndarray:
    """From (cell, lag, …) to (cell, point, …), for `lag` as (cell, point) and between steps."""
    last, each = by_lag.shape[1] - 1, np.arange(len(by_lag))[:, None]
    lag = lag.clip(0, last)
    lower = np.fmax(lag, 0).astype(int)  # at a lag that is NaN, so is the value
    part = (lag - lower).reshape(*lag.shape, *[1] * (by_lag.ndim - 2))
    return (1 - part) * by_lag[each, lower] + part * by_lag[each, np.minimum(lower + 1, last)]


@njit(
    "f8[:, :, ::1](f8[:, :, :, ::1], i8[::1], i8[::1], f8[:, ::1])",
    cache=True,
    fastmath={"reassoc", "contract"},
)
def _apply(
    matrices: np.ndarray, order: np.ndarray, lags: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Each stretch's matrix at each cell's lag, times that cell's vector."""
    size = vectors.shape[1]
    out = np.empty((len(vectors), len(order), size))
    for cell in range(len(vectors)):
        for stretch in range(len(order)):
            row, lag = order[stretch], lags[cell]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += matrices[row, lag, i, j] * vectors[cell, j]
                out[cell, stretch, i] = total
    return out


@njit("f8[:, :, ::1](f4[:, :, :, ::1], i8[::1], i8[::1], i8[:])", cache=True)
def _pick(zy: np.ndarray, order: np.ndarray, lags: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each stretch's sums at each cell's lag. Taking the cells by lag follows the memory."""
    out, by_lag = np.empty((len(cells), len(order), zy.shape[2])), lags.argsort(kind="mergesort")
    for stretch in range(len(order)):
        for cell in by_lag:
            for i in range(zy.shape[2]):
                out[cell, stretch, i] = zy[order[stretch], lags[cell], i, cells[cell]]
    return out
