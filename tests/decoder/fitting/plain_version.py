"""The single-trial fit, from spikes to confidence intervals, written to be read and not to be fast.

It follows docs/explanation/equations.md step by step, and uses nothing of the decoder. A trial is
a `PlainTrial`, whose arrays have one row for each millisecond. The eye moves along one line.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

STEP_MS, MARGIN_MS, BASELINE_TRIALS = 4, 20, 8


@dataclass
class PlainTrial:
    position: np.ndarray  # degrees
    spikes: np.ndarray  # counts
    valid: np.ndarray  # False in and near a saccade
    window: np.ndarray  # the rows whose firing is fitted, `STEP_MS` apart


def smoothed(values, weights):
    return np.convolve(values, weights / weights.sum(), "same")


def raised_cosine(sd_ms):
    half_ms = sd_ms / np.sqrt(1 / 3 - 2 / np.pi**2)
    return 1 + np.cos(np.pi * np.arange(-int(half_ms), int(half_ms) + 1) / half_ms)


def both_filters(values, kernel_ms):
    """Step 1. The firing and the eye are smoothed alike."""
    gaussian = np.exp(-0.5 * (np.arange(-10, 11) / 4) ** 2)
    return smoothed(smoothed(values, raised_cosine(kernel_ms)), gaussian)


def derivative(values, step_ms):
    return (np.roll(values, -step_ms) - np.roll(values, step_ms)) / (2 * step_ms / 1000)


def movement(position, kernel_ms):
    """Step 2. The columns are acceleration, velocity, position, the bias, and jerk."""
    position = both_filters(position, kernel_ms)
    velocity = derivative(position, 2)
    acceleration = derivative(velocity, 2)
    ones = np.ones(len(position))
    return np.column_stack([acceleration, velocity, position, ones, derivative(acceleration, 1)])


def rows_of(trial, instrument, lag_ms, kernel_ms):
    """Step 3. The rate y, the regressors X and the instruments Z of one trial at one lag."""
    rows = np.array(
        [
            row
            for row in trial.window
            if trial.valid[row - MARGIN_MS : row + MARGIN_MS + 1].all()
            and trial.valid[row + lag_ms]
        ]
    )
    y = both_filters(1000.0 * trial.spikes, kernel_ms)[rows]
    x = movement(trial.position, kernel_ms)[rows + lag_ms, :4]
    return y, x, movement(instrument, kernel_ms)[rows + lag_ms]


def noise_products(variance, kernel_ms):
    """What white noise in the position adds to one row of Z'X, if X is its own instrument."""
    impulse = np.zeros(1001)
    impulse[500] = 1
    response = movement(impulse, kernel_ms) * [1, 1, 1, 0, 1]
    return variance * response.T @ response[:, :4]


def sums_of(rows, noise, running_baseline):
    """Step 4. Each trial's Z'[X y], as (trial, instrument, column)."""
    sums, seen, usual_z, usual_xy = [], 0.0, 0.0, 0.0
    for y, x, z in rows:
        xy, count = np.column_stack([x, y]), len(y)
        products = z.T @ xy
        if running_baseline:
            share = count / (count + seen)
            step_z, step_xy = z.mean(axis=0) - usual_z, xy.mean(axis=0) - usual_xy
            about_baseline = (z - z.mean(axis=0)).T @ xy + share * seen * np.outer(step_z, step_xy)
            products[[0, 1, 2, 4]] = about_baseline[[0, 1, 2, 4]]  # all but the bias's equation
            usual_z, usual_xy = usual_z + share * step_z, usual_xy + share * step_xy
            seen = (seen + count) * (1 - 1 / BASELINE_TRIALS)
        products[:, :4] -= count * noise
        sums.append(products)
    return np.array(sums)


def solved(total, lag_ms):
    """Step 5. M, B, K, the bias, the effective lag, and the slope of the fit against the lag."""
    coefficients = np.linalg.solve(total[:4, :4], total[:4, 4])
    # Of the score's terms, only M's is left. The derivatives of velocity and position are
    # instruments themselves, so the solution has made their products with the residual zero.
    slope = coefficients[0] * (total[4, 4] - total[4, :4] @ coefficients)
    return [*coefficients, lag_ms + 1000 * coefficients[0] / coefficients[1], slope]


def jackknife_covariance(replicates):
    """Step 6. `replicates` has one row for each block that was left out."""
    count = len(replicates)
    return np.atleast_2d(np.cov(replicates.T)) * (count - 1) ** 2 / count


def between(lags_ms, values, lag_ms):
    """The cubic through the four nearest lags."""
    first = np.clip(int((lag_ms - lags_ms[0]) // STEP_MS) - 1, 0, len(lags_ms) - 4)
    near = slice(first, first + 4)
    flat = values[near].reshape(4, -1)
    return np.polyfit(lags_ms[near] - lag_ms, flat, 3)[-1].reshape(values.shape[1:])


def fit(trials, instruments, lags_ms, kernel_ms, noise_variance=0.0, running_baseline=False):
    """The lag with its interval's ends, and the first five of `solved` with their half-widths.

    Each trial is one block. `instruments` has the position that serves as each one's instrument.
    """
    lags_ms, noise = np.array(lags_ms), noise_products(noise_variance, kernel_ms)
    estimates, replicates = [], []
    for lag_ms in lags_ms:
        pairs = zip(trials, instruments, strict=True)
        rows = [rows_of(trial, instrument, lag_ms, kernel_ms) for trial, instrument in pairs]
        sums = sums_of(rows, noise, running_baseline)
        estimates.append(solved(sums.sum(axis=0), lag_ms))
        replicates.append([solved(sums.sum(axis=0) - block, lag_ms) for block in sums])
    estimates, replicates = np.array(estimates), np.array(replicates)
    covariances = np.array([jackknife_covariance(each) for each in replicates])
    t, one_sided_t = stats.t.ppf([0.975, 0.95], len(trials) - 1)

    # Step 7. The lags that may be a peak, and that are not clearly lower than the best peak.
    def heights(slopes):
        return np.cumsum(slopes, axis=0) - slopes / 2

    height, left_out = heights(estimates[:, -1]), heights(replicates[..., -1])
    best = height.argmax()
    errors = np.sqrt([jackknife_covariance(left_out[best] - each)[0, 0] for each in left_out])
    high_enough = height[best] - height <= np.where(abs(lags_ms) <= 20, one_sided_t, t / 2) * errors
    kept = []
    for lag_ms in np.arange(lags_ms[0], lags_ms[-1], 0.02):
        if high_enough[abs(lags_ms - lag_ms) < STEP_MS].any():
            values, covariance = (between(lags_ms, v, lag_ms) for v in (estimates, covariances))
            if values[-1] ** 2 <= t**2 * covariance[-1, -1]:
                kept.append((lag_ms, values, covariance))
    # This takes the set to have one peak. The decoder also chooses among several.
    lag_ms, estimate, _ = min(kept, key=lambda each: abs(each[1][-1]))

    # Step 8. Each interval holds for every lag that was kept.
    reaches = []
    for _, values, covariance in kept:
        slope, slope_variance, shared = values[-1], covariance[-1, -1], covariance[-1]
        centre = values - shared / slope_variance * slope
        variance = np.abs(np.diag(covariance) - shared**2 / slope_variance)
        room = t**2 - slope**2 / slope_variance
        reaches.append(np.abs(centre - estimate) + np.sqrt(room * variance))
    return (lag_ms, kept[0][0], kept[-1][0]), estimate[:5], np.max(reaches, axis=0)[:5]
