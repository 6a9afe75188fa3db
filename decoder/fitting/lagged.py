"""Sums of products at every lag: all that least squares needs from the data.

Regressors have `rows + lags - 1` rows, and lag number `l` pairs firing row `t` with row `t + l`.
"""

import numpy as np
from numba import njit

_FEW_TERMS = 24


def with_bias(regressors: np.ndarray) -> np.ndarray:
    """Regressors flattened to columns, with a last column of ones."""
    flat = regressors.reshape(len(regressors), -1)
    return np.column_stack([flat, np.ones(len(flat))])


@njit("f8[:, :, ::1](f8[:, ::1], f8[:, ::1], b1[:])", cache=True)
def products(left: np.ndarray, right: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """For every lag, the sum over the usable rows of the products of two sets of regressors.

    From one lag to the next, each run of usable rows gains a row at its end and loses its first.
    """
    rows = len(usable)
    out = np.zeros((len(left) - rows + 1, left.shape[1], right.shape[1]))
    first = 0
    for t in range(rows + 1):
        inside, was_inside = t < rows and usable[t], t > 0 and usable[t - 1]
        if inside != was_inside:
            if was_inside:
                out[0] += left[first:t].T @ right[first:t]
            first = t
            sign = -1.0 if inside else 1.0
            for lag in range(1, len(out)):
                for i in range(left.shape[1]):
                    for j in range(right.shape[1]):
                        out[lag, i, j] += sign * left[t + lag - 1, i] * right[t + lag - 1, j]
    for lag in range(1, len(out)):
        for i in range(left.shape[1]):
            for j in range(right.shape[1]):
                out[lag, i, j] += out[lag - 1, i, j]
    return out


def correlations(regressors: np.ndarray, rate: np.ndarray, step: int = 1) -> np.ndarray:
    """`regressors[l : l + rows].T @ rate` for every `step`-th `l`, as (lag, regressor, cell)."""
    return _correlations(np.ascontiguousarray(regressors), np.ascontiguousarray(rate), step)


@njit("f8[:, :, ::1](f8[:, ::1], f8[:, ::1], i8)", cache=True)
def _correlations(x: np.ndarray, rate: np.ndarray, step: int) -> np.ndarray:
    """The narrower side is laid out once for each lag, so that one product of matrices does all."""
    (rows, cells), terms = rate.shape, x.shape[1]
    lags = (len(x) - rows) // step + 1
    out = np.zeros((lags, terms, cells))
    if not out.size * rows:
        return out
    if cells == 1:
        shifted = np.zeros((lags, len(x)))
        for lag in range(lags):
            for t in range(rows):
                shifted[lag, lag * step + t] = rate[t, 0]
        np.dot(shifted, x, out.reshape(lags, terms))
    elif terms > _FEW_TERMS:  # each lag's product is then large enough by itself
        for lag in range(lags):
            np.dot(x[lag * step : lag * step + rows].T, rate, out[lag])
    else:
        windows = np.empty((lags * terms, rows))
        for lag in range(lags):
            for term in range(terms):
                for t in range(rows):
                    windows[lag * terms + term, t] = x[lag * step + t, term]
        np.dot(windows, rate, out.reshape(lags * terms, cells))
    return out


def pin(
    sums: np.ndarray,
    column: int,
    left: tuple[np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray],
) -> None:
    """Fill in the `products` of a column that stays with the firing instead of sliding past it.

    Each side is its sliding regressors, and the pinned column as (rows, 1), which is zero in the
    rows that are not usable.
    """
    sums[:, column, :] = correlations(right[0], left[1])[..., 0]
    sums[:, :, column] = correlations(left[0], right[1])[..., 0]
    sums[:, column, column] = np.vdot(left[1], right[1])


def inverses(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each small matrix in a stack of any shape, or NaN where it is singular."""
    flat = np.ascontiguousarray(matrices, float).reshape(-1, *matrices.shape[-2:])
    return _inverses(flat).reshape(matrices.shape)


@njit("f8[:, :, ::1](f8[:, :, ::1])", cache=True, error_model="numpy")
def _inverses(matrices: np.ndarray) -> np.ndarray:
    """Gauss-Jordan with pivoting, after scaling: the terms differ by many orders of magnitude.

    LAPACK would cost several times as much a call, and fail the whole stack for one bad matrix.
    """
    size = matrices.shape[1]
    out = np.empty_like(matrices)
    work, scale = np.empty((size, 2 * size)), np.empty(size)
    for m in range(len(matrices)):
        for i in range(size):
            scale[i] = 1 / np.sqrt(abs(matrices[m, i, i]))
        for i in range(size):
            for j in range(size):
                work[i, j] = matrices[m, i, j] * scale[i] * scale[j]
                work[i, size + j] = i == j
        singular = False
        for column in range(size):
            best = column
            for i in range(column + 1, size):
                if abs(work[i, column]) > abs(work[best, column]):
                    best = i
            pivot = work[best, column]
            singular |= not 1e-11 < abs(pivot) < np.inf
            for j in range(2 * size):
                moved = work[best, j] / pivot
                work[best, j] = work[column, j]
                work[column, j] = moved
            for i in range(size):
                factor = work[i, column]
                if i != column:
                    for j in range(2 * size):
                        work[i, j] -= factor * work[column, j]
        for i in range(size):
            for j in range(size):
                out[m, i, j] = np.nan if singular else work[i, size + j] * scale[i] * scale[j]
    return out
