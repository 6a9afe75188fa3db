"""The best lag, its confidence interval, and coefficient intervals that allow for the lag.

Let H(l) be the variance that the fit explains at lag l, and s(l) its slope. The lag's 95%
confidence set holds every l that passes two tests, each with the jackknife's standard error:

    |s(l)| ≤ t · se(s(l))                        the score test: l may be a peak
    H(best) - H(l) ≤ t₁ · se(H(best) - H(l))     and it is not clearly lower than the best peak

Here t is Student's two-sided 5% point. Among the usual lags, t₁ is the one-sided 5% point. Beyond
them it is t / 2, which is where a parabola's own interval ends: so it takes more evidence to rule
out a usual lag than an unusual one. The set needs no assumption about the shape of H, so it is wide
where H is flat, and it includes a second peak that fits as well.

At a lag in the set, with z = s / se(s), a quantity θ can be as far away as

    θ(l) - cov(θ, s) / var(s) · s(l)  ±  √((t² - z²) · var(θ given s))

Its half-width is the farthest of these from the estimate. For one sharp peak this is the usual
interval of a fit in which the lag is one more parameter.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import special

from decoder.thresholds import WIDEST_DETERMINED_LAG_MS

_SUBSTEPS = 32  # at which the curves are read between two lags
_LAG, _LOW, _HIGH, _BEYOND = range(4)


@dataclass
class LagProfile:
    """Each array has a row for each cell. Without replicates, the intervals are NaN."""

    lag_ms: np.ndarray
    low_ms: np.ndarray
    high_ms: np.ndarray
    beyond: np.ndarray  # the fit is still clearly improving at an end of the search
    values: np.ndarray  # (cell, quantity); the last is the effective lag in ms, or NaN
    half_widths: np.ndarray


def lag_profile(
    coefficients: np.ndarray,
    slopes: np.ndarray,
    readout: np.ndarray,
    lags_ms: range,
    usual_ms: tuple[int, int],
    ratio: tuple[int, int] = (-1, -1),
    dof: int | None = None,
) -> LagProfile:
    """Search the lags for each cell.

    `coefficients` is (1 + n, lag, coefficient, cell) and `slopes` is (1 + n, lag, cell): jackknife
    replicates, with the slopes in any unit. `readout`, as (cell, quantity, coefficient), gives the
    quantities to report. `ratio` names the quantities M and B, for the effective lag; an index of
    -1 means that the fit has no such term. Of several peaks that fit alike, one within `usual_ms`
    is taken for the estimate. The degrees of freedom are n - 1, unless `dof` gives them.
    """
    dof = len(slopes) - 2 if dof is None else dof
    critical, one_sided = special.stdtrit(dof, [0.975, 0.95]) if dof > 0 else (0.0, 0.0)
    by_cell = np.ascontiguousarray(slopes.transpose(2, 1, 0)) * (len(lags_ms) > 1)
    grid_ms, usual = np.array(lags_ms, float), (float(usual_ms[0]), float(usual_ms[1]))
    falls = np.where((usual[0] <= grid_ms) & (grid_ms <= usual[1]), one_sided, critical / 2)
    lags, values, half_widths = _search(
        coefficients, by_cell, np.ascontiguousarray(readout), grid_ms, usual, critical, falls, ratio
    )
    if dof <= 0:
        lags[:, [_LOW, _HIGH]] = half_widths[:] = np.nan
    lag_ms, low_ms, high_ms, beyond = lags.T
    return LagProfile(lag_ms, low_ms, high_ms, (beyond > 0) & (dof > 0), values, half_widths)


@njit("i8(f8, i8, f8[::1])", cache=True)
def cubic_weights(place: float, count: int, weights: np.ndarray) -> int:
    """Fill in the four weights that read a curve of `count` points at a fractional index.

    They are those of Lagrange's polynomial. It returns the index of the first weight's point.
    """
    points = min(4, count)
    first = min(max(int(place) - 1, 0), count - points)
    weights[:] = 0
    for i in range(points):
        weights[i] = 1
        for j in range(points):
            if j != i:
                weights[i] *= (place - first - j) / (i - j)
    return first


# The kernels below use plain loops, because numba takes many seconds to compile array expressions.


@njit("f8(f8[::1], f8[::1])", cache=True, error_model="numpy")
def _covariance(left: np.ndarray, right: np.ndarray) -> float:
    """The jackknife's, of two sets of replicates."""
    count, products, left_sum, right_sum = len(left) - 1, 0.0, 0.0, 0.0
    for replicate in range(1, count + 1):
        first, second = left[replicate] - left[0], right[replicate] - right[0]
        products += first * second
        left_sum += first
        right_sum += second
    return (products - left_sum * right_sum / count) * (count - 1) / count if count else 0.0


