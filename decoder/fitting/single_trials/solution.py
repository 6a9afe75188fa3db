"""Solving the sums of RLS, with all the blocks and without each one.

With P and Q the combinations of columns that `Unknowns` gives for X and for Z, at each lag

    θ = (Q'Z'X P)⁻¹ Q'Z'y

The slope of the explained variance against the lag is 2 θ'Ż'r, where r is the residual and Ż holds
the time derivatives of the instruments. With Z in place of X, the tracker's noise does not bias it.
Arrays of replicates are as `decoder.fitting.jackknife` describes.
"""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from numba import njit

from decoder.fitting import lagged
from decoder.fitting.lag_profile import LagProfile, cubic_weights, lag_profile
from decoder.fitting.single_trials.unknowns import Unknowns
from decoder.fitting.trial_blocks import TrialBlocks
from decoder.thresholds import MIN_BLOCKS

_BATCH = 64  # cells whose replicates fit in the processor's cache


class SolutionOverLags:
    """One set of instruments, solved at each of some lags. `cells` index the sums' last axis."""

    def __init__(self, unknowns: Unknowns, instrument: int, lags_ms: range) -> None:
        self._unknowns, self.lags_ms = unknowns, lags_ms
        self._sums = sums = unknowns.geometry.sums
        first = unknowns.geometry.columns.lags_ms.index(lags_ms[0])
        self._lags = slice(first, first + len(lags_ms))
        self._sloping, to_derivatives = unknowns.to_derivatives(instrument)
        to_z = np.hstack([unknowns.to_z(instrument), to_derivatives])
        self._used = np.flatnonzero(to_z.any(axis=1))
        self._size = size = unknowns.to_x.shape[1]
        to_z, x_used = to_z[self._used], np.flatnonzero(unknowns.to_x.any(axis=1))
        zx = to_z.T @ self._replicates("zx", x_used) @ unknowns.to_x[x_used]
        inverse = lagged.inverses(zx[:, :, :size])
        solving = inverse @ to_z.T[:size]
        #: From Z'y to the unknowns, followed by Ż'r: (replicate, lag, row, used column of Z).
        self._from_zy = np.concatenate([solving, to_z.T[size:] - zx[:, :, size:] @ solving], axis=2)
        if slide := unknowns.places.get("slide"):
            # Where the slide's first stage is zero, the slope and its scatter are infinite, and no
            # test could rule that lag out. Times that stage squared, both are finite.
            self._from_zy[:, :, size:] /= inverse[:, :, slide, slide] ** 2
        self.blocks = len(_blocks(sums))

    def at_best_step(self, cells: np.ndarray) -> np.ndarray:
        """Each cell's unknowns, as (cell, unknown), at the searched lag that fits best."""
        zy = self._sums.totals["zy"][self._lags][:, self._used].take(cells, axis=2)
        solved, slopes = self._split(self._from_zy[:1] @ zy)
        slopes = np.nan_to_num(slopes[0])
        best = (slopes.cumsum(axis=0) - slopes / 2).argmax(axis=0)
        best[~slopes.any(axis=0)] = len(slopes) // 2
        return solved[0, best, :, np.arange(len(cells))]

    def profile(self, cells: np.ndarray, readout: np.ndarray) -> LagProfile:
        geometry, parts = self._unknowns.geometry, []
        m, b = (
            geometry.terms.index(term) if term in geometry.terms else -1
            for term in ("acceleration", "velocity")
        )
        usual_ms = geometry.columns.analysis.lags_ms
        for first in range(0, len(cells), _BATCH):
            batch = slice(first, first + _BATCH)
            solved, slopes = self._split(self._from_zy @ self._replicates("zy", cells[batch]))
            parts.append(
                lag_profile(solved, slopes, readout[batch], self.lags_ms, usual_ms, (m, b))
            )
        return _joined(parts)

    def _split(self, solved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        unknowns, residuals = solved[:, :, : self._size], solved[:, :, self._size :]
        return unknowns, (unknowns[:, :, self._sloping] * residuals).sum(axis=2)

    def _replicates(self, name: str, columns: np.ndarray) -> np.ndarray:
        sums, lags = self._sums, self._lags
        return _gather(
            sums.totals[name][lags], sums[name][:, lags], _blocks(sums), self._used, columns
        )


class SumsAtLag:
    """The replicates of the sums at each cell's own lag. Cells with the same lag share Z'X."""

    def __init__(self, unknowns: Unknowns, cells: np.ndarray, lag_ms: np.ndarray) -> None:
        self.unknowns = unknowns
        sums, lags_ms = unknowns.geometry.sums, unknowns.geometry.columns.lags_ms
        rounded_ms = np.rint(2 * np.nan_to_num(lag_ms, nan=lags_ms[0])) / 2
        self.lag_ms = rounded_ms
        distinct_ms, self.group = np.unique(rounded_ms, return_inverse=True)
        places, blocks = (distinct_ms - lags_ms[0]) / lags_ms.step, _blocks(sums)
        x_width = sums.totals["zx"].shape[2]
        every = np.tile(np.arange(x_width), len(places))
        zx = _interpolate(sums.totals["zx"], sums["zx"], blocks, places.repeat(x_width), every)
        #: (replicate, group of cells, column of Z, column of X)
        self.zx = zx.reshape(len(zx), len(places), x_width, -1).swapaxes(2, 3)
        #: (replicate, cell, column of Z)
        self.zy = _interpolate(sums.totals["zy"], sums["zy"], blocks, places[self.group], cells)
        nearest = np.rint(places[self.group]).astype(int)
        self.yy = sums.totals["yy"][nearest, cells]
        self._solved: dict[int, np.ndarray] = {}

    def solved(self, instrument: int) -> np.ndarray:
        """The unknowns, as (replicate, cell, unknown)."""
        if instrument not in self._solved:
            to_z = self.unknowns.to_z(instrument)
            inverse = lagged.inverses(to_z.T @ self.zx @ self.unknowns.to_x)
            self._solved[instrument] = self._applied(inverse, self.zy @ to_z)
        return self._solved[instrument]

    def scores(self, to_z: np.ndarray, instrument: int) -> np.ndarray:
        """The products of any combinations of Z with the residual of one set's fit."""
        fitted = self._applied(to_z.T @ self.zx @ self.unknowns.to_x, self.solved(instrument))
        return self.zy @ to_z - fitted

    def slope(self, instrument: int) -> np.ndarray:
        """Of the explained variance against the lag, as (replicate, cell); 0 for a fixed lag."""
        sloping, to_z = self.unknowns.to_derivatives(instrument)
        slope = np.vecdot(self.solved(instrument)[0][:, sloping], self.scores(to_z, instrument))
        return slope * (len(self.unknowns.geometry.columns.lags_ms) > 1)

    def _applied(self, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Each cell's vector, multiplied by the matrix of its group."""
        return _apply(np.ascontiguousarray(matrices), self.group, np.ascontiguousarray(vectors))


def _blocks(sums: TrialBlocks) -> np.ndarray:
    """Those that are left out in turn, in the order of time. Too few give no replicates."""
    return np.array(sums.order if len(sums.order) >= MIN_BLOCKS else [], np.int64)


def _joined(parts: Sequence[LagProfile]) -> LagProfile:
    columns = ([getattr(part, each.name) for part in parts] for each in fields(LagProfile))
    return LagProfile(*map(np.concatenate, columns))


@njit("f8[:, :, :, ::1](f8[:, :, :], f4[:, :, :, :], i8[::1], i8[::1], i8[:])", cache=True)
def _gather(
    total: np.ndarray, parts: np.ndarray, blocks: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The replicates of some rows and columns of a sum: (replicate, lag, row, column)."""
    out = np.empty((1 + len(blocks), len(total), len(rows), len(columns)))
    for replicate in range(len(out)):
        for lag in range(len(total)):
            for i, row in enumerate(rows):
                for j, column in enumerate(columns):
                    if replicate:
                        left_out = parts[blocks[replicate - 1], lag, row, column]
                        out[replicate, lag, i, j] = out[0, lag, i, j] - left_out
                    else:
                        out[0, lag, i, j] = total[lag, row, column]
    return out


@njit("f8[:, :, ::1](f8[:, :, ::1], f4[:, :, :, ::1], i8[::1], f8[::1], i8[:])", cache=True)
def _interpolate(
    total: np.ndarray,
    parts: np.ndarray,
    blocks: np.ndarray,
    places: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """The replicates of some columns of a sum, each at its own lag: (replicate, column, row)."""
    weights, firsts = np.empty((len(columns), 4)), np.empty(len(columns), np.int64)
    for j in range(len(columns)):
        firsts[j] = cubic_weights(places[j], len(total), weights[j])
    out = np.empty((1 + len(blocks), len(columns), total.shape[1]))
    for replicate in range(len(out)):
        for row in range(total.shape[1]):
            for j, column in enumerate(columns):
                value = out[0, j, row] if replicate else 0.0
                for k in range(min(4, len(total))):
                    if replicate:
                        value -= (
                            weights[j, k] * parts[blocks[replicate - 1], firsts[j] + k, row, column]
                        )
                    else:
                        value += weights[j, k] * total[firsts[j] + k, row, column]
                out[replicate, j, row] = value
    return out


@njit("f8[:, :, ::1](f8[:, :, :, ::1], i8[::1], f8[:, :, ::1])", cache=True)
def _apply(matrices: np.ndarray, groups: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    out = np.empty((len(vectors), len(groups), matrices.shape[2]))
    for replicate in range(len(vectors)):
        for cell, group in enumerate(groups):
            for i in range(matrices.shape[2]):
                total = 0.0
                for j in range(matrices.shape[3]):
                    total += matrices[replicate, group, i, j] * vectors[replicate, cell, j]
                out[replicate, cell, i] = total
    return out