@njit(cache=True, error_model="numpy")
def _high_enough(slopes: np.ndarray, critical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From one cell's slopes, as (lag, 1 + n): H at each lag, and whether it is near the best."""
    heights, best = np.zeros(slopes.shape), 0
    for lag in range(1, len(slopes)):
        for replicate in range(slopes.shape[1]):
            rise = (slopes[lag - 1, replicate] + slopes[lag, replicate]) / 2
            heights[lag, replicate] = heights[lag - 1, replicate] + (0 if np.isnan(rise) else rise)
        if heights[lag, 0] > heights[best, 0]:
            best = lag
    fall, passes = np.empty(slopes.shape[1]), np.empty(len(slopes), np.bool_)
    for lag in range(len(slopes)):
        for replicate in range(len(fall)):
            fall[replicate] = heights[best, replicate] - heights[lag, replicate]
        passes[lag] = fall[0] ** 2 <= critical[lag] ** 2 * abs(_covariance(fall, fall))
    return heights[:, 0], passes


@njit(cache=True, error_model="numpy")
def _moments(
    coefficients: np.ndarray,
    slope: np.ndarray,
    readout: np.ndarray,
    lag_ms: float,
    ratio: tuple[int, int],
    out: np.ndarray,
) -> None:
    """At one lag, fill in three rows: each quantity, its variance, its covariance with the slope.

    The slope itself is the last column, and the effective lag the one before.
    """
    count, (m, b) = len(readout), ratio
    replicates = np.zeros((count + 2, len(slope)))
    for replicate in range(len(slope)):
        for quantity in range(count):
            for column in range(readout.shape[1]):
                weight = readout[quantity, column]
                replicates[quantity, replicate] += weight * coefficients[replicate, column]
        lead_ms = 0 if m < 0 else 1000 * replicates[m, replicate] / replicates[b, replicate]
        replicates[count, replicate] = np.nan if b < 0 else lag_ms + lead_ms
        replicates[count + 1, replicate] = slope[replicate]
    for quantity in range(count + 2):
        own = replicates[quantity]
        out[0, quantity], out[1, quantity] = own[0], _covariance(own, own)
        out[2, quantity] = _covariance(own, slope)


@njit(cache=True, error_model="numpy")
def _read(on_grid: np.ndarray, place: float, weights: np.ndarray, out: np.ndarray) -> None:
    """The moments between two lags."""
    first = cubic_weights(place, len(on_grid), weights)
    for row in range(3):
        for column in range(out.shape[1]):
            total = 0.0
            for i in range(min(4, len(on_grid))):
                total += weights[i] * on_grid[first + i, row, column]
            out[row, column] = total


@njit(cache=True, error_model="numpy")
def _confidence_set(
    coefficients: np.ndarray,
    slopes: np.ndarray,
    readout: np.ndarray,
    grid_ms: np.ndarray,
    critical: float,
    falls: np.ndarray,
    ratio: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """One cell's lags that pass both tests, as rows of (lag, H, is a peak), and their moments."""
    last, weights = len(grid_ms) - 1, np.empty(4)
    heights, high_enough = _high_enough(slopes, falls)
    on_grid = np.empty((last + 1, 3, len(readout) + 2))
    for lag in range(last + 1):
        needed = False
        for near in range(max(0, lag - 3), min(lag + 3, last) + 1):
            needed |= high_enough[near]
        if needed:
            _moments(coefficients[:, lag], slopes[lag], readout, grid_ms[lag], ratio, on_grid[lag])
    most, found = _SUBSTEPS * last + 1, 0
    points, moments = np.empty((most, 3)), np.empty((most, 3, len(readout) + 2))
    slope_before = height = 0.0
    for substep in range(most):
        place, below = substep / _SUBSTEPS, substep // _SUBSTEPS
        # A lag on the grid also ends the step before it.
        before = max(0, substep - 1) // _SUBSTEPS
        if not (high_enough[min(below + 1, last)] or high_enough[below] or high_enough[before]):
            slope_before = 0.0
            continue
        _read(on_grid, place, weights, moments[found])
        slope = moments[found, 0, -1]
        height = heights[below] if place == below else height + slope / _SUBSTEPS
        is_peak = (substep == 0 and slope < 0) or (place == last and slope > 0)
        if slope_before > 0 >= slope:
            place -= slope / (slope - slope_before) / _SUBSTEPS
            _read(on_grid, place, weights, moments[found])
            is_peak = True
        slope_before = slope
        if is_peak or slope**2 <= critical**2 * moments[found, 1, -1]:
            lag_ms = grid_ms[0] + place * (grid_ms[-1] - grid_ms[0]) / max(last, 1)
            points[found, 0], points[found, 1], points[found, 2] = lag_ms, height, is_peak
            found += 1
    return points[:found], moments[:found]


@njit(cache=True, error_model="numpy")
def _estimate(points: np.ndarray, usual_ms: tuple[float, float]) -> int:
    """Which lag of the set to report. It is the highest one of the first kind that there is:

    a peak among the usual lags; if the set is wide, any usual lag; any peak; any lag.
    Where the profile is quite flat, it is the middle one.
    """
    is_wide, best, best_rank = points[-1, 0] - points[0, 0] > WIDEST_DETERMINED_LAG_MS, 0, -1
    if points[:, 1].min() == points[:, 1].max() and not points[:, 2].max():
        return len(points) // 2
    for point in range(len(points)):
        is_usual, is_peak = usual_ms[0] <= points[point, 0] <= usual_ms[1], points[point, 2] > 0
        rank = 3 if is_usual and is_peak else 2 if is_usual and is_wide else int(is_peak)
        if rank > best_rank or (rank == best_rank and points[point, 1] > points[best, 1]):
            best, best_rank = point, rank
    return best


@njit(
    "UniTuple(f8[:, ::1], 3)(f8[:, :, :, :], f8[:, :, ::1], f8[:, :, ::1], f8[::1], "
    "UniTuple(f8, 2), f8, f8[::1], UniTuple(i8, 2))",
    cache=True,
    error_model="numpy",
)
def _search(
    coefficients: np.ndarray,
    slopes: np.ndarray,
    readout: np.ndarray,
    grid_ms: np.ndarray,
    usual_ms: tuple[float, float],
    critical: float,
    falls: np.ndarray,
    ratio: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`slopes` is (cell, lag, 1 + n) here, `critical` is t, and `falls` has t₁ for each lag."""
    cells, count, searched = len(readout), readout.shape[1] + 1, len(grid_ms) > 1
    lags = np.full((cells, 4), np.nan)
    values, half_widths = np.full((cells, count), np.nan), np.full((cells, count), np.nan)
    margin_ms = (grid_ms[1] - grid_ms[0]) / _SUBSTEPS / 2 if searched else 0.0
    for cell in range(cells):
        own = coefficients[:, :, :, cell], slopes[cell], readout[cell]
        points, moments = _confidence_set(*own, grid_ms, critical, falls, ratio)
        if not len(points):
            continue
        best, t_squared = _estimate(points, usual_ms), critical**2
        lags[cell, _LAG] = points[best, 0]
        lags[cell, _LOW] = max(points[0, 0] - margin_ms, grid_ms[0])
        lags[cell, _HIGH] = min(points[-1, 0] + margin_ms, grid_ms[-1])
        lags[cell, _BEYOND] = moments[best, 0, -1] ** 2 > t_squared * moments[best, 1, -1] > 0
        for point in range(len(points)):
            slope, slope_variance = moments[point, 0, -1], moments[point, 1, -1]
            if not slope**2 < t_squared * slope_variance:  # a fixed lag, or an end of the search
                slope, slope_variance = 0.0, np.inf
            room = t_squared - slope**2 / slope_variance
            for quantity in range(count):
                values[cell, quantity] = moments[best, 0, quantity]
                covariance = moments[point, 2, quantity]
                centre = moments[point, 0, quantity] - covariance / slope_variance * slope
                variance = abs(moments[point, 1, quantity] - covariance**2 / slope_variance)
                reach = abs(centre - values[cell, quantity]) + np.sqrt(room * variance)
                half_widths[cell, quantity] = np.fmax(half_widths[cell, quantity], reach)
    return lags, values, half_widths
